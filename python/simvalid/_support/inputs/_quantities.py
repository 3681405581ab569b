"""Values that carry a unit of their own, as Pint's quantities and xarray's arrays do."""

from typing import Any


def magnitude_and_unit(values: Any) -> tuple[Any, str]:
    """The unit is "" for plain values. Pint is not loaded to find out."""
    if hasattr(values, "dims") and hasattr(values, "attrs"):
        return values, magnitude_and_unit(values.data)[1] or str(values.attrs.get("units", ""))
    if hasattr(type(values), "magnitude") and hasattr(type(values), "units"):
        return values.magnitude, f"{values.units:~C}".replace("Δ", "delta_").replace(
            "delta_°", "delta_deg"
        ) or "1"
    return values, ""
