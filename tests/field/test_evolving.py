"""Fields in time: the formula of their correlation, their law at each time, and loops."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from workbench import plate

import meshfield as mf
from meshfield.field.timeline import Timeline

MODELS = {
    "spectral": {"kernel": mf.Matern(0.3, nugget=0.1)},
    "bands": {"kernel": mf.Bernstein(0.4)},
    "geodesic": {"kernel": mf.Bernstein(0.4), "distance": "geodesic"},
}


def product(timeline, a, b):
    (start_a, keys_a), (start_b, keys_b) = timeline.blend(a), timeline.blend(b)
    return start_a * start_b + sum(weight * keys_b.get(key, 0) for key, weight in keys_a.items())


@settings(derandomize=True, deadline=None)
@given(st.floats(-20, 20), st.floats(-6, 6), st.floats(0.5, 3), st.none() | st.floats(0.1, 30))
def test_the_weights_have_the_formula(time, lag, scale, period):
    turns = np.arange(-300, 301) * period if period else np.zeros(1)
    wanted = np.exp(-(((lag + turns) / scale) ** 2)).sum() / np.exp(-((turns / scale) ** 2)).sum()
    timeline = Timeline(scale, period)
    assert product(timeline, time, time) == pytest.approx(1, abs=1e-12)
    assert product(timeline, time, time + lag) == pytest.approx(wanted, abs=3e-4)


def test_correlation_in_time():
    # 20,000 nearly independent places give a correlation a standard error under 0.007.
    places = np.random.default_rng(0).random((20_000, 3)) * 100
    lags = np.array([0, 0.5, 1, 2, 3, 5])
    frames = mf.Simulator(plate(4), mf.Matern(0.3)).evolve(1, lags - 1.3, 2, at=places)
    assert np.corrcoef(frames)[0] == pytest.approx(np.exp(-((lags / 2) ** 2)), abs=0.025)
    assert frames.std(axis=1) == pytest.approx(1, abs=0.025)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("has_data", [False, True])
def test_a_time_has_one_field(model, has_data):
    mesh = plate(8)
    sim = mf.Simulator(mesh, **MODELS[model], distribution="lognormal", mean=2, std=0.5)
    sim = sim.conditioned(mesh.vertices[[9, 40]], [3.0, 1.5]) if has_data else sim
    times = np.array([7, 0, -0.4, 0.3, 1e6])
    frames = sim.evolve(3, times, 1, realization=2)
    assert frames[1] == pytest.approx(sim.sample(3, first=2), abs=1e-5)
    for time, frame in zip(times, frames, strict=True):
        assert sim.evolve(3, time, 1, realization=2) == pytest.approx(frame, abs=1e-5)
    assert np.abs(sim.evolve(3, 7, 1) - frames[0]).max() > 0.3
    if has_data:
        assert frames[:, [9, 40]] == pytest.approx(np.tile([3.0, 1.5], (5, 1)), abs=0.01)


def test_a_loop_has_no_seam():
    frames = mf.Simulator(plate(8), mf.Matern(0.3)).evolve(1, [-0.01, 0, 0.01, 5, 4.99], 1, 5)
    assert np.array_equal(frames[1], frames[3]) and np.allclose(frames[0], frames[4])
    assert np.abs(frames[0] - 2 * frames[1] + frames[2]).max() < 2e-3


@pytest.mark.parametrize(
    "arguments",
    [([], 1), ([np.nan], 1), ("soon", 1), ([0], 0), ([0], None), ([0], 1, -2), ([1e20], 1)],
)
def test_bad_times_are_refused(arguments):
    with pytest.raises(mf.SettingError):
        mf.Simulator(plate(4), mf.Matern(0.3)).evolve(1, *arguments)


def test_too_many_frames_to_keep_are_called_frames():
    places = np.random.default_rng(0).random((10**6, 3))
    with pytest.raises(mf.MeshfieldError, match="100,000 frames.*Lower the frames"):
        mf.Simulator(plate(4), mf.Matern(0.3)).evolve(1, np.arange(10**5), 2, at=places)
