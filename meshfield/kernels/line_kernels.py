"""Line kernels for directions in a plane, and as taps for binned lines.

Distances are in bandwidths. `Profile.line` is the line kernel for directions in space.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from meshfield.kernels.correlation import unit_quadrature
from meshfield.kernels.profiles import Profile

# Averaging over a bin, sharing a point between two bins and reading between two bins blur a
# line with variances of 1/12, 1/6 and 1/6 bins². Half their sum undoes that, to second order.
_SHARPENING = 5 / 24


def _over_angles(function: Callable[[Any, Any], Any], u: np.ndarray, cutoff: float) -> np.ndarray:
    """∫ function(u·sin θ, sin θ) dθ from 0 to π/2, where u·sin θ is below `cutoff`."""
    nodes, weights = unit_quadrature(48)
    sweep = np.arcsin(cutoff / np.maximum(u, cutoff))
    sine = np.sin(sweep[..., None] * nodes)
    return function(u[..., None] * sine, sine) @ weights * sweep


def plane_line_kernel(profile: Profile, u: Any) -> np.ndarray:
    """k₁(u) = k(0) + u·∫ k'(u·sin θ) dθ, whose mean over the directions of a plane is k.

    Unlike the line kernel for space, it never ends: it falls off as −1/u².
    """
    u = np.abs(np.asarray(u, dtype=np.float64))
    return profile(0.0) + u * _over_angles(lambda x, _: profile.slope(x), u, profile.extent)


def taps_from_integral(integral: np.ndarray, bin_width: float) -> np.ndarray:
    """Mean each bin from the integral at its borders, along axis 0, then undo the blur."""
    means = np.diff(integral, axis=0) / bin_width
    return means[1:-1] - _SHARPENING * np.diff(means, 2, axis=0)


def binned_taps(
    profile: Profile, bin_width: float, half: int, cutoff: float, in_plane: bool = False
) -> np.ndarray:
    """``2·half + 1`` taps for the kernel cut at `cutoff`.

    They are differences of the line kernel's integral, which in space is u·k(|u|). So they sum
    to zero, as they must for far points to cancel, and a jump in k₁ needs no special care.
    """
    borders = (np.arange(half + 2) + 0.5) * bin_width
    if in_plane:
        integral = borders * _over_angles(lambda x, sine: profile(x) * sine, borders, cutoff)
    else:
        integral = np.where(borders < cutoff, borders * profile(borders), 0.0)
    return taps_from_integral(np.concatenate([-integral[::-1], integral]), bin_width)


def plane_error(profile: Profile, u: np.ndarray, approximation: np.ndarray) -> float:
    """The RMS error of a field on a plane, from kernel values at evenly spaced `u`."""
    exact = profile(u)
    return float(np.sqrt(np.sum((approximation - exact) ** 2 * u) / np.sum(exact**2 * u)))


def _binning_error(profile: Profile, bin_width: float) -> float:
    """The error left with endlessly many directions: that of the kernel which the bins imply."""
    half, parts = int(profile.support / bin_width) + 4, 8
    spaced = np.zeros(2 * half * parts + 1)
    spaced[::parts] = binned_taps(profile, bin_width, half, profile.support)
    tent = 1 - np.abs(np.arange(-parts, parts + 1)) / parts
    line = np.convolve(spaced, np.convolve(tent, tent) / parts, "same")[half * parts :]
    steps = np.arange(1, len(line))
    implied = np.cumsum((line[1:] + line[:-1]) / 2) / steps
    return plane_error(profile, steps * bin_width / parts, implied)


@lru_cache(maxsize=256)
def widest_bin(profile: Profile, error: float) -> float:
    """The widest bin that adds no more than `error` to the field, as RMS."""
    width = profile.detail / 2
    while _binning_error(profile, width) > error and width > profile.detail / 2048:
        width /= 1.15
    return width
