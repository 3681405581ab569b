"""Which runs or labels the simulators are fitted to, so that the rest validate."""

from collections.abc import Hashable, Mapping
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np

from simvalid._support.inputs import Mask
from simvalid._support.reporting import counted, listed, option, quoted
from simvalid.tables import NamedColumns
from simvalid.validation.pairing._by_label import LabelledReadings
from simvalid.validation.pairing._labels import ABSENT
from simvalid.validation.pairing._readings import Readings


class CalibrateOn(NamedTuple):
    runs: tuple[int, ...] = ()  # From 0.
    labels: tuple[Hashable, ...] = ()

    @classmethod
    def of(cls, given: Any, has_labels: bool, n_runs: int, first: int = 0) -> Self:
        """From a list, or a dict of "runs" or "labels". The runs are numbered from `first`."""
        if given is None:
            return cls()
        kind = "labels" if has_labels else "runs"
        if isinstance(given, Mapping):
            if list(given) not in (["runs"], ["labels"]):
                raise ValueError(f"calibrate_on takes either runs or labels; got {quoted(given)}")
            ((kind, given),) = given.items()
        chosen = tuple(given) if np.iterable(given) and not isinstance(given, str) else (given,)
        if not chosen:
            raise ValueError("calibrate_on is empty")
        if kind == "labels":
            if not has_labels:
                raise ValueError(f"calibrate_on names labels, but the study has no {option('by')}")
            return cls(labels=chosen)
        for run in chosen:
            if (
                isinstance(run, bool)
                or not isinstance(run, Integral)
                or not 0 <= int(run) - first < n_runs
            ):
                raise ValueError(
                    f"calibrate_on must number runs from {first}, and the study has "
                    f"{counted(n_runs, 'run')}; got {quoted(run)}"
                )
        return cls(runs=tuple(sorted({int(run) - first for run in chosen})))

    @property
    def is_split(self) -> bool:
        return bool(self.runs or self.labels)

    def chosen(self, readings: Readings, labelled: LabelledReadings | None) -> Mask:
        if labelled is None or not self.labels:
            return np.isin(readings.runs, self.runs)
        codes = labelled.labels.codes_in(
            NamedColumns({"labels": list(self.labels)}, "calibrate_on"), 0
        )
        if (codes == ABSENT).any():
            only = listed(list(map(str, labelled.labels.values)))
            unknown = self.labels[int(np.argmax(codes == ABSENT))]
            raise ValueError(f"calibrate_on: there is no label {quoted(unknown)}, only {only}")
        return np.isin(labelled.codes[readings.rows], codes)
