"""Kernel weights of noise points, eight at a time. Sums and rows share this one formula."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from meshfield.errors import SettingError
from meshfield.kernels.profiles import Profile
from meshfield.runtime.compiled import inline
from meshfield.runtime.simd import LANES, broadcast, fma, load, splat, sqrt, store, where_less

CHUNK = 256
"""Points weighed in one go. `near` holds their x, y, z and noise as rows."""
STEP = 2 * LANES
_FAR = 1e6


@lru_cache(maxsize=64)
def chebyshev_series(profiles: tuple[Profile, ...]) -> np.ndarray:
    """Each profile over the common support as a Chebyshev series, good to float32 round-off."""
    support = max(profile.support for profile in profiles)
    for degree in (32, 128, 1024):
        nodes = chebyshev.chebpts1(degree)
        values = np.array([profile(support * (nodes + 1) / 2) for profile in profiles])
        series = np.einsum("pn,nd->pd", values, chebyshev.chebvander(nodes, degree - 1))
        series *= np.append(1, np.full(degree - 1, 2)) / degree
        needed = np.flatnonzero(np.abs(series).max(axis=0) > 2e-7 * np.abs(values).max())[-1] + 1
        if needed < degree * 0.8:
            return np.ascontiguousarray(series[:, :needed])
    raise SettingError(
        "The kernel's terms differ too much in scale. Keep their rates within 1:1000."
    )


def weighing_space(series: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Room for staged points, for two rows of weights, and for one site's series."""
    near, weights = np.zeros((4, CHUNK), np.float32), np.zeros((2, CHUNK), np.float32)
    return near, weights, np.empty(series.shape[1], np.float32)


@inline
def mix_series(series: np.ndarray, mixing: np.ndarray, site: int, mixed: np.ndarray) -> None:
    """The series of one site's own kernel shape."""
    row = min(site, len(mixing) - 1)
    for term in range(len(mixed)):
        value = 0.0
        for basis in range(len(series)):
            value += mixing[row, basis] * series[basis, term]
        mixed[term] = value


@inline
def stage_points(
    points: np.ndarray, picks: np.ndarray, origin: Any, scale: float, near: np.ndarray
) -> int:
    """Copy picked points to `near`, in local float32 coordinates. Return the padded count."""
    for slot in range(len(picks)):
        for axis in range(3):
            near[axis, slot] = (points[picks[slot], axis] - origin[axis]) * scale
    padded = (len(picks) + STEP - 1) // STEP * STEP
    for slot in range(len(picks), padded):
        near[0, slot] = near[1, slot] = near[2, slot] = _FAR
    return padded


@inline
def squared_distances(near: np.ndarray, count: int, at: Any, row: np.ndarray) -> None:
    """Squared distances from `at` to the staged points."""
    x, y, z = splat(at[0]), splat(at[1]), splat(at[2])
    for slot in range(0, count, LANES):
        dx, dy = load(near, slot) - x, load(near, CHUNK + slot) - y
        dz = load(near, 2 * CHUNK + slot) - z
        store(row, slot, fma(dx, dx, fma(dy, dy, dz * dz)))


@inline
def follow_direction(near: np.ndarray, count: int, at: Any, frame: Any, row: np.ndarray) -> None:
    """Shorten squared distances along the frame's tangent: times 1 − (1 − 1/ratio²)·cos²φ.

    φ is the chord's angle to the tangent, seen along the normal. The term in normal⁴ keeps it
    continuous for points straight above the site, and is negligible on smooth surface.
    """
    x, y, z = splat(at[0]), splat(at[1]), splat(at[2])
    ex, ey, ez = splat(frame[0]), splat(frame[1]), splat(frame[2])
    nx, ny, nz = splat(frame[3]), splat(frame[4]), splat(frame[5])
    gain, one, tiny = splat(1 - 1 / frame[6] ** 2), splat(1), splat(1e-15)
    for slot in range(0, count, LANES):
        dx, dy = load(near, slot) - x, load(near, CHUNK + slot) - y
        dz = load(near, 2 * CHUNK + slot) - z
        inverse = one / fma(dx, dx, fma(dy, dy, fma(dz, dz, tiny)))
        along, normal = fma(dx, ex, fma(dy, ey, dz * ez)), fma(dx, nx, fma(dy, ny, dz * nz))
        lift = normal * normal * inverse
        cosine = along * along * inverse / fma(lift, lift, one - lift)
        factor = one - gain * where_less(cosine, one, cosine, one)
        store(row, slot, load(row, slot) * factor)


@inline
def weigh(mixed: np.ndarray, reach: float, count: int, row: np.ndarray) -> None:
    """Replace squared distances by kernel values, by Clenshaw's recurrence."""
    zero, half, two, slope = splat(0), splat(0.5), splat(2), splat(4 / reach)
    for slot in range(0, count, STEP):
        u = sqrt(load(row, slot)) * slope - two
        v = sqrt(load(row, slot + LANES)) * slope - two
        u1 = v1 = broadcast(mixed, len(mixed) - 1)
        u2 = v2 = zero
        for term in range(len(mixed) - 2, 0, -1):
            coefficient = broadcast(mixed, term)
            u1, u2 = fma(u, u1, coefficient - u2), u1
            v1, v2 = fma(v, v1, coefficient - v2), v1
        coefficient = broadcast(mixed, 0)
        store(row, slot, where_less(u, two, fma(u * half, u1, coefficient - u2), zero))
        store(row, slot + LANES, where_less(v, two, fma(v * half, v1, coefficient - v2), zero))
