"""The warning of too small a standard deviation near open edges, against dense kriging."""

import re
import warnings

import numpy as np
import pytest
import shapes
import sheets
import textbook

import meshfield as mf

pytestmark = pytest.mark.slow

LENGTH = 0.15
SHEET = shapes.grid(30)
GAUSSIAN = mf.Matern(LENGTH, np.inf)
GEODESIC = {"distance": "geodesic"}


def scattered(count, margin=0.0):
    return (margin + (1 - 2 * margin) * np.random.default_rng(count).random((count, 3))) * [1, 1, 0]


def conditioned(sim, xyz, error_std=0.0):
    """The posterior, and what it said of open edges."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        posterior = sim.conditioned(xyz, np.zeros(len(xyz)), error_std=error_std)
        posterior.std()
    return posterior, [str(each.message) for each in caught if "open edge" in str(each.message)]


def least_ratio(posterior, smoothness, xyz, error_std=0.0, scale=1.0):
    def formula(lags):
        return textbook.matern(lags / LENGTH, smoothness)

    wanted = textbook.krige(formula, xyz * scale, np.zeros(len(xyz)), SHEET[0] * scale, error_std)
    return np.min(posterior.std()[wanted[1] > 1e-3] / wanted[1][wanted[1] > 1e-3])


@pytest.mark.parametrize(
    ("smoothness", "length", "options", "scale", "cure"),
    [
        (np.inf, LENGTH, GEODESIC, 1, "Extend the mesh"),
        (2.5, LENGTH, {"anisotropy": mf.DirectionField("x", 2)}, [0.5, 1, 1], "Extend the mesh"),
        (2.5, LENGTH + 1e-6 * SHEET[0][:, 0], {}, 1, "Extend the mesh"),
        (np.inf, LENGTH, {"engine": "direct"}, 1, "Leave out the engine"),
        (np.inf, LENGTH, {"engine": "direct", "anisotropy": (2, 1, 1)}, [0.5, 1, 1], "Leave out"),
    ],
)
def test_one_warning_gives_the_shortfall(smoothness, length, options, scale, cure):
    sim, xyz = mf.Simulator(SHEET, mf.Matern(length, smoothness), **options), scattered(50)
    posterior, (message,) = conditioned(sim, xyz, 0.01)
    ratio = least_ratio(posterior, smoothness, xyz, 0.01, np.array(scale))
    assert ratio < 0.8 and cure in message
    assert int(re.search(r"(\d+)%", message)[1]) / 100 == pytest.approx(ratio, abs=0.1)


@pytest.mark.parametrize(
    ("smoothness", "options", "margin", "error_std"),
    [
        (0.5, GEODESIC, 0, 0),
        (1.5, GEODESIC, 0, 0.5),
        (np.inf, GEODESIC, 2 * LENGTH, 0.01),
        (np.inf, {}, 0, 0),
    ],
    ids=["rough", "noisy", "deep inside", "spectral"],
)
def test_no_warning_where_the_formula_holds(smoothness, options, margin, error_std):
    sim, xyz = mf.Simulator(SHEET, mf.Matern(LENGTH, smoothness), **options), scattered(50, margin)
    posterior, messages = conditioned(sim, xyz, error_std)
    assert not messages and least_ratio(posterior, smoothness, xyz, error_std) > 0.8


def test_no_warning_for_a_plain_kernel():
    assert not conditioned(mf.Simulator(SHEET, mf.Gaussian(LENGTH), **GEODESIC), scattered(50))[1]


@pytest.mark.parametrize("spoil", [lambda *mesh: mesh, sheets.soup], ids=["whole", "all seams"])
def test_no_warning_on_a_closed_surface(spoil):
    vertices, faces = shapes.sphere(2)
    sim = mf.Simulator(spoil(vertices, faces), mf.Matern(0.8, np.inf), **GEODESIC)
    assert not conditioned(sim, vertices[:40], 0.01)[1]


def test_data_across_a_fold_do_not_hide_the_edge():
    vertices, faces = shapes.grid(61, 30, 2.0 + 1 / 30)
    leaves = sheets.folded(vertices, 1 / 30)
    on_both_leaves = np.array([[0, 0.5, 0], [0.05, 0.5, 1 / 30]])
    assert conditioned(mf.Simulator((leaves, faces), GAUSSIAN, **GEODESIC), on_both_leaves)[1]
