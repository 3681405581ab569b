"""Does my model match the measurements, and where does it fail?"""

from simvalid.discrepancy._fmmt import fmmt
from simvalid.discrepancy._power import power_study
from simvalid.discrepancy._rivals import curve_equality_test, order_selection_test

__all__ = ["curve_equality_test", "fmmt", "order_selection_test", "power_study"]
