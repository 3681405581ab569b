"""Users' text in messages, which stay short however long it is."""

from collections.abc import Sequence
from difflib import SequenceMatcher
from heapq import nlargest

_LONGEST_QUOTE = 60  # Characters, which leave room on a line for the message about them.
_SHORTLIST_SIZE = 200  # Names that pass a rough comparison, which is far quicker.


def quoted(text: object, longest: int = _LONGEST_QUOTE) -> str:
    text = str(text)
    return repr(text if len(text) <= longest else text[: longest - 3] + "...")


def listed(names: Sequence[object], like: str | None = None, longest: int = 8) -> str:
    """All of a few names. Of many, those most `like` a name that was sought, or else the first."""
    if len(names) <= longest:
        return ", ".join(map(quoted, names))
    shown = names if like is None else nearest(like, names)
    rest = len(names) - (longest - 2)
    return ", ".join(map(quoted, shown[: longest - 2])) + f" and {rest:,} more"


def nearest(name: str, names: Sequence[object]) -> list[str]:
    """The likeliest to have been meant, in order."""
    wanted = name[:_LONGEST_QUOTE].casefold()
    pairs = {wanted[i : i + 2] for i in range(max(len(wanted) - 1, 1))}

    def roughly(other: str) -> tuple[int, int]:
        other = other[:_LONGEST_QUOTE].casefold()
        return sum(pair in other for pair in pairs), -len(other)

    def closely(other: str) -> float:
        return SequenceMatcher(None, wanted, other[:_LONGEST_QUOTE].casefold()).ratio()

    return sorted(nlargest(_SHORTLIST_SIZE, map(str, names), roughly), key=closely, reverse=True)
