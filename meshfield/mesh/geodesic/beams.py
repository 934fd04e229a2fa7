"""Beams: bundles of straight paths that enter a triangle through a stretch of one side.

A beam crosses its side from `low` to `high`, where the distances are `at_low` and `at_high`.
Unfolded into the side's plane, its paths come from the point (`x`, −`depth`), which itself lies
`offset` from the source. Following every beam gives exact distances, but each vertex splits a
beam in two. Joining neighbours that agree leaves about one beam an edge, at any reach.
"""

import math
from typing import Any

import numpy as np

from meshfield.runtime.compiled import inline

BEAM = np.dtype(
    [(name, "f8") for name in ("low", "high", "at_low", "at_high", "x", "depth", "offset", "key")]
    + [("side", "i4"), ("older", "i4"), ("waiting", "?")],
    align=True,
)

# What joining two beams may change, as shares of the distance, and in radians.
DISTANCE_TOLERANCE = 1e-3
_GAP_TOLERANCE = 1e-2
TURN_TOLERANCE = 0.15
_ROUNDING = 1e-7


@inline
def norm(x: float, y: float) -> float:
    """`math.hypot` without its slow guard against overflow."""
    return math.sqrt(x * x + y * y)


@inline
def nearest(beam: Any) -> float:
    """The least distance at which the beam crosses its side."""
    if beam.low < beam.x < beam.high:
        return beam.offset + beam.depth
    return min(beam.at_low, beam.at_high)


@inline
def distance_at(beam: Any, x: float, y: float) -> tuple[float, float]:
    """The distance to a point of the triangle ahead, and where the path crosses the side."""
    straight = beam.x + (x - beam.x) * beam.depth / (y + beam.depth)
    if straight < beam.low:
        return beam.at_low + norm(x - beam.low, y), beam.low
    if straight > beam.high:
        return beam.at_high + norm(x - beam.high, y), beam.high
    return beam.offset + norm(x - beam.x, y + beam.depth), straight


@inline
def outruns(beam: Any, other: Any) -> bool:
    """Whether `beam` gets first to all of the stretch that `other` crosses."""
    if other.low < beam.low or other.high > beam.high:
        return False
    for x in (other.low, other.high, (other.low + other.high) / 2):
        theirs = other.offset + norm(x - other.x, other.depth)
        if beam.offset + norm(x - beam.x, beam.depth) > theirs * (1 + _ROUNDING):
            return False
    return True


@inline
def join(beam: Any, other: Any) -> bool:
    """Widen `beam` to stand for `other` too, if one beam can do so within the tolerances."""
    gap = max(other.low - beam.high, beam.low - other.high)
    low, high = min(beam.low, other.low), max(beam.high, other.high)
    if gap > _GAP_TOLERANCE * beam.key or gap > (high - low) / 4:
        return False
    at_low = min(
        beam.at_low if beam.low == low else np.inf, other.at_low if other.low == low else np.inf
    )
    at_high = min(
        beam.at_high if beam.high == high else np.inf,
        other.at_high if other.high == high else np.inf,
    )
    apart = abs(beam.x - other.x) + abs(beam.depth - other.depth) + abs(beam.offset - other.offset)
    if apart > _ROUNDING * beam.key:
        # The origin that keeps the distances at both ends.
        offset = min(beam.offset, other.offset)
        to_low, to_high, width = at_low - offset, at_high - offset, high - low
        along = ((to_low - to_high) * (to_low + to_high) / width + width) / 2
        if abs(along) >= to_low:
            return False
        x, depth = low + along, math.sqrt((to_low - along) * (to_low + along))
        if not (_fits(beam, x, depth, offset) and _fits(other, x, depth, offset)):
            return False
        beam.x, beam.depth, beam.offset = x, depth, offset
    beam.low, beam.high, beam.at_low, beam.at_high = low, high, at_low, at_high
    return True


@inline
def _fits(beam: Any, x: float, depth: float, offset: float) -> bool:
    """Whether paths from another origin reach the beam's two ends as its own do."""
    fits = True
    for end, distance in ((beam.low, beam.at_low), (beam.high, beam.at_high)):
        radius = distance - offset
        miss = (end - x) ** 2 + depth**2 - radius**2
        turn = (end - x) * beam.depth - (end - beam.x) * depth
        fits &= abs(miss) <= 2 * DISTANCE_TOLERANCE * distance * radius
        # A turn at the ends moves the middle by up to a quarter of the width times the angle.
        allowed = min(TURN_TOLERANCE, 8 * DISTANCE_TOLERANCE * distance / (beam.high - beam.low))
        fits &= abs(turn) <= allowed * radius * (distance - beam.offset)
    return fits
