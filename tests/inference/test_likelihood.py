"""Restricted maximum likelihood, against its formula solved by a general optimizer."""

import warnings

import numpy as np
import pytest
import shapes
import textbook
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.optimize import minimize, minimize_scalar
from scipy.spatial.distance import pdist, squareform

import meshfield as mf

pytestmark = pytest.mark.filterwarnings("ignore:The variogram does not level off")


def drawn(xyz, model, seed=0):
    lower = np.linalg.cholesky(model.correlation(squareform(pdist(xyz))) + 1e-10 * np.eye(len(xyz)))
    return lower @ np.random.default_rng(seed).normal(size=len(xyz))


def scattered(count, seed=1):
    return np.random.default_rng(seed).random((count, 3)) * [10, 10, 0]


def clustered(seed):
    random = np.random.default_rng(seed)
    xyz = np.repeat(7000 * random.random((25, 3)), 8, axis=0) + 30 * random.random((200, 3))
    return xyz * [1, 1, 0]


def deviance(covariance, design, values):
    """Minus twice the log density of the contrasts that the design cannot reach."""
    contrasts = np.linalg.svd(design)[0][:, design.shape[1] :]
    among, left = contrasts.T @ covariance @ contrasts, contrasts.T @ values
    return np.linalg.slogdet(2 * np.pi * among)[1] + left @ np.linalg.solve(among, left)


@pytest.mark.slow
@pytest.mark.parametrize("error", [0.0, 0.2])
def test_the_optimum_the_intervals_and_the_scores_are_the_textbook_s(error):
    xyz = scattered(90)
    values = 2 * drawn(xyz, mf.Matern(1.0, 0.5, 0.2)) + 0.7 * xyz[:, 0] + 5
    lags, design = squareform(pdist(xyz)), np.c_[np.ones(90), xyz[:, 0]]

    def covariance(length, nugget, variance):
        field = (1 - nugget) * np.exp(-lags / length) + nugget * np.eye(90)
        return variance * field + error**2 * np.eye(90)

    def at(*model):
        return deviance(covariance(*model), design, values)

    fit = mf.fit_likelihood(xyz, values, drift=xyz[:, 0], error_std=error, level=0.6827)
    found = fit.correlation_length, fit.nugget, fit.variance
    best = minimize(lambda x: at(*x), (1, 0.2, 4), bounds=[(0.1, 30), (0, 0.99), (0.1, 99)])
    assert at(*found) == pytest.approx(best.fun, abs=0.02)
    assert -2 * fit.log_likelihood == pytest.approx(at(*found), abs=1e-5)
    assert fit.aic == pytest.approx(at(*found) + 6, abs=1e-5)
    for end in fit.intervals["correlation_length"]:
        rest = minimize(lambda x, end=end: at(end, *x), found[1:], bounds=[(0, 0.99), (0.1, 99)])
        assert rest.fun - best.fun == pytest.approx(1, abs=0.15)

    system = np.block([[covariance(*found), design], [design.T, np.zeros((2, 2))]])
    inverse = np.linalg.inv(system)
    solved = inverse[:, :90] @ values
    assert (fit.mean, *fit.drift) == pytest.approx(solved[90:])
    assert np.ptp(fit.intervals["drift_0"]) == pytest.approx(2 * (-inverse[91, 91]) ** 0.5, 1e-3)
    errors = solved[:90] / inverse.diagonal()[:90]
    assert fit.loo_rmse == pytest.approx(shapes.rms(errors))


def test_what_is_given_stays_fixed():
    xyz = scattered(60)
    values, lags = 3 + drawn(xyz, mf.Spherical(1.5, 0.1)), squareform(pdist(xyz))
    fit = mf.fit_likelihood(xyz, values, "spherical", mean=3, nugget=0.1, variance=1.0)
    assert (fit.mean, fit.nugget, fit.variance) == (3, 0.1, 1.0)
    assert list(fit.intervals) == ["correlation_length"] and isinstance(fit.kernel, mf.Spherical)

    def at(length):
        return deviance(mf.Spherical(length, 0.1).correlation(lags), np.zeros((60, 0)), values - 3)

    best = minimize_scalar(at, bounds=(0.5, 5))
    assert at(fit.correlation_length) <= best.fun + 0.02


@pytest.mark.slow
def test_vecchia_agrees_with_the_exact_likelihood():
    xyz = scattered(400)
    values = drawn(xyz, mf.Matern(1.0, 0.5, 0.1))
    exact, near = (mf.fit_likelihood(xyz, values, method=way) for way in ("dense", "vecchia"))
    assert near.method == "vecchia" and near.log_likelihood == pytest.approx(
        exact.log_likelihood, abs=1
    )
    assert near.correlation_length == pytest.approx(exact.correlation_length, rel=0.05)
    assert near.loo_rmse == pytest.approx(exact.loo_rmse, rel=0.01)


