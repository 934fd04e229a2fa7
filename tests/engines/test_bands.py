import numpy as np
import pytest
import shapes
from hypothesis import given
from hypothesis import strategies as st

import meshfield as mf
from meshfield.engines.bands.binning import bin_narrow, locating_space
from meshfield.engines.bands.tiles import CORE_PER_SPACING, Tiling
from meshfield.engines.directions import unit_directions

pytestmark = pytest.mark.filterwarnings("ignore:The mesh is too coarse")

MESHES = {"plane": shapes.grid(30), "box": shapes.box(10), "torus": shapes.torus(40, 20)}
KERNELS = {
    "default": mf.Bernstein,
    "flat-topped": lambda bandwidth: mf.Bernstein(bandwidth, (0, 0, 1), 3),
    "exponential": mf.Exponential,
    "gaussian": mf.Gaussian,
}


def departure(mesh, kernel, engine, realizations=None, **options):
    """Bands minus the direct sum."""
    bands = mf.simulate(mesh, kernel, 2, realizations, engine=engine, **options)
    return bands - mf.simulate(mesh, kernel, 2, realizations, engine=mf.Direct(), **options)


@pytest.mark.slow
@pytest.mark.parametrize("mesh", MESHES.values(), ids=MESHES)
@pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)
@pytest.mark.parametrize("bandwidth", ["5%", "25%", "100%"])
def test_bands_keep_the_default_tolerance(mesh, kernel, bandwidth):
    assert shapes.rms(departure(mesh, kernel(bandwidth), mf.TurningBands())) < 0.02


@pytest.mark.parametrize("kernel", [mf.Bernstein("0.5%"), mf.Gaussian("0.5%")])
def test_bands_keep_the_tolerance_at_half_a_percent(kernel):
    vertices, faces = shapes.grid(40, 8, height=0.2)
    vertices[:, 2] = 0.05 * np.sin(6 * vertices[:, 0])
    assert shapes.rms(departure((vertices, faces), kernel, mf.TurningBands())) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    "engine",
    [
        mf.TurningBands(0.004),
        mf.TurningBands(0.1),
        mf.TurningBands(tiles="hard"),
        mf.TurningBands(tiles="none"),
        mf.TurningBands(0.05, direction_set="random"),
        mf.TurningBands(variance="bands"),
        mf.TurningBands(variance="bands", line_kernel="3d", tiles="hard"),
    ],
    ids=repr,
)
@pytest.mark.parametrize("mesh", ["plane", "torus"])
def test_every_option_keeps_its_tolerance(engine, mesh):
    error = shapes.rms(departure(MESHES[mesh], mf.Bernstein("14%"), engine))
    assert 0 < error < engine.tolerance


@pytest.mark.slow
@pytest.mark.parametrize(("direction_set", "least_gain"), [("fibonacci", 2.5), ("random", 1.4)])
def test_error_falls_as_directions_rise(direction_set, least_gain):
    engines = [mf.TurningBands(directions=n, direction_set=direction_set) for n in (64, 256, 1024)]
    errors = [shapes.rms(departure(MESHES["torus"], mf.Bernstein(1.0), e)) for e in engines]
    assert errors[0] > least_gain * errors[1] > least_gain**2 * errors[2]


@pytest.mark.slow
def test_blended_tiles_have_no_step_where_hard_ones_do():
    line = np.linspace([0.05, 0.1, 0], [0.95, 0.8, 0], 60_000)

    def largest_step(tiles):
        engine = mf.TurningBands(directions=64, tiles=tiles)
        return np.abs(
            np.diff(departure(MESHES["plane"], mf.Bernstein(0.08), engine, at=line))
        ).max()

    assert largest_step("blended") < 0.002 < 0.05 < largest_step("hard")


@given(st.integers(0, 10**6), st.floats(0.05, 3), st.booleans())
def test_tile_weights_sum_to_one_within_the_core(seed, spacing, blend):
    xyz = np.random.default_rng(seed).normal(size=(300, 3))
    xyz[:50] = np.round(xyz[:50] / spacing) * spacing / np.sqrt(3)  # Ties between corners.
    tiling = Tiling.on_lattice(xyz, np.arange(300, dtype=np.int32), np.zeros(3), spacing, blend)
    np.testing.assert_allclose(np.bincount(tiling.sites, tiling.weights), 1, atol=1e-6)
    centres = np.repeat(tiling.centres, np.diff(tiling.starts), axis=0)
    assert np.linalg.norm(xyz[tiling.sites] - centres, axis=1).max() <= CORE_PER_SPACING * spacing
    assert np.array_equal(np.sort(tiling.sites[~tiling.extra]), np.arange(300))


def test_most_sites_need_one_tile():
    xyz = np.random.default_rng(0).random((100_000, 3))
    tiling = Tiling.on_lattice(xyz, np.arange(len(xyz), dtype=np.int32), np.zeros(3), 0.1, True)
    assert np.mean(np.bincount(tiling.sites) == 1) == pytest.approx(0.92**3, abs=0.01)


