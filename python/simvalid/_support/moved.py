"""Where the classes that released pickles name have gone.

A pickle names a class by its module. Each module below no longer exists, and gets a stand-in that
imports the new one only when a pickle asks, so that `import simvalid` stays quick.
"""

import sys
from importlib import import_module
from types import ModuleType

# By old module: each class's old name, and its new module and name.
MOVED: dict[str, dict[str, str]] = {
    "_domain": {"Box": "_support.inputs.Box"},
    "_sharing": {"SharedWork": "_support.runtime.DesignCache"},
    "_times": {"Clock": "_support.inputs.Clock"},
    "discrepancy._adequacy": {
        "Adequacy": "discrepancy.Adequacy",
        "RegionAdequacy": "discrepancy.RegionAdequacy",
    },
    "discrepancy._band": {"Band": "discrepancy.band._band.Band"},
    "discrepancy._curve_equality": {"CurveEqualityResult": "discrepancy.CurveEqualityResult"},
    "discrepancy._design": {"Features": "discrepancy.smoothing._design.Features"},
    "discrepancy._estimate": {"Estimate": "discrepancy.smoothing._estimate.Estimate"},
    "discrepancy._order_selection": {"OrderSelectionResult": "discrepancy.OrderSelectionResult"},
    "discrepancy._regions": {
        "Region": "discrepancy.inputs._regions.Region",
        "UnitMap": "discrepancy.inputs._regions.UnitMap",
    },
    "discrepancy._result": {
        "Evidence": "discrepancy.band._fit.DiscrepancyFit",
        "FMMTResult": "discrepancy.FMMTResult",
        "SubdomainResult": "discrepancy.SubdomainResult",
    },
    "discrepancy._setting": {"Setting": "discrepancy._problem.FMMTProblem"},
    "discrepancy.band._evidence": {"Evidence": "discrepancy.band._fit.DiscrepancyFit"},
    "discrepancy.rivals._curve_equality": {
        "CurveEqualityResult": "discrepancy.CurveEqualityResult"
    },
    "discrepancy.rivals._order_selection": {
        "OrderSelectionResult": "discrepancy.OrderSelectionResult"
    },
    "emulation._runs": {"Runs": "emulation._grouped_runs.GroupedRuns"},
    "emulation.large._vecchia": {"Level": "emulation.large._block_likelihood.Level"},
    "transport._masses": {"Units": "transport._marginals.IntegerMasses"},
    "uncertainty._errors": {"Errors": "uncertainty.ErrorCovariance"},
    "uncertainty._modes": {
        "Design": "uncertainty._eigenmodes.Design",
        "Modes": "uncertainty.Eigenmodes",
    },
    "validation._cell": {"ValidationCell": "validation.ValidationCell"},
    "validation._judgement": {"Curve": "validation.inference.Curve"},
    "validation._ranking": {"Rank": "validation.Rank"},
    "validation._result": {
        "Provenance": "validation.report.Provenance",
        "SourceFile": "validation.report.SourceFile",
        "Validation": "validation.Validation",
    },
    "validation._convergence": {"GridConvergence": "convergence.GridConvergence"},
}


class _MovedModule(ModuleType):
    def __getattr__(self, name: str) -> object:
        if (place := MOVED[self.__name__.removeprefix("simvalid.")].get(name)) is None:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        module, _, new_name = place.rpartition(".")
        return getattr(import_module(f"simvalid.{module}"), new_name)


def keep_old_modules() -> None:
    for old in MOVED:
        sys.modules[f"simvalid.{old}"] = _MovedModule(f"simvalid.{old}")
