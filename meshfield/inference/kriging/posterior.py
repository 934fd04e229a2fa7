"""Realizations that honour measurements: an unconditional field plus its kriged residual."""

from typing import Any

import numpy as np

from meshfield.engines.engine import Evaluation
from meshfield.errors import DataError, SettingError
from meshfield.field.marginals.moments import output_mean_and_std
from meshfield.field.plain import Plain
from meshfield.field.spatial import Spatial
from meshfield.field.targets import Places, Target
from meshfield.inference.drift import Drift
from meshfield.inference.kriging import data_checks
from meshfield.inference.kriging.choice import fit_for_data, make_kriging
from meshfield.inference.kriging.closed_form import ClosedForm
from meshfield.inference.kriging.leave_one_out import LeaveOneOut, leave_one_out
from meshfield.inference.kriging.open_edges import check_open_edges
from meshfield.inference.measurements import Measurements, OutOfReach, name_rows
from meshfield.mesh.locations import Locations
from meshfield.mesh.typed import FloatArray
from meshfield.noise.keyed import equal_positions, normal_values, realization_keys
from meshfield.runtime.forecast import Cost
from meshfield.runtime.memory import require_memory
from meshfield.runtime.progress import step


class Posterior(Spatial):
    """A model given measurements d = field + error. `Simulator.conditioned` makes one.

    A realization is z + c·K⁻¹·(d − z(data) − ε), where z is the unconditional realization of the
    same seed, ε a draw of the measurement error, K the data's covariance and c that between a
    location and the data. So the ensemble has the whole covariance of the Gaussian posterior.
    Values and errors are in the output's units.

    Parameters
    ----------
    simulator : Simulator
        The model before the measurements.
    sites : Measurements
        The data, on the surface.
    kriging : {"simple", "ordinary"}
        Take the model's mean as known, or add an unknown constant.
    drift : Drift, optional
        Terms that are added too, each with an unknown coefficient. The constant is then always
        added, which makes the kriging "universal".

    Examples
    --------
    >>> import meshfield as mf
    >>> square = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], [[0, 1, 2, 3]]
    >>> sim = mf.Simulator(square, mf.Bernstein(3.0), mean=10, engine=mf.Direct())
    >>> posterior = sim.conditioned([[0, 0, 0]], [11.5])
    >>> posterior.sample(seed=1, realizations=2)[:, 0].round(3).tolist()
    [11.5, 11.5]
    """

    def __init__(
        self,
        simulator: Plain,
        sites: Measurements,
        kriging: str = "simple",
        drift: Drift | None = None,
    ) -> None:
        if kriging not in ("simple", "ordinary"):
            raise SettingError(f"Kriging is 'simple' or 'ordinary', not {kriging!r}.")
        if (standardize := simulator.field.model.standardize) != "kernel":
            raise SettingError(
                f"Data do not go with standardize={standardize!r}: kriging needs the "
                "exact unit variance that standardizing by the kernel gives."
            )
        places = sites.locations
        sim, self._details = fit_for_data(simulator, places)
        super().__init__(sim._targets, sim.marginal, sim.progress, sim.threads)
        self.simulator, self.sites, self._terms = sim, sites, drift
        self.kriging = kriging if drift is None else "universal"
        self._scores, self._errors = sites.scores(self.marginal)
        at_sites = self._drift_at_sites = self._drift(
            places, None if drift is None else drift.design
        )
        detrended = self._scores
        if drift is not None:
            detrended = detrended - at_sites @ np.linalg.lstsq(at_sites, detrended, rcond=None)[0]
        data_checks.check_scale(detrended, self._errors**2, kriging == "ordinary")
        with self._working("Kriging"):
            try:
                self._kriging = make_kriging(sim.field, places, self._errors**2, at_sites)
            except OutOfReach as lost:
                raise DataError(
                    "No noise lies within the kernel's reach of "
                    f"{name_rows(lost.args[0], sites.rows)}. "
                    "Raise the bandwidth or the number of points, or leave those data out."
                ) from None
            data_checks.check_neighbours(self._kriging, detrended, sites.rows)
            self._solution = self._kriging.weights(self._scores[:, None])
            weights, coefficients = self._solution
            residuals = self._scores - at_sites @ coefficients[:, 0]
            with step(1, 1, 0):
                misfit = self._kriging.misfit(residuals, weights)
            data_checks.check_honoured(misfit, self._scores, sites.rows)
            data_checks.check_jitter(self._kriging)
            with step(1, 1, 0):
                check_open_edges(self._kriging)
            if isinstance(self._kriging, ClosedForm) and len(sites) > len(coefficients) + 1:
                data_checks.check_surprise(*self._left_out()[1:])

    @property
    def details(self) -> dict[str, Any]:
        """What the solution added or approximated: a jitter, a nugget, patches, a mixture.

        "drift" holds the coefficient of each term of a drift, and its standard deviation. They
        are in the output's units, or in normal scores if its distribution is not normal.
        """
        found = self._details | self._kriging.details()
        if (drift := self._terms) is None:
            return found
        slopes, in_scores = drift.mixing @ self._solution[1][:, 0], not self.marginal.is_linear
        spread = np.sqrt(np.diag(drift.mixing @ self._kriging.drift_covariance @ drift.mixing.T))
        terms = zip(drift.names, slopes[1:].tolist(), spread[1:].tolist(), strict=True)
        return found | {
            "drift": {n: {"coefficient": c, "std": s, "in_scores": in_scores} for n, c, s in terms}
        }

    def __repr__(self) -> str:
        return f"Posterior({len(self.sites):,} data, {self.kriging} kriging, {self.simulator})"

    def _drift(self, locations: Locations, columns: np.ndarray | None = None) -> np.ndarray:
        """What a unit of each unknown coefficient adds to the standardized field."""
        if columns is None and self._terms is not None:
            columns = self._terms.at(locations)
        elif columns is None:
            columns = np.ones((len(locations), int(self.kriging == "ordinary")))
        if not self.marginal.is_linear:
            return columns
        std = np.reshape(self.marginal.std_at(locations), (-1, 1))
        return columns / np.where(std > 0, std, np.inf)

    def target(self, at: Places = None) -> Target:
        # The data's own points stand for the places to which they were snapped.
        target = super().target(at)
        if target.mesh is not None or isinstance(at, Target | Locations):
            return target
        if self not in target.kept:
            xyz = target.locations.xyz.copy()
            point, given = equal_positions(xyz, self.sites.given_xyz).nonzero()
            xyz[point] = self.sites.locations.xyz[self.sites.site_of_given[given]]
            target.kept[self] = Target(Locations(target.locations.surface, xyz))
        snapped: Target = target.kept[self]
        return snapped

    def _completed(
        self, kriged: np.ndarray, locations: Locations, solution: tuple[np.ndarray, np.ndarray]
    ) -> np.ndarray:
        """Add the drift to a kriged residual."""
        coefficients = solution[1]
        if len(coefficients):
            kriged += (self._drift(locations) @ coefficients).T
        return kriged

    def _mean_scores(self, evaluation: Evaluation, locations: Locations) -> np.ndarray:
        kriged = self._kriging.kriged(evaluation, self._solution[0])
        return np.asarray(self._completed(kriged, locations, self._solution)[0])

    @property
    def _nugget(self) -> float:
        return self.simulator._nugget

    def _centre(self, target: Target) -> np.ndarray:
        if (self, "centre") not in target.kept:
            evaluation = self.simulator.evaluation(target)
            target.kept[self, "centre"] = self._mean_scores(evaluation, target.locations)
        return np.asarray(target.kept[self, "centre"])

    def _cost(self, target: Target, count: int) -> Cost:
        kriging = self._kriging.cost(len(target.locations), count)
        return max(self.simulator._cost(target, count), kriging, key=lambda cost: cost.seconds)

    def _prepare(self, target: Target) -> float:
        each = self._kriging.realization_bytes(len(self.simulator.evaluation(target)))
        require_memory(each, "Conditioning", "Use fewer noise points.")
        return each

    def _standardized(self, target: Target, seed: int | str, first: int, count: int) -> np.ndarray:
        solutions = []

        def weigh(free: np.ndarray) -> np.ndarray:
            residuals = self._scores[:, None] - free.T
            if self._errors.any():
                keys = realization_keys(seed, "measurement", first, count)
                errors = normal_values(keys, np.arange(len(residuals)), 0, count)
                residuals -= self._errors[:, None] * errors
            solutions.append(self._kriging.weights(residuals))
            return solutions[0][0]

        evaluation = self.simulator.evaluation(target)
        values = self._kriging.conditional(evaluation, (seed, first, count), weigh)
        return self._completed(values, target.locations, solutions[0])

    def _covariance(self, few: Locations, many: Locations) -> np.ndarray:
        """The prior's, less the covariances of the data with `few`, kriged to `many`."""
        kriging, prior = self._kriging, self.simulator._covariance
        with step(0, 1, 0):
            with_data = prior(few, self.sites.locations).T
        lost = np.isnan(with_data).any(axis=0)
        shift = kriging.drift_covariance @ self._drift(few).T
        solution = kriging.weights(np.nan_to_num(with_data), shift)
        with step(0, 2):
            kriged = kriging.kriged(kriging.field.at(many), solution[0])
        kriged[lost] = np.nan
        with step(1, 2):
            return np.asarray(prior(few, many) - self._completed(kriged, many, solution))

    def _moments(self, locations: Locations) -> tuple[np.ndarray, np.ndarray]:
        mean = self._mean_scores(self._kriging.field.at(locations), locations)
        return mean, np.sqrt(self._kriging.variance(locations, self._drift(locations)))

    def _report(self, target: Target, seed: int) -> dict[str, Any]:
        return self.simulator._report(target, seed) | self._kriging.report() | self.details

    def _warn(self, target: Target, missing: np.ndarray) -> None:
        self.simulator._warn(target, missing)

    def _maps(self, at: Places, with_std: bool) -> tuple[FloatArray, FloatArray]:
        """The output's mean, and with `with_std` its standard deviation."""
        marginal, target = self.marginal, self.target(at)
        places, averages = target.locations, target.cell_weights
        if with_std and averages is not None and not marginal.is_linear:
            raise SettingError(
                "The standard deviation of cell averages has a formula for the normal distribution "
                "only. Use --on cells, or take it from an ensemble with simulate --summary."
            )
        evaluation = self.simulator.evaluation(target)
        with self._working("Kriging mean"):
            scores = self._mean_scores(evaluation, places)
        if marginal.is_linear and not with_std:
            return self.finish(scores[None], target)[0], np.empty(0)
        sums = None
        if averages is not None and marginal.is_linear:
            sums = averages.multiply(marginal.std_at(places)).tocsr()
        with self._working("Kriging variance"):
            std = np.sqrt(self._kriging.variance(places, self._drift(places), sums))
        if sums is not None:
            return self.finish(scores[None], target)[0], target.spread(std)
        mean, std = output_mean_and_std(marginal, places, scores, std)
        return target.averaged(mean[None])[0], target.spread(std)

    def mean(self, at: Places = None) -> FloatArray:
        """The mean of the realizations, computed exactly: the kriging estimate.

        Parameters
        ----------
        at : (n, 3) array or mesh, optional
            Other places than the mesh's own.

        Returns
        -------
        array of shape (n,)

        Examples
        --------
        >>> import meshfield as mf
        >>> square = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], [[0, 1, 2, 3]]
        >>> sim = mf.Simulator(square, mf.Bernstein(3.0), engine="direct")
        >>> posterior = sim.conditioned([[0, 0, 0], [1, 1, 0]], [1.5, 0.5])
        >>> posterior.mean(at=[[1, 1, 0]]).round(3).tolist()
        [0.5]
        """
        return self._maps(at, False)[0]

    def std(self, at: Places = None) -> FloatArray:
        """The standard deviation of the realizations: with the nugget, without measurement error.

        Parameters
        ----------
        at : (n, 3) array or mesh, optional
            Other places than the mesh's own.

        Returns
        -------
        array of shape (n,)

        Examples
        --------
        >>> import meshfield as mf
        >>> square = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], [[0, 1, 2, 3]]
        >>> sim = mf.Simulator(square, mf.Bernstein(3.0), engine="direct")
        >>> posterior = sim.conditioned([[0, 0, 0], [1, 1, 0]], [1.5, 0.5])
        >>> posterior.std(at=[[1, 1, 0]]).round(3).tolist()
        [0.0]
        """
        return self._maps(at, True)[1]

    def mean_and_std(self, at: Places = None) -> tuple[FloatArray, FloatArray]:
        """`mean` and `std`, for the work of `std` alone.

        Parameters
        ----------
        at : (n, 3) array or mesh, optional
            Other places than the mesh's own.

        Returns
        -------
        mean, std : arrays of shape (n,)

        Examples
        --------
        >>> import meshfield as mf
        >>> square = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], [[0, 1, 2, 3]]
        >>> sim = mf.Simulator(square, mf.Bernstein(3.0), engine="direct")
        >>> posterior = sim.conditioned([[0, 0, 0], [1, 1, 0]], [1.5, 0.5])
        >>> [values.shape for values in posterior.mean_and_std()]
        [(4,), (4,)]
        """
        return self._maps(at, True)

    def leave_one_out(self) -> LeaveOneOut:
        """Each datum predicted from all the others, under this model.

        A datum that alone settles a coefficient of the drift cannot be, and has no entry.

        Returns
        -------
        LeaveOneOut

        Examples
        --------
        >>> import meshfield as mf
        >>> square = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], [[0, 1, 2, 3]]
        >>> sim = mf.Simulator(square, mf.Bernstein(3.0), engine="direct")
        >>> posterior = sim.conditioned([[0, 0, 0], [1, 1, 0]], [1.5, 0.5])
        >>> posterior.leave_one_out().observed.tolist()
        [1.5, 0.5]
        """
        if self.kriging == "ordinary" and len(self.sites) < 2:
            raise DataError("Leaving one out of ordinary kriging needs two data or more.")
        if self._terms is not None and len(self.sites) <= len(self._terms.mixing):
            raise DataError("Leaving one out needs more data than the drift has coefficients.")
        return leave_one_out(self.sites, self.marginal, *self._left_out())

    def _left_out(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The data that the others can predict, the errors of that, and their variances."""
        known = np.ones(len(self.sites), bool)
        if self._terms is not None:  # A datum may be the only one to settle some coefficient.
            known = np.sum(np.linalg.qr(self._terms.design)[0] ** 2, axis=1) < 1 - 1e-9
        with np.errstate(divide="ignore", invalid="ignore"):
            errors, variance = self._kriging.leave_one_out(self._solution[0])
        return np.flatnonzero(known), errors[known], variance[known]
