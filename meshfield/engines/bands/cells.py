"""Group noise points by the cubes of a grid, the cells."""

from typing import Any, NamedTuple

import numpy as np

from meshfield.runtime.compiled import jit_in_place
from meshfield.runtime.spatial.hilbert import curve_order
from meshfield.runtime.threads import run_parallel, spans


class Cells(NamedTuple):
    """Cell c holds ``points[starts[c]:starts[c + 1]]``, in bandwidths about its centre."""

    centres: np.ndarray
    starts: np.ndarray
    points: np.ndarray
    values: np.ndarray


def group_by_cell(xyz: np.ndarray, values: np.ndarray, side: float) -> Cells:
    """The cells of this `side` that hold any of the points `xyz`, in order along a curve."""
    centres = np.empty_like(xyz)

    def find_centres(span: slice) -> None:
        centres[span] = (np.floor(xyz[span] * (1 / side)) + 0.5) * side

    run_parallel(find_centres, spans(len(xyz), 2**14))
    order = curve_order(centres, ties_matter=False)  # A cell in several runs is only slower.
    points, is_first = np.empty((len(xyz), 3), np.float32), np.ones(len(xyz) + 1, np.bool_)
    run_parallel(
        lambda span: _gather(xyz, centres, order, span.start, (points[span], is_first[span])),
        spans(len(xyz), 2**15),
    )
    starts = np.flatnonzero(is_first)
    return Cells(centres[order[starts[:-1]]], starts, points, values.take(order, axis=0))


@jit_in_place
def _gather(xyz: Any, centres: Any, order: Any, first: int, out: Any) -> None:
    points, is_first = out
    for slot in range(len(points)):
        point, before = np.uint64(order[first + slot]), np.uint64(order[first + slot - 1])
        is_new = first + slot == 0
        for axis in range(3):
            is_new |= centres[point, axis] != centres[before, axis]
            points[slot, axis] = xyz[point, axis] - centres[point, axis]
        is_first[slot] = is_new
