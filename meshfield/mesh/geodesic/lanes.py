"""The geometry of a beam across a whole side, for a team's sources at once."""

from typing import Any

import numpy as np

from meshfield.runtime.compiled import inline
from meshfield.runtime.simd import fma, sqrt, where_less
from meshfield.runtime.simd import splat_double as splat


@inline
def least(a: Any, b: Any) -> Any:
    """The smaller in each lane; `b` if either is NaN."""
    return where_less(a, b, a, b)


@inline
def most(a: Any, b: Any) -> Any:
    """The larger in each lane; `b` if either is NaN."""
    return where_less(b, a, a, b)


@inline
def origin(at_start: Any, at_end: Any, length: float) -> tuple[Any, Any]:
    """x and depth of the point that has these squared distances from the ends of a side."""
    x = fma(at_start - at_end, splat(np.float32(0.5) / length), splat(np.float32(0.5) * length))
    return x, sqrt(most(at_start - x * x, splat(0)))


@inline
def path_over(x: Any, depth: Any, length: Any, to_x: Any, to_y: Any) -> Any:
    """The length of the shortest path from an origin, over a side, to a point ahead of it."""
    crossing = least(most(fma(x, to_y, to_x * depth) / (to_y + depth), splat(0)), length)
    before = sqrt(fma(crossing - x, crossing - x, depth * depth))
    return before + sqrt(fma(crossing - to_x, crossing - to_x, to_y * to_y))
