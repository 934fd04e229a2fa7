"""Spread a front of beams from one source, nearest first.

What the front does up to some distance depends neither on where it will stop nor on the targets,
so a location gets the same distances whatever else is asked for.
"""

from typing import Any, NamedTuple

import numpy as np

from meshfield.mesh.geodesic.beams import BEAM, distance_at, join, nearest, norm, outruns
from meshfield.mesh.geodesic.layout import Layout, other_sides
from meshfield.mesh.geodesic.queue import pop, push
from meshfield.runtime.compiled import inline

VERTEX = np.dtype([("distance", "f8"), ("source", "i4"), ("state", "i4")], align=True)
"""The rest of a vertex's record holds only while `source` is the source in hand."""
TARGET = np.dtype([("weights", "f8", 3), ("distance", "f8"), ("next", "i8")], align=True)
"""A point inside a triangle. Targets and beams count from 1, so that 0 ends a list."""

_LIT, _WAITING, _SHONE = 0, 1, 2
_VERTEX_ITEM = 1 << 31
_RIVALS = 8
"""How many of the latest beams on a side a new beam is compared with."""
_SLACK = 2e-3
"""The share by which a beam must lose to be dropped. It covers the error of joined beams."""


class Workspace(NamedTuple):
    """One thread's memory. Untouched pages of it cost nothing."""

    vertices: np.ndarray
    latest_beam: np.ndarray
    first_target: np.ndarray
    targets: np.ndarray
    beams: np.ndarray
    heap: np.ndarray


