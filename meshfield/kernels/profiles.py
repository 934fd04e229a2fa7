"""Kernel shapes k(u), with u the distance in bandwidths, and what follows from each.

Every family is closed under products, so squared kernels and the products of basis kernels
are profiles again, in closed form, and each profile knows its own line kernel.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.polynomial import polynomial

Terms = tuple[tuple[tuple[float, ...], float], ...]

# An endless kernel is cut where the rest would change the field by this share.
_NEGLIGIBLE_TAIL = 1e-4
# Beyond this order, power coefficients cancel too much for the recursion.
_HIGHEST_POWER_FORM = 10


class Profile(ABC):
    """A radial kernel of bandwidth 1."""

    @abstractmethod
    def __call__(self, u: Any) -> np.ndarray:
        """k(u), for u ≥ 0."""

    @abstractmethod
    def slope(self, u: Any) -> np.ndarray:
        """k'(u), for u ≥ 0."""

    @abstractmethod
    def __mul__(self, other: Self) -> Self:
        """The product with a profile of the same family."""

    @property
    @abstractmethod
    def extent(self) -> float:
        """A distance beyond which k is zero, or lost in round-off."""

    @property
    def is_finite(self) -> bool:
        """Whether k is exactly zero from u = 1 on."""
        return False

    @property
    def power_terms(self) -> Terms | None:
        """k as Σ P(u)·exp(−rate·u), where it has that form."""
        return None

    def line(self, u: Any) -> np.ndarray:
        """The line kernel k₁(u) = (u·k(u))' at |u|, whose mean over directions in space is k."""
        u = np.abs(u)
        return self(u) + u * self.slope(u)

    def reach(self, tail: float) -> float:
        """The radius outside which noise on a plane adds only `tail` of the field, as RMS."""
        return 1.0 if self.is_finite else _reach(self, tail)

    @property
    def support(self) -> float:
        """The radius within which the direct engine sums."""
        return self.reach(_NEGLIGIBLE_TAIL)

    @property
    def detail(self) -> float:
        """The length over which k changes: sqrt(∫k² / ∫|∇k|²) on a plane."""
        _, energy, slope_energy = _radial_energy(self)
        return math.sqrt(energy.sum() / slope_energy.sum())


@lru_cache(maxsize=256)
def _reach(profile: Profile, tail: float) -> float:
    u, energy, _ = _radial_energy(profile)
    outside = np.cumsum(energy[::-1])[::-1]
    return float(u[np.argmax(outside <= tail**2 * outside[0])])


@lru_cache(maxsize=256)
def _radial_energy(profile: Profile) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Radii, crowded near zero, and the shares of ∫k² and ∫|∇k|² on a plane at each."""
    root = (np.arange(2048) + 0.5) / 2048
    u = profile.extent * root**2
    return u, profile(u) ** 2 * root**3, profile.slope(u) ** 2 * root**3


@dataclass(frozen=True)
class BernsteinProfile(Profile):
    """k(u) = exp(−rate·u) · Σ cᵢ·C(m,i)·uⁱ(1−u)^(m−i) for u < 1, else 0."""

    control: tuple[float, ...]
    rate: float = 0.0

    extent = 1.0
    is_finite = True

    def __call__(self, u: Any) -> np.ndarray:
        return self._damped(np.array(self.control), u)

    def slope(self, u: Any) -> np.ndarray:
        rise = (len(self.control) - 1) * np.diff(self.control)
        return self._damped(rise, u) - self.rate * self(u)

    def _damped(self, control: np.ndarray, u: Any) -> np.ndarray:
        inside = np.minimum(np.asarray(u, dtype=np.float64), 1.0)
        total, power = np.zeros_like(inside), np.ones_like(inside)
        for weight in control * _binomials(len(control) - 1):
            total = total * (1 - inside) + weight * power
            power = power * inside
        return np.where(inside < 1, total * np.exp(-self.rate * inside), 0.0)

    def __mul__(self, other: Self) -> Self:
        scaled = [np.array(p.control) * _binomials(len(p.control) - 1) for p in (self, other)]
        product = np.convolve(*scaled)
        return type(self)(tuple(product / _binomials(len(product) - 1)), self.rate + other.rate)

    @property
    def power_terms(self) -> Terms | None:
        order = len(self.control) - 1
        if order > _HIGHEST_POWER_FORM:
            return None
        differences = [np.diff(self.control, power)[0] for power in range(order + 1)]
        return ((tuple(_binomials(order) * differences), self.rate),)


def _binomials(order: int) -> np.ndarray:
    return np.array([float(math.comb(order, index)) for index in range(order + 1)])


@dataclass(frozen=True)
class PowerProfile(Profile):
    """k(u) = Σ P(u)·exp(−rate·u), everywhere or only for u < 1."""

    terms: Terms
    finite: bool = False

    @property
    def is_finite(self) -> bool:
        return self.finite

    @property
    def power_terms(self) -> Terms:
        return self.terms

    @property
    def extent(self) -> float:
        if self.finite:
            return 1.0
        return max((20 + 4 * len(coefficients)) / rate for coefficients, rate in self.terms)

    def __call__(self, u: Any) -> np.ndarray:
        u = np.asarray(u, dtype=np.float64)
        at = np.minimum(u, 1.0) if self.finite else u
        value = sum(polynomial.polyval(at, c) * np.exp(-rate * at) for c, rate in self.terms)
        return np.where(u < 1, value, 0.0) if self.finite else np.asarray(value)

    def slope(self, u: Any) -> np.ndarray:
        terms = tuple(
            (tuple(polynomial.polysub(polynomial.polyder(c), rate * np.array(c))), rate)
            for c, rate in self.terms
        )
        return PowerProfile(terms, self.finite)(u)

    def __mul__(self, other: Self) -> Self:
        terms = tuple(
            (tuple(np.convolve(left, right)), left_rate + right_rate)
            for left, left_rate in self.terms
            for right, right_rate in other.terms
        )
        return type(self)(terms, self.finite or other.finite)


@dataclass(frozen=True)
class GaussianProfile(Profile):
    """k(u) = exp(−sharpness·u²/2)."""

    sharpness: float = 1.0

    @property
    def extent(self) -> float:
        return 7 / math.sqrt(self.sharpness)

    def __call__(self, u: Any) -> np.ndarray:
        return np.exp(-self.sharpness / 2 * np.square(u))

    def slope(self, u: Any) -> np.ndarray:
        return -self.sharpness * np.asarray(u) * self(u)

    def __mul__(self, other: Self) -> Self:
        return type(self)(self.sharpness + other.sharpness)
