"""The weights that blend independent fields into one that changes smoothly in time.

Key fields stand half a time scale T apart, and the one at time u has the weight
exp(−2·((t − u)/T)²). Normalized, the weights of two times have the product exp(−(Δt/T)²) to 2e-4.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from meshfield.errors import SettingError

_REACH = 2.5  # In time scales. Farther key fields would weigh under 4e-6.
_STEP = 0.5  # From one key field to the next, in time scales.
_MOST_KEYS = 2.0**40
# A shorter loop is constant to rounding, and would only take more turns to wrap.
_SHORTEST_LOOP = 0.25


@dataclass(frozen=True)
class Timeline:
    """Time with the correlation exp(−(Δt/`scale`)²), wrapped round a `period` if there is one."""

    scale: float
    period: float | None = None

    def __post_init__(self) -> None:
        given = {"time scale": self.scale} | (
            {} if self.period is None else {"period": self.period}
        )
        for name, value in given.items():
            is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
            if not (is_number and 0 < value < math.inf):
                raise SettingError(f"The {name} must be a positive number, not {value!r}.")

    def checked(self, times: ArrayLike) -> np.ndarray:
        """`times` as a list of finite numbers that this timeline resolves."""
        try:
            found = np.atleast_1d(np.array(times, np.float64))
        except (TypeError, ValueError):
            found = np.empty(0)
        if found.ndim != 1 or not len(found) or not np.isfinite(found).all():
            raise SettingError("The times must be one or more finite numbers, such as [0, 0.5, 1].")
        if (farthest := max(np.abs(found).max(), self.period or 0)) > _MOST_KEYS * self.scale:
            raise SettingError(
                f"The time scale {self.scale:g} is lost in the rounding of times as large as "
                f"{farthest:g}. Check its units."
            )
        return found

    def key_count(self, times: np.ndarray) -> int:
        """About how many key fields the frames at `times` are made of."""
        gaps = np.diff(np.sort(times if self.period is None else times % self.period)) / self.scale
        return math.ceil((np.minimum(gaps, 2 * _REACH).sum() + 2 * _REACH) / _STEP)

    def blend(self, time: float) -> tuple[float, dict[int, float]]:
        """The weight of the field at time 0, and that of each key field. Their squares sum to 1.

        The blend of key fields is conditioned on that first field, which keeps its law.
        """
        now, start = self._weights(time), self._weights(0.0)
        if now == start:
            return 1.0, {}
        shared = sum(weight * start.get(key, 0.0) for key, weight in now.items())
        for key, weight in start.items() if shared else ():
            now[key] = now.get(key, 0.0) - shared * weight
        return shared, now

    def _weights(self, time: float) -> dict[int, float]:
        place, step, loop = float(time) / self.scale, _STEP, 0
        if self.period is not None:
            length = max(self.period / self.scale, _SHORTEST_LOOP)
            loop = math.ceil(length / step)
            place, step = float(time) % self.period / self.period * length, length / loop
        weights: dict[int, float] = {}
        for knot in range(math.ceil((place - _REACH) / step), int((place + _REACH) // step) + 1):
            key = knot % loop if loop else knot
            weights[key] = weights.get(key, 0.0) + math.exp(-2 * (place - knot * step) ** 2)
        norm = math.hypot(*weights.values())
        return {key: weight / norm for key, weight in weights.items()}
