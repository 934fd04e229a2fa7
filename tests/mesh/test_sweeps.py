"""Sweeps against closed forms and against fronts, with a count of the fronts that they save."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from shapes import box, grid, joined, torus
from sheets import folded, rewound, rolled, soup, tube

import meshfield as mf
from meshfield.mesh.geodesic import GeodesicDistances
from meshfield.mesh.geodesic.pieces import joined_rows
from meshfield.mesh.geodesic.teams import TEAM, Teams
from meshfield.mesh.locations import Locations
from meshfield.runtime.threads import use_threads

pytestmark = pytest.mark.slow  # Whichever comes first compiles the sweep.


def clusters(surface, count=6, seed=0):
    """Points in bunches of neighbouring triangles, close enough to form teams."""
    random = np.random.default_rng(seed)
    centres = surface.vertices[surface.triangles].mean(axis=1)
    nearest = cdist(random.choice(centres, count), centres).argsort(axis=1, kind="stable")
    triangle = nearest[:, :TEAM].ravel()
    return Locations.on_triangles(surface, triangle, random.dirichlet([1, 1, 1], len(triangle)))


def measured(sources, targets, reach, sweeps=True):
    """The (targets, sources) distances, and how many sources needed a front."""
    distances = GeodesicDistances(sources.surface, sources.xyz, sources.anchors[0])
    pieces = [find() for find in distances.searches(targets, reach, sweeps)]
    fronts = sum(piece.fronts for piece in pieces)
    starts, columns, values = joined_rows(pieces, len(targets), len(sources))
    dense = np.full((len(targets), len(sources)), np.inf)
    dense[np.repeat(np.arange(len(targets)), np.diff(starts)), columns] = values
    return dense, fronts


def vertices_and_inner_points(surface):
    random = np.random.default_rng(1)
    triangle = random.integers(len(surface.triangles), size=500)
    inner = Locations.on_triangles(surface, triangle, random.dirichlet([1, 1, 1], 500))
    return Locations.at_vertices(surface), inner


def check(surface, exact, flat, reach, tolerance=1e-4, most_fronts=0.25):
    """`exact` sees positions on `flat`. Sweeps must leave at most a share of the fronts."""
    sources = clusters(surface, 10)
    for targets in vertices_and_inner_points(surface):
        expected = exact(targets.interpolate(flat), sources.interpolate(flat))
        found, fronts = measured(sources, targets, reach)
        error = np.minimum(found, reach) - np.minimum(expected, reach)
        assert np.abs(error).max() <= tolerance * reach
        assert fronts < most_fronts * measured(sources, targets, reach, sweeps=False)[1]


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1, 6e6), (1e-9, 0), (1e9, 0)])
def test_a_folded_sheet_unfolds_in_any_units(unit, offset):
    flat, faces = grid(40)
    check(mf.Surface(folded(flat, 0.3) * unit + offset, faces), cdist, flat * unit, 0.4 * unit)


def test_sweeps_cross_seams_between_triangles_of_any_winding():
    flat, faces = grid(40)
    flat, faces = soup(flat, rewound(faces))
    check(mf.Surface(folded(flat, 0.3), faces), cdist, flat, 0.4)


def test_a_roll_unrolls():
    flat, faces = grid(160, 40, width=4)
    check(mf.Surface(rolled(flat, 0.25, 0.1), faces), cdist, flat, 0.6)


def test_a_cone_unrolls_into_a_sector():
    polar, faces = grid(120, 40, 2 * np.pi, 2)
    angle, slant = polar[:, 0], polar[:, 1]
    # The facets' angle at the tip, for a cone whose radius is 0.4 of its slant.
    opening = 120 * 2 * np.arcsin(0.4 * np.sin(np.pi / 120))
    xyz = slant[:, None] * np.c_[0.4 * np.cos(angle), 0.4 * np.sin(angle), 0 * angle + 0.84**0.5]
    flat = slant * np.exp(1j * angle * opening / (2 * np.pi))

    def exact(a, b):
        a, b = a @ [1, 1j], b @ [1, 1j]
        return np.min([np.abs(a[:, None] - b * np.exp(1j * opening * k)) for k in (-1, 0, 1)], 0)

    check(mf.Surface(xyz, faces), exact, np.c_[flat.real, flat.imag], 0.6, 1e-3, 0.6)


@pytest.mark.parametrize("around", [8, 24])
def test_paths_that_meet_behind_a_thin_tube_take_the_shorter_way(around):
    girth = around * 0.12 * np.sin(np.pi / around)

    def exact(a, b):
        return np.min([cdist(a, b + [side * girth, 0, 0]) for side in (-1, 0, 1)], axis=0)

    surface = mf.Surface(*tube(around, 100, 0.06, 1.5))
    flat, sources = grid(around, 100, girth, 1.5)[0], clusters(surface)
    for targets in vertices_and_inner_points(surface):
        expected = exact(targets.interpolate(flat), sources.interpolate(flat))
        found, fronts = measured(sources, targets, 0.4)
        assert np.minimum(found, 0.4) == pytest.approx(np.minimum(expected, 0.4), abs=4e-4)
        assert targets.vertex is None or fronts < len(sources) / 4


def test_paths_bend_at_an_inner_corner():
    flat, faces = grid(40)
    faces = faces[(flat[faces].mean(axis=1)[:, :2] < 0.5).any(axis=1)]
    used, faces = np.unique(faces, return_inverse=True)
    flat, corner = flat[used], [[0.5, 0.5, 0]]

    def exact(a, b):
        (ax, ay), (bx, by) = (a - corner).T[:2, :, None], (b - corner).T[:2, None]
        side = ax * by - ay * bx
        blocked = (ax > 0) & (by > 0) & (side > 0) | (ay > 0) & (bx > 0) & (side < 0)
        return np.where(blocked, cdist(a, corner) + cdist(corner, b), cdist(a, b))

    check(mf.Surface(folded(flat, 0.3), faces.reshape(-1, 3)), exact, flat, 0.3, 2e-3, 0.9)


def finned():
    fin, faces = grid(30, 10, height=0.3)
    return joined(grid(30), (fin[:, [0, 2, 1]] + [0, 0.5, 0], faces))


def compare_with_fronts(surface, reach, seed=0):
    """Returns the share of the fronts that sweeps left."""
    sources, left, before = clusters(surface, seed=seed), 0, 0
    for targets in vertices_and_inner_points(surface):
        (swept, few), (spread, many) = (measured(sources, targets, reach, s) for s in (True, False))
        assert np.abs(np.minimum(swept, reach) - np.minimum(spread, reach)).max() < 1e-3 * reach
        left, before = left + few, before + many
    return left / max(before, 1)


@pytest.mark.parametrize(
    ("mesh", "reach", "most_fronts"),
    [(torus(200, 100), 1.0, 0.25), (box(24), 0.3, 0.8), (finned(), 0.3, 1)],
    ids=["torus", "cube", "fin"],
)
def test_sweeps_agree_with_fronts(mesh, reach, most_fronts):
    assert compare_with_fronts(mf.Surface(*mesh), reach) <= most_fronts


def test_sweeps_agree_with_fronts_on_wavy_sheets_with_holes():
    shares = []

    @given(
        seed=st.integers(0, 999),
        height=st.sampled_from([0.01, 0.03, 0.1]),
        jitter=st.sampled_from([0, 1e-5, 1e-4, 1e-3]),
        holes=st.sampled_from([0, 1, 10]),
        grading=st.sampled_from([1, 1.5]),
    )
    def compare(seed, height, jitter, holes, grading):
        random = np.random.default_rng(seed)
        vertices, faces = grid(40)
        vertices **= grading
        vertices[:, 2] = height * np.sin(vertices @ random.normal(0, 6, (3, 2))).sum(axis=1)
        vertices += jitter * random.normal(size=vertices.shape)
        faces = np.delete(faces, random.integers(len(faces), size=holes), axis=0)
        shares.append(compare_with_fronts(mf.Surface(vertices, faces), 0.35, seed))

    compare()
    assert min(shares) < 0.2 and max(shares) > 0.9


def test_swept_distances_do_not_depend_on_the_other_locations_or_on_threads():
    surface, random = mf.Surface(*torus(120, 60)), np.random.default_rng(0)
    sources = clusters(surface, 20)
    distances = GeodesicDistances(surface, sources.xyz, sources.anchors[0])
    for targets in vertices_and_inner_points(surface):
        reach = random.uniform(0.1, 1.6, len(targets))
        together, fronts = measured(sources, targets, reach)
        assert 0 < fronts < measured(sources, targets, reach, sweeps=False)[1]
        for few in (reach < 0.3, (reach > 0.7) & (reach < 0.9), reach > 1.5):
            alone = measured(sources, targets.subset(np.flatnonzero(few)), reach[few])[0]
            assert np.array_equal(alone, together[few])
        with use_threads(2):
            values = distances.within(targets, reach, sweeps=True)[2]
        assert np.array_equal(values, together[np.isfinite(together)])


@pytest.mark.parametrize("count", [1, 2, 17, 500])
@pytest.mark.parametrize("spread", [0, 1])
def test_teams_hold_each_source_once_and_within_their_balls(count, spread):
    xyz = spread * np.random.default_rng(0).random((count, 3)) ** 3
    whole = Teams.of(xyz)
    for teams in (whole, whole.within(0.1, xyz)):
        sizes = np.diff(teams.bounds)
        assert sorted(teams.sources) == list(range(count))
        assert sizes.min() >= 1 and sizes.max() <= TEAM
        away = np.linalg.norm(xyz[teams.sources] - teams.centres.repeat(sizes, axis=0), axis=1)
        assert (away <= teams.radii.repeat(sizes)).all()
    assert teams.radii.max() <= 0.1
