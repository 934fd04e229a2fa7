"""Measure from each team of sources to the locations that a straight line could reach.

A pair takes the cheapest way that holds as far as its location's reach: an arc, the team's
sweep, or the source's own front.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from meshfield.mesh.geodesic.arcs import arc_length, survey
from meshfield.mesh.geodesic.front import Workspace, spread
from meshfield.mesh.geodesic.layout import Layout
from meshfield.mesh.geodesic.spokes import Wheels
from meshfield.mesh.geodesic.sweep import Sweep, forget, read_inside, read_vertex, sweep
from meshfield.mesh.geodesic.teams import TEAM
from meshfield.runtime.compiled import inline, jit_in_place

PLACE = np.dtype(
    [("xyz", "f8", 3), ("reach", "f8"), ("lift", "f8"), ("weights", "f8", 3)]
    + [("vertex", "i4"), ("triangle", "i4")],
    align=True,
)
"""A location's foot and its height above it. The foot is `vertex` if `triangle` is −1, and else
lies in that triangle, of which `vertex` is a corner."""
SOURCE = np.dtype(
    [("xyz", "f8", 3), ("normal", "f8", 3), ("flat", "f8", (3, 2))]
    + [("triangle", "i4"), ("corners", "i4", 3)],
    align=True,
)
"""`flat` holds a source's x and y over each of its triangle's three sides."""


class Table(NamedTuple):
    """A row for each team and each place near it, and in it a lane for each of the team's sources.

    `ends` says where each team's rows end. A distance beyond the place's reach is infinite.
    """

    ends: np.ndarray
    members: np.ndarray
    distances: np.ndarray


class Grid:
    """Places sorted into cubes as wide as the largest reach and a `margin`."""

    def __init__(self, places: np.ndarray, margin: float) -> None:
        xyz, reach = places["xyz"], places["reach"].max() + margin
        self.low, self.high = xyz.min(axis=0) - reach, xyz.max(axis=0) + reach
        self.width = max(reach * (1 + 1e-6), (self.high - self.low).max() / 2**20)
        keys = self.keys(xyz)
        self.order = np.argsort(keys, kind="stable")
        self.places, self._sorted_keys = places[self.order], keys[self.order]

    def keys(self, xyz: np.ndarray) -> np.ndarray:
        """The number of each point's cube. Cubes in a column along z have successive numbers."""
        return ((xyz - self.low) / self.width + 1).astype(np.int64) @ np.array([2**42, 2**21, 1])

    def runs(self, xyz: np.ndarray) -> np.ndarray:
        """``(points, 9, 2)``: the stretches of `places` in the 27 cubes round each point."""
        cubes, cube = np.unique(self.keys(xyz), return_inverse=True)
        steps = np.array([-1, 0, 1])
        columns = cubes[:, None] + (steps[:, None] * 2**42 + steps * 2**21).ravel()
        return np.searchsorted(self._sorted_keys, columns[:, :, None] + np.array([-1, 2]))[cube]


