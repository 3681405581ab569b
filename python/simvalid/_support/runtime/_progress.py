"""Progress bars that leave the process as they found it."""

import sys
import threading
from typing import Any

from tqdm import tqdm


class _ProgressBar(tqdm):  # type: ignore[type-arg]
    monitor_interval = 0  # tqdm would leave a thread running.


# tqdm's own lock is from multiprocessing, and making it fixes the start method for good.
_ProgressBar.set_lock(threading.RLock())


def progress_bar(
    progress: bool | None, description: str, total: int | None = None, **options: Any
) -> "tqdm[Any]":
    """On standard error. With `progress=None` it appears only on a terminal, after two seconds."""
    try:
        shown = sys.stderr.isatty() if progress is None else progress and not sys.stderr.closed
    except (AttributeError, ValueError):  # A windowed program has no standard error.
        shown = bool(progress) and hasattr(sys.stderr, "write")
    delay = 2 if progress is None else 0
    return _ProgressBar(
        desc=description, total=total, disable=not shown, delay=delay, leave=False, **options
    )
