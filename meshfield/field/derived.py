"""A sampler that is built on another."""

from typing import Any

import numpy as np

from meshfield.field.sampler import Sampler
from meshfield.field.targets import Places, Target
from meshfield.mesh.locations import Locations
from meshfield.runtime.forecast import Cost


class Derived(Sampler):
    """It has the places and the law of `source`, and supplies its own `_standardized`."""

    def __init__(self, source: Sampler) -> None:
        super().__init__(source._targets, source.marginal, source.progress, source.threads)
        self.source = source

    def target(self, at: Places = None) -> Target:
        return self.source.target(at)

    def _cost(self, target: Target, count: int) -> Cost:
        return self.source._cost(target, count)

    def _prepare(self, target: Target) -> float:
        return self.source._prepare(target)

    def _covariance(self, few: Locations, many: Locations) -> np.ndarray:
        return self.source._covariance(few, many)

    def _centre(self, target: Target) -> Any:
        return self.source._centre(target)

    def _moments(self, locations: Locations) -> tuple[Any, Any]:
        return self.source._moments(locations)

    def _report(self, target: Target, seed: int) -> dict[str, Any]:
        return self.source._report(target, seed)

    def _warn(self, target: Target, missing: np.ndarray) -> None:
        self.source._warn(target, missing)
