"""Does my model match the measurements, and where does it fail?"""

from simvalid.discrepancy._fmmt import fmmt

__all__ = ["fmmt"]