def make_workspace(layout: Layout, target_count: int, beam_count: int) -> Workspace:
    """Room for this many targets and beams."""
    return Workspace(
        np.zeros(len(layout.bends), VERTEX),
        np.zeros(len(layout.sides), np.int32),
        np.zeros(len(layout.sides) // 3, np.int32),
        np.zeros(target_count + 1, TARGET),
        np.zeros(beam_count, BEAM),
        np.zeros(beam_count, np.int64),
    )


@inline
def spread(
    layout: Layout, work: Workspace, source: int, triangle: int, place: np.ndarray, radius: float
) -> int:
    """Give vertices and targets their distances up to `radius`. Returns 0 if beams ran out.

    `place` holds the source's x and y over each side of its triangle. `source` is a positive
    number that this workspace has not seen before.
    """
    sides, fan_start, fan, _, bends, _ = layout
    vertices, latest_beam, first_target, targets, beams, heap = work
    beam = beams[0]  # The one that is being made.
    count, size, now = 1, 0, 0.0
    # Each step sends beams out through sides: those of the source's triangle, those that face a
    # vertex at which paths bend, or the far sides of the triangle that a beam has entered.
    item, step, last_step = -1, 0, 3
    entered, to_apex, split = beam, 0.0, 0.0
    while True:
        if step == last_step:
            if size == 0:
                return count
            now, item = pop(heap, size)
            size -= 1
            if now > radius:
                return count
            step = last_step = 0
            if item >= _VERTEX_ITEM:
                if vertices[item - _VERTEX_ITEM].state == _WAITING:
                    vertices[item - _VERTEX_ITEM].state = _SHONE
                    step = fan_start[item - _VERTEX_ITEM]
                    last_step = fan_start[item - _VERTEX_ITEM + 1]
                continue
            entered = beams[item]
            if not entered.waiting:
                continue
            entered.waiting = False
            side = sides[entered.side]
            after, before = other_sides(entered.side)
            target = first_target[entered.side // 3]
            while target:
                x, y = _flat_position(targets[target], side, after, before)
                distance = max(distance_at(entered, x, y)[0], now)
                targets[target].distance = min(targets[target].distance, distance)
                target = targets[target].next
            if _loses(entered, side, vertices[side.start], vertices[sides[after].start], source):
                continue
            split, to_apex, distance, lit = _see_apex(entered, side)
            apex = sides[before].start
            if _reach(vertices[apex], source, max(distance, now), bends[apex] or not lit):
                push(heap, size, vertices[apex].distance, apex + _VERTEX_ITEM)
                size += 1
            step, last_step = (0 if entered.low < split else 1), (2 if entered.high > split else 1)
            continue

        if 0 <= item < _VERTEX_ITEM:
            after, before = other_sides(entered.side)
            leaving = after if step else before
            origin = sides[after if step else entered.side].start
            length = sides[leaving].length
            is_wide = _pass(entered, sides[entered.side], step == 1, length, split, to_apex, beam)
        else:
            if item < 0:
                leaving = 3 * triangle + step
                x, y, offset = place[step, 0], place[step, 1], 0.0
            else:
                leaving = other_sides(fan[step])[0]
                x, y = sides[leaving].apex_x, sides[leaving].apex_y
                offset = vertices[item - _VERTEX_ITEM].distance
            side = sides[leaving]
            origin, length = side.start, side.length
            beam.x, beam.depth, beam.offset = x, max(y, 1e-12 * length), offset
            beam.low, beam.at_low = 0.0, offset + norm(x, y)
            beam.high, beam.at_high = length, offset + norm(x - length, y)
            after, before = other_sides(leaving)
            for end, distance in ((origin, beam.at_low), (sides[after].start, beam.at_high)):
                if _reach(vertices[end], source, max(distance, now), bends[end]):
                    push(heap, size, vertices[end].distance, end + _VERTEX_ITEM)
                    size += 1
            target = first_target[leaving // 3]
            while target:
                target_x, target_y = _flat_position(targets[target], side, after, before)
                distance = max(offset + norm(target_x - x, target_y - y), now)
                targets[target].distance = min(targets[target].distance, distance)
                target = targets[target].next
            is_wide = not _loses(beam, side, vertices[origin], vertices[sides[after].start], source)
        step += 1

        entering = sides[leaving].next
        while is_wide and entering != leaving:
            if max(count, size) + 8 > len(beams):
                return 0
            if sides[entering].start != origin:
                origin = sides[entering].start
                _mirror(beam, length)
            beam.key = max(nearest(beam), now)
            older = latest_beam[entering]
            if older >= count or beams[older].side != entering:
                older = 0  # Left by an earlier source.
            holder = _find_holder(beams, older)
            if holder == 0:
                beams[count] = beam
                added = beams[count]
                added.side, added.older, added.waiting = entering, older, True
                latest_beam[entering] = count
                push(heap, size, beam.key, count)
                count, size = count + 1, size + 1
            elif beams[holder].waiting and beam.key < beams[holder].key:
                beams[holder].key = beam.key
                push(heap, size, beam.key, holder)
                size += 1
            entering = sides[entering].next
        if size + 8 > len(heap):
            return 0


@inline
def _flat_position(target: Any, side: Any, after: int, before: int) -> tuple[float, float]:
    end, apex = target.weights[after % 3], target.weights[before % 3]
    return end * side.length + apex * side.apex_x, apex * side.apex_y


@inline
def _reach(vertex: Any, source: int, distance: float, bends: bool) -> bool:
    """Offer a vertex a distance. Returns whether it must now be queued to send its own beams."""
    if vertex.source != source:
        vertex.source, vertex.distance, vertex.state = source, np.inf, _LIT
    if distance >= vertex.distance:
        return False
    vertex.distance = distance
    if vertex.state != _SHONE:
        vertex.state = _WAITING if bends else _LIT
    return vertex.state == _WAITING


@inline
def _loses(beam: Any, side: Any, start: Any, end: Any, source: int) -> bool:
    """Whether a walk along the side from one of its ends beats every path of the beam."""
    if start.source == source and start.distance + beam.high < beam.at_high * (1 - _SLACK):
        return True
    back = side.length - beam.low
    return end.source == source and end.distance + back < beam.at_low * (1 - _SLACK)


@inline
def _see_apex(beam: Any, side: Any) -> tuple[float, float, float, bool]:
    """Where the line to the apex crosses the side, its length, the best path, and if that is it.

    An apex that only a bent path finds sends beams of its own, which fills any gap between beams.
    """
    x, y = side.apex_x, side.apex_y
    split = beam.x + (x - beam.x) * beam.depth / (y + beam.depth)
    straight = beam.offset + norm(x - beam.x, y + beam.depth)
    distance, crossing = distance_at(beam, x, y)
    return split, straight, distance, abs(split - crossing) < 1e-9 * side.length


@inline
def _pass(
    beam: Any, side: Any, mirrored: bool, length: float, split: float, to_apex: float, out: Any
) -> bool:
    """Put in `out` what leaves between the apex and the side's start, or its end if `mirrored`.

    `out` is measured from that vertex toward the apex. Returns whether it has any width.
    """
    x, apex_x, low, high, at_low = beam.x, side.apex_x, beam.low, beam.high, beam.at_low
    if mirrored:
        x, apex_x, split = side.length - x, side.length - apex_x, side.length - split
        low, high, at_low = side.length - high, side.length - low, beam.at_high
    depth, apex_y, inverse = beam.depth, side.apex_y, 1 / length
    out.x, out.offset = (x * apex_x - depth * apex_y) * inverse, beam.offset
    out.depth = max((x * apex_y + depth * apex_x) * inverse, 1e-12 * length)
    out.low, out.at_low, out.high, out.at_high = 0.0, at_low, length, to_apex
    if low > 0:
        out.low = length * low * depth / (depth * apex_x - (low - x) * apex_y)
        out.at_low = out.offset + norm(out.low - out.x, out.depth)
    if high < split:
        out.high = min(length * high * depth / (depth * apex_x - (high - x) * apex_y), length)
        out.at_high = out.offset + norm(out.high - out.x, out.depth)
    return out.low >= 0 and out.high - out.low > 1e-12 * length


@inline
def _mirror(beam: Any, length: float) -> None:
    beam.x, beam.low, beam.high = length - beam.x, length - beam.high, length - beam.low
    beam.at_low, beam.at_high = beam.at_high, beam.at_low


@inline
def _find_holder(beams: np.ndarray, rival: int) -> int:
    """The earlier beam that has taken in the new one or makes it needless; 0 if there is none."""
    for _ in range(_RIVALS):
        if rival == 0:
            break
        if (beams[rival].waiting and join(beams[rival], beams[0])) or outruns(
            beams[rival], beams[0]
        ):
            return rival
        rival = beams[rival].older
    return 0
