"""Kriging of a convolution, by its kernel rows."""

from functools import cached_property
from typing import Any

import numpy as np

from meshfield.engines.direct.evaluation import ConvolutionEvaluation
from meshfield.engines.direct.field import ConvolutionField, group_size
from meshfield.engines.direct.row_products import row_products
from meshfield.engines.direct.rows import row_squares
from meshfield.engines.engine import Evaluation
from meshfield.inference.kriging.banded_system import BandedSystem
from meshfield.inference.kriging.kriging import Kriging, Weigh
from meshfield.inference.kriging.patch_variance import PatchVariance
from meshfield.inference.measurements import OutOfReach, snap
from meshfield.mesh.locations import Locations
from meshfield.noise.keyed import equal_positions
from meshfield.runtime.forecast import Cost
from meshfield.runtime.progress import step
from meshfield.runtime.threads import spans

JITTER = 1e-10
"""Added to the diagonal, so that the factor exists. It blurs exact data by under √JITTER."""

_MAGNIFIED_RMS, _MAGNIFIED_PEAK = 1.5, 10.0  # In units of the bands' own RMS error.


class RowKriging(Kriging):
    """With A the sites' kernel rows, the field's covariance there is A·Aᵀ + nugget.

    The kriged residual is then the convolution of the noise Aᵀ·weights.
    """

    field: ConvolutionField
    _joined: tuple[Evaluation, Evaluation] | None = None

    def _factor(self) -> None:
        with step(0, 2):
            self._rows = self.field.rows(self.sites)
        if (lost := self.field.is_out_of_reach(self._rows)).any():
            raise OutOfReach(lost)
        with step(1, 2):
            diagonal = self.field.nugget + self.error_variance + JITTER
            self._system = BandedSystem(self._rows, diagonal, self.sites.xyz)

    def _weights(self, residuals: np.ndarray) -> np.ndarray:
        return self._system.solve(residuals)

    def _inverse_diagonal(self) -> np.ndarray:
        return self._system.inverse_diagonal()

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in self.__dict__.items() if k not in ("_at_sites", "_joined")}

    @cached_property
    def _at_sites(self) -> ConvolutionEvaluation:
        return self.field.at(self.sites)

    def cost(self, locations: int, realizations: int) -> Cost:
        return self.field.pairs_cost(locations, realizations)

    def realization_bytes(self, locations: int) -> float:
        return 32.0 * (locations + self.field.noise_count)

    def step_variance(self, other: np.ndarray) -> np.ndarray:
        return row_squares(self._rows - self._rows[other])

    def kriged(self, evaluation: Evaluation, weights: np.ndarray, noise: Any = 0.0) -> np.ndarray:
        assert isinstance(evaluation, ConvolutionEvaluation)
        values = evaluation.convolve(noise + np.asarray(self._rows.T @ weights), exact=True)
        if self.field.nugget:
            place, site = equal_positions(evaluation.xyz, self.sites.xyz).nonzero()
            values[:, place] += self.field.nugget * weights[site].T
        return values

    def variance(self, locations: Locations, drift: np.ndarray, sums: Any = None) -> np.ndarray:
        return PatchVariance(self, self.field, self._system, self._rows)(locations, drift, sums)

    def simple_moments(self, few: Locations) -> tuple[np.ndarray, np.ndarray]:
        """The ``(data, few)`` covariance, and the variance without drift, just beside `few`."""
        runs = spans(len(few), group_size(self._rows))
        rows = (self.field.rows(few.subset(run)) for run in runs)
        between = np.hstack([row_products(self._rows, each) for each in rows])
        return between, np.maximum(1 - np.sum(between * self._weights(between), axis=0), 0)

    def conditional(
        self, evaluation: Evaluation, numbers: tuple[int | str, int, int], weigh: Weigh
    ) -> np.ndarray:
        if self._is_direct:  # One sum then serves the field and its residual.
            noise = self.field.noise_values(*numbers)
            free = self._at_sites.add_nugget((self._rows @ noise).T, *numbers[:2])
            return evaluation.add_nugget(self.kriged(evaluation, weigh(free), noise), *numbers[:2])
        with step(0, 4, 3):
            values, free = self._by_bands(evaluation, numbers)
        with step(3, 4):
            return self.kriged(evaluation, weigh(free)) + values

    def _by_bands(
        self, evaluation: Evaluation, numbers: tuple[int | str, int, int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Unconditional fields at the locations of `evaluation`, and at the data."""
        if self.field.varies:  # Bare points would lose the kernel's values at seams.
            with step(0, 1, 0):
                at_sites = self._at_sites.sample(*numbers)
            return evaluation.sample(*numbers), at_sites
        # Projecting the noise is most of the bands' work, so one pass serves both.
        if self._joined is None or self._joined[0] is not evaluation:
            xyz = np.vstack([evaluation.xyz, self.sites.xyz])
            self._joined = evaluation, self.field.at(Locations(self.sites.surface, xyz))
        both = self._joined[1].sample(*numbers)
        return both[:, : len(evaluation)], both[:, len(evaluation) :]

    @cached_property
    def _is_direct(self) -> bool:
        with step(0, 1, 0):
            return self.field.is_exact or self._magnifies_band_error()

    def _magnifies_band_error(self) -> bool:
        """Kriging cannot tell the bands' error at the data from the field, and may enlarge it.

        The error of trial fields is kriged to points scattered round the data.
        """
        field, sites, trial = self.field, self.sites, ("trial", 0, 2)
        errors = (self._at_sites.sample(*trial) - self._at_sites.sample(*trial, exact=True)).T
        random, centres = np.random.default_rng(0), np.tile(sites.xyz, (1 + 256 // len(sites), 1))
        widest = max(min(field.reach, sites.surface.diagonal) / 4, field.spacing)
        spread = random.permutation(np.geomspace(field.spacing, widest, len(centres)))
        near = centres + spread[:, None] * random.normal(size=centres.shape)
        kriged = self.kriged(field.at(snap(sites.surface, near)[0]), self.weights(errors)[0])
        own, magnified = np.sqrt(np.mean(errors**2)), np.abs(np.nan_to_num(kriged))
        too_wide = np.sqrt(np.mean(magnified**2)) > _MAGNIFIED_RMS * own
        return bool(too_wide or magnified.max() > _MAGNIFIED_PEAK * own)

    def report(self) -> dict[str, Any]:
        if self.field.is_exact or not self._is_direct:
            return {}
        note = "kriging data this close would magnify the bands' error"
        unused = dict.fromkeys(("directions", "tiles", "band_error", "snapping_error"))
        return unused | {"engine": "direct", "engine_note": note}
