"""The sizes of one kernel's sums."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshfield.engines.sites import WIDE
from meshfield.kernels.families import Kernel
from meshfield.mesh.metrics.metric import Metric


@dataclass(frozen=True, eq=False)
class Workload:
    """`fields` realizations at `sites` locations, from `points` of noise under `kernel`."""

    kernel: Kernel
    metric: Metric
    points: int
    sites: int
    fields: int

    @cached_property
    def bandwidth(self) -> float:
        return float(np.sqrt(np.mean(np.square(self.kernel.bandwidth))))

    @property
    def pairs(self) -> float:
        """Of a site and a point within its reach."""
        return self.pairs_within(self.kernel.support)

    def pairs_within(self, bandwidths: float) -> float:
        covered = math.pi * (self.bandwidth * bandwidths) ** 2 * self.metric.ratios[1]
        return self.sites * self.points * min(covered / self.metric.surface.area, 1)

    def over_fields(self, seconds: tuple[float, float]) -> float:
        """The time of all passes, given that of a narrow and of a wide one."""
        if self.fields < 3:
            return self.fields * seconds[0]
        return math.ceil(self.fields / WIDE) * seconds[1]
