"""Does my model match the measurements, and where does it fail?"""

from simvalid.discrepancy._batch import fmmt_batch
from simvalid.discrepancy._fmmt import fmmt
from simvalid.discrepancy._moved import keep_old_names
from simvalid.discrepancy._power import power_study
from simvalid.discrepancy.rivals._curve_equality import curve_equality_test
from simvalid.discrepancy.rivals._order_selection import order_selection_test

__all__ = ["curve_equality_test", "fmmt", "fmmt_batch", "order_selection_test", "power_study"]

keep_old_names()
