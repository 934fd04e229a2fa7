"""A search's table as compressed rows, one for each location."""

from typing import NamedTuple

import numpy as np

from meshfield.mesh.geodesic.table import Table
from meshfield.mesh.geodesic.teams import TEAM
from meshfield.mesh.polygons import ranges
from meshfield.runtime.compiled import jit_in_place


class Piece(NamedTuple):
    """The distances between some noise `points` and the rising locations `reached`.

    They are compressed rows, whose `columns` count within `points`. `fronts` is how many of the
    points needed a front, which is what makes a piece costly.
    """

    points: np.ndarray
    reached: np.ndarray
    starts: np.ndarray
    columns: np.ndarray
    distances: np.ndarray
    fronts: int

    @classmethod
    def of(cls, points: np.ndarray, table: Table, numbers: np.ndarray, fronts: int) -> "Piece":
        """A full table's piece. `points` number its sources, and `numbers` its places."""
        count = len(table.members)
        keys = numbers[table.members].astype(np.int64) << 32 | np.arange(count)
        keys.sort()
        first_columns = table.bounds[:-1].astype(np.int32).repeat(np.diff(table.starts))
        reached, starts = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
        columns, distances = np.empty(count * TEAM, np.int32), np.empty(count * TEAM, np.float32)
        rows = _compress(keys, first_columns, table.distances, reached, starts, columns, distances)
        pairs = starts[rows]
        return cls(
            points, reached[:rows], starts[: rows + 1], columns[:pairs], distances[:pairs], fronts
        )


def joined_rows(
    pieces: list[Piece], locations: int, points: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows of all locations, with the points' own numbers in rising order. Empties `pieces`."""
    from scipy.sparse import csr_array

    starts = np.zeros(locations + 1, np.int64)
    for piece in pieces:
        starts[piece.reached + 1] += np.diff(piece.starts)
    starts = starts.cumsum()
    indices, distances = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)
    ends = starts[1:].copy()
    while pieces:
        piece = pieces.pop()
        ends[piece.reached] -= (sizes := np.diff(piece.starts))
        entries = ranges(ends[piece.reached], sizes)
        indices[entries], distances[entries] = piece.points[piece.columns], piece.distances
    narrow = starts.astype(np.int32) if starts[-1] < 2**31 else starts
    rows = csr_array((distances, indices, narrow), (locations, points))
    rows.sort_indices()
    return starts, rows.indices.astype(np.int32, copy=False), rows.data


@jit_in_place
def _compress(
    keys: np.ndarray,
    first_columns: np.ndarray,
    table: np.ndarray,
    reached: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    distances: np.ndarray,
) -> int:
    """Each of the rising `keys` is a location above a row of `table`. Returns the rows made."""
    rows, total = 0, np.uint64(0)
    for at in range(len(keys)):
        location, row = keys[at] >> 32, np.uint32(keys[at])
        first = first_columns[row]
        for lane in range(TEAM):
            columns[total], distances[total] = first + lane, table[row, lane]
            total += np.uint64(table[row, lane] < np.inf)
        is_last = at + 1 == len(keys) or keys[at + 1] >> 32 != location
        if is_last and np.int64(total) > starts[rows]:
            reached[rows], starts[rows + 1] = location, total
            rows += 1
    return rows
