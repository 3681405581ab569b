"""Values between a table's nodes, and which points those reach."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import LinearNDInterpolator

from simvalid import _core
from simvalid._support.runtime import using_workers
from simvalid.fields import FieldSampler, Space
from simvalid.reference._scattered import interpolate_scattered

pytestmark = pytest.mark.filterwarnings("ignore:projected")
SPACE = Space((1, 1, 1))


def grid(*levels):
    axes = [np.linspace(0, 1, own) if np.isscalar(own) else own for own in levels]
    return np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, len(axes))


def plane(x):
    return 3 + x @ np.arange(1.0, x.shape[1] + 1)


def waves(x):
    return np.sin(7 * x[:, 0]) * np.cos(5 * x[:, 1]) + x[:, -1] ** 3


def rms(values):
    return np.sqrt(np.nanmean(values**2))


def reached(nodes, points, space=None):
    return ~np.isnan(FieldSampler(nodes, points, space)(plane(nodes)).values)


def jittered(nodes, rng):
    nodes[:, -1] += rng.normal(0, 2e-4, len(nodes))
    return nodes


def cylinder(unit, off=0):
    angle, radius = 2 * np.pi * unit[:, 0], 0.5 + off
    return np.c_[radius * np.cos(angle), radius * np.sin(angle), unit[:, 1]]


@pytest.mark.parametrize("dims", [2, 3, 4])
def test_the_core_agrees_with_its_twin(rng, dims):
    nodes, points = rng.random((3000, dims)), rng.uniform(0.25, 0.75, (150, dims))
    values = waves(nodes) / np.ptp(waves(nodes))
    ours = _core.locate(nodes, points, False, np.inf, 1)[0].interpolate(values, 1)
    agree = np.isclose(ours, interpolate_scattered(nodes, values, points), 1e-6, 1e-12)
    # Where the stencil is full, the order of the vertices decides which far nodes it keeps.
    assert agree.all(axis=0).mean() > 0.97


@pytest.mark.parametrize("dims", [2, 3])
def test_a_point_is_located_if_it_is_in_the_hull(rng, dims):
    nodes, points = rng.random((400, dims)), rng.uniform(-0.1, 1.1, (3000, dims))
    offsets = _core.locate(nodes, points, False, np.inf, 1)[1][0]
    inside = ~np.isnan(LinearNDInterpolator(nodes, nodes[:, 0])(points))
    assert np.array_equal(offsets < 1e-9, inside)


LAYOUTS = {
    "a grid of stations by steps": lambda rng: grid(11, 1000),
    "a graded grid": lambda rng: grid(np.geomspace(1e-6, 1, 60) - 1e-6, 7),
    "stations with steps of their own": lambda rng: jittered(grid(11, 1000), rng),
    "uneven stations": lambda rng: jittered(grid(np.array([0, 0.02, 0.1, 0.3, 1]), 900), rng),
    "sensors in a plane, by steps": lambda rng: jittered(grid(4, 3, 400), rng),
    "graded random nodes": lambda rng: np.r_[rng.random((4000, 2)) ** 3, grid(20, 20)],
    "few random nodes": lambda rng: np.r_[rng.random((12, 2)), grid(2, 2)],
    "a grid without some rows": lambda rng: np.delete(grid(30, 30), [100, 455, 700], axis=0),
    "five inputs": lambda rng: np.r_[rng.random((100, 5)), grid(*[2] * 5)],
}


@pytest.mark.parametrize("in_space", [False, True])
@pytest.mark.parametrize("shear", [0, 0.7, 0.999])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_linear_field_is_exact_on_any_layout(rng, layout, shear, in_space):
    nodes = rng.permutation(LAYOUTS[layout](rng))
    points, mix = rng.uniform(0.01, 0.99, (500, nodes.shape[1])), np.eye(nodes.shape[1])
    mix[0, 1] = mix[1, 0] = shear
    sizes = 10.0 ** np.linspace(0, 6, len(mix))
    space = Space((1,) * len(mix)) if in_space else None  # As for inputs without units.
    found = FieldSampler(nodes @ mix * sizes, points @ mix * sizes, space)(plane(nodes))
    assert found.values == pytest.approx(plane(points), abs=1e-6)
    assert found.errors.max() < 1e-6


@given(st.integers(0, 2**32), st.integers(2, 3), st.integers(1, 60), st.integers(1, 8))
def test_any_nodes_give_a_linear_field_or_nothing(seed, dims, count, levels):
    """Whole numbers make every degeneracy: repeats, lines, planes and shared spheres."""
    rng = np.random.default_rng(seed)
    nodes = rng.integers(0, levels, (count, dims)).astype(float)
    points = np.r_[nodes, rng.integers(-1, 2 * levels, (40, dims)) / 2]
    values = FieldSampler(nodes, points)(plane(nodes)).values
    assert values[:count] == pytest.approx(plane(nodes))
    assert np.nanmax(np.abs(values - plane(points))) < 1e-6


SMOOTH = {
    "random": lambda rng: rng.random((5000, 2)),
    "graded": lambda rng: rng.random((5000, 2)) ** 2,
    "random in space": lambda rng: rng.random((8000, 3)),
    "a small design": lambda rng: rng.random((150, 2)),
    "stations": lambda rng: jittered(grid(11, 1000), rng),
    "a grid": lambda rng: grid(25, np.linspace(0, 1, 30) ** 2),
}


@pytest.mark.parametrize("layout", SMOOTH)
def test_it_beats_straight_lines_and_knows_its_error(rng, layout):
    nodes = SMOOTH[layout](rng)
    points = rng.uniform(0.1, 0.9, (2000, nodes.shape[1]))
    values, errors = FieldSampler(nodes, points)(waves(nodes))
    error = rms(values - waves(points))
    assert error < rms(LinearNDInterpolator(nodes, waves(nodes))(points) - waves(points)) / 2
    assert error / 2 < rms(errors) < 8 * error


def test_the_curvature_does_no_harm_at_a_front(rng):
    nodes, points = rng.random((3000, 2)), rng.uniform(0.1, 0.9, (50_000, 2))
    given, truth = (1.0 * (plane(x) > 4.5) for x in (nodes, points))
    straight = LinearNDInterpolator(nodes, given)(points)
    assert rms(FieldSampler(nodes, points)(given).values - truth) < 1.02 * rms(straight - truth)


OUTLINES = {
    "a hole": lambda x: 0.2 - np.hypot(*(x - 0.5).T),
    "a notch": lambda x: np.min(x - 0.5, axis=1),
    "a slot": lambda x: np.minimum(0.1 - np.abs(x[:, 0] - 0.4), x[:, 1] - 0.3),
}


@pytest.mark.parametrize("is_even", [True, False])
@pytest.mark.parametrize("outline", OUTLINES)
def test_holes_and_concave_outlines_are_not_reached(rng, outline, is_even):
    depth = OUTLINES[outline]
    nodes = grid(40, 40) if is_even else rng.random((6000, 2))
    points = rng.uniform(0.05, 0.95, (5000, 2))
    found = reached(nodes[depth(nodes) < 0], points)
    assert not found[depth(points) > 0.02].any()
    assert found[depth(points) < -0.04].all()


def test_random_nodes_show_no_holes(rng):
    assert reached(rng.random((100_000, 2)), rng.uniform(0.01, 0.99, (100_000, 2))).all()


def test_a_slender_part_keeps_its_hole_if_its_units_are_stated(rng):
    nodes = grid(400, 21) * (20, 1) + rng.normal(0, 1e-3, (8400, 2))
    nodes = nodes[np.hypot(*(nodes - (7, 0.5)).T) > 0.25]
    points = np.array([[7, 0.5], [7.1, 0.6], [7.4, 0.5], [15, 0.5]])
    assert reached(nodes, points, Space((1, 1), True)).tolist() == [False, False, True, True]


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_masked_node_is_not_bridged(rng, noise):
    nodes = grid(21, 21) + rng.normal(0, noise, (441, 2))
    values = np.where(np.hypot(*(nodes - 0.5).T) < 0.06, np.nan, plane(nodes))
    points = np.array([[0.5, 0.51], [0.57, 0.5], [0.62, 0.52], [0.2, 0.33]])
    found = FieldSampler(nodes, points)(values).values
    assert found == pytest.approx([np.nan, np.nan, *plane(points[2:])], nan_ok=True)


SURFACES = {
    "random": lambda rng: rng.random((5000, 2)),
    "a grid": lambda rng: grid(np.arange(80) / 80, 25),
    "rings": lambda rng: grid(np.arange(600) / 600, 11),
}


@pytest.mark.parametrize("scatter", [0, 0.003, 0.01])
@pytest.mark.parametrize("layout", SURFACES)
def test_readings_on_a_cylinder(rng, layout, scatter):
    nodes, places = cylinder(SURFACES[layout](rng)), rng.uniform((0, 0.05), (1, 0.95), (300, 2))
    points = np.r_[cylinder(places, rng.normal(0, scatter, 300)), [[0, 0, 0.5], [0.7, 0, 0.5]]]
    values = FieldSampler(nodes, points, SPACE)(waves(nodes)).values
    assert np.isnan(values).tolist() == [False] * 300 + [True] * 2
    assert rms(values[:300] - waves(cylinder(places))) < 0.005


@pytest.mark.parametrize("tilt", [0, 0.6])
def test_a_flat_part_that_is_read_with_scatter(rng, tilt):
    turn = np.array([[1, 0, 0], [0, np.cos(tilt), np.sin(tilt)], [0, -np.sin(tilt), np.cos(tilt)]])
    nodes = np.c_[grid(20, 20), np.zeros(400)]
    points = np.c_[rng.random((300, 2)), rng.normal(0, 0.01, 300)]
    points[0, 2], points[1, 0] = 0.2, 1.02
    with pytest.warns(UserWarning, match="projected 29. readings .* from up to 0.0[23]"):
        values = FieldSampler(nodes @ turn, points @ turn, SPACE)(plane(nodes)).values
    assert values == pytest.approx([np.nan, np.nan, *plane(points[2:] * (1, 1, 0))], nan_ok=True)
    found = reached(nodes @ turn, points @ turn, Space((1, 1, 1), max_distance=0.005))
    assert np.array_equal(found[2:], np.abs(points[2:, 2]) <= 0.005)
    assert reached(nodes @ turn, points @ turn, Space()).mean() < 0.02  # They are not lengths.


@pytest.mark.parametrize("power", [1, 2])
def test_a_simulation_along_a_line_reaches_only_that_line(rng, power):
    t, at = np.linspace(0, 1, 200), rng.random(300)
    nodes = np.c_[t, t**power]
    assert reached(nodes, rng.random((1000, 2))).mean() < 0.01
    on = np.c_[at, at**power]
    assert FieldSampler(nodes, on)(waves(nodes)).values == pytest.approx(waves(on), abs=1e-3)


@pytest.mark.threads
def test_the_values_do_not_depend_on_the_threads(rng):
    nodes, points = rng.random((2, 30_000, 2))
    found = []
    for workers in 1, 3:
        with using_workers(workers):
            found.append(FieldSampler(nodes, points)(waves(nodes)))
    assert np.array_equal(*found, equal_nan=True)
