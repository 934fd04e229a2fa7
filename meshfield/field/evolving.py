"""A field that changes in time, as a sampler whose realizations are the frames."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from meshfield.field.derived import Derived
from meshfield.field.sampler import Sampler
from meshfield.field.targets import Target
from meshfield.field.timeline import Timeline
from meshfield.runtime.forecast import Cost
from meshfield.runtime.progress import step

_FIRST_KEY = 2**42  # Realizations have no negative numbers, and key fields do.
_KEYS_HELD = 24


class Evolving(Derived):
    """Number i is `source` at ``times[i]``, in the history that starts from its `realization`."""

    _counted = "frames"
    _many_cure = "A longer time scale or fewer frames would be quicker."

    def __init__(
        self, source: Sampler, times: ArrayLike, timeline: Timeline, realization: int = 0
    ) -> None:
        super().__init__(source)
        self.timeline, self.realization = timeline, realization
        self.times = timeline.checked(times)

    def _cost(self, target: Target, count: int) -> Cost:
        keys = self.timeline.key_count(self.times[:count]) if count > 1 else 1
        once, each = self.source._cost(target, 0), self.source._cost(target, 1)
        seconds = once.seconds + keys * (each.seconds - once.seconds)
        return Cost(seconds, each.memory, self._many_cure)

    def _prepare(self, target: Target) -> float:
        return self.source._prepare(target) + 8.0 * _KEYS_HELD * len(target.locations)

    def _standardized(self, target: Target, seed: int | str, first: int, count: int) -> np.ndarray:
        # The source keeps the last frame's key fields, so that an animation makes each only once.
        history, slot = (seed, self.realization), (self.source, "key fields")
        if target.kept.get(slot, [None])[0] != history:
            target.kept[slot] = history, {}
        held, centre = target.kept[slot][1], self.source._centre(target)
        values, times = np.empty((count, len(target.locations))), self.times[first : first + count]
        for done, row in enumerate(np.argsort(times)):
            at_start, weights = self.timeline.blend(times[row])
            with step(done, count):
                if at_start and "start" not in held:
                    start = self.source._standardized(target, seed, self.realization, 1)
                    held["start"] = start[0] - centre
                self._hold(held, sorted(weights), target, seed, centre)
            values[row] = centre + (at_start * held["start"] if at_start else 0.0)
            for key in sorted(weights):
                values[row] += weights[key] * held[key]
        return values

    def _hold(
        self, held: dict[Any, Any], keys: list[int], target: Target, seed: int | str, centre: Any
    ) -> None:
        """Make `held` hold these key fields, less their mean, and few others."""
        for key in set(held) - {"start", *keys} if keys else ():
            del held[key]
        missing = np.array([key for key in keys if key not in held], np.int64)
        runs = np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1) if len(missing) else []
        for run in runs:
            stream, first = f"{seed}/time/{self.realization}", _FIRST_KEY + int(run[0])
            with step(0, 1, 0):
                fields = self.source._standardized(target, stream, first, len(run))
            held.update(zip(run.tolist(), (field - centre for field in fields), strict=True))
