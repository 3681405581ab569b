"""Whether a cell has passed."""

from simvalid.discrepancy import Adequacy, Verdict

_LEAST_REACH = 0.9  # A simulation that reaches a smaller share of the readings has not passed.


def has_passed(verdict: Verdict, adequacy: Adequacy | None, n: int, n_unreached: int) -> bool:
    is_sound = adequacy.verdict == "adequate" if adequacy else verdict == "not rejected"
    return is_sound and reaches_enough(n, n_unreached) and verdict != "too little data"


def reaches_enough(n: int, n_unreached: int) -> bool:
    return n >= _LEAST_REACH * (n + n_unreached)
