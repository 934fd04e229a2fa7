"""What every way of kriging shares: the drift, the dual weights and leaving one out."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from meshfield.engines.engine import Evaluation, Field
from meshfield.mesh.locations import Locations
from meshfield.runtime.forecast import Cost

Weigh = Callable[[np.ndarray], np.ndarray]
"""From ``(k, data)`` unconditional values to the ``(data, k)`` weights of their residuals."""


class Kriging(ABC):
    """Kriging of the standardized `field` from data at `sites`.

    Their covariance K is the field's plus `error_variance`. Each of the ``(data, p)`` columns F of
    `drift` is added to the field with an unknown coefficient. Simple kriging has none.
    """

    def __init__(
        self, field: Field, sites: Locations, error_variance: np.ndarray, drift: np.ndarray
    ) -> None:
        self.field, self.sites, self.error_variance = field, sites, error_variance
        self._drift = drift
        self._factor()
        self.solved_drift = self._solved_drift() if drift.size else drift
        self.drift_covariance = np.linalg.inv(drift.T @ self.solved_drift)

    def weights(self, residuals: np.ndarray, shift: Any = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """For ``(data, k)`` residuals r: the weights of r − F·β, and the ``(p, k)`` β.

        β is the generalized least-squares estimate, less `shift`.
        """
        coefficients = self.drift_covariance @ (self.solved_drift.T @ residuals) - shift
        return self._weights(residuals - self._drift @ coefficients), coefficients

    def _solved_drift(self) -> np.ndarray:
        """K⁻¹·F."""
        return self._weights(self._drift)

    def drift_variance(self, unmatched: np.ndarray) -> np.ndarray:
        """What not knowing β adds, where simple kriging misses the drift by ``(targets, p)``."""
        return np.einsum("tp,tp->t", unmatched @ self.drift_covariance, unmatched)

    def leave_one_out(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each datum less its prediction from all the others, and that error's variance.

        Dubrule's formulas give both from the inverse's diagonal, with no second system.
        """
        precision = self._inverse_diagonal() - self.drift_variance(self.solved_drift)
        return weights[:, 0] / precision, 1 / precision

    def misfit(self, residuals: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """By how much what is kriged from `weights` misses the `residuals` that they stand for."""
        fitted = self.kriged(self.field.at(self.sites), weights)[0]
        return np.asarray(fitted + self.error_variance * weights[:, 0] - residuals)

    def details(self) -> dict[str, Any]:
        """How the system was solved, and what that changed."""
        return {"added_nugget": self.field.nugget - self.field.model.nugget}

    def report(self) -> dict[str, Any]:
        """What replaces entries of the unconditional field's report, or adds to them."""
        return {}

    @abstractmethod
    def _factor(self) -> None:
        """Prepare to solve."""

    @abstractmethod
    def _weights(self, residuals: np.ndarray) -> np.ndarray:
        """What `kriged` needs of ``(data, k)`` residuals. For one global system, K⁻¹·residuals."""

    @abstractmethod
    def _inverse_diagonal(self) -> np.ndarray:
        """The diagonal of K⁻¹."""

    @abstractmethod
    def step_variance(self, other: np.ndarray) -> np.ndarray:
        """The variance, without nugget, of the field at each site less that at site `other`."""

    @abstractmethod
    def kriged(self, evaluation: Evaluation, weights: np.ndarray) -> np.ndarray:
        """The ``(k, locations)`` simple kriging of the residuals that `weights` stand for."""

    @abstractmethod
    def conditional(
        self, evaluation: Evaluation, numbers: tuple[int | str, int, int], weigh: Weigh
    ) -> np.ndarray:
        """The realizations of a seed, first and count, plus what `kriged` makes of `weigh`."""

    @abstractmethod
    def variance(self, locations: Locations, drift: np.ndarray, sums: Any = None) -> np.ndarray:
        """The kriging variance at `locations`, or of each sum that a row of CSR `sums` gives."""

    def cost(self, locations: int, realizations: int) -> Cost:
        """Of `kriged`, where that can take longer than the field itself."""
        return Cost()

    def realization_bytes(self, locations: int) -> float:
        return 32.0 * (locations + len(self.sites))
