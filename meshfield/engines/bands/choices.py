"""The user's choices for the turning-band engine."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from meshfield.errors import SettingError

MOST_DIRECTIONS = 2**17

_CHOICES = {
    "direction_set": ("fibonacci", "random", "integer"),
    "tiles": ("blended", "hard", "none"),
    "integer_weights": ("voronoi", "multiplicity"),
    "line_kernel": ("auto", "2d", "3d"),
    "variance": ("auto", "bands", "direct"),
}


@dataclass(frozen=True)
class BandChoices:
    """The keywords of `TurningBands`, which says what each means."""

    tolerance: float = 0.02
    directions: int | None = None
    direction_set: str = "fibonacci"
    tiles: str = "blended"
    integer_radius_squared: int | None = None
    integer_weights: str = "voronoi"
    line_kernel: str = "auto"
    variance: str = "auto"
    integer_pitch: float | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise SettingError(
                    f"Unknown {name.replace('_', ' ')} {getattr(self, name)!r}: "
                    f"choose {', '.join(choices)}."
                )
        if not isinstance(self.tolerance, Real) or not 1e-4 <= float(self.tolerance) < 1:
            raise SettingError(
                f"Bad tolerance: {self.tolerance!r}. Give a share of the standard deviation from "
                "0.0001 to below 1, such as 0.02. The direct engine is exact."
            )
        for name, most in (("directions", MOST_DIRECTIONS), ("integer_radius_squared", 1024)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Integral) and 1 <= int(value) <= most):
                raise SettingError(
                    f"Bad {name.replace('_', ' ')}: {value!r}. Give a whole number, 1 to {most}."
                )
        pitch = self.integer_pitch
        if pitch is not None and not (isinstance(pitch, Real) and 0 < float(pitch) < math.inf):
            raise SettingError(f"Bad integer pitch: {pitch!r}. Give a positive length.")
        self._check_integer_pairs()

    @property
    def has_fixed_directions(self) -> bool:
        """Whether the user set the directions, so that the tolerance does not."""
        return self.directions is not None or self.direction_set == "integer"

    def _check_integer_pairs(self) -> None:
        if self.direction_set != "integer":
            if self.integer_radius_squared is not None or self.integer_pitch is not None:
                raise SettingError("The integer radius and pitch need the direction set 'integer'.")
        elif self.directions is not None:
            raise SettingError(
                "Integer directions come in whole sets, so their number cannot be given. "
                "Choose a set by its squared radius: 100 gives 1,729."
            )
        elif self.line_kernel == "2d":
            raise SettingError("Integer directions fill space: use the 3d line kernel with them.")
