"""Released pickles name the modules on the left. Their classes now live in those on the right.

Python imports this package before any module in it, so an alias is in place when pickle looks.
"""

import sys
from importlib import import_module

_MOVED = {
    "_adequacy": "band._adequacy",
    "_band": "band._band",
    "_curve_equality": "rivals._curve_equality",
    "_design": "smoothing._design",
    "_estimate": "smoothing._estimate",
    "_order_selection": "rivals._order_selection",
    "_regions": "inputs._regions",
}


def keep_old_names() -> None:
    for old, new in _MOVED.items():
        sys.modules[f"{__package__}.{old}"] = import_module(f"{__package__}.{new}")
