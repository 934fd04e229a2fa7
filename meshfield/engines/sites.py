"""What an engine is told about the places where it sums."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from meshfield.runtime import simd
from meshfield.runtime.spatial.hilbert import curve_order

WIDE = simd.WIDE
"""Engines take noise as ``(points, 1)`` or ``(points, WIDE)`` float32, realizations innermost."""


@dataclass(frozen=True, eq=False)
class Sites:
    """Positions and the kernel at each. The other arrays have one row each, or one for all.

    `mixing` weighs the basis profiles. A row of `frames` is a unit tangent, the unit normal,
    and how many times further the kernel reaches along that tangent; or it is empty.
    """

    xyz: np.ndarray
    bandwidth: np.ndarray
    mixing: np.ndarray
    frames: np.ndarray

    @classmethod
    def of(cls, xyz: np.ndarray, bandwidth: Any, mixing: Any = None, frames: Any = None) -> "Sites":
        """Sites from plain numbers or arrays, in the one layout that is compiled for."""
        arrays = (
            xyz,
            np.atleast_1d(bandwidth),
            np.ones((1, 1)) if mixing is None else mixing,
            np.empty((1, 0)) if frames is None else frames,
        )
        return cls(*(np.require(array, np.float64, ["C", "A", "W"]) for array in arrays))

    def __len__(self) -> int:
        return len(self.xyz)

    @cached_property
    def order(self) -> np.ndarray:
        """The sites in order along a curve, in which neighbours share their work."""
        return curve_order(self.xyz)

    def subset(self, chosen: np.ndarray | slice) -> "Sites":
        """The sites picked by an index array or a slice."""
        arrays = (getattr(self, field.name) for field in fields(self))
        return Sites(*(array[chosen] if len(array) == len(self) else array for array in arrays))

    def scaled(self, factor: float) -> "Sites":
        """The same places, in the same order, with kernels `factor` times as wide."""
        scaled = replace(self, bandwidth=self.bandwidth * factor)
        scaled.__dict__["order"] = self.order
        return scaled

    def reach(self, support: float) -> np.ndarray:
        """How far each kernel reaches, if it reaches `support` bandwidths when round."""
        longest = np.maximum(self.frames[:, 6], 1) if self.frames.size else 1.0
        return self.bandwidth * support * longest
