import pickle
import warnings

import numpy as np
import pytest
import shapes
from command import ROOT

import meshfield as mf
from meshfield.mesh.facts import summarize

TORUS, KERNEL = shapes.torus(48, 24), mf.Bernstein(0.9)
every_engine = pytest.mark.parametrize("engine", ["turning-bands", "direct"])


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["turning-bands", "direct", mf.TurningBands(tiles="none")])
@pytest.mark.parametrize("realizations", [None, 3])
def test_thread_count_changes_no_bit(engine, realizations):
    mesh = shapes.torus(300, 120)
    one, five = (
        mf.simulate(mesh, mf.Bernstein(1.2), 1, realizations, engine=engine, threads=threads)
        for threads in (1, 5)
    )
    assert one.tobytes() == five.tobytes()


@pytest.mark.slow
@every_engine
def test_a_realization_does_not_depend_on_how_it_is_asked_for(engine):
    sim = mf.Simulator(TORUS, KERNEL, engine=engine, nugget=0.1)
    ensemble = sim.sample(9, 34)
    np.testing.assert_allclose(sim.sample(9, first=20), ensemble[20], atol=1e-4)
    np.testing.assert_allclose(sim.sample(9, 4, first=30), ensemble[30:], atol=1e-4)
    np.testing.assert_allclose(sim.sample(9, at=TORUS[0][::97]), ensemble[0, ::97], atol=1e-4)
    starts, batches = zip(*sim.batches(9, 33, first=1), strict=True)
    assert starts == (1, 33)
    np.testing.assert_allclose(np.vstack(batches), ensemble[1:], atol=1e-4)
    assert np.array_equal(pickle.loads(pickle.dumps(sim)).sample(9, 3), sim.sample(9, 3))
    assert not np.allclose(sim.sample(), sim.sample())


@every_engine
def test_pieces_make_up_the_field(engine):
    sim = mf.Simulator(shapes.grid(300, 8, width=12, height=0.3), mf.Bernstein(0.1), engine=engine)
    assembled = np.full((1, len(sim.locations())), np.nan)
    for piece in sim.pieces(6):
        assert piece.noise_count < sim.field.noise_count / 3
        assembled[:, piece.index] = pickle.loads(pickle.dumps(piece)).sample(1, 5, 1)
    np.testing.assert_allclose(sim.finish(assembled)[0], sim.sample(1, first=5), atol=1e-4)


@pytest.mark.slow
@every_engine
def test_map_coordinates_lose_nothing(engine):
    vertices, faces = shapes.grid(30)
    vertices[:, 2] = np.sin(3 * vertices[:, 0]) / 4
    vertices += [512_345.0, 6_123_456.0, 1200.0]
    sim = mf.Simulator((vertices, faces), mf.Bernstein(0.2), engine=engine)
    expected = shapes.brute_force(sim.kernel, *sim.noise(1), vertices)
    assert shapes.rms(sim.sample(1) - expected) < (1e-5 if engine == "direct" else 0.02)


@pytest.mark.parametrize("engine", ["turning-bands", "direct", mf.TurningBands(variance="bands")])
def test_a_vertex_out_of_reach_gets_nan_and_one_warning(engine):
    vertices, faces = shapes.box(8)
    loose = [[0.5, 0.5, 0.5], [1e30, 0, 0], [0.5, 0.5, 0.05]]
    faces = np.vstack([faces, [0, 0, 1], [0, 1, 2]])  # Faces without area.
    sim = mf.Simulator((np.vstack([vertices, loose]), faces), mf.Bernstein(0.3), engine=engine)
    with pytest.warns(mf.MeshfieldWarning, match="2 of 489 vertices.*number 486") as caught:
        fields = np.vstack([sim.sample(1, 3), sim.sample(2)])
    assert len(caught) == 1
    assert np.array_equal(np.flatnonzero(np.isnan(fields).any(axis=0)), [486, 487])


def test_cells_and_other_meshes_get_the_same_field():
    sim = mf.Simulator(TORUS, KERNEL, on="cells")
    centres = TORUS[0][TORUS[1]].mean(axis=1)
    np.testing.assert_allclose(sim.sample(1), sim.sample(1, at=centres), atol=1e-4)
    other = shapes.torus(40, 20)
    expected = sim.sample(1, at=other[0][other[1]].mean(axis=1))
    np.testing.assert_allclose(sim.sample(1, at=other), expected, atol=1e-4)
    assert sim.sample(1, 2, at=np.empty((0, 3))).shape == (2, 0)


def test_inputs_are_not_modified_and_may_be_read_only():
    arrays = [TORUS[0].copy(), TORUS[1].copy(), np.full(len(TORUS[0]), 0.9)]
    for array in arrays:
        array.flags.writeable = False
    field = mf.simulate(arrays[:2], mf.Bernstein(arrays[2]), 1, mean=arrays[2], std=arrays[2])
    np.testing.assert_allclose(field, 0.9 + 0.9 * mf.simulate(TORUS, KERNEL, 1), atol=1e-4)


def test_report_measures_the_band_error():
    mesh = shapes.torus(24, 16)
    sim = mf.Simulator(mesh, mf.Bernstein(correlation_length=1.0))
    error = shapes.rms(sim.sample(1) - mf.simulate(mesh, sim.kernel, 1, engine=mf.Direct()))
    report = sim.report(1)
    assert report["band_error"] == pytest.approx(error, rel=1e-3)
    assert report["correlation_length"] == pytest.approx(1.0)
    assert report["points"] == len(sim.noise(1)[0])