@pytest.mark.slow
@settings(max_examples=5)
@given(st.integers(10, 31), st.integers(0, 99), st.sampled_from([1e-6, 1e6]))
@pytest.mark.filterwarnings("ignore::meshfield.MeshfieldWarning")
def test_vecchia_is_exact_for_few_data_in_any_units_and_order(count, seed, unit):
    xyz = scattered(count, seed)
    values = drawn(xyz, mf.Matern(3.0), seed)
    exact = mf.fit_likelihood(xyz, values)
    other = mf.fit_likelihood(unit * (xyz[::-1] + 100), values[::-1] / unit, method="vecchia")
    shift = (count - 1) * np.log(unit)
    assert other.log_likelihood - shift == pytest.approx(exact.log_likelihood, abs=0.05)


@pytest.mark.slow
def test_clustered_data_are_fitted_and_the_intervals_hold_the_truth():
    fits, plain = [], []
    for seed in range(10):
        values = drawn(xyz := clustered(seed), mf.Matern(25.0), seed)
        fits.append(mf.fit_likelihood(xyz, values))
        variogram = mf.empirical_variogram(xyz, values)
        assert variogram.is_clustered and np.sum(variogram.lags < 40) >= 3
        plain.append(mf.fit_variogram(variogram))
    for found in (fits, plain):
        assert sum(12.5 < fit.correlation_length < 50 for fit in found) >= 9
    # Of ten 95% intervals, fewer than eight hold the truth once in 90 times.
    assert (
        sum(low < 25 < high for low, high in (f.intervals["correlation_length"] for f in fits)) >= 8
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "truth, name",
    [(mf.Matern(1.0, 0.5, 0.01), "exponential"), (mf.Matern(1.0, np.inf, 0.01), "gaussian")],
)
def test_the_comparison_tells_rough_from_smooth(truth, name):
    xyz = scattered(150)
    fit = mf.fit_likelihood(xyz, drawn(xyz, truth), "best", nugget=0.01)
    aic = {each.model: each.aic for each in fit.comparison}
    assert len(aic) == 4 and fit.aic == min(aic.values())
    assert aic["gaussian" if name == "exponential" else "exponential"] > aic[name] + 10


@pytest.mark.slow
def test_a_stretch_is_found_and_directions_show_it():
    xyz, truth = scattered(250), mf.Stretch((4, 1, 1), (0, 0, 30))
    values = drawn(truth.apply(xyz), mf.Matern(0.7))
    fit = mf.fit_likelihood(xyz, values, fit_stretch=True, level=0.99)
    assert fit.intervals["ratio"][0] < 4 < fit.intervals["ratio"][1] < 10
    assert 15 < fit.intervals["angle"][0] < 30 < fit.intervals["angle"][1] < 45
    assert fit.stretch.angles == pytest.approx((0, 0, np.mean(fit.intervals["angle"])), abs=2)
    along, across = (
        mf.empirical_variogram(xyz, values, direction=axis, bins=1, max_lag=1).semivariance
        for axis in truth.axes.T[:2]
    )
    assert across > 1.5 * along


@pytest.mark.slow
def test_a_stretch_in_space():
    xyz, truth = shapes.sphere(2)[0], mf.Stretch((4, 2, 1), (10, 20, 30))
    values = drawn(truth.apply(xyz), mf.Matern(0.25, 1.5))
    fit = mf.fit_likelihood(xyz, values, "matern", smoothness=1.5, nugget=0, fit_stretch=True)
    true, again = (
        mf.fit_likelihood(xyz, values, "matern", smoothness=1.5, nugget=0, stretch=stretch)
        for stretch in (truth, fit.stretch)
    )
    assert again.log_likelihood == pytest.approx(fit.log_likelihood, abs=0.02)
    assert 0 < 2 * (fit.log_likelihood - true.log_likelihood) < 15.1  # The 99% point of χ²(5).
    assert "the stretch from none" not in fit.cannot_tell


def test_a_directional_variogram_takes_its_own_pairs():
    xyz = shapes.grid(9, width=9, height=9)[0]
    along, across = (
        mf.empirical_variogram(xyz, xyz[:, 0], direction=axis, tolerance=5, bins=2, max_lag=2)
        for axis in ([-3, 0, 0], [0, 1, 0])
    )
    assert (along.semivariance.tolist(), along.pairs.tolist()) == ([0.5, 2], [90, 80])
    assert across.semivariance.tolist() == [0, 0]


