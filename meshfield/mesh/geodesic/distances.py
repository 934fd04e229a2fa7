"""Distances along the surface between locations and nearby source points."""

from collections.abc import Callable
from functools import cached_property, partial
from operator import call
from threading import Lock
from typing import Any

import numpy as np

from meshfield.mesh.geodesic.grid import Grid, candidates
from meshfield.mesh.geodesic.layout import lay_out
from meshfield.mesh.geodesic.pieces import Piece, joined_rows
from meshfield.mesh.geodesic.search import fill_by_arcs, fill_by_fronts, fill_by_sweeps
from meshfield.mesh.geodesic.spokes import Wheels, make_wheels
from meshfield.mesh.geodesic.table import PLACE, SOURCE, Table
from meshfield.mesh.geodesic.teams import Teams
from meshfield.mesh.joined import JoinedSurface
from meshfield.mesh.locations import Locations
from meshfield.mesh.normals import unit
from meshfield.mesh.surface import Surface
from meshfield.runtime.threads import run_parallel, spans

_CANDIDATES_PER_TASK = 2**18
_MAKING_WHEELS = Lock()


class GeodesicDistances:
    """Lengths of the shortest paths over `surface` to points `noise_xyz` in `noise_triangle`.

    Paths spread from the noise points, so the cost is the mesh's size times the number of noise
    points under one kernel, whatever the bandwidth.

    >>> roof = Surface([[0, 0, 0], [3, 0, 4], [3, 9, 4], [6, 0, 0]], [[0, 1, 2], [1, 3, 2]])
    >>> distances = GeodesicDistances(roof, np.array([[0.6, 0, 0.8]]), np.array([0]))
    >>> distances.within(Locations.at_points(roof, [6, 0, 0]), reach=20)[2].round(4).tolist()
    [9.0]
    """

    def __init__(
        self,
        surface: Surface,
        noise_xyz: np.ndarray,
        noise_triangle: np.ndarray,
        joined: JoinedSurface | None = None,
    ) -> None:
        self._joined = joined or JoinedSurface(surface)
        self._layout = lay_out(self._joined)
        self._joined_triangle = np.full(len(surface.triangles), -1)
        self._joined_triangle[self._joined.kept] = np.arange(len(self._joined.kept))
        self._xyz = np.asarray(noise_xyz, np.float64)
        self._triangle = self._joined_triangle[noise_triangle]
        if len(lost := np.flatnonzero(self._triangle < 0)):
            self._triangle[lost] = self._joined.closest(self._xyz[lost])[0]

    def within(
        self,
        locations: Locations,
        reach: Any,
        on_progress: Callable[[float], None] | None = None,
        sweeps: bool = False,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each location the noise points within `reach`, as CSR: indptr, indices, distance.

        `reach` is a number, or one for each location. A location off the surface is measured from
        its nearest surface point, and its height is added in quadrature. With `sweeps`, a smooth
        surface takes far less time, and its distances may change by about 1e-4 of themselves.
        """
        pieces = run_parallel(call, self.searches(locations, reach, sweeps), on_progress)
        return joined_rows(pieces, len(locations), len(self._xyz))

    def nearest(self, locations: Locations, reach: float) -> np.ndarray:
        """Each location's distance to its nearest noise point; infinite beyond `reach`."""
        least, lock = np.full(len(locations), np.inf, np.float32), Lock()

        def lower(find: Callable[[], Piece]) -> None:
            piece = find()
            own = np.minimum.reduceat(piece.distances, piece.starts[:-1])
            with lock:
                least[piece.reached] = np.minimum(least[piece.reached], own)

        run_parallel(lower, self.searches(locations, reach))
        return least.astype(np.float64)

    def searches(
        self, locations: Locations, reach: Any, sweeps: bool = False
    ) -> list[Callable[[], Piece]]:
        """Calls that each find a piece of `within`, so that all need never be in memory at once."""
        places = self._places(locations, reach)
        numbers = np.flatnonzero(places["lift"] < places["reach"]).astype(np.int32)
        if len(numbers) == 0 or len(self._xyz) == 0:
            return []
        places = places[numbers]
        # No location takes a sweep that spans more than its reach, so such teams may part.
        teams = self._teams.within(places["reach"].max(), self._xyz)
        grid = Grid(places, teams.radii.max())
        is_near = (teams.centres >= grid.low) & (teams.centres <= grid.high)
        near = np.flatnonzero(is_near.all(axis=1))
        counts = np.zeros(len(near), np.int64)
        for span in spans(len(near), 2**16):
            counts[span] = candidates(grid.runs(teams.centres[near[span]]))
        near, counts = near[counts > 0], counts[counts > 0]
        # A front costs, even if few ask.
        sizes = np.diff(teams.bounds)[near]
        task = (counts + 64 * sizes).cumsum() // _CANDIDATES_PER_TASK
        tasks = np.split(near, np.flatnonzero(np.diff(task)) + 1) if len(near) else []
        shared = sweeps, grid, numbers[grid.order]
        return [partial(self._search, *shared, teams.subset(chosen)) for chosen in tasks]

    @cached_property
    def _teams(self) -> Teams:
        return Teams.of(self._xyz)

    @cached_property
    def _wheels(self) -> Wheels:
        return make_wheels(self._layout)

    def _search(self, sweeps: bool, grid: Grid, numbers: np.ndarray, teams: Teams) -> Piece:
        table = Table.of(teams, self._sources(teams.sources), grid)
        fill_by_arcs(self._layout, table)
        if sweeps and not table.is_full:
            with _MAKING_WHEELS:
                wheels = self._wheels
            fill_by_sweeps(self._layout, wheels, table, teams.radii)
        fronts = 0 if table.is_full else fill_by_fronts(self._layout, table)
        return Piece.of(teams.sources, table, numbers, fronts)

    def _places(self, locations: Locations, reach: Any) -> np.ndarray:
        joined = self._joined
        places = np.zeros(len(locations), PLACE)
        places["reach"], places["triangle"] = reach, -1
        inner = np.arange(len(locations))
        if locations.vertex is not None:
            places["vertex"] = joined.same[locations.vertex]
            inner = np.flatnonzero(~joined.used[locations.vertex])
        if len(inner):
            rest = locations if len(inner) == len(locations) else locations.subset(inner)
            triangle, weights = self._joined_triangle[rest.anchors[0]], np.array(rest.anchors[1])
            if len(lost := np.flatnonzero(triangle < 0)):
                triangle[lost], weights[lost], _ = joined.closest(rest.xyz[lost])
            corners = joined.triangles[triangle]
            foot = np.einsum("nc,ncx->nx", weights, joined.vertices[corners])
            places["triangle"][inner] = np.where(weights.max(axis=1) > 1 - 1e-9, -1, triangle)
            places["vertex"][inner] = corners[np.arange(len(inner)), weights.argmax(axis=1)]
            places["weights"][inner], places["xyz"][inner] = weights, foot
            places["lift"][inner] = np.linalg.norm(rest.xyz - foot, axis=1)
        on_vertex = places["triangle"] < 0
        places["xyz"][on_vertex] = joined.vertices[places["vertex"][on_vertex]]
        return places

    def _sources(self, chosen: np.ndarray) -> np.ndarray:
        xyz, triangle = self._xyz[chosen], self._triangle[chosen]
        corners = self._layout.patch[self._joined.triangles[triangle]]
        sides = np.roll(corners["xyz"], -1, axis=1) - corners["xyz"]
        lengths = np.linalg.norm(sides, axis=2)
        sides /= lengths[:, :, None]
        # A source exactly on an edge would send no beam along that edge: move it a hair inward.
        from_corners = xyz[:, None] - corners["xyz"]
        from_corners -= 1e-8 * from_corners.mean(axis=1, keepdims=True)
        x = np.einsum("nsx,nsx->ns", from_corners, sides)
        y = np.linalg.norm(from_corners - x[:, :, None] * sides, axis=2)
        weights = np.roll(y * lengths, -1, axis=1)
        sources = np.zeros(len(chosen), SOURCE)
        sources["xyz"], sources["triangle"], sources["flat"] = xyz, triangle, np.stack([x, y], 2)
        sources["normal"] = unit(np.einsum("nc,ncx->nx", weights, corners["normal"]))
        sources["corners"] = self._joined.triangles[triangle]
        return sources


def boundary_distance(
    surface: Surface, joined: JoinedSurface, reach: float, sides: np.ndarray, tips: np.ndarray
) -> np.ndarray:
    """Each vertex's distance along the surface, to within `reach` / 64, to a boundary.

    That is made of the `sides` of `joined`, and of the starts of the sides `tips`.
    """
    points, owners = joined.points_along(sides, reach / 32, 2**18)
    points = np.vstack([points, surface.vertices[joined.start[tips]]])
    triangles = joined.kept[np.append(owners, tips) // 3]
    distances = GeodesicDistances(surface, points, triangles, joined)
    distance = distances.nearest(Locations.at_vertices(surface), reach)
    distance[joined.start[sides]] = distance[joined.end[sides]] = distance[joined.start[tips]] = 0
    return distance[joined.same]
