"""The edges round each vertex in turn, in float32, as a sweep reads them."""

import math
from typing import Any, NamedTuple

import numpy as np

from meshfield.mesh.geodesic.layout import Layout, other_sides
from meshfield.runtime.compiled import inline, jit_in_place

SPOKE = np.dtype(
    [("end", "u4"), ("length", "f4"), ("cosine", "f4"), ("sine", "f4")]
    + [("width", "f4"), ("apex_x", "f4"), ("apex_y", "f4")]
    + [("behind", "u4"), ("behind_x", "f4"), ("behind_y", "f4")],
    align=True,
)
"""An edge from a hub, and the angle to the next. Their triangle's far side runs from `end`, and
has the hub as its apex and a vertex `behind` it. Numbers are NaN where the surface ends."""
HUB = np.dtype(
    [("first", "u4"), ("stop", "u4"), ("extent", "f4"), ("curvature", "f4"), ("on_rim", "?")],
    align=True,
)
"""A vertex and its spokes. It has none if it is an obstacle, which only beams can pass.
`curvature` is how far the angles round an inner vertex differ from a plane's."""

MOST_SPOKES = 32
_SHARP_ANGLE = 0.05
"""The angles at an obstacle differ by this from a plane's, or exceed a half plane's by it."""
_FLAT_SINE = 1e-3


class Wheels(NamedTuple):
    """Lengths are multiplied by `scale`, so that float32 holds their squares in any units."""

    hubs: np.ndarray
    spokes: np.ndarray
    scale: float


def make_wheels(layout: Layout) -> Wheels:
    """The spokes of every vertex."""
    count = len(layout.bends)
    spokes = np.empty(len(layout.sides) + count, SPOKE)
    wheels = Wheels(np.zeros(count, HUB), spokes, 1 / float(layout.patch["extent"].max()))
    _fill(layout, wheels)
    return wheels


@jit_in_place
def _fill(layout: Layout, wheels: Wheels) -> None:
    count = 0
    for vertex in range(len(wheels.hubs)):
        hub = wheels.hubs[vertex]
        hub.first, hub.extent = count, layout.patch[vertex].extent * wheels.scale
        if 0 < layout.fan_start[vertex + 1] - layout.fan_start[vertex] < MOST_SPOKES:
            count += _go_round(layout, vertex, hub, wheels.spokes[count:], wheels.scale)
        hub.stop = count


@inline
def _go_round(layout: Layout, vertex: int, hub: Any, spokes: np.ndarray, scale: float) -> int:
    """Write a vertex's spokes and return their number, which is 0 for an obstacle."""
    sides, fan = layout.sides, layout.fan[layout.fan_start[vertex] : layout.fan_start[vertex + 1]]
    first = np.int64(fan[0])
    for leaving in fan:
        for side in (np.int64(leaving), np.int64(other_sides(leaving)[1])):
            if sides[sides[side].next].next != side:
                return 0
            if sides[side].next == side:
                first, hub.on_rim = side, True
    side, angle = first, 0.0
    for number in range(len(fan)):
        after, before = other_sides(side)
        leaves = sides[side].start == vertex
        following, opposite = (before, after) if leaves else (after, before)
        near, far, spoke = sides[side], sides[opposite], spokes[number]
        along = near.apex_x if leaves else near.length - near.apex_x
        angle += math.atan2(near.apex_y, along)
        spoke.end, spoke.length = far.start if leaves else near.start, near.length * scale
        spoke.cosine = along / sides[following].length
        spoke.sine = near.apex_y / sides[following].length
        spoke.width, spoke.apex_y = far.length * scale, far.apex_y * scale
        spoke.apex_x = (far.apex_x if leaves else far.length - far.apex_x) * scale
        twin = sides[far.next]
        spoke.behind = sides[other_sides(far.next)[1]].start
        beyond = twin.apex_x if twin.start == spoke.end else twin.length - twin.apex_x
        spoke.behind_x = beyond * scale
        spoke.behind_y = twin.apex_y * scale if far.next != opposite else np.nan
        side = sides[following].next
        is_last = (side == following) | (side == first)
        if is_last != (number == len(fan) - 1) or not spoke.sine > _FLAT_SINE:
            return 0
    if not hub.on_rim:
        hub.curvature = abs(angle - 2 * math.pi)
        return len(fan) if hub.curvature < _SHARP_ANGLE else 0
    last, start = spokes[len(fan)], sides[side].start
    last.end = sides[other_sides(side)[0]].start if start == vertex else start
    last.length = sides[side].length * scale
    last.cosine = last.sine = np.nan
    return len(fan) + 1 if angle < math.pi + _SHARP_ANGLE else 0
