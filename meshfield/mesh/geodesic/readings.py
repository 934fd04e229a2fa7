"""Read a finished sweep at a place, into `work.lanes`, as squared distances."""

from typing import Any

import numpy as np

from meshfield.mesh.geodesic.audit import MOST_DOUBT
from meshfield.mesh.geodesic.lanes import least, most, origin, path_over
from meshfield.mesh.geodesic.layout import Layout, other_sides
from meshfield.mesh.geodesic.spokes import Wheels
from meshfield.mesh.geodesic.sweep import Sweep
from meshfield.mesh.geodesic.teams import TEAM
from meshfield.runtime.compiled import inline
from meshfield.runtime.simd import fma, sqrt, store, where_less
from meshfield.runtime.simd import load_double as load
from meshfield.runtime.simd import splat_double as splat


@inline
def read_vertex(work: Sweep, vertex: int) -> None:
    """At a vertex, the sweep has the answer."""
    store(work.lanes, 0, _squares(work, vertex))


@inline
def read_inside(
    layout: Layout, wheels: Wheels, work: Sweep, sources: Any, place: Any, final: float
) -> None:
    """Inside a triangle, take the shortest path over a side. The sweep holds as far as `final`.

    Where paths that went both ways round a tube meet, no one beam fits the vertices about the
    sides, and the lane gets −1. It gets 0 for a source in the same triangle.
    """
    sides, best, miss = layout.sides, splat(np.inf), splat(0)
    scale, slack = wheels.scale, 0.0
    for corner in range(3):
        number = 3 * place.triangle + corner
        side, (after, before) = sides[number], other_sides(number)
        length = np.float32(side.length * scale)
        x, depth = origin(_squares(work, side.start), _squares(work, sides[after].start), length)
        to_end, to_apex = place.weights[after % 3] * scale, place.weights[before % 3] * scale
        to_x, to_y = to_end * side.length + to_apex * side.apex_x, to_apex * side.apex_y
        path = path_over(x, depth, splat(length), splat(to_x), splat(to_y))

        apex = _squares(work, sides[before].start)
        inward, outward = _misses(x, depth, side.apex_x * scale, side.apex_y * scale, apex, final)
        if side.next != number:
            twin, behind = sides[side.next], _squares(work, sides[other_sides(side.next)[1]].start)
            along = twin.apex_x if twin.start == side.start else twin.length - twin.apex_x
            back = _misses(x, depth, along * scale, -twin.apex_y * scale, behind, final)
            inward, outward = most(inward, back[0]), most(outward, back[1])
        # A side tells the direction of paths badly if they run along it.
        sine = depth / sqrt(fma(x, x, depth * depth))
        miss = most(least(inward, outward) * sine, miss)
        best, hub = least(path, best), wheels.hubs[side.start]
        # Paths that pass a curved vertex on either side differ a little in any case.
        slack = max(slack, (hub.curvature + MOST_DOUBT) * hub.extent)

    # A beam that mixes two paths comes early, so a place that it does not reach is out of reach.
    miss = where_less(best, splat(place.reach * scale), miss, splat(0))
    allowed = fma(splat(MOST_DOUBT), best, splat(slack))
    store(work.lanes, 0, where_less(allowed, miss, splat(-1), best * best))
    for lane in range(len(sources)):
        if sources[lane].triangle == place.triangle:
            work.lanes[lane] = 0


@inline
def _squares(work: Sweep, vertex: int) -> Any:
    return load(work.squares, work.slots[vertex] * TEAM)


@inline
def _misses(x: Any, depth: Any, at_x: float, at_y: float, square: Any, final: float) -> Any:
    """How far off a side's beam is at a vertex, if it runs into the triangle and if it runs out."""
    aside, cap = splat(at_x) - x, splat(final)
    ahead, back, known = splat(at_y) + depth, splat(at_y) - depth, least(sqrt(square), cap)
    inward = least(sqrt(fma(aside, aside, ahead * ahead)), cap) - known
    outward = least(sqrt(fma(aside, aside, back * back)), cap) - known
    return most(inward, splat(0) - inward), most(outward, splat(0) - outward)
