"""Check, vertex by vertex, that a sweep finds what beams would.

A sweep takes one beam for each edge. So does a front, wherever it joins the two beams that pass a
vertex on either side. Traced back from the edge, the joined beam misses that vertex's distance by
as much as the join changes. Where a front might not make the join, the miss is a *doubt*, which
the paths carry on and add up.
"""

from typing import Any

import numpy as np

from meshfield.mesh.geodesic.beams import DISTANCE_TOLERANCE, TURN_TOLERANCE
from meshfield.mesh.geodesic.lanes import least, most, origin
from meshfield.mesh.geodesic.teams import TEAM
from meshfield.runtime.compiled import inline
from meshfield.runtime.simd import fma, sqrt, store, where_less
from meshfield.runtime.simd import load_double as load
from meshfield.runtime.simd import splat_double as splat

MOST_DOUBT = 3e-4
"""As a share of the distance."""
UNKNOWN = -1.0
"""The doubt of a vertex that has not been audited."""

# A front surely joins beams that miss by less: as shares of the distance, and of the edge's width.
_SURE_MISS, _SURE_TURN = 0.8 * DISTANCE_TOLERANCE, TURN_TOLERANCE / 8
_SAME_SQUARE = 2e-5
_EDGE_MARGIN = 0.1
"""A path counts as crossing a side if it passes within this share of its length."""
_ENDLESS = 1e9


@inline
def audit(spokes: np.ndarray, hub: Any, work: Any, slot: int) -> Any:
    """Record a vertex's doubt for each source. Return its excess over the limit.

    The excess is not positive for a source that has not reached the vertex.
    """
    squares, doubts, slots = work.squares, work.doubts, work.slots
    zero, never = splat(0), splat(-np.inf)
    own = load(squares, slot * TEAM)
    # What is known of the far side that the path comes in over. `entry` is how well within it.
    entry, to_start, to_end, doubt_start, doubt_end = never, zero, zero, zero, zero
    traced = behind = nearest = width = zero
    first, stop = np.int64(hub.first), np.int64(hub.stop)
    for at in range(first, stop - hub.on_rim):
        spoke = spokes[np.uint64(at)]
        start = slots[spoke.end] * TEAM
        end = slots[spokes[np.uint64(at + 1 if at + 1 < stop else first)].end] * TEAM
        at_start, at_end = load(squares, start), load(squares, end)
        x, depth = origin(at_start, at_end, spoke.width)
        side, apex_x, apex_y = splat(spoke.width), splat(spoke.apex_x), splat(spoke.apex_y)
        rise = depth + apex_y
        # Where the line from the origin crosses the side, times the rise.
        from_start = fma(x, apex_y, apex_x * depth)
        from_end = side * rise - from_start
        straight = fma(apex_x - x, apex_x - x, rise * rise)
        inside = least(from_start, from_end)
        inside = where_less(straight, own * splat(1 + _SAME_SQUARE), inside, never)

        aside, back = splat(spoke.behind_x) - x, splat(spoke.behind_y) - depth
        on_side = where_less(zero, x * (side - x), depth * depth, least(at_start, at_end))
        to_start = where_less(entry, inside, from_start, to_start)
        to_end = where_less(entry, inside, from_end, to_end)
        doubt_start = where_less(entry, inside, load(doubts, start), doubt_start)
        doubt_end = where_less(entry, inside, load(doubts, end), doubt_end)
        traced = where_less(entry, inside, fma(aside, aside, back * back), traced)
        behind = where_less(entry, inside, load(squares, slots[spoke.behind] * TEAM), behind)
        nearest = where_less(entry, inside, on_side, nearest)
        width = where_less(entry, inside, side, width)
        entry = most(inside, entry)

    distance, extent = sqrt(own), splat(hub.extent)
    added = _miss(sqrt(traced), sqrt(behind), sqrt(nearest), width)
    share = to_start / (to_start + to_end)
    outside = most(zero - share, share - splat(1))
    if hub.on_rim:  # A line that passes outside the rim stands for a path that bends there.
        added = fma(most(outside, zero), width, added)
    # The corners round a source need no path. Any other vertex without one lies in a shadow.
    stray = where_less(distance, extent, zero, splat(_ENDLESS))
    added = where_less(outside, splat(_EDGE_MARGIN), added, stray)
    doubt = least(_carried(doubt_start, doubt_end, share) + added, splat(_ENDLESS))
    store(doubts, slot * TEAM, doubt)
    return doubt - splat(MOST_DOUBT) * (distance + extent)


@inline
def _miss(traced: Any, behind: Any, nearest: Any, width: Any) -> Any:
    """The doubt from a side whose beam, `traced` back, should have the distance `behind` it."""
    miss = most(traced - behind, behind - traced)
    sure = least(splat(_SURE_MISS) * nearest, splat(_SURE_TURN) * width)
    # Where the side is nearer than the vertex behind it, one beam leaves before the other comes.
    return where_less(miss, where_less(behind, nearest, sure, splat(0)), splat(0), miss)


@inline
def _carried(at_start: Any, at_end: Any, share: Any) -> Any:
    """The doubt at a `share` of the way along a side."""
    zero = splat(0)
    at_start = where_less(at_start, zero, at_end, at_start)
    at_end = where_less(at_end, zero, at_start, at_end)
    return most(fma(least(most(share, zero), splat(1)), at_end - at_start, at_start), zero)
