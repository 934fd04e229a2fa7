"""Fill a table of distances in up to three passes.

A pair takes the cheapest way that holds as far as its place's reach: an arc, the team's sweep, or
the source's own front. Each pass is compiled only when a table first needs it.
"""

import math
from typing import Any

import numpy as np

from meshfield.mesh.geodesic.arcs import arc_length, survey
from meshfield.mesh.geodesic.front import Workspace, make_workspace, spread
from meshfield.mesh.geodesic.layout import Layout
from meshfield.mesh.geodesic.readings import read_inside, read_vertex
from meshfield.mesh.geodesic.spokes import Wheels
from meshfield.mesh.geodesic.sweep import Sweep, forget, holds_beyond, make_sweep, sweep
from meshfield.mesh.geodesic.table import Table, chord_square
from meshfield.mesh.geodesic.teams import TEAM
from meshfield.runtime.compiled import inline, jit_in_place
from meshfield.runtime.memory import require_memory
from meshfield.runtime.threads import thread_count


def fill_by_arcs(layout: Layout, table: Table) -> None:
    """Measure the pairs that lie on one evenly curved sheet."""
    count = len(layout.bends)
    _by_arcs(layout, table, np.zeros(count, np.int32), np.empty(count + 1, np.int32))


def fill_by_sweeps(layout: Layout, wheels: Wheels, table: Table, radii: np.ndarray) -> None:
    """Measure the pairs for which a sweep passes its audit. `radii` are those of the teams."""
    _by_sweeps(layout, wheels, table, radii, make_sweep(wheels), np.zeros((3, TEAM)))


def fill_by_fronts(layout: Layout, table: Table) -> int:
    """Measure all that is left. Returns the number of fronts that this took."""
    beam_count, rows = 2**16, np.diff(table.starts).max()
    fronts = np.zeros(len(table.sources), np.bool_)
    while not _by_fronts(layout, table, make_workspace(layout, rows, beam_count), fronts):
        beam_count *= 8
        require_memory(
            100 * beam_count * thread_count(),
            "Following paths on this mesh",
            "Lower the bandwidth, coarsen the mesh, or use Euclidean distance.",
        )
    return int(fronts.sum())


@inline
def _completed(place: Any, distance: float, square: float) -> float:
    """The distance to the location itself. It is never below the chord, which has this `square`."""
    distance = math.sqrt(max(distance**2, np.float32(square)) + place.lift**2)
    return distance if distance <= place.reach else np.inf


@jit_in_place
def _by_arcs(layout: Layout, table: Table, marks: np.ndarray, found: np.ndarray) -> None:
    for team in range(len(table.bounds) - 1):
        rows = range(np.uint64(table.starts[team]), np.uint64(table.starts[team + 1]))
        least, most = np.inf, 0.0
        for row in rows:
            reach = table.places[np.uint32(table.members[row])].reach
            least, most = min(least, reach), max(most, reach)
        for number in range(table.bounds[team], table.bounds[team + 1]):
            source, lane, clear = table.sources[number], number - table.bounds[team], np.inf
            if least <= most:
                clear = survey(layout, marks, found, number + 1, source, least, most)
            table.settled[number] = np.inf if clear > most else clear
            if clear <= least:
                continue
            for row in rows:
                place = table.places[np.uint32(table.members[row])]
                if place.reach < clear:
                    square, distance = chord_square(place.xyz, source.xyz), np.inf
                    if square <= place.reach**2 and marks[place.vertex] == number + 1:
                        distance = _completed(place, arc_length(source, place.xyz), square)
                    table.distances[row, lane] = distance


