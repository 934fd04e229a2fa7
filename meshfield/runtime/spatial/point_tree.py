"""Find the points near a place, among points that already lie in order along a curve."""

import numpy as np

from meshfield.runtime.compiled import jit, jit_in_place

_LEAF = 16


class PointTree:
    """Boxes round runs of points, as a binary heap. Building is one pass, with no sorting."""

    def __init__(self, points: np.ndarray) -> None:
        self.points = points
        leaves = 1 << max(0, -(-len(points) // _LEAF) - 1).bit_length()
        self.boxes = np.empty((2 * leaves, 6))
        self.boxes[:, :3], self.boxes[:, 3:] = np.inf, -np.inf
        _fill_boxes(points, self.boxes)

    def near_box(self, bounds: np.ndarray, reach: float) -> np.ndarray:
        """Indices, rising, of the points within `reach` of the ``(2, 3)`` box `bounds`."""
        found = np.empty(len(self.points), np.int32)
        count = collect(self.points, self.boxes, bounds.ravel(), float(reach), found)
        return found[:count].copy()

    def near_boxes(self, boxes: list[np.ndarray], reach: float) -> np.ndarray:
        """Indices, rising, of the points within `reach` of any of these ``(2, 3)`` boxes."""
        wanted = np.zeros(len(self.points), np.bool_)
        for box in boxes:
            wanted[self.near_box(box, reach)] = True
        return np.flatnonzero(wanted)

    def near(self, centre: np.ndarray, reach: float) -> np.ndarray:
        """Indices, rising, of the points within `reach` of `centre`."""
        return self.near_box(np.concatenate([centre, centre]), reach)

    def within(self, centres: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Row starts and indices of the points within each centre's own reach."""
        starts = np.zeros(len(centres) + 1, np.int64)
        found = np.empty(256 * len(centres) + len(self.points), np.int32)
        done = 0
        while (done := _list_rows(self.points, self.boxes, centres, reach, done, starts, found)) < (
            len(centres)
        ):
            found = np.concatenate([found, np.empty_like(found)])
        return starts, found[: starts[-1]].copy()


@jit_in_place
def _fill_boxes(points: np.ndarray, boxes: np.ndarray) -> None:
    leaves = len(boxes) // 2
    for index in range(len(points)):
        node = leaves + index // _LEAF
        for axis in range(3):
            boxes[node, axis] = min(boxes[node, axis], points[index, axis])
            boxes[node, axis + 3] = max(boxes[node, axis + 3], points[index, axis])
    for node in range(leaves - 1, 0, -1):
        for axis in range(3):
            boxes[node, axis] = min(boxes[2 * node, axis], boxes[2 * node + 1, axis])
            boxes[node, axis + 3] = max(boxes[2 * node, axis + 3], boxes[2 * node + 1, axis + 3])


@jit_in_place
def collect(
    points: np.ndarray, boxes: np.ndarray, box: np.ndarray, reach: float, found: np.ndarray
) -> int:
    """Write the points within `reach` of `box` to `found`, until it is full. Return how many."""
    leaves = len(boxes) // 2
    x0, y0, z0, x1, y1, z1 = box[0], box[1], box[2], box[3], box[4], box[5]
    limit, count, node = reach * reach, 0, 1
    while True:
        dx = max(max(boxes[node, 0] - x1, x0 - boxes[node, 3]), 0.0)
        dy = max(max(boxes[node, 1] - y1, y0 - boxes[node, 4]), 0.0)
        dz = max(max(boxes[node, 2] - z1, z0 - boxes[node, 5]), 0.0)
        if dx * dx + dy * dy + dz * dz <= limit and boxes[node, 0] < np.inf:
            if node < leaves:
                node *= 2
                continue
            first = (node - leaves) * _LEAF
            indices = range(np.uint64(first), np.uint64(min(first + _LEAF, len(points))))
            dx = max(max(boxes[node, 3] - x1, x0 - boxes[node, 0]), 0.0)
            dy = max(max(boxes[node, 4] - y1, y0 - boxes[node, 1]), 0.0)
            dz = max(max(boxes[node, 5] - z1, z0 - boxes[node, 2]), 0.0)
            is_inside = dx * dx + dy * dy + dz * dz <= limit and count + _LEAF < len(found)
            if is_inside:
                for slot in range(_LEAF):
                    found[np.uint64(count + slot)] = first + slot
                count += min(_LEAF, len(points) - first)
            for index in indices:
                if is_inside:
                    break
                x, y, z = points[index, 0], points[index, 1], points[index, 2]
                dx, dy = x - min(max(x, x0), x1), y - min(max(y, y0), y1)
                dz = z - min(max(z, z0), z1)
                found[np.uint64(count)] = index
                count += dx * dx + dy * dy + dz * dz <= limit
                if count == len(found):
                    return count
        while node & 1:  # Climb out of finished right children.
            node >>= 1
        if node == 0:
            return count
        node += 1


@jit
def _list_rows(
    points: np.ndarray,
    boxes: np.ndarray,
    centres: np.ndarray,
    reach: np.ndarray,
    first: int,
    starts: np.ndarray,
    found: np.ndarray,
) -> int:
    """Fill rows from `first` on while the longest possible one fits. Return the next row."""
    box = np.empty(6)
    for row in range(first, len(centres)):
        if len(found) - starts[row] < len(points):
            return row
        for axis in range(3):
            box[axis] = box[axis + 3] = centres[row, axis]
        count = collect(points, boxes, box, reach[row], found[starts[row] :])
        starts[row + 1] = starts[row] + count
    return len(centres)
