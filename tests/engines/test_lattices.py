"""Wide endless kernels are summed on lattices, and a sharp kernel's core apart from its bands."""

import pickle
from functools import partial

import numpy as np
import pytest
import shapes
import sheets
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BSpline

import meshfield as mf
from meshfield.engines.bands import planning as band_planning
from meshfield.engines.direct.lattice import planning, splines
from meshfield.kernels.tails import Tail
from meshfield.noise import points

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The mesh is too coarse")]

TORUS, PLATE = shapes.torus(40, 20), shapes.grid(24, 24, 6.0, 6.0)
MESHES = {
    "torus": TORUS,
    "plate": PLATE,
    "box": (shapes.box(9)[0] * 3, shapes.box(9)[1]),
    "folded": (sheets.folded(PLATE[0] / 6, 0.03) * 6, PLATE[1]),
    "far away": (TORUS[0] + [5e5, 6e6, 0], TORUS[1]),
}
KERNELS = {
    "gaussian": (mf.Gaussian(0.4), lambda h: np.exp(-(h**2) / (2 * 0.4**2))),
    "exponential": (mf.Exponential(0.4), lambda h: np.exp(-h / 0.4)),
    "wider than the mesh": (mf.Exponential(9.0), lambda h: np.exp(-h / 9)),
    "general": (
        mf.ExponentialPolynomial([((1, 1), 1), ((-0.5,), 3)], 0.3),
        lambda h: (1 + h / 0.3) * np.exp(-h / 0.3) - 0.5 * np.exp(-10 * h),
    ),
}


@pytest.fixture
def lattices_for_all(monkeypatch):
    monkeypatch.setattr(planning, "_FEWEST_PAIRS", 0)
    monkeypatch.setattr(planning, "_LEAST_GAIN", 1e-3)


def direct(mesh, kernel, **options):
    sim = mf.Simulator(mesh, kernel, engine="direct", **options)
    assert sim.field.components[0].lattices
    return sim


@settings(max_examples=20)
@given(st.lists(st.floats(0, 3, exclude_max=True), min_size=3, max_size=3))
def test_a_point_is_shared_by_the_textbook_spline(place):
    spline = BSpline.basis_element(np.arange(9), extrapolate=False)
    x, y, z = (np.nan_to_num(spline(each + 7 - np.arange(11))) for each in place)
    nodes, frame = np.zeros((11, 11, 11), np.float32), np.array([0, 0, 0, 1.0])
    space = np.empty(16, np.float32)
    splines.spread(np.array([place]), np.ones(1, np.float32), frame, nodes, space)
    np.testing.assert_allclose(nodes, np.einsum("i,j,k", x, y, z), atol=1e-7)


@pytest.mark.parametrize("mesh", MESHES.values(), ids=MESHES)
@pytest.mark.parametrize(("kernel", "formula"), KERNELS.values(), ids=KERNELS)
def test_lattices_match_the_brute_force_sum(lattices_for_all, mesh, kernel, formula):
    sim = direct(mesh, kernel)
    misses = sim.sample(4) - shapes.brute_force(formula, *sim.noise(4), mesh[0])
    assert shapes.rms(misses) < 1e-4 and np.abs(misses).max() < 5e-4


@pytest.mark.parametrize("rate", [10, 100, 400])
def test_a_spike_that_no_lattice_could_carry_is_not_lost(lattices_for_all, rate):
    kernel = mf.ExponentialPolynomial([((1,), 1), ((1,), rate)], 0.8)
    sim = mf.Simulator(TORUS, kernel, engine="direct")
    xyz, values = sim.noise(1)
    places = xyz[::50] + 1e-3
    expected = shapes.brute_force(
        lambda h: np.exp(-h / 0.8) + np.exp(-rate * h / 0.8), xyz, values, places
    )
    np.testing.assert_allclose(sim.sample(1, at=places), expected, atol=5e-4)


@pytest.mark.parametrize("kernel", [mf.Gaussian(0.3), mf.Exponential(0.4)], ids=repr)
def test_a_value_is_the_same_however_it_is_asked_for(lattices_for_all, kernel):
    sim, few = direct(TORUS, kernel, threads=1), TORUS[0][7:9]
    fields = sim.sample(1, 5)
    np.testing.assert_array_equal(fields, direct(TORUS, kernel, threads=3).sample(1, 5))
    np.testing.assert_allclose(sim.sample(1, first=3, at=few), fields[3, 7:9], atol=1e-5)
    piece = pickle.loads(pickle.dumps(next(sim.pieces(16))))
    np.testing.assert_allclose(piece.sample(1, 0, 1)[0], fields[0, piece.index], atol=1e-4)


