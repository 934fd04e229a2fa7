"""One kernel applied to one set of noise points, at fixed sites."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from meshfield.engines.direct.sums import DirectSums
from meshfield.engines.sites import Sites
from meshfield.engines.squares import plane_squares
from meshfield.kernels.profiles import Profile
from meshfield.noise.points import NoiseBlock, NoisePoints
from meshfield.runtime.progress import step
from meshfield.runtime.spatial.hilbert import bounding_box
from meshfield.runtime.threads import spans

ValuesOf = Callable[[NoiseBlock], np.ndarray]
"""Gives a block's noise as ``(points, width)`` float32."""

# The cut leaves out 1e-8 of a full kernel's Σk², which is 1% RMS beside this share.
_FAINT = 1e-4


@dataclass(frozen=True, eq=False)
class Convolution:
    """`row_sums` builds the exact sums where distance is not through space."""

    profiles: tuple[Profile, ...]
    sites: Sites
    noise: NoisePoints
    row_sums: Callable[[], Any] | None = None

    @cached_property
    def _exact(self) -> Any:
        return self._direct_sums() if self.row_sums is None else self.row_sums()

    def _direct_sums(self, reach: float = np.inf) -> DirectSums:
        sites, support = self.sites, max(profile.support for profile in self.profiles)
        area = np.pi * np.mean(sites.reach(support) * sites.bandwidth * support)
        neighbours = min(area * self.noise.density, len(self.noise))
        return DirectSums(self.profiles, sites, neighbours, reach)

    def _over_blocks(self, work: Callable[[NoiseBlock], Any]) -> Any:
        """The sums, over all blocks, of the arrays that `work` returns."""
        totals: tuple[np.ndarray, ...] = ()
        for index, block in enumerate(self.noise.blocks()):
            with step(index, self.noise.block_count):
                arrays = work(block)
            for total, array in zip(totals, arrays, strict=False):
                total += array
            totals = totals or arrays
        return totals

    def exact_sums(self, values_of: ValuesOf) -> tuple[np.ndarray, np.ndarray]:
        """Σk·ξ as ``(sites, width)`` and Σk² as ``(sites,)``, by the direct engine."""
        return self._over_blocks(lambda block: self._exact.sums(block.tree, values_of(block)))

    def sums(self, values_of: ValuesOf) -> tuple[np.ndarray, np.ndarray]:
        """The same sums, as the engine makes them."""
        return self.exact_sums(values_of)

    def ensemble_sums(self, values_of: ValuesOf) -> np.ndarray:
        """Σk·ξ of fields that only serve to estimate the variance."""
        return self.exact_sums(values_of)[0]

    @property
    def noise_reach(self) -> float:
        """No noise point farther than this from a site takes part in its sums."""
        return float(self.sites.reach(max(p.support for p in self.profiles)).max())

    def faint_sites(self, squares: np.ndarray) -> np.ndarray:
        """The sites whose Σk² is so small that the cut of an endless kernel shows."""
        if all(profile.is_finite for profile in self.profiles):
            return np.empty(0, np.int64)
        full = self.noise.density * plane_squares(self.profiles, self.sites)
        return np.flatnonzero((squares > 0) & (squares < _FAINT * full))

    def with_own_noise(self) -> "Convolution":
        """The same sums, holding only the noise points that take part in them."""
        if self.row_sums is not None:
            return self
        runs = (self.sites.order[span] for span in spans(len(self.sites), 1024))
        boxes = [bounding_box(self.sites.xyz[run]) for run in runs]
        return replace(self, noise=self.noise.near_boxes(boxes, min(self.noise_reach, 1e150)))