def test_only_a_coarse_mesh_is_warned_of():
    with pytest.warns(mf.MeshfieldWarning, match="too coarse"):
        mf.simulate(shapes.grid(4), mf.Bernstein(0.2), 1)
    with pytest.warns(mf.MeshfieldWarning, match="too coarse"):
        fine_corner = shapes.grid(30, width=0.05, height=0.05)
        mf.simulate(shapes.joined(fine_corner, shapes.grid(1)), mf.Bernstein(0.2), 1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        mf.simulate(shapes.grid(20), mf.Bernstein(0.2), 1)


@pytest.mark.slow
def test_progress_rises_to_one_and_can_cancel():
    seen = []
    mf.simulate(TORUS, KERNEL, 1, 40, progress=lambda *call: seen.append(call))
    fractions = [fraction for stage, fraction in seen if stage == "Simulating"]
    assert len(fractions) > 10 and fractions[-1] == 1 and np.diff(fractions).min() > -1e-12

    def cancel(stage, fraction):
        if 0 < fraction < 1:
            raise KeyboardInterrupt

    sim = mf.Simulator(TORUS, KERNEL, progress=cancel)
    with pytest.raises(KeyboardInterrupt):
        sim.sample(1)
    sim.progress = None
    assert np.array_equal(sim.sample(1), mf.simulate(TORUS, KERNEL, 1))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"kernel": mf.Bernstein(1e-6)}, mf.ResourceError, "bandwidth.*times larger"),
        ({"kernel": mf.Bernstein(1e-300)}, mf.ResourceError, "bandwidth"),
        ({"kernel": mf.Bernstein(1e300)}, mf.SettingError, "units"),
        ({"sampling": mf.Stratified(10**12)}, mf.ResourceError, "Lower the points"),
        ({"realizations": 10**10}, mf.ResourceError, "Lower the realizations"),
        ({"realizations": 0}, mf.SettingError, "at least 1"),
        ({"seed": -1}, mf.SettingError, "seed"),
        ({"seed": 1.5}, mf.SettingError, "seed"),
        ({"kernel": 0.3}, mf.SettingError, "Bernstein"),
        ({"on": "faces"}, mf.SettingError, "vertices, cells"),
        ({"threads": 0}, mf.SettingError, "threads"),
        ({"nugget": 1}, mf.SettingError, "share"),
        ({"anisotropy": (1, 0, 1)}, mf.SettingError, "three positive"),
        ({"at": [[0, 1]]}, mf.SettingError, r"\(n, 3\)"),
        ({"engine": mf.TurningBands(line_kernel="2d")}, mf.SettingError, "flat mesh"),
        ({"engine": mf.TurningBands(), "distance": "geodesic"}, mf.SettingError, "direct engine"),
        ({"standardize": "none", "distribution": "uniform"}, mf.SettingError, "variance 1"),
        ({"mesh": (np.zeros((3, 3)), [[0, 1, 2]])}, mf.MeshError, "area is 0"),
    ],
)
def test_bad_settings_get_one_clear_error(options, error, message):
    with pytest.raises(error, match=message):
        mf.simulate(**({"mesh": TORUS, "seed": 1} | options))


def test_the_narrowest_bandwidth_that_info_suggests_gets_no_warning():
    mesh = mf.Surface(*shapes.joined(shapes.grid(30, width=0.05, height=0.05), shapes.grid(4)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.isfinite(
            mf.simulate(mesh, mf.Bernstein(summarize(mesh)["bandwidth_range"][0]))
        ).all()


@pytest.mark.parametrize("engine", ["direct", "turning-bands"])
@pytest.mark.parametrize("as_surface", [False, True])
def test_nothing_done_to_the_arrays_afterwards_reaches_the_field(engine, as_surface):
    plane = mf.read(ROOT / "sample_meshes" / "plane.ply")
    vertices, faces = plane.vertices.copy(), plane.triangles.copy()
    width, std, points = (
        np.full(len(vertices), 0.3 * plane.diagonal),
        1 + vertices[:, 0] ** 2,
        vertices[:9] + 0,
    )
    mesh = mf.Surface(vertices, faces) if as_surface else (vertices, faces)
    sim = mf.Simulator(mesh, mf.Bernstein(width), std=std, engine=engine)
    data = points[::4].copy(), np.array([0.1, 0.2, 0.3])
    posterior = sim.conditioned(*data, error_std=0.1)
    before = [sim.sample(1), posterior.sample(1), posterior.mean()]
    kept = [values.copy() for values in before]
    for array in (vertices, width, std, *data, *before, sim.surface.vertices):
        array *= 3
    faces[:] = 2**30
    after = [sim.sample(1), posterior.sample(1), posterior.mean()]
    assert np.array_equal(after, kept)


def test_places_are_known_again_by_content_and_not_by_identity():
    plane = mf.read(ROOT / "sample_meshes" / "plane.ply")
    sim = mf.Simulator(plane, mf.Bernstein("30%"), engine="direct")
    other = plane.with_vertices(plane.vertices / 2)
    for places, xyz in ((other, other.vertices), [plane.vertices[:50] / 2] * 2):
        sim.sample(1, at=places)
        xyz /= 2
        moved = sim.sample(1, at=places)
        assert np.allclose(moved, sim.sample(1, at=np.vstack([xyz, xyz]))[: len(xyz)], atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["direct", "turning-bands"])
def test_an_ensemble_is_its_batches_end_to_end(engine):
    sim = mf.Simulator(shapes.sphere(2), mf.Bernstein(0.9), engine=engine)
    for count in (70, 520):
        batches = np.vstack([batch for _, batch in sim.batches(3, count, first=5)])
        np.testing.assert_allclose(sim.sample(3, count, first=5), batches, atol=1e-4)
