"""Progress bars."""

from typing import Any

from tqdm import tqdm


def progress_bar(
    progress: bool | None, description: str, total: int | None = None, **options: Any
) -> "tqdm[Any]":
    """On standard error. With `progress=None` it appears only on a terminal, after two seconds."""
    return tqdm(
        desc=description,
        total=total,
        disable=None if progress is None else not progress,
        delay=2 if progress is None else 0,
        leave=False,
        **options,
    )
