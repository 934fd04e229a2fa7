"""Band sums at fixed sites. A varying bandwidth is shared between the rungs of a ladder."""

import numpy as np

from meshfield.engines.bands.bundles import bundle_filters, make_bundles
from meshfield.engines.bands.plan import BandPlan
from meshfield.engines.bands.rung import Rung
from meshfield.engines.direct.sums import core_sums
from meshfield.engines.sites import Sites
from meshfield.kernels.tails import Tail
from meshfield.runtime.progress import step
from meshfield.runtime.simd import aligned
from meshfield.runtime.spatial.point_tree import PointTree


class BandSums:
    """Band sums at fixed sites. Those of sites that are not `served` have no meaning.

    If the plan holds the tail of a kernel, its core is summed directly and added.
    """

    def __init__(self, plan: BandPlan, sites: Sites) -> None:
        self.plan, self.sites = plan, sites
        self.served = plan.serves(sites.xyz)
        order = sites.order if self.served.all() else sites.order[self.served[sites.order]]
        numbers = np.arange(len(plan.ladder))
        self._heights = np.interp(np.log(sites.bandwidth), np.log(plan.ladder), numbers)
        profile = plan.profiles[0]
        self._core = core_sums(profile, sites, 0.0) if isinstance(profile, Tail) else None
        self.rungs = []
        for index, bandwidth in enumerate(plan.ladder):
            members = order if len(plan.ladder) == 1 else order[self._shares(index)[order] > 0]
            if len(members):
                self.rungs.append((index, Rung(plan, float(bandwidth), sites.xyz, members)))

    def _shares(self, index: int) -> np.ndarray:
        """Each site's share in one rung: linear in the logarithm of its bandwidth."""
        return np.maximum(1 - np.abs(self._heights - index), 0)

    def empty_sums(self, width: int) -> np.ndarray:
        """Zeros, with the spare rows that the rungs need after those of the sites."""
        spare = max((rung.spare_rows for _, rung in self.rungs), default=0)
        return aligned(np.zeros, len(self.sites) + spare, width)

    def sums(self, tree: PointTree, noise: np.ndarray) -> np.ndarray:
        """Σk·ξ as ``(sites, width)``."""
        out, stages = self.empty_sums(noise.shape[1]), len(self.rungs) + bool(self._core)
        for done, (index, rung) in enumerate(self.rungs):
            bundles = make_bundles(self.plan, rung.bandwidth, noise.shape[1])
            filters = bundle_filters(self.plan, bundles, self.plan.profiles, 1.0)
            gains = self.sites.mixing * self._shares(index)[:, None]
            with step(done, stages):
                rung.add_noise(bundles, filters, (tree, noise), gains, out)
        sums = out[: len(self.sites)]
        if self._core is not None:
            with step(len(self.rungs), stages):
                sums += self._core.sums(tree, noise)[0]
        return sums
