"""A kernel with a sharp peak, as a narrow core plus a smooth tail."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.polynomial import polynomial

from meshfield.kernels.profiles import PowerProfile, Profile

SPLINE_ORDER = 8
"""The nodes along one axis among which a lattice shares a point."""

# A core is a sum of xʲ·(1 − x)², so it ends without a kink.
_CORE_BASIS = np.array([np.roll([1.0, -2.0, 1.0, 0.0, 0.0, 0.0], power) for power in range(4)])
_SAMPLES_PER_PITCH = 8


class Core(PowerProfile):
    """A polynomial of degree five, up to u = 1."""


@dataclass(frozen=True)
class Tail(Profile):
    """`whole`, less a `core` that is `radius` bandwidths wide."""

    whole: Profile
    core: Core
    radius: float

    @property
    def extent(self) -> float:
        return self.whole.extent

    @property
    def support(self) -> float:
        return self.whole.support

    def __call__(self, u: Any) -> np.ndarray:
        return self.whole(u) - self.core(np.divide(u, self.radius))

    def slope(self, u: Any) -> np.ndarray:
        return self.whole.slope(u) - self.core.slope(np.divide(u, self.radius)) / self.radius

    def __mul__(self, other: Self) -> Self:
        raise TypeError("A tail has no product: multiply the whole kernels, and split the result.")


def _spectra(profiles: list[Any], extent: float, pitch: float) -> tuple[np.ndarray, np.ndarray]:
    """Spectra in space, times the frequency; and the share of each frequency that splines lose."""
    size = 2 ** math.ceil(math.log2(2 * _SAMPLES_PER_PITCH * max(extent / pitch, 16)))
    u = np.arange(size // 2) * pitch / _SAMPLES_PER_PITCH
    turns = np.fft.rfftfreq(size) * _SAMPLES_PER_PITCH
    lost = np.minimum(turns / np.maximum(1 - turns, 0.5), 1) ** SPLINE_ORDER
    return np.fft.rfft([u * profile(u) for profile in profiles], size).imag, lost


@lru_cache(maxsize=256)
def smoothest_tail(whole: Profile, radius: float, pitch: float) -> Tail:
    """The tail that a lattice of this `pitch` carries best, by least squares.

    >>> exponential = PowerProfile((((1.0,), 1.0),))
    >>> tail = smoothest_tail(exponential, 2.0, 0.4)
    >>> bool(abs(tail.slope(0.0)) < 0.01), bool(tail(2.5) == exponential(2.5))
    (True, True)
    """
    cores = [
        lambda u, terms=terms: polynomial.polyval(np.minimum(u / radius, 1), terms)
        for terms in _CORE_BASIS
    ]
    spectra, lost = _spectra([whole, *cores], whole.extent, pitch)
    weights = np.linalg.lstsq((spectra[1:] * lost).T, spectra[0] * lost, rcond=None)[0]
    return Tail(whole, Core(((tuple((weights @ _CORE_BASIS).tolist()), 0.0),), True), radius)


@lru_cache(maxsize=256)
def lattice_error(whole: Profile, carried: Profile, pitch: float) -> float:
    """The RMS error of a field of `whole` on a plane, if a lattice takes the part `carried`."""
    spectra, lost = _spectra([whole, carried], whole.extent, pitch)
    # These are u·k(u), for all of the kernel and for what is lost of it.
    lines = np.fft.irfft(1j * np.array([spectra[0], spectra[1] * lost]))[:, 1 : len(lost) - 1]
    energy = lines**2 @ (1 / np.arange(1, len(lost) - 1))
    # A spike may hide between the samples of the spectrum, but no polynomial follows it.
    x = np.linspace(0, 1, 32)
    near = carried(x * pitch / 2)
    spike = np.abs(polynomial.polyval(x, polynomial.polyfit(x, near, 5)) - near).max()
    height = np.abs(whole(np.linspace(0, whole.support, 256))).max()
    return max(math.sqrt(energy[1] / energy[0]), float(spike / height))
