"""Noise points, held or streamed in blocks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshfield.runtime.spatial.point_tree import PointTree
from meshfield.runtime.threads import spans

BLOCK_SIZE = 2**22
"""More points than this are made again, block by block, whenever they are needed."""

PointMaker = Callable[[slice], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class NoiseBlock:
    """Points in order along a curve, with their triangles and their numbers in the whole set."""

    xyz: np.ndarray
    triangles: np.ndarray
    indices: np.ndarray

    @cached_property
    def tree(self) -> PointTree:
        return PointTree(self.xyz)

    @classmethod
    def joined(cls, blocks: "list[NoiseBlock]") -> "NoiseBlock":
        """One block of all the points of `blocks`."""
        if len(blocks) == 1:
            return blocks[0]
        columns = zip(*((b.xyz, b.triangles, b.indices) for b in blocks), strict=True)
        return cls(*(np.concatenate(column) for column in columns))

    def subset(self, chosen: np.ndarray) -> "NoiseBlock":
        """The points picked by rising indices."""
        return NoiseBlock(self.xyz[chosen], self.triangles[chosen], self.indices[chosen])


@dataclass(frozen=True, eq=False)
class NoisePoints:
    """The first `streamed` points come from `make`; the rest are `held`.

    The first `strata` points carry hierarchical noise. `density` is points per unit area.
    `resample` covers the same surface with another count, which spares a pass over a stream.
    """

    held: NoiseBlock
    strata: int
    density: float
    streamed: int = 0
    make: PointMaker | None = None
    resample: "Callable[[int], NoisePoints] | None" = None

    @classmethod
    def of(cls, make: PointMaker, count: int, strata: int, area: float) -> "NoisePoints":
        """`count` points, of which the last block is held."""
        last = spans(count, BLOCK_SIZE)[-1]
        held = NoiseBlock(*make(last), np.arange(last.start, last.stop))
        return cls(held, strata, count / area, last.start, make if last.start else None)

    def __len__(self) -> int:
        return self.streamed + len(self.held.xyz)

    @property
    def block_count(self) -> int:
        return self.streamed // BLOCK_SIZE + 1

    def blocks(self) -> Iterator[NoiseBlock]:
        """All points, in order."""
        if self.make is not None:
            for span in spans(self.streamed, BLOCK_SIZE):
                yield NoiseBlock(*self.make(span), np.arange(span.start, span.stop))
        yield self.held

    def extended(self, xyz: np.ndarray, triangles: np.ndarray) -> "NoisePoints":
        """With more points at the end."""
        more = NoiseBlock(xyz, triangles, len(self) + np.arange(len(xyz)))
        return replace(self, held=NoiseBlock.joined([self.held, more]))

    def near_boxes(self, boxes: list[np.ndarray], reach: float) -> "NoisePoints":
        """Only the points within `reach` of any of these ``(2, 3)`` boxes, with their values."""
        kept = [block.subset(block.tree.near_boxes(boxes, reach)) for block in self.blocks()]
        return NoisePoints(NoiseBlock.joined(kept), self.strata, self.density)
