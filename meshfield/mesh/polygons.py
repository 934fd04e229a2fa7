"""Faces of any size, stored flat."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from meshfield.errors import MeshError


@dataclass(frozen=True, eq=False)
class Polygons:
    """The vertex numbers of all faces, end to end in `corners`.

    Parameters
    ----------
    corners : array of int
    counts : array of int, or int
        Each face's number of corners, or one number if all faces have the same.

    Examples
    --------
    >>> faces = Polygons.of([[0, 1, 2, 3], [1, 4, 2]])
    >>> len(faces), faces.offsets.tolist()
    (2, [0, 4, 7])
    """

    corners: np.ndarray
    counts: np.ndarray | int

    def __post_init__(self) -> None:
        if isinstance(self.counts, np.ndarray):
            counts = self.counts.astype(np.int64, copy=False)
            first = int(counts[0]) if len(counts) else 3
            object.__setattr__(
                self, "counts", first if first and (counts == first).all() else counts
            )

    @classmethod
    def of(cls, faces: "ArrayLike | Polygons") -> "Polygons":
        """From an ``(m, k)`` array or a list of lists.

        Parameters
        ----------
        faces : array, list or Polygons
            The vertex numbers of each face, counted from 0.

        Returns
        -------
        Polygons

        Examples
        --------
        >>> Polygons.of([[0, 1, 2, 3], [1, 4, 2]])
        Polygons(2 faces, 7 corners)
        """
        if isinstance(faces, Polygons):
            return faces
        try:
            if isinstance(faces, list | tuple) or getattr(faces, "dtype", None) == np.dtype(object):
                rows: Any = faces
                counts = np.array([len(face) for face in rows], dtype=np.int64)
                return cls(np.array(list(chain.from_iterable(rows))), counts)
            table = np.asarray(faces)
        except (TypeError, ValueError):
            table = np.zeros(1)
        if table.size == 0:
            return cls(np.zeros(0, np.int32), 3)
        if table.ndim != 2:
            raise MeshError("Faces must be an (m, k) array or a list of lists of vertex numbers.")
        if not table.flags.c_contiguous and table.strides[1] == table.itemsize:
            # Columns of a wider table: numpy copies whole rows much faster than their values.
            rows = table.view(f"V{table.shape[1] * table.itemsize}")
            table = np.ascontiguousarray(rows).view(table.dtype)
        return cls(table.reshape(-1), table.shape[1])

    @classmethod
    def joined(cls, parts: Sequence["Polygons"]) -> "Polygons":
        """All faces of `parts`, in order.

        Parameters
        ----------
        parts : sequence of Polygons

        Returns
        -------
        Polygons

        Examples
        --------
        >>> Polygons.joined([Polygons.of([[0, 1, 2]]), Polygons.of([[0, 2, 3, 4]])])
        Polygons(2 faces, 7 corners)
        """
        parts = [part for part in parts if len(part)]
        if len(parts) < 2:
            return parts[0] if parts else cls.of([])
        corners = np.concatenate([part.corners for part in parts])
        if all(part.width == parts[0].width > 0 for part in parts):
            return cls(corners, parts[0].width)
        return cls(corners, np.concatenate([part.sizes for part in parts]))

    def __repr__(self) -> str:
        return f"Polygons({len(self)} faces, {len(self.corners)} corners)"

    def __len__(self) -> int:
        return len(self.corners) // self.width if self.width else np.size(self.counts)

    @property
    def width(self) -> int:
        """The number of corners that all faces have, or 0 if they differ."""
        return 0 if isinstance(self.counts, np.ndarray) else int(self.counts)

    @property
    def sizes(self) -> np.ndarray:
        """Each face's number of corners."""
        return np.broadcast_to(self.counts, len(self))

    @cached_property
    def offsets(self) -> np.ndarray:
        """Face ``i`` is ``corners[offsets[i]:offsets[i + 1]]``."""
        if self.width:
            return np.arange(0, len(self.corners) + 1, self.width, dtype=np.int64)
        return np.concatenate([[0], np.cumsum(self.counts)])

    def positions(self, chosen: np.ndarray) -> np.ndarray:
        """Where in `corners` the faces numbered in `chosen` lie.

        Parameters
        ----------
        chosen : array of int

        Returns
        -------
        array of int

        Examples
        --------
        >>> Polygons.of([[0, 1, 2, 3], [1, 4, 2]]).positions(np.array([1])).tolist()
        [4, 5, 6]
        """
        return ranges(self.offsets[chosen], self.sizes[chosen])

    def take(self, chosen: np.ndarray) -> "Polygons":
        """The faces numbered in `chosen`.

        Parameters
        ----------
        chosen : array of int

        Returns
        -------
        Polygons

        Examples
        --------
        >>> Polygons.of([[0, 1, 2, 3], [1, 4, 2]]).take(np.array([1])).corners.tolist()
        [1, 4, 2]
        """
        if self.width:
            table = self.corners.reshape(-1, self.width)
            return Polygons(table.take(chosen, axis=0).ravel(), self.width)
        return Polygons(self.corners[self.positions(chosen)], self.sizes[chosen])

    def next_corners(self) -> np.ndarray:
        """For each entry of `corners`, the one that follows it round its face.

        Returns
        -------
        array of int

        Examples
        --------
        >>> Polygons.of([[0, 1, 2, 3], [1, 4, 2]]).next_corners().tolist()
        [1, 2, 3, 0, 4, 2, 1]
        """
        following = np.roll(self.corners, -1)
        following[self.offsets[1:] - 1] = self.corners[self.offsets[:-1]]
        return following


def ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """``arange(start, start + count)`` for each pair, end to end.

    >>> ranges(np.array([10, 4]), np.array([2, 3])).tolist()
    [10, 11, 4, 5, 6]
    """
    shifts = np.repeat(starts - (np.cumsum(counts) - counts), counts)
    return shifts + np.arange(len(shifts))


def equal_parts(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut unit intervals into `counts` equal parts: each part's interval, start and end."""
    counts = counts.astype(np.int64)
    owner = np.repeat(np.arange(len(counts)), counts)
    rank = np.arange(len(owner)) - (counts.cumsum() - counts)[owner]
    return owner, rank / counts[owner], (rank + 1) / counts[owner]
