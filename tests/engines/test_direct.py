import numpy as np
import pytest
import shapes
from hypothesis import given, settings
from hypothesis import strategies as st

import meshfield as mf

pytestmark = pytest.mark.filterwarnings("ignore:The mesh is too coarse")

FORMULAS = {
    "default": (mf.Bernstein(0.5), lambda h: np.maximum(1 - h / 0.5, 0) ** 2),
    "cone": (mf.Bernstein(0.5, [1]), lambda h: np.maximum(1 - h / 0.5, 0)),
    "paper": (
        mf.Bernstein(1 / 3, (0, 1), 3),
        lambda h: np.maximum(1 - (3 * h) ** 2, 0) * np.exp(-h),
    ),
    "order 30": (mf.Bernstein(0.6, np.eye(30)[-1]), lambda h: np.maximum(1 - (h / 0.6) ** 30, 0)),
    "exponential": (mf.Exponential(0.1), lambda h: np.exp(-10 * h)),
    "gaussian": (mf.Gaussian(0.15), lambda h: np.exp(-(h**2) / (2 * 0.15**2))),
    "general": (
        mf.ExponentialPolynomial([((1, 1), 1), ((-0.5,), 3)], 0.1),
        lambda h: (1 + 10 * h) * np.exp(-10 * h) - 0.5 * np.exp(-30 * h),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize(("kernel", "formula"), FORMULAS.values(), ids=FORMULAS)
@pytest.mark.parametrize(("engine", "limit"), [(mf.Direct(), 2e-4), (mf.TurningBands(), 0.02)])
def test_engines_match_the_brute_force_sum(kernel, formula, engine, limit):
    vertices, faces = shapes.box(7)
    sim = mf.Simulator((vertices, faces), kernel, engine=engine)
    expected = shapes.brute_force(formula, *sim.noise(4), vertices)
    assert shapes.rms(sim.sample(4) - expected) < limit


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(0, 10**6), st.floats(-8, 8), st.floats(0.3, 3))
def test_triangle_soup_at_any_scale_matches_brute_force(seed, exponent, bandwidth):
    scale, generator = 10.0**exponent, np.random.default_rng(seed)
    vertices = generator.random((12, 3)) * scale
    faces = np.vstack([np.arange(12).reshape(4, 3), generator.integers(0, 12, (8, 3))])
    kernel = mf.Bernstein(bandwidth * scale)
    sim = mf.Simulator((vertices, faces), kernel, engine=mf.Direct())
    expected = shapes.brute_force(kernel, *sim.noise(seed), vertices)
    np.testing.assert_allclose(sim.sample(seed), expected, atol=1e-4)


def test_rows_and_wide_sums_are_the_same_formula():
    sim = mf.Simulator(shapes.torus(24, 13), mf.Gaussian(0.4), engine=mf.Direct())
    rows, noise = sim.field.rows(sim.locations()), sim.field.noise_values(5, 0, 37)
    np.testing.assert_allclose(sim.sample(5, 37), (rows @ noise).T, atol=1e-5)
    np.testing.assert_allclose(sim.evaluation().convolve(noise), (rows @ noise).T, atol=1e-5)


def test_unstandardized_field_is_the_plain_sum():
    vertices, faces = shapes.grid(6)
    kernel = mf.Bernstein(0.3)
    sim = mf.Simulator((vertices, faces), kernel, engine=mf.Direct(), standardize="none")
    points, values = sim.noise(1)
    expected = kernel(np.linalg.norm(vertices[:, None] - points, axis=2)) @ values
    np.testing.assert_allclose(sim.sample(1), expected, atol=1e-4)


@pytest.mark.slow
@settings(max_examples=16, derandomize=True, deadline=None)
@given(
    st.integers(0, 10**6),
    st.sampled_from([1, 15, 17, 600]),
    st.sampled_from([2**7, 2**10, 2**13]),
    st.sampled_from([1, 35]),
    st.sampled_from([(1,), (1, 0, 1, 0, 1, 0, 1)]),
    st.sampled_from([1, 4]),
)
def test_no_pair_is_lost_or_doubled_however_the_sites_crowd(
    seed, sites, points, count, shape, spread
):
    vertices, faces = shapes.grid(4)
    generator = np.random.default_rng(seed)
    # From one spot to the whole plate, and from a few points in reach to several batches of them.
    at = generator.random((sites, 3)) ** generator.uniform(1, 8) * [1, 1, 0]
    kernel = mf.Bernstein(0.25 * (1 + (spread - 1) * vertices[:, 0]), shape)
    sim = mf.Simulator((vertices, faces), kernel, engine="direct", sampling=mf.Stratified(points))
    bandwidths = 0.25 * (1 + (spread - 1) * at[:, :1])
    unit = mf.Bernstein(1.0, shape)
    expected = shapes.brute_force(lambda h: unit(h / bandwidths), *sim.noise(seed, count - 1), at)
    np.testing.assert_allclose(
        np.atleast_2d(sim.sample(seed, count, at=at))[-1], expected, atol=3e-4
    )
