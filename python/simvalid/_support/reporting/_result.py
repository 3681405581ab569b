"""What all results share: a report, and a form that is ready for JSON."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from simvalid._support.reporting._notebook import as_html


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The base class of all results.

    A result is frozen, prints a short report, shows as tables in a notebook, and pickles. Each
    subclass defines its report in `__str__`.
    """

    def to_dict(self) -> dict[str, Any]:
        """Give the public fields as plain Python values, ready for JSON.

        Returns
        -------
        dict
            Each field whose name does not begin with an underscore. Arrays are lists, and NaN and
            infinity are None. Dates and times are ISO text, and durations are seconds.
        """
        return plain(self._public_fields())

    def _public_fields(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if not f.name.startswith("_")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older pickle lacks newer fields. A plain default is on the class; make the others."""
        made = {f.name: make() for f in fields(self) if (make := f.default_factory) is not MISSING}
        vars(self).update(made | state)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return as_html(type(self).__name__, _nested(self), str(self))


def _nested(value: Any) -> Any:
    """Results, and tuples of them, as mappings. Arrays may be large, so stay as they are."""
    if isinstance(value, Result):
        value = value._public_fields()
    elif isinstance(value, tuple) and value and isinstance(value[0], Result):
        value = dict(enumerate(value))
    if isinstance(value, Mapping):
        return {key: _nested(item) for key, item in value.items()}
    return value


def plain(value: Any) -> Any:
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.generic):
        kind = value.dtype.kind
        value = (value.astype(f"{kind}8[us]") if kind in "mM" else value).tolist()
    if isinstance(value, datetime | timedelta):
        return value.isoformat() if isinstance(value, datetime) else value.total_seconds()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def public_fields(result: Result) -> dict[str, Any]:
    """What `to_dict` exports, before it is made plain."""
    return result._public_fields()
