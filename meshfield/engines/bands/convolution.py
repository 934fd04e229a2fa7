"""One kernel applied to one set of noise points, at fixed sites, by bands."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from meshfield.engines.bands.plan import BandPlan
from meshfield.engines.bands.sums import BandSums
from meshfield.engines.direct.convolution import ValuesOf
from meshfield.engines.direct.lattice.planning import Lattice
from meshfield.engines.direct.lattice.sums import LatticeSums
from meshfield.engines.direct.mended import MendedConvolution, unit_values
from meshfield.engines.squares import plane_squares, with_pair_weights
from meshfield.noise.points import NoiseBlock


@dataclass(frozen=True, eq=False)
class Bands:
    """The plan for the field, and the way to the variance.

    That is a plan too, or a lattice, or the reach in bandwidths of a sum pair by pair.
    A site with less than `least_density` of noise under its kernel, such as one on a thin tip,
    would be swamped by the bands' error from the rest of its tile. It is summed directly.
    """

    field: BandPlan
    variance: BandPlan | Lattice | float
    least_density: float
    serve_ensemble: bool


@dataclass(frozen=True, eq=False)
class BandConvolution(MendedConvolution):
    bands: Bands = field(kw_only=True)

    @cached_property
    def band_sums(self) -> BandSums:
        return BandSums(self.bands.field, self.sites)

    @cached_property
    def _square_sums(self) -> BandSums:
        assert isinstance(self.bands.variance, BandPlan)
        return BandSums(self.bands.variance, with_pair_weights(self.sites))

    def _field(self, block: NoiseBlock, values: np.ndarray) -> np.ndarray:
        return self.band_sums.sums(block.tree, values)

    def _squares(self, block: NoiseBlock) -> np.ndarray:
        way, noise = self.bands.variance, (block.tree, unit_values(block))
        if isinstance(way, BandPlan):
            return self._square_sums.sums(*noise)[:, 0]
        if isinstance(way, Lattice):
            return LatticeSums(way, self.sites, self.noise.density).sums(*noise)[:, 0]
        return self._direct_sums(way).sums(*noise)[1]

    def _weak(self, squares: np.ndarray) -> np.ndarray:
        return self.weak_sites(squares, self.band_sums.served)

    def ensemble_sums(self, values_of: ValuesOf) -> np.ndarray:
        return (self.sums if self.bands.serve_ensemble else self.exact_sums)(values_of)[0]

    def weak_sites(self, squares: np.ndarray, served: np.ndarray) -> np.ndarray:
        """The sites that the bands cannot serve well, given their Σk²."""
        least = self.bands.least_density * plane_squares(self.profiles, self.sites)
        return np.flatnonzero(~(squares > least) | ~served)

    @property
    def noise_reach(self) -> float:
        plans = (
            way for way in (self.bands.field, self.bands.variance) if isinstance(way, BandPlan)
        )
        return max(super().noise_reach, *(plan.noise_reach for plan in plans))
