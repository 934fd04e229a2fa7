"""Convolve binned lines with a line kernel: tap by tap, by FFT, or by recursion."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from meshfield.engines.bands.recursion import line_terms, recursive_sums
from meshfield.errors import SettingError
from meshfield.kernels.families import Kernel
from meshfield.kernels.line_kernels import binned_taps, taps_from_integral
from meshfield.kernels.profiles import Profile
from meshfield.mesh.typed import FloatArray
from meshfield.runtime.checks import as_numbers, checked_length
from meshfield.runtime.compiled import jit_in_place
from meshfield.runtime.simd import WIDE, aligned, broadcast_wide, fma, load_wide, splat_wide, store

RUN = WIDE
"""The values of one line, over all realizations, must come out in whole runs of this many."""

_EVERY_BIN = np.array([[0, 2**30]], np.int32)


@dataclass(frozen=True)
class LineFilter:
    """The line kernel of `profile`, cut at `cutoff`, as ``2·half + 1`` taps `bin_width` apart.

    It takes lines of `length` bins. `kind` is "space" or "plane" for shared bins, and "exact"
    where points lie on whole bins.
    """

    profile: Profile
    bin_width: float
    half: int
    length: int
    cutoff: float
    kind: str

    @cached_property
    def taps(self) -> np.ndarray:
        if self.kind == "exact":
            u = np.abs(np.arange(-self.half, self.half + 1)) * self.bin_width
            taps = np.where(u < self.cutoff * (1 - 1e-12), self.profile.line(u), 0.0)
        else:
            in_plane = self.kind == "plane"
            taps = binned_taps(self.profile, self.bin_width, self.half, self.cutoff, in_plane)
        return taps.astype(np.float32)

    @cached_property
    def fastest_method(self) -> str:
        """By nanoseconds per line, as benchmarks/line_convolution.py measures them."""
        costs = {
            "taps": 0.035 * (self.length - 2 * self.half) * (2 * self.half + 1),
            "fft": 0.5 * self.length * math.log2(self.length),
        }
        if (terms := self.profile.power_terms) and self.kind != "plane":
            costs["recursion"] = self.length * sum(8 + 4 * len(powers) ** 2 for powers, _ in terms)
        return min(costs, key=costs.__getitem__)

    def __call__(self, lines: np.ndarray, method: str | None = None) -> np.ndarray:
        """Convolve ``(lines, length, width)`` along the bins; `half` bins go at each end."""
        count, length, width = lines.shape
        method = method or self.fastest_method
        if method == "taps":
            out = aligned(np.empty, count, length - 2 * self.half, width)
            apply_taps(self.taps, lines, _EVERY_BIN, out)
            return out
        result = self._by_fft(lines) if method == "fft" else self._by_recursion(lines)
        return np.ascontiguousarray(result, np.float32)

    def _by_fft(self, lines: np.ndarray) -> np.ndarray:
        from scipy import fft

        size = fft.next_fast_len(lines.shape[1], real=True)
        spectrum = fft.rfft(lines, size, axis=1)
        spectrum *= fft.rfft(self.taps, size)[:, None]
        return np.asarray(fft.irfft(spectrum, size, axis=1))[:, 2 * self.half : lines.shape[1]]

    def _by_recursion(self, lines: np.ndarray) -> np.ndarray:
        count, length, width = lines.shape
        terms, step = self.profile.power_terms or (), self.bin_width
        bins = lines.transpose(1, 0, 2).reshape(length, -1)
        if self.kind == "exact":
            at = np.arange(self.half, length - self.half)
            sums = recursive_sums(line_terms(terms), self.cutoff, step, bins, at)
        else:
            integral = tuple(((0.0, *powers), rate) for powers, rate in terms)
            at = np.arange(self.half - 2, length - self.half + 1) + 0.5
            sums = taps_from_integral(
                recursive_sums(integral, self.cutoff, step, bins, at, odd=True), step
            )
        return sums.reshape(-1, count, width).transpose(1, 0, 2)


@jit_in_place
def apply_taps(taps: np.ndarray, lines: np.ndarray, wanted: np.ndarray, out: np.ndarray) -> None:
    """Fill at least the `wanted` bins of `out`: a first and a last for each line, or for all."""
    width, half = lines.shape[2], len(taps) // 2
    run_in, run_out = lines.shape[1] * width, out.shape[1] * width
    for line in range(len(lines)):
        row = min(line, len(wanted) - 1)
        first, stop = wanted[row, 0] * width, min((wanted[row, 1] + 1) * width, run_out)
        for place in range(first, stop, RUN):
            start = min(place, run_out - RUN)
            # The taps are symmetric, so each serves a bin on either side.
            left = line * run_in + start
            right = left + 2 * half * width
            before = after = splat_wide(0)
            for tap in range(half):
                weight = broadcast_wide(taps, tap)
                before = fma(weight, load_wide(lines, left), before)
                after = fma(weight, load_wide(lines, right), after)
                left, right = left + width, right - width
            middle = fma(broadcast_wide(taps, half), load_wide(lines, left), before)
            store(out, line * run_out + start, middle + after)


def convolve_line(
    kernel: Kernel, weights: ArrayLike, spacing: float, positions: ArrayLike
) -> FloatArray:
    """Σⱼ weights[j]·k₁(x − j·spacing) at any positions x, in time linear in both counts.

    Parameters
    ----------
    kernel : Kernel
        An exponential polynomial, so any but `Gaussian`. k₁ is its `line`.
    weights : array of shape (m,)
    spacing : float
        The distance between two weights, in the units of the bandwidth.
    positions : array

    Returns
    -------
    array
        One sum for each position.

    Examples
    --------
    >>> from meshfield import Bernstein
    >>> convolve_line(Bernstein(1.0), [0, 1, 0], 1.0, [1.0, 1.5, 2.5]).round(9) + 0
    array([ 1.  , -0.25,  0.  ])
    """
    profile, bandwidth = kernel.stationary_form()
    if profile.power_terms is None:
        raise SettingError(
            "The recursion needs polynomials of low order times exponentials: "
            "use Exponential, ExponentialPolynomial, or Bernstein with up to 10 weights."
        )
    step = float(checked_length(spacing, "spacing"))
    bins, at = as_numbers(weights, "weights"), as_numbers(positions, "positions") / step
    if bins.ndim != 1 or not (np.isfinite(bins).all() and (np.abs(at) < 2**52).all()):
        raise SettingError("Give one row of finite weights, and finite positions.")
    order = np.argsort(at, axis=None, kind="stable")
    cutoff = 1.0 if profile.is_finite else math.inf
    sums = np.empty(at.size)
    sums[order] = recursive_sums(
        line_terms(profile.power_terms), cutoff, step / bandwidth, bins[:, None], at.ravel()[order]
    )[:, 0]
    return sums.reshape(at.shape)
