"""The compiled core. Its contracts are stated in the headers under cpp/."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from simvalid._support.inputs import Floats, Indices, Mask

simd_level: str
simd_levels: tuple[str, ...]
simd_instructions: str

class Kernel:
    @staticmethod
    def gaussian(inverse_scales: Floats) -> Kernel: ...
    @staticmethod
    def polynomial(inverse_scales: Floats, rate: float, coefficients: Floats) -> Kernel: ...
    @staticmethod
    def tabulated(inverse_scales: Floats, start: float, pieces: Floats) -> Kernel: ...
    def matrix(self, x: Floats, y: Floats, workers: int) -> Floats: ...
    def sum(self, x: Floats, y: Floats, weights: Floats, workers: int) -> Floats: ...
    def pair_sum(self, points: Floats, workers: int) -> float: ...

def reflected_density(
    targets: Floats, sources: Floats, weights: Floats, bandwidths: Floats, workers: int
) -> Floats: ...
def separable_matrix(p: Floats, x: Floats, y: Floats, workers: int) -> Floats: ...
def separable_contractions(
    p: Floats, q: Floats, points: Floats, weights: Floats, workers: int
) -> Floats: ...
def cholesky(a: Floats) -> int: ...
def inverse_diagonal(lower: Floats) -> Floats: ...
def inverse(lower: Floats) -> Floats: ...
def axis_contractions(kernel: Kernel, points: Floats, weights: Floats, workers: int) -> Floats: ...
def factor_blocks(
    kernel: Kernel,
    centres: Floats,
    points: Floats,
    ends: Indices,
    centre_root: Floats,
    nuggets: Floats,
    values: Floats,
    workers: int,
) -> tuple[Floats, Floats, Floats] | None: ...
def block_slopes(
    slope: Kernel,
    centres: Floats,
    points: Floats,
    ends: Indices,
    roots: Floats,
    whitened: Floats,
    inverse_centre_root: Floats,
    inverse_root: Floats,
    combination: Floats,
    scale: float,
    workers: int,
) -> tuple[Floats, Floats, Floats]: ...
def innovations(
    axes: Floats,
    eigenvalues: Floats,
    ratios: Floats,
    lower: Floats,
    n_judged: int,
    columns: Floats,
    workers: int,
) -> tuple[Floats, Floats, Floats]: ...
def mixture_tails(
    errors: Floats, squares: Floats, log_weights: Floats, freedoms: Floats, workers: int
) -> Floats: ...
def greedy_factor(
    kernel: Kernel, points: Floats, tolerance: float, max_rank: int
) -> tuple[Indices, Floats]: ...
def extend_factor(
    kernel: Kernel,
    points: Floats,
    tolerance: float,
    rank: int,
    factor: Floats,
    residual: Floats,
    workers: int,
) -> Indices: ...
def tridiagonalize(a: Floats) -> tuple[Floats, Floats]: ...
def tridiagonalize_factor(factor: Floats) -> Floats: ...
def ridge_path(
    basis: Floats, band: Floats, rhs: Floats, ridges: Floats, workers: int
) -> tuple[Floats, Floats]: ...

class FourierGrid:
    def __init__(self, dims: int, side: int, max_frequency: int) -> None: ...
    def sums(self, values: Floats, workers: int) -> Floats: ...
    def flipped_maxima(
        self,
        residuals: Floats,
        cells: Indices,
        signs: NDArray[np.uint8],
        weights: Floats,
        workers: int,
    ) -> Floats: ...

def fourier_basis(indices: Indices, points: Floats, workers: int) -> Floats: ...
def flipped_sums(
    residuals: Floats, cells: Indices, signs: NDArray[np.uint8], n_cells: int, workers: int
) -> Floats: ...
def flipped_statistics(
    features: Floats,
    scan: Floats,
    contrasts: Floats,
    explained: Floats,
    penalties: Floats,
    freedoms: Floats,
    least_rss: float,
    residuals: Floats,
    signs: NDArray[np.uint8],
    workers: int,
) -> Floats: ...
def transport_points(
    x: Floats,
    y: Floats,
    order: float,
    norm: float,
    supply: Indices,
    demand: Indices,
    start: Indices | None,
    progress: Callable[[int, int], None] | None,
    workers: int,
) -> tuple[Indices, Floats, Floats, Floats]: ...
def transport_matrix(
    cost: Floats,
    ceiling: float,
    supply: Indices,
    demand: Indices,
    start: Indices | None,
    progress: Callable[[int, int], None] | None,
    workers: int,
) -> tuple[Indices, Floats, Floats, Floats]: ...
def line_cost(
    x: Floats, supply: Indices, y: Floats, demand: Indices, total: int, scale: float, order: float
) -> tuple[float, float]: ...
def c_transform(
    x: Floats, y: Floats, order: float, norm: float, v: Floats, workers: int
) -> Floats: ...
def random_labels(
    n_points: int, n_labelled: int, seeds: NDArray[np.uint64], workers: int
) -> NDArray[np.uint32]: ...
def split_quadratic_forms(
    kernel: Kernel, points: Floats, labels: NDArray[np.uint32], centre: float, workers: int
) -> tuple[Floats, float]: ...
def split_products(
    rows: Floats, labels: NDArray[np.uint32], centre: float, workers: int
) -> Floats: ...
def median_distance(points: Floats, apart_only: bool, workers: int) -> float: ...
def condition(
    kernel: Kernel,
    points: Floats,
    nuggets: Floats,
    targets: Floats,
    neighbours: Indices,
    workers: int,
) -> tuple[Floats, Floats]: ...

class ScatteredStencils:
    def interpolate(self, values: Floats, workers: int) -> Floats: ...

def locate(
    nodes: Floats, points: Floats, on_surface: bool, gap_radius: float, workers: int
) -> tuple[ScatteredStencils, Floats]: ...
def transport_grid(
    axes: list[Floats],
    sources: Indices,
    supply: Indices,
    targets: Indices,
    demand: Indices,
    workers: int,
) -> tuple[Indices, Floats, Floats, Floats]: ...
def power_law_orders(
    log_h: Floats, weights: Floats, values: Floats, scanned: Floats, workers: int
) -> Floats: ...
def three_grid_orders(
    fine: float, coarse: float, ratios: Floats, lowest: float, highest: float, workers: int
) -> Floats: ...
def crps(measured: Floats, members: Floats, pairs: float, workers: int) -> Floats: ...
def count_ranks(measured: Floats, members: Floats, workers: int) -> Indices: ...
def warped_error(c: Floats, t: Floats, window: int) -> float: ...
def find_lines(data: bytes) -> tuple[Indices, NDArray[np.uint8]]: ...
def plain_rows(
    data: bytes,
    starts: Indices,
    separator: str,
    decimal_mark: str,
    number_places: Indices,
    text_places: Indices,
    workers: int,
) -> tuple[Floats, Indices, Mask]: ...