@pytest.mark.slow
def test_it_says_what_the_data_cannot_tell():
    xyz = scattered(100)
    with pytest.warns(mf.MeshfieldWarning, match="hardly correlated"):
        noise = mf.fit_likelihood(xyz, np.random.default_rng(0).normal(size=100))
    assert noise.cannot_tell == ("the values from uncorrelated noise",)
    with pytest.warns(mf.MeshfieldWarning, match="does not level off"):
        trend = mf.fit_likelihood(xyz, xyz[:, 0] + 0.1 * drawn(xyz, mf.Matern(1.0)))
    assert trend.intervals["correlation_length"][1] == np.inf and "at most" in trend.cannot_tell[0]
    round_one = mf.fit_likelihood(xyz, drawn(xyz, mf.Matern(1.0)), fit_stretch=True)
    assert "the stretch from none" in round_one.cannot_tell


def test_a_value_repeated_at_a_seam_counts_once():
    xyz = scattered(50)
    values = drawn(xyz, mf.Matern(2.0, nugget=0.2))
    twice = mf.fit_likelihood(np.r_[xyz, xyz[:9]], np.r_[values, values[:9]])
    assert twice == mf.fit_likelihood(xyz, values)


XYZ = scattered(20)


@pytest.mark.parametrize(
    "words, changes",
    [
        ("choose exponential", {"model": "cubic"}),
        ("fixed smoothness", {"smoothness": 2}),
        ("nugget", {"nugget": 1.5}),
        ("positive", {"variance": 0}),
        ("level", {"level": 95}),
        ("fit_stretch=True", {"stretch": True}),
        ("too few", {"positions": XYZ[:5], "values": XYZ[:5, 0]}),
        ("All the values are equal", {"values": np.full(20, 0.1)}),
        ("several places", {"positions": 0 * XYZ}),
        ("explains the values exactly", {"drift": XYZ[:, 0]}),
        ("collinear", {"drift": np.c_[XYZ[:, 1], 2 * XYZ[:, 1] + 1]}),
        ("missing in row 0", {"drift": np.r_[np.nan, XYZ[1:, 1]]}),
        ("each of the 20", {"drift": np.ones(7)}),
        ("one line", {"positions": XYZ * [1, 0, 0], "fit_stretch": True}),
        ("measurement error", {"error_std": 50}),
    ],
)
def test_refusals(words, changes):
    with pytest.raises(mf.MeshfieldError, match=words):
        mf.fit_likelihood(**{"positions": XYZ, "values": XYZ[:, 0]} | changes)


def test_a_variogram_draws_a_covariance_model_and_refuses_other_things():
    variogram = mf.empirical_variogram(XYZ, XYZ[:, 0])
    lags, curve = variogram.plot(Figure().add_subplot(), fit=mf.Matern(1)).lines[-1].get_data()
    np.testing.assert_allclose(curve, variogram.variance * -np.expm1(-lags), atol=1e-12)
    with pytest.raises(mf.SettingError, match="Cannot draw Bernstein"):
        variogram.plot(Figure().add_subplot(), fit=mf.Bernstein(1))


def fitted_along_a_sphere(model, length, nugget):
    """The fit to a field of this `length`, its warnings of the length, and the exact arcs."""
    sphere, random = mf.Surface(*shapes.sphere(3)), np.random.default_rng(1)
    xyz = random.permutation(sphere.vertices)[:150]
    smoothness = np.inf if model == "gaussian" else 0.5
    values = textbook.draw(lambda lags: textbook.matern(lags / length, smoothness), xyz, random)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = mf.fit_likelihood(xyz, values, model, nugget=nugget, along=sphere, level=0.99)
    messages = [str(each.message) for each in caught if "too short" in str(each.message)]
    return fit, messages, np.arccos(np.clip(xyz @ xyz.T, -1, 1))


@pytest.mark.slow
@pytest.mark.parametrize("nugget", [0, None])
def test_a_length_that_curvature_holds_back_gets_a_warning(nugget):
    fit, (message,), arcs = fitted_along_a_sphere("gaussian", 1.0, nugget)
    assert np.linalg.eigvalsh(np.exp(-(arcs**2))).min() < -1e-6  # The cause, far above round-off.
    assert fit.intervals["correlation_length"][1] < 0.8
    assert "rougher model" in message and ("--nugget" in message) == (nugget == 0)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "length"), [("gaussian", 0.25), ("exponential", 1.0)])
def test_a_length_that_is_valid_along_the_surface_gets_none(model, length):
    fit, messages, _ = fitted_along_a_sphere(model, length, 0)
    low, high = fit.intervals["correlation_length"]
    assert not messages and low < length < high
