"""Kriging with a drift, against the textbook's bordered system."""

import pickle

import numpy as np
import pytest
import shapes
from scipy.spatial.distance import cdist

import meshfield as mf

VERTICES, FACES = shapes.grid(10)
HEIGHT = 1000 + 300 * np.sin(5 * VERTICES[:, 0]) * VERTICES[:, 1]
MESH = mf.Surface(VERTICES, FACES, {"height": HEIGHT})
AT = np.random.default_rng(0).permutation(121)[:30]
DESIGN = np.c_[np.ones(121), HEIGHT, VERTICES[:, 0]]
MODEL = mf.Matern(0.3, 0.5, 0.1)
SIM = mf.Simulator(MESH, MODEL, std=2)
VALUES = SIM.sample(1)[AT] + DESIGN[AT] @ [40, -0.05, 3]


def textbook(prior, at, values, design_at_data, error=0.0):
    """The mean and the covariance at all vertices, and the coefficients."""
    among = prior[np.ix_(at, at)] + error**2 * np.eye(len(at))
    system = np.block([[among, design_at_data], [design_at_data.T, np.zeros((3, 3))]])
    sides, dual = np.c_[prior[:, at], DESIGN], np.linalg.solve(system, np.r_[values, 0, 0, 0])
    return sides @ dual, prior - sides @ np.linalg.solve(system, sides.T), dual[-3:]


PRIOR = 4 * MODEL.correlation(cdist(VERTICES, VERTICES))


@pytest.mark.parametrize("drift", [["height", "x"], DESIGN[:, 1:], {"h": HEIGHT, "e": "x"}])
def test_the_maps_are_the_textbook_s(drift):
    posterior = SIM.conditioned(VERTICES[AT], VALUES, 0.3, drift=drift)
    mean, covariance, slopes = textbook(PRIOR, AT, VALUES, DESIGN[AT], 0.3)
    np.testing.assert_allclose(posterior.mean(), mean, atol=1e-4)
    np.testing.assert_allclose(posterior.std() ** 2, covariance.diagonal(), atol=1e-4)
    np.testing.assert_allclose(
        posterior.covariance(VERTICES[:3], VERTICES), covariance[:3], atol=1e-4
    )
    found = [term["coefficient"] for term in posterior.details["drift"].values()]
    assert found == pytest.approx(slopes[1:])


@pytest.mark.slow
def test_with_a_kernel():
    sim = mf.Simulator(MESH, mf.Bernstein(0.5), std=2, nugget=0.1, engine="direct")
    posterior = sim.conditioned(VERTICES[AT], VALUES, drift=["height", "x"])
    mean, covariance, _ = textbook(sim.covariance(VERTICES, VERTICES), AT, VALUES, DESIGN[AT])
    np.testing.assert_allclose(posterior.mean(), mean, atol=1e-3)
    np.testing.assert_allclose(posterior.std() ** 2, covariance.diagonal(), atol=1e-3)
    np.testing.assert_allclose(posterior.sample(1)[AT], VALUES, atol=2e-3)


def test_values_at_the_data_win_there_and_follow_rows_that_are_dropped():
    measured = DESIGN[AT] + np.outer(np.sin(AT), [0, 9, 0])
    xyz, values = np.r_[[[5, 5, 5]], VERTICES[AT]], np.r_[0, VALUES]
    with pytest.warns(mf.MeshfieldWarning, match="Left out"):
        given = {"drift": ["height", "x"], "drift_at_data": np.r_[[[np.nan, 0]], measured[:, 1:]]}
        posterior = SIM.conditioned(xyz, values, drop_far=True, **given)
    np.testing.assert_allclose(
        posterior.mean(), textbook(PRIOR, AT, VALUES, measured)[0], atol=1e-4
    )


def test_leaving_one_out_estimates_the_drift_again():
    left_out = SIM.conditioned(VERTICES[AT], VALUES, drift=["height", "x"]).leave_one_out()
    mean, covariance, _ = textbook(PRIOR, AT[1:], VALUES[1:], DESIGN[AT[1:]])
    assert left_out.predicted[0] == pytest.approx(mean[AT[0]])
    wanted = (VALUES[0] - mean[AT[0]]) / covariance[AT[0], AT[0]] ** 0.5
    assert left_out.standardized[0] == pytest.approx(wanted)
    alone = SIM.conditioned(VERTICES[AT], VALUES, drift=[HEIGHT, np.arange(121) == AT[0]])
    assert alone.leave_one_out().rows.tolist() == list(range(1, 30))


@pytest.mark.slow
def test_realizations_have_that_mean_and_spread_and_travel_to_a_worker():
    posterior = SIM.conditioned(VERTICES[AT[:6]], VALUES[:6], drift=["height", "x"])
    mean, covariance, _ = textbook(PRIOR, AT[:6], VALUES[:6], DESIGN[AT[:6]])
    fields, free = posterior.sample(3, 400), np.setdiff1d(np.arange(121), AT[:6])
    assert np.abs(fields[:, AT[:6]] - VALUES[:6]).max() < 1e-3
    white = (fields - mean)[:, free] / covariance.diagonal()[free] ** 0.5
    assert np.abs(white.mean(axis=0)).max() < 4.5 / 400**0.5
    assert np.abs(white.std(axis=0) - 1).max() < 4.5 / 800**0.5
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(posterior)).sample(3), fields[0], atol=1e-4
    )


@pytest.mark.parametrize(
    "words, drift",
    [
        ("'term 1' is collinear with 'height'", ["height", 2 * HEIGHT + 1]),
        ("'z' is the same at all the data", "z"),
        ("missing at 1 of the mesh's vertices", np.r_[HEIGHT[1:], np.nan]),
        ("no array 'depth'", "depth"),
        ("twice", ["x", "x"]),
        ("repeat --drift", "x, height"),
        ("each of the 121 vertices", HEIGHT[AT]),
        ("at least 41 data", np.random.default_rng(0).random((121, 40))),
    ],
)
def test_refusals(words, drift):
    with pytest.raises(mf.MeshfieldError, match=words):
        SIM.conditioned(VERTICES[AT], VALUES, drift=drift)
