"""Designs, signals and pairs of samples as people make them, on which approximations can fail."""

from collections.abc import Callable, Iterator

import numpy as np

Array = np.ndarray
Generator = np.random.Generator


def crossed(*axes: Array) -> Array:
    """Every combination, with the first axis running fastest."""
    return np.column_stack([each.ravel("F") for each in np.meshgrid(*axes, indexing="ij")])


def designs(n: int) -> Iterator[tuple[str, Array, Array]]:
    """A name, at least n points in the unit box, and each one's progress along its record."""
    rng = np.random.default_rng(0)

    def even(count: int) -> Array:
        return np.linspace(0, 1, count)

    def series(*levels: int) -> tuple[Array, Array]:
        x = crossed(even(-(-n // int(np.prod(levels)))), *map(even, levels))
        return x, x[:, 0]

    def clusters(count: int, dims: int, width: float) -> tuple[Array, Array]:
        within = rng.random((n, dims))
        return rng.random((count, dims))[np.arange(n) % count] + width * within, within[:, 0]

    t, idle = even(n), rng.random((n, 5))
    found = {
        "one record": (t[:, None], t),
        "growing steps": (np.geomspace(1e-4, 1, n)[:, None], t),
        "5 bursts": clusters(5, 1, 0.01),
        "series at 5 settings": series(5),
        "series on a 3 × 3 grid": series(3, 3),
        "8 clusters": clusters(8, 2, 0.03),
        "a helix": (np.column_stack([t, np.cos(4 * np.pi * t), np.sin(4 * np.pi * t)]), t),
        "1 of 3 inputs matters": (idle[:, :3], idle[:, 0]),
        "1 of 5 inputs matters": (idle, idle[:, 0]),
    }
    for name, (x, progress) in found.items():
        yield name, (x - x.min(axis=0)) / np.ptp(x, axis=0), progress


def signals(x: Array, progress: Array) -> dict[str, Array]:
    """Each has a root mean square of 1."""
    found = {
        "1 wave": np.sin(2 * np.pi * progress),
        "8 waves": np.sin(16 * np.pi * progress),
        "30 waves": np.sin(60 * np.pi * progress),
        "12 waves that turn with the last input": np.sin(24 * np.pi * progress + 5 * x[:, -1]),
        "a narrow bump": np.exp(-(((progress - 0.4) / 0.01) ** 2)),
        "an offset": np.ones(len(x)),
    }
    return {name: each / np.sqrt(np.mean(each**2)) for name, each in found.items()}


def sample_pairs(n: int, rng: Generator) -> Iterator[tuple[str, Array, Array]]:
    """Two samples of n points that differ a little."""

    def normal(dims: int) -> Array:
        return rng.normal(size=(n, dims))

    def with_share(sample: Array, share: float, change: Callable[[Array], Array]) -> Array:
        count = int(share * n)
        return np.concatenate([change(sample[:count]), sample[count:]])

    def curve(dims: int, blur: float, ripple: float = 0.0) -> Array:
        t = rng.random((n, 1))
        t += ripple * np.sin(60 * np.pi * t) / (60 * np.pi)
        return np.sin(2 * np.pi * t * np.arange(1, dims + 1) + np.arange(dims)) + blur * normal(
            dims
        )

    def clusters(dims: int, width: float) -> Array:
        centres = np.random.default_rng(0).normal(size=(20, dims))
        return centres[rng.integers(20, size=n)] + width * normal(dims)

    def lattice(dims: int, blur: float) -> Array:
        return rng.integers(3, size=(n, dims)) + blur * normal(dims)

    for dims in 1, 3, 6:
        pairs = {
            "a shift": (normal(dims), normal(dims) + 0.2 / dims**0.5),
            "rare outliers": (normal(dims), with_share(normal(dims), 0.02, lambda x: x + 5)),
            "a tight clump": (normal(dims), with_share(normal(dims), 0.03, lambda x: 1 + x / 30)),
            "wider clusters": (clusters(dims, 0.03), clusters(dims, 0.06)),
            "a thicker curve": (curve(dims, 0.02), curve(dims, 0.06)),
            "a ripple along a curve": (curve(dims, 0.01), curve(dims, 0.01, 0.6)),
            "a blurred grid": (lattice(dims, 0.02), lattice(dims, 0.05)),
        }
        for name, pair in pairs.items():
            yield f"{name} in {dims}-D", *pair