def test_streamed_noise_gives_the_same_field(lattices_for_all, monkeypatch):
    held = direct(TORUS, mf.Exponential(0.5)).sample(1)
    monkeypatch.setattr(points, "BLOCK_SIZE", 3000)
    streamed = direct(TORUS, mf.Exponential(0.5))
    assert streamed.field.components[0].noise.streamed
    np.testing.assert_allclose(streamed.sample(1), held, atol=1e-4)


def test_places_off_the_surface_get_the_sum_of_pairs(lattices_for_all):
    kernel, formula = KERNELS["gaussian"]
    sim = direct(TORUS, kernel)
    places = TORUS[0][5] * [1, 1, 0] + np.outer(np.linspace(0, 1.8, 40), [0, 0, 1])
    expected = shapes.brute_force(formula, *sim.noise(2), places)
    np.testing.assert_allclose(sim.sample(2, at=places), expected, atol=2e-3)
    with pytest.warns(mf.MeshfieldWarning, match="get NaN"):
        assert np.isnan(sim.sample(2, at=[[0, 0, 40.0], [1e12, 0, 0]])).all()


def test_only_large_jobs_with_wide_endless_kernels_use_lattices():
    large = shapes.torus(500, 250)
    for mesh, kernel, expected in (
        (large, mf.Exponential(0.6), True),
        (large, mf.Gaussian(0.9), True),
        (large, mf.Gaussian(0.05), False),
        (large, mf.Bernstein(3.0), False),
        (large, mf.Gaussian(0.9 + large[0][:, 2] / 10), False),
        (TORUS, mf.Exponential(0.6), False),
    ):
        component = mf.Simulator(mesh, kernel, engine="direct").field.components[0]
        assert bool(component.lattices) == expected, kernel


SHARP = {
    "exponential": (TORUS, mf.Exponential(0.1)),
    "varying": (TORUS, mf.Exponential(0.15 + TORUS[0][:, 2] / 25)),
    "decaying": (MESHES["box"], mf.Bernstein(1.0, decay=0.15)),
    "folded": (MESHES["folded"], mf.Exponential(0.08)),
}


@pytest.mark.parametrize(("mesh", "kernel"), SHARP.values(), ids=SHARP)
def test_the_bands_of_a_tail_keep_the_field_with_fewer_directions(monkeypatch, mesh, kernel):
    simulate = partial(mf.simulate, mesh, kernel, 1)
    whole = mf.Simulator(mesh, kernel)
    before, directions = whole.sample(1), whole.report(1)["directions"]
    monkeypatch.setattr(band_planning, "_FEW_VERTICES", 0)
    sim = mf.Simulator(mesh, kernel, threads=1)
    field, few = sim.sample(1), mesh[0][7:9]
    assert isinstance(sim.field.components[0].bands.field.profiles[0], Tail)
    assert sim.report(1)["directions"] < directions / 2
    assert shapes.rms(field - simulate(engine="direct")) < 0.013
    assert shapes.rms(field - before) < 0.02
    np.testing.assert_array_equal(field, simulate(threads=3))
    np.testing.assert_allclose(sim.sample(1, 3, at=few)[0], field[7:9], atol=1e-4)
    piece = next(sim.pieces(16))
    np.testing.assert_allclose(piece.sample(1, 0, 1)[0], field[piece.index], atol=1e-4)


def test_projections_and_given_directions_take_the_whole_kernel(monkeypatch):
    monkeypatch.setattr(band_planning, "_FEW_VERTICES", 0)
    kernel = mf.Exponential(0.3)
    projected = mf.Simulator(TORUS, kernel).project(1).apply(kernel)
    assert shapes.rms(projected - mf.simulate(TORUS, kernel, 1, engine="direct")) < 0.02
    given = mf.Simulator(TORUS, kernel, engine=mf.TurningBands(directions=64))
    assert given.field.components[0].bands.field.profiles == kernel.profiles