def test_flat_mesh_uses_few_directions_in_its_plane():
    vertices, faces = shapes.grid(20)
    tilted = vertices @ mf.Stretch((1, 1, 1), (20, 30, 40)).axes, faces
    counts = {}
    for line_kernel in ("2d", "3d"):
        engine = mf.TurningBands(line_kernel=line_kernel, tiles="hard")  # The same tiles for both.
        report = mf.Simulator(tilted, mf.Bernstein(0.1), engine=engine).report(1)
        assert report["band_error"] < 0.02
        counts[line_kernel] = report["directions"]
    assert 3 * counts["2d"] < counts["3d"]


def test_places_off_the_plane_or_beyond_the_lines_are_still_right():
    at = np.array([[0.5, 0.5, 0.1], [1.3, 1.3, 0], [-0.2, -0.2, 0.1]])
    assert np.abs(departure(MESHES["plane"], mf.Bernstein(0.6), None, at=at)).max() < 1e-5


def test_thin_tip_beside_a_large_surface_keeps_the_tolerance():
    wire = shapes.grid(30, 1, width=0.6, height=1e-4)
    mesh = shapes.joined((wire[0][:, ::-1] + [0.5, 0.5, 0], wire[1]), MESHES["plane"])
    assert shapes.rms(departure(mesh, mf.Bernstein(0.15), None, 8)[:, :62]) < 0.02


def test_dense_noise_gets_its_variance_from_the_bands():
    sampling = mf.Stratified(2**17)
    sim = mf.Simulator(shapes.grid(200), mf.Bernstein(0.4), sampling=sampling)
    assert sim.field.components[0].bands.variance is not None
    assert sim.report(1)["band_error"] < 0.02


@given(st.integers(0, 10**6), st.floats(0.001, 0.3))
def test_binning_in_runs_is_binning_point_by_point(seed, stride):
    generator = np.random.default_rng(seed)
    points = np.sin(np.cumsum(generator.normal(0, stride, (300, 3)), axis=0)).astype(np.float32)
    noise = generator.normal(size=(300, 1)).astype(np.float32)
    axes = np.vstack([8 * unit_directions(16, True).T, generator.random((2, 16))])
    lines = np.zeros((16, 40, 1), np.float32)
    bin_narrow(points, noise, axes.astype(np.float32, order="C"), 20, lines, locating_space())
    tents = np.maximum(1 - np.abs((points @ axes[:3] + axes[4] + 20)[..., None] - np.arange(40)), 0)
    expected = np.einsum("pdb,p,d->db", tents, noise[:, 0], axes[3])
    np.testing.assert_allclose(lines[..., 0], expected, atol=2e-4)


def test_hopeless_tolerance_is_refused():
    engine = mf.TurningBands(1e-4, direction_set="random")
    with pytest.raises(mf.SettingError, match="more than 131,072 directions"):
        mf.simulate(MESHES["torus"], mf.Bernstein(2.0), 1, engine=engine)


@pytest.mark.slow
@pytest.mark.parametrize(
    "engine", [mf.TurningBands(), mf.TurningBands(variance="bands", tiles="none")], ids=repr
)
def test_projections_serve_other_kernels(engine):
    mesh, sampling = MESHES["torus"], mf.Stratified(2**14)
    projection = mf.Simulator(mesh, mf.Bernstein(1.2), engine=engine, sampling=sampling).project(3)
    for kernel in (
        mf.Bernstein(1.2),
        mf.Bernstein(0.8, (1, 1), 3),
        mf.Bernstein(1.0, "x:0,1..1,0"),
        mf.Gaussian(0.3),
    ):
        exact = mf.simulate(mesh, kernel, 3, engine=mf.Direct(), sampling=sampling)
        assert shapes.rms(projection.apply(kernel) - exact) < 0.02
    with pytest.raises(mf.SettingError, match="tiles overlap by only 1.2"):
        projection.apply(mf.Bernstein(1.3))
    with pytest.warns(mf.MeshfieldWarning, match="too narrow or sharp"):
        projection.apply(mf.Bernstein(0.2, (0, 1)))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The mesh is too coarse")
def test_an_error_beyond_the_tolerance_is_told_and_a_lower_tolerance_cures_it():
    (plate, faces), (cube, sides) = shapes.grid(29), shapes.box(95)
    plate[:, 2] = 0.1 * plate[:, 0] ** 2
    mesh = shapes.joined((plate, faces), (0.03 * cube + [0.5, 0.5, 0.2], sides))
    kernel = mf.Exponential(correlation_length="20%")
    exact = mf.simulate(mesh, kernel, 1, engine="direct")
    usual = mf.Simulator(mesh, kernel)
    with pytest.warns(mf.MeshfieldWarning, match="off the direct sum.*Lower the tolerance"):
        told = usual.report(1)["band_error"]
    assert told == pytest.approx(shapes.rms(usual.sample(1) - exact), rel=0.1)
    finer = mf.simulate(mesh, kernel, 1, engine=mf.TurningBands(tolerance=0.005))
    assert shapes.rms(finer - exact) < 0.02
