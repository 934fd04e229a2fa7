"""Quick sums whose error is small only beside a full kernel, mended where that is lacking."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshfield.engines.direct.convolution import Convolution, ValuesOf
from meshfield.noise.points import NoiseBlock
from meshfield.runtime.progress import step


@dataclass(frozen=True, eq=False)
class MendedConvolution(Convolution, ABC):
    """Sites with little noise under their kernel are summed pair by pair."""

    @abstractmethod
    def _field(self, block: NoiseBlock, values: np.ndarray) -> np.ndarray:
        """Σk·ξ over one block, as ``(sites, width)``."""

    @abstractmethod
    def _squares(self, block: NoiseBlock) -> np.ndarray:
        """Σk² over one block."""

    @abstractmethod
    def _weak(self, squares: np.ndarray) -> np.ndarray:
        """The sites that the quick sums cannot serve well, given their Σk²."""

    def sums(self, values_of: ValuesOf) -> tuple[np.ndarray, np.ndarray]:
        """Σk·ξ and Σk². The latter is found on the first call, and kept."""

        def first_pass(block: NoiseBlock) -> tuple[np.ndarray, np.ndarray]:
            with step(0, 2):
                squares = self._squares(block)
            with step(1, 2):
                return self._field(block, values_of(block)), squares

        if "_variance" in self.__dict__:
            (sums,) = self._over_blocks(lambda block: (self._field(block, values_of(block)),))
        else:
            sums, squares = self._over_blocks(first_pass)
            self.__dict__["_variance"] = squares, self._weak(squares)
        squares, weak = self.__dict__["_variance"]
        self.mend(weak, sums, squares, values_of)
        return sums, squares

    def mend(self, weak: np.ndarray, sums: Any, squares: Any, values_of: ValuesOf) -> None:
        """Replace the sums of the `weak` sites by exact ones."""
        if len(weak):
            exact = Convolution(self.profiles, self.sites.subset(weak), self.noise)
            with step(1, 1, 0):
                sums[weak], squares[weak] = exact.exact_sums(values_of)


def unit_values(block: NoiseBlock) -> np.ndarray:
    """The noise whose sum under a squared kernel is the variance."""
    return np.ones((len(block.xyz), 1), np.float32)
