"""How much of a gap in CRPS is chance: that of the members drawn, and that of reality's draw."""

import math
from collections.abc import Sequence

import numpy as np

from simvalid._support.inputs import Floats
from simvalid.scoring import crps
from simvalid.validation.inference._findings import CellFindings
from simvalid.validation.pairing import Pairs

_SUBSETS = 5  # Of the members, whose scores scatter as those of whole ensembles would, but more.
_FEWEST_IN_A_SUBSET = 2  # As the fair CRPS needs.
_STAND_INS = 20  # Members that stand in for reality, which gives the gap's sd to 16%.
_ENOUGH_MEMBERS = 200  # To score those against.


def slopes_of(pairs: Pairs) -> Floats:
    """Of the CRPS in each reading: 2 F(y) - 1, and 0 where it is not reached."""
    if pairs.parts:
        return np.concatenate(list(map(slopes_of, pairs.parts)))
    members = pairs.predicted[:, None] if pairs.members is None else pairs.members
    return np.nan_to_num(np.sign(pairs.measured[:, None] - members).mean(axis=1))


def gap_sd(both: Sequence[tuple[Pairs, CellFindings]], weights: Floats, is_one_run: bool) -> float:
    """Of the weighted sum of two rivals' differences in loss. Labels may share their draws."""
    if parts := both[0][0].parts:
        pieces = np.split(weights, np.cumsum([len(part.x) for part in parts[:-1]], dtype=int))
        return sum(
            gap_sd([(pairs.parts[k], cell.parts[k]) for pairs, cell in both], piece, is_one_run)
            for k, piece in enumerate(pieces)
        )
    if not (used := weights > 0).any():
        return 0.0
    y, weights = both[0][0].measured[used], weights[used]
    each = [(p.predicted[:, None] if p.members is None else p.members)[used] for p, _ in both]
    few = [np.ascontiguousarray(m[:, :: -(-m.shape[1] // _ENOUGH_MEMBERS)]) for m in each]

    def loss(values: Floats, members: Floats) -> float:
        return float(weights @ crps(values, members, fair=members.shape[1] > 1))

    of_members, of_reality = [], [0.0]
    for members, (_, cell) in zip(each, both, strict=True):
        if (count := min(_SUBSETS, members.shape[1] // _FEWEST_IN_A_SUBSET)) > 1:
            of_members.append(
                _sd([loss(y, members[:, k::count]) for k in range(count)]) / count**0.5
            )
        if is_one_run and cell.ensemble is not None:  # Else the runs' scatter shows it.
            stand_ins = members.T[:: -(-members.shape[1] // _STAND_INS)]
            gaps = [loss(values, few[0]) - loss(values, few[1]) for values in stand_ins]
            of_reality.append(_sd(gaps) * math.sqrt(cell.ensemble.dependence))
    return math.hypot(*of_members, max(of_reality))


def _sd(values: Sequence[float]) -> float:
    return math.hypot(*(np.array(values) - np.mean(values))) / math.sqrt(len(values) - 1)
