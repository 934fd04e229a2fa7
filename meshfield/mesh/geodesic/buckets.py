"""A queue for items whose keys are small whole numbers that lie close together.

Each bucket is a ring of items, linked both ways, and is served in the order of arrival. Row
``BUCKETS + i`` of the links belongs to item i, and the rows before it head the rings.
"""

import numpy as np

from meshfield.runtime.compiled import inline

BUCKETS = 256
"""Keys that wait at the same time must differ by less than this."""

_NEXT, _PREVIOUS = 0, 1


def make_links(items: int) -> np.ndarray:
    """Room for this many items. It must be emptied before use."""
    return np.empty((BUCKETS + items, 2), np.uint32)


@inline
def empty(links: np.ndarray) -> None:
    """Take everything out. Items must then be admitted again."""
    for row in range(BUCKETS):
        links[row, _NEXT] = links[row, _PREVIOUS] = row


@inline
def admit(links: np.ndarray, item: int) -> None:
    """Make a new item ready to be queued."""
    row = np.uint32(BUCKETS + item)
    links[row, _NEXT] = links[row, _PREVIOUS] = row


@inline
def enqueue(links: np.ndarray, item: int, key: int) -> None:
    """Put an item last among those with this key, whether or not it waits already."""
    row, head = np.uint32(BUCKETS + item), np.uint32(key & BUCKETS - 1)
    _unlink(links, row)
    last = links[head, _PREVIOUS]
    links[row, _NEXT], links[row, _PREVIOUS] = head, last
    links[last, _NEXT] = links[head, _PREVIOUS] = row


@inline
def dequeue(links: np.ndarray, key: int) -> int:
    """Remove the first item with this key. The result is negative if there is none."""
    row = links[np.uint32(key & BUCKETS - 1), _NEXT]
    _unlink(links, row)
    links[row, _NEXT] = links[row, _PREVIOUS] = row
    return int(row) - BUCKETS


@inline
def _unlink(links: np.ndarray, row: int) -> None:
    following, previous = links[row, _NEXT], links[row, _PREVIOUS]
    links[previous, _NEXT], links[following, _PREVIOUS] = following, previous