@inline
def _chord_square(one: Any, other: Any) -> float:
    return (one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2 + (one[2] - other[2]) ** 2


@inline
def _completed(place: Any, distance: float, chord_square: float) -> float:
    """The distance to the location itself, which is never less than the chord."""
    distance = math.sqrt(max(distance**2, np.float32(chord_square)) + place.lift**2)
    return distance if distance <= place.reach else np.inf


@jit_in_place
def search(
    mesh: tuple[Layout, Wheels],
    work: tuple[Workspace, Sweep, np.ndarray],
    teams: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    places: np.ndarray,
    table: Table,
) -> int:
    """Fill the `table`. Returns the number of fronts, or −1 if the workspace has too few beams.

    `teams` holds all sources, and each team's bounds in them, centre, radius and runs of places.
    """
    layout, wheels = mesh
    front, swept, limits = work
    all_sources, bounds, centres, radii, runs = teams
    total = fronts = 0
    for team in range(len(runs)):
        sources, first = all_sources[bounds[team] : bounds[team + 1]], total
        least, most = np.inf, 0.0
        for run in range(9):
            for member in range(runs[team, run, 0], runs[team, run, 1]):
                place = places[np.uint64(member)]
                if _chord_square(place.xyz, centres[team]) <= (place.reach + radii[team]) ** 2:
                    table.members[total] = member
                    least, most = min(least, place.reach), max(most, place.reach)
                    total += 1
        table.ends[team] = total
        if total == first:
            continue
        members, distances = table.members[first:total], table.distances[first:total]
        # A distance stays negative until it has been measured.
        for row in range(len(members)):
            for lane in range(TEAM):
                distances[row, lane] = -1 if lane < len(sources) else np.inf

        arcs_hold = np.inf
        for lane in range(len(sources)):
            mark = bounds[team] + lane + 1
            limits[0, lane] = survey(layout, front, mark, sources[lane], least, most)
            arcs_hold = min(arcs_hold, limits[0, lane])
            if limits[0, lane] > least:
                column = distances[:, lane]
                _by_arcs(front.marks, mark, sources[lane], limits[0, lane], places, members, column)
        if arcs_hold > most:
            continue
        may_sweep = len(wheels.hubs) > 0 and len(sources) > 1
        if may_sweep and _by_sweep(
            mesh, swept, sources, 2 * radii[team], limits, places, members, distances
        ):
            continue
        for lane in range(len(sources)):
            if limits[0, lane] <= most:
                mark, column = bounds[team] + lane + 1, distances[:, lane]
                made = _by_front(layout, front, mark, sources[lane], places, members, column)
                if made < 0:
                    return -1
                fronts += made
    return fronts


@inline
def _by_arcs(
    marks: Any, mark: int, source: Any, clear: float, places: Any, members: Any, column: Any
) -> None:
    for row in range(len(members)):
        place = places[np.uint32(members[row])]
        if place.reach < clear:
            square, column[row] = _chord_square(place.xyz, source.xyz), np.inf
            if square <= place.reach**2 and marks[place.vertex] == mark:
                column[row] = _completed(place, arc_length(source, place.xyz), square)


@inline
def _by_sweep(
    mesh: Any,
    work: Sweep,
    sources: Any,
    span: float,
    limits: Any,
    places: Any,
    members: Any,
    distances: Any,
) -> bool:
    """Measure what the team's sweep can. Returns whether that leaves nothing for fronts."""
    layout, wheels = mesh
    # A sweep runs a few edges and the team's span beyond the reach: too far for a short one.
    shortest, arcs_hold = span, np.inf
    for lane in range(len(sources)):
        arcs_hold = min(arcs_hold, limits[0, lane])
        for corner in range(3):
            shortest = max(shortest, 2 * layout.patch[sources[lane].corners[corner]].extent)
    least, most = np.inf, 0.0
    for member in members:
        if places[member].reach >= max(shortest, arcs_hold):
            needed = _needed(layout, places[member])
            least, most = min(least, needed), max(most, needed)
    if least > most:
        return False
    scale = wheels.scale
    count = sweep(wheels, work, sources, span * scale, least * scale, most * scale)

    for lane in range(TEAM):
        for axis in range(3):
            limits[1 + axis, lane] = sources[min(lane, len(sources) - 1)].xyz[axis]
    is_left, unit = False, 1 / scale
    for row in range(len(members)):
        place = places[np.uint32(members[row])]
        needed = _needed(layout, place) * scale if place.reach >= shortest else np.inf
        if place.triangle < 0:
            read_vertex(work, place.vertex)
        else:
            read_inside(layout, scale, work, sources, place)
        x, y, z, lift, reach = place.xyz[0], place.xyz[1], place.xyz[2], place.lift, place.reach
        for lane in range(TEAM):
            dx, dy, dz = limits[1, lane] - x, limits[2, lane] - y, limits[3, lane] - z
            chord = dx * dx + dy * dy + dz * dz
            square = max(work.lanes[lane] * unit * unit, chord) + lift * lift
            distance = np.sqrt(np.float32(square * scale * scale)) * np.float32(unit)
            distance = distance if square <= reach * reach else np.float32(np.inf)
            old = distances[row, lane]
            is_known = (needed < work.trusted[lane]) | (chord > reach * reach)
            distances[row, lane] = distance if (old < 0) & is_known else old
            is_left |= (old < 0) & ~is_known
    forget(work, count)
    return not is_left


@inline
def _needed(layout: Layout, place: Any) -> float:
    """How far a sweep must hold for this place. Inside a triangle, it needs the corners."""
    return place.reach + (layout.patch[place.vertex].extent if place.triangle >= 0 else 0.0)


@inline
def _by_front(
    layout: Layout, work: Workspace, mark: int, source: Any, places: Any, members: Any, column: Any
) -> int:
    """Measure what is left. Returns how many fronts that took, or −1 if the beams ran out."""
    vertices, targets, first_target = work.vertices, work.targets, work.first_target
    radius = -1.0
    for row in range(len(members)):
        if column[row] >= 0:
            continue
        place, target = places[np.uint32(members[row])], targets[row + 1]
        if _chord_square(place.xyz, source.xyz) > place.reach**2:
            column[row] = np.inf
            continue
        radius = max(radius, place.reach)
        if place.triangle >= 0:
            for corner in range(3):
                target.weights[corner] = place.weights[corner]
            target.distance, target.next = np.inf, first_target[place.triangle]
            first_target[place.triangle] = row + 1
    if radius < 0:
        return 0
    if not spread(layout, work, mark, source.triangle, source.flat, radius * (1 + 1e-6)):
        return -1
    for row in range(len(members)):
        if column[row] >= 0:
            continue
        place, distance = places[np.uint32(members[row])], np.inf
        if place.triangle >= 0:
            distance, first_target[place.triangle] = targets[row + 1].distance, 0
        elif vertices[place.vertex].source == mark:
            distance = vertices[place.vertex].distance
        column[row] = _completed(place, distance, _chord_square(place.xyz, source.xyz))
    return 1
