"""One kernel applied to one set of noise points, at fixed sites, with the help of lattices."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from meshfield.engines.direct.convolution import ValuesOf
from meshfield.engines.direct.lattice.planning import Lattice
from meshfield.engines.direct.lattice.sums import LatticeSums
from meshfield.engines.direct.mended import MendedConvolution, unit_values
from meshfield.noise.points import NoiseBlock


@dataclass(frozen=True, eq=False)
class LatticeConvolution(MendedConvolution):
    """`lattices` carry the kernel and its square. A site needs a Σk² of `least_squares`."""

    lattices: tuple[Lattice, Lattice] = field(kw_only=True)
    least_squares: float = field(kw_only=True)

    @cached_property
    def _field_sums(self) -> LatticeSums:
        return LatticeSums(self.lattices[0], self.sites, self.noise.density)

    def _field(self, block: NoiseBlock, values: np.ndarray) -> np.ndarray:
        return self._field_sums.sums(block.tree, values)

    def _squares(self, block: NoiseBlock) -> np.ndarray:
        sums = LatticeSums(self.lattices[1], self.sites, self.noise.density)
        return sums.sums(block.tree, unit_values(block))[:, 0]

    def _weak(self, squares: np.ndarray) -> np.ndarray:
        return np.flatnonzero(~(squares > self.least_squares))

    def ensemble_sums(self, values_of: ValuesOf) -> np.ndarray:
        return self.sums(values_of)[0]

    @property
    def noise_reach(self) -> float:
        return self.lattices[0].reach + self.lattices[0].pitch
