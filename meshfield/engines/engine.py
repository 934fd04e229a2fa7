"""The Engine seam. An engine says what it can serve, prepares a `Field`, and that sums."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from meshfield.engines.sites import WIDE
from meshfield.kernels.families import Kernel
from meshfield.kernels.models.covariance import Covariance
from meshfield.mesh.locations import Locations
from meshfield.mesh.metrics.metric import Metric
from meshfield.noise.keyed import normal_values, position_indices, realization_keys
from meshfield.noise.sampling import Sampling
from meshfield.runtime.forecast import Cost
from meshfield.runtime.threads import spans


@dataclass(frozen=True, eq=False)
class Model:
    """The standardized field that a user asked for, with every length in mesh units."""

    metric: Metric
    kernel: Kernel | Covariance
    nugget: float
    sampling: Sampling | None
    standardize: str
    ensemble_size: int
    asked_length: Any = None
    """The correlation length from which a kernel's bandwidth on a plane was found, if any."""
    finest: float | None = None
    """The size down to which a mixture of kernels must follow a covariance model closely."""


@dataclass(frozen=True, eq=False)
class Evaluation(ABC):
    """A field at the positions `xyz`. A value does not depend on the other positions."""

    xyz: np.ndarray
    nugget: float

    def __len__(self) -> int:
        return len(self.xyz)

    @abstractmethod
    def structured(self, seed: int | str, first: int, count: int) -> np.ndarray:
        """What `sample` gives, without the nugget."""

    def sample(self, seed: int | str, first: int, count: int) -> np.ndarray:
        """Realizations `first` to ``first + count`` as ``(count, locations)``."""
        return self.add_nugget(self.structured(seed, first, count), seed, first)

    def add_nugget(self, values: np.ndarray, seed: int | str, first: int) -> np.ndarray:
        """Add white noise to `values`, in place. Equal positions get equal values."""
        for span in spans(len(values), WIDE) if self.nugget else ():
            keys = realization_keys(seed, "nugget", first + span.start, span.stop - span.start)
            places = position_indices(np.ascontiguousarray(self.xyz))
            white = normal_values(keys, places, 0, len(keys))
            values[span] += math.sqrt(self.nugget) * white.T.astype(np.float64)
        return values

    @property
    def noise_count(self) -> int:
        """The noise points that it holds."""
        return 0

    @property
    def faint_count(self) -> int:
        """The positions sampled so far that get a value only from the cut end of a kernel."""
        return 0

    def alone(self) -> "Evaluation":
        """The same values from as little data as will do, to send to another machine."""
        return self


class Field(ABC):
    """A `Model` as one engine makes it. Building one only checks it; the work waits for `at`."""

    model: Model
    nugget: float
    """White noise's share of the variance, with any that the engine adds."""

    is_one_sum = False
    """Whether it is one kernel's convolution, which also has a meaning unstandardized."""

    @property
    @abstractmethod
    def correlation_length(self) -> Any:
        """The lag at which the correlation is 1/e: a number, or one for each vertex."""

    @property
    @abstractmethod
    def spacing(self) -> float:
        """A spacing, in mesh units, at which points resolve the field."""

    def cost(self, locations: int, realizations: int) -> Cost:
        """About what a job will take. Finding this out is quick."""
        return Cost(4e-7 * locations * realizations)

    def check_coarseness(self, edge: float) -> None:
        """Refuse long work whose values would be white noise at places `edge` apart."""
        return None

    @abstractmethod
    def at(self, locations: Locations) -> Evaluation:
        """The field prepared at `locations`, for any number of realizations."""

    @abstractmethod
    def correlation(self, few: Locations, many: Locations) -> np.ndarray:
        """The ``(few, many)`` covariance of the ensemble, without the nugget."""

    @abstractmethod
    def report(
        self, checks: Locations, seed: int, number: int, known: np.ndarray | None
    ) -> dict[str, Any]:
        """How one realization is made, and its error. `known` is its value at `checks`."""


class Engine(ABC):
    """A way to make a field, with the user's choices for it."""

    name: ClassVar[str]

    def _is_default_for(self, model: Model) -> bool:
        """Whether it takes `model` when the user names no engine, and none before it does."""
        return not self._refusal(model)

    def _refusal(self, model: Model) -> str | None:
        """Why this engine cannot serve `model`, with the cure; None if it can."""
        return None

    @abstractmethod
    def _prepare(self, model: Model) -> Field:
        """The field of a model that this engine serves."""