@jit_in_place
def _by_sweeps(
    layout: Layout, wheels: Wheels, table: Table, radii: np.ndarray, work: Sweep, xyz: np.ndarray
) -> None:
    """`xyz` is room for a team's positions, axis by axis."""
    scale, unit = wheels.scale, 1 / wheels.scale
    for team in range(len(radii)):
        first, stop = table.bounds[team], table.bounds[team + 1]
        rows = range(np.uint64(table.starts[team]), np.uint64(table.starts[team + 1]))
        sources, span = table.sources[first:stop], 2 * radii[team]
        # A sweep runs a few edges and the team's span beyond the reach: too far for a short one.
        shortest, settled = span, np.inf
        for lane in range(len(sources)):
            settled = min(settled, table.settled[first + lane])
            for axis in range(3):
                xyz[axis, lane] = sources[lane].xyz[axis]
                shortest = max(shortest, 2 * layout.patch[sources[lane].corners[axis]].extent)
        if len(sources) == 1 or settled == np.inf:
            continue
        least, most = np.inf, 0.0
        for row in rows:
            place = table.places[np.uint32(table.members[row])]
            if place.reach >= max(shortest, settled):
                needed = _needed(layout, place)
                least, most = min(least, needed), max(most, needed)
        if least > most:
            continue
        count = sweep(wheels, work, sources, span * scale, least * scale, most * scale)
        is_left = not holds_beyond(work.trusted, least * scale)
        if not is_left:
            for row in rows:
                place = table.places[np.uint32(table.members[row])]
                needed = _needed(layout, place) * scale if place.reach >= shortest else np.inf
                if place.triangle < 0:
                    read_vertex(work, place.vertex)
                else:
                    read_inside(layout, wheels, work, sources, place, needed)
                is_left |= _enter(table.distances[row], work, xyz, place, needed, scale, unit)
        forget(work, count)
        for number in range(first, first if is_left else stop):
            table.settled[number] = np.inf


@inline
def _needed(layout: Layout, place: Any) -> float:
    """How far a sweep must hold for this place. Inside a triangle, it needs the corners."""
    return place.reach + (layout.patch[place.vertex].extent if place.triangle >= 0 else 0.0)


@inline
def _enter(
    row: Any, work: Sweep, xyz: Any, place: Any, needed: float, scale: float, unit: float
) -> bool:
    """Complete the lanes that hold as far as `needed`. Returns whether any stays unmeasured."""
    x, y, z, lift, reach = place.xyz[0], place.xyz[1], place.xyz[2], place.lift, place.reach
    is_left = False
    for lane in range(TEAM):
        dx, dy, dz = xyz[0, lane] - x, xyz[1, lane] - y, xyz[2, lane] - z
        chord = dx * dx + dy * dy + dz * dz
        square = max(work.lanes[lane] * unit * unit, chord) + lift * lift
        distance = np.sqrt(np.float32(square * scale * scale)) * np.float32(unit)
        distance = distance if square <= reach * reach else np.float32(np.inf)
        holds = (needed < work.trusted[lane]) & (work.lanes[lane] >= 0)
        old, is_known = row[lane], holds | (chord > reach * reach)
        row[lane] = distance if (old < 0) & is_known else old
        is_left |= (old < 0) & ~is_known
    return is_left


@jit_in_place
def _by_fronts(layout: Layout, table: Table, work: Workspace, fronts: np.ndarray) -> bool:
    """Mark the sources that took `fronts`. Returns False if the beams ran out before the end."""
    vertices, targets, first_target = work.vertices, work.targets, work.first_target
    places, team = table.places, 0
    for number in range(len(table.sources)):
        team += number == table.bounds[team + 1]
        if table.settled[number] == np.inf:
            continue
        first, stop = table.starts[team], table.starts[team + 1]
        members, distances = table.members[first:stop], table.distances[first:stop]
        source, lane, radius = table.sources[number], number - table.bounds[team], -1.0
        for row in range(len(members)):
            if distances[row, lane] >= 0:
                continue
            place, target = places[np.uint32(members[row])], targets[row + 1]
            if chord_square(place.xyz, source.xyz) > place.reach**2:
                distances[row, lane] = np.inf
                continue
            radius = max(radius, place.reach)
            if place.triangle >= 0:
                for corner in range(3):
                    target.weights[corner] = place.weights[corner]
                target.distance, target.next = np.inf, first_target[place.triangle]
                first_target[place.triangle] = row + 1
        if radius < 0:
            continue
        if not spread(layout, work, number + 1, source.triangle, source.flat, radius * (1 + 1e-6)):
            return False
        for row in range(len(members)):
            if distances[row, lane] >= 0:
                continue
            place, distance = places[np.uint32(members[row])], np.inf
            if place.triangle >= 0:
                distance, first_target[place.triangle] = targets[row + 1].distance, 0
            elif vertices[place.vertex].source == number + 1:
                distance = vertices[place.vertex].distance
            distances[row, lane] = _completed(place, distance, chord_square(place.xyz, source.xyz))
        table.settled[number], fronts[number] = np.inf, True
    return True
