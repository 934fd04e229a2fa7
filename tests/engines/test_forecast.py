"""Long work is announced before it starts, and pointless work is refused."""

import warnings

import numpy as np
import pytest
import shapes

import meshfield as mf
from meshfield.engines.bands import planning, trial
from meshfield.engines.direct.field import ConvolutionField
from meshfield.runtime import progress

pytestmark = pytest.mark.filterwarnings("ignore:The mesh is too coarse")


class Started(Exception):
    pass


@pytest.fixture
def no_work(monkeypatch):
    def start(*_):
        raise Started

    monkeypatch.setattr(ConvolutionField, "at", start)


@pytest.mark.parametrize(
    ("bandwidth", "options", "count", "cure"),
    [
        (0.015, {"engine": mf.TurningBands(tiles="none")}, 1, "Without tiles"),
        (0.1, {"standardize": "ensemble", "ensemble_size": 2**20}, 1, "by kernel"),
        (0.5, {}, 10**9, "Fewer realizations"),
        (0.5, {"sampling": mf.Stratified(2**22), "distance": "geodesic"}, 1, "GB of memory"),
    ],
)
def test_long_work_is_announced_first(no_work, bandwidth, options, count, cure):
    sim = mf.Simulator(shapes.sphere(4), mf.Bernstein(bandwidth), threads=1, **options)
    with pytest.warns(mf.MeshfieldWarning, match=f"roughly.*{cure}"), pytest.raises(Started):
        next(sim.batches(1, count))


@pytest.mark.slow
def test_conditioning_announces_its_sums_over_all_pairs():
    mesh = shapes.torus(500, 250)
    sim = mf.Simulator(mesh, mf.Gaussian(1.0), engine="direct", sampling=mf.Stratified(2**19))
    assert sim._cost(sim.target(), 32).seconds < 10
    posterior = sim.conditioned(mesh[0][:1], [1.0])
    assert posterior._cost(posterior.target(), 32).seconds > 45


def test_short_work_is_not(no_work):
    with warnings.catch_warnings(), pytest.raises(Started):
        warnings.simplefilter("error")
        mf.simulate(shapes.sphere(4), mf.Bernstein(0.2), 1, 64, threads=1)


def test_a_bandwidth_far_below_the_edges_is_refused_with_the_cure(no_work):
    with pytest.raises(mf.SettingError, match=r"white noise.*3%.*give --points \d+") as refusal:
        mf.simulate(shapes.sphere(3), mf.Bernstein(0.003), 1)
    points = mf.Stratified(int(str(refusal.value).split()[-1][:-1]))
    with pytest.warns(mf.MeshfieldWarning, match="roughly"), pytest.raises(Started):
        mf.simulate(shapes.sphere(3), mf.Bernstein(0.003), 1, sampling=points, threads=1)


def test_the_bar_shows_the_time_left(monkeypatch, capsys):
    bar = progress.TerminalBar()
    for now, fraction in ((0, 0.0), (10, 0.1), (10, 0.0), (30, 1e-4)):
        monkeypatch.setattr(progress.time, "monotonic", lambda now=now: now)
        bar("Simulating", fraction)
    shown = capsys.readouterr().err
    assert "1:30 left" in shown and "2 days left" in shown


@pytest.mark.slow
def test_integer_directions_give_the_same_field_on_shared_bins(monkeypatch):
    engine = mf.TurningBands(direction_set="integer", integer_radius_squared=14)
    whole = mf.simulate(shapes.sphere(3), mf.Bernstein(0.4), 1, engine=engine)
    monkeypatch.setattr(planning, "_MOST_WHOLE_BINS", 0)
    shared = mf.simulate(shapes.sphere(3), mf.Bernstein(0.4), 1, engine=engine)
    assert 0 < np.std(shared - whole) < 0.004


def test_a_wide_range_of_bandwidths_is_announced_with_its_memory(no_work):
    vertices, faces = shapes.sphere(4)
    kernel = mf.Bernstein(np.interp(vertices[:, 0], [-1, 1], [0.006, 0.3]))
    with pytest.warns(mf.MeshfieldWarning, match="GB.*direct engine"), pytest.raises(Started):
        mf.simulate((vertices, faces), kernel, 1, threads=1)


@pytest.mark.parametrize("engine", ["direct", "turning-bands"])
def test_a_kernel_that_is_costly_to_evaluate_is_announced(no_work, engine):
    kernel = mf.Bernstein(2.0, decay=0.01)
    with pytest.warns(mf.MeshfieldWarning, match="roughly"), pytest.raises(Started):
        mf.simulate(shapes.torus(400, 200), kernel, 1, engine=engine, threads=1)


def test_a_coarse_mesh_is_told_before_the_work(no_work):
    with pytest.warns(mf.MeshfieldWarning, match="too coarse"), pytest.raises(Started):
        mf.simulate(shapes.sphere(2), mf.Bernstein(0.1), 1)


def test_frames_are_forecast_by_their_key_fields(no_work):
    sim = mf.Simulator(shapes.torus(200, 100), mf.Bernstein(0.2), threads=1)
    times = np.linspace(0, 10, 3000)
    with warnings.catch_warnings(), pytest.raises(Started):
        warnings.simplefilter("error")
        list(sim.evolve(seed=1, times=times, time_scale=5))
    with pytest.warns(mf.MeshfieldWarning, match="roughly.*time scale"), pytest.raises(Started):
        list(sim.evolve(seed=1, times=times, time_scale=0.001))


def test_the_time_left_follows_the_present_pace_of_each_stage(monkeypatch):
    time_left = progress.TimeLeft()

    def at(now, stage, fraction):
        monkeypatch.setattr(progress.time, "monotonic", lambda: now)
        return time_left(stage, fraction)

    at(0, "Simulating", 0.0)
    for second in range(1, 11):  # Half is done at once, and the rest at 1% a second.
        at(second, "Writing", second / 1000)
        shown = at(second, "Simulating", 0.5 + second / 100)
    assert shown == ", 0:40 left"


def test_batches_report_their_share_of_all_realizations():
    seen = []
    sim = mf.Simulator(shapes.sphere(2), mf.Bernstein(1.0), progress=lambda *a: seen.append(a))
    for first, batch in sim.batches(1, 80):
        assert seen[-1] == ("Simulating", (first + len(batch)) / 80)
    fractions = [fraction for stage, fraction in seen if stage == "Simulating"]
    assert fractions == sorted(fractions)
    assert any(0.4 < fraction < 0.8 for fraction in fractions)


def test_a_long_trial_of_directions_shows_its_own_progress(monkeypatch):
    monkeypatch.setattr(trial, "_QUICK_TRIAL", 0)
    seen = []
    mf.simulate(shapes.sphere(2), mf.Bernstein(1.0), 1, progress=lambda *a: seen.append(a))
    before = seen[: seen.index(("Preparing", 1.0))]
    assert any(name.startswith("Trying") and done == 1 for name, done in before)


@pytest.mark.slow
def test_geodesic_distance_is_announced_on_a_rough_mesh_and_not_on_a_smooth_one(no_work):
    vertices, faces = shapes.torus(320, 160)
    jitter = np.random.default_rng(0).normal(0, 0.01, vertices.shape)
    options = {"kernel": mf.Bernstein("10%"), "seed": 1, "distance": "geodesic", "threads": 1}
    with warnings.catch_warnings(), pytest.raises(Started):
        warnings.simplefilter("error")
        mf.simulate((vertices, faces), **options)
    with pytest.warns(mf.MeshfieldWarning, match="roughly.*through space"), pytest.raises(Started):
        mf.simulate((vertices + jitter, faces), **options)
