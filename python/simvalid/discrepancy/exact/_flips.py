"""Sign flips, packed eight to a byte as in cpp/fourier/flips.hpp."""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from simvalid._support.inputs import Indices
from simvalid._support.runtime import chunks

Signs: TypeAlias = NDArray[np.uint8]

_BATCH = 1024  # Flips at a time, which holds the default number.
_MAX_BATCH_BYTES = 1 << 27  # 128 MB of packed signs.
_LARGEST_NUMBERED = 62  # Signs whose flips can be numbered in a signed 64-bit integer.


def count_flips(n: int, n_resamples: int) -> int:
    """How many flips of n signs are drawn, the identity aside. A flip and its opposite are one."""
    return min(n_resamples, 2 ** min(n - 1, _LARGEST_NUMBERED) - 1)


def draw_flips(n: int, n_resamples: int, rng: np.random.Generator) -> Iterator[Signs]:
    """Batches of flips: the identity, count_flips() others, then padding to fill a byte.

    Few signs are flipped in distinct ways, and so in every way if n_resamples allows.
    """
    count = count_flips(n, n_resamples)
    if n <= _LARGEST_NUMBERED:
        numbers = np.zeros(count + 1, "<u8")
        numbers[1:] = 1 + rng.choice(2 ** (n - 1) - 1, count, replace=False, shuffle=False)
        for part in chunks(count + 1, _BATCH):
            bits = np.unpackbits(numbers[part, None].view(np.uint8), 1, n, "little")
            yield np.packbits(bits, 0, "little")
        return
    words = -(-n // 8)
    for part in chunks(count // 8 + 1, min(_BATCH // 8, _MAX_BATCH_BYTES // n)):
        random = rng.integers(0, 2**64, (part.stop - part.start, words), np.uint64)
        signs = np.ascontiguousarray(random.astype("<u8", copy=False).view(np.uint8)[:, :n])
        if part.start == 0:
            signs[0] &= 0xFE
        yield signs


def flips_of_points(
    n: int, groups: Indices | None, n_resamples: int, rng: np.random.Generator
) -> tuple[int, Iterator[Signs]]:
    """count_flips() and draw_flips() for n points, of which those in a group flip together."""
    n_units = n if groups is None else int(groups.max()) + 1
    batches = draw_flips(n_units, n_resamples, rng)
    if groups is not None:
        batches = spread_over_groups(batches, groups)
    return count_flips(n_units, n_resamples), batches


def spread_over_groups(batches: Iterable[Signs], groups: Indices) -> Iterator[Signs]:
    """From flips of the groups to flips of their points."""
    for signs in batches:
        for part in chunks(len(signs), _MAX_BATCH_BYTES // len(groups)):
            yield signs[part].take(groups, axis=1)
