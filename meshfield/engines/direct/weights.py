"""Kernel weights of noise points, eight at a time. Sums and rows share this one formula."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from meshfield.errors import SettingError
from meshfield.kernels.profiles import Profile
from meshfield.runtime.compiled import inline
from meshfield.runtime.simd import (
    LANES,
    LONG,
    aligned,
    broadcast,
    fma,
    load,
    splat,
    sqrt,
    where_less,
)

CHUNK = 480
"""Points weighed in one go. `near` holds their x, y, z and one more value as rows."""
ROWS = 4
"""Sites whose weights are kept, to be multiplied by wide noise together."""
STEP = 2 * LANES
FAR = 1e6
"""A coordinate, in reaches, for the padding after the last point."""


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
            return np.ascontiguousarray(series[:, : max(needed, 3)])
    raise SettingError(
        "The kernel's terms differ too much in scale. Keep their rates within 1:1000."
    )


def weighing_space(series: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Room for staged points, for `ROWS` of weights, and for one site's series."""
    near, weights = aligned(np.zeros, 4, CHUNK), aligned(np.zeros, ROWS, CHUNK)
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
    x0, y0, z0 = origin[0], origin[1], origin[2]
    for slot in range(len(picks)):
        pick = np.uint64(picks[slot])
        x, y, z = points[pick, 0] - x0, points[pick, 1] - y0, points[pick, 2] - z0
        near[0, slot], near[1, slot], near[2, slot] = x * scale, y * scale, z * scale
    padded = (len(picks) + LONG - 1) // LONG * LONG
    for slot in range(len(picks), padded):
        near[0, slot] = near[1, slot] = near[2, slot] = FAR
    return padded


@inline
def _shortening(dx: Any, dy: Any, dz: Any, frame: np.ndarray) -> Any:
    """The factor on a squared distance along a direction field: 1 − (1 − 1/ratio²)·cos²φ.

    φ is the chord's angle to the tangent, seen along the normal. The term in normal¹² keeps it
    continuous for points straight above the site, and is negligible on smooth surface.
    """
    one = splat(1)
    inverse = one / fma(dx, dx, fma(dy, dy, fma(dz, dz, splat(1e-15))))
    along = fma(dx, splat(frame[0]), fma(dy, splat(frame[1]), dz * splat(frame[2])))
    normal = fma(dx, splat(frame[3]), fma(dy, splat(frame[4]), dz * splat(frame[5])))
    lift = normal * normal * inverse
    cube = lift * lift * lift
    cosine = along * along * inverse / fma(cube, cube, one - lift)
    return one - splat(1 - 1 / frame[6] ** 2) * where_less(cosine, one, cosine, one)


@inline
def _distance(near: np.ndarray, slot: int, at: Any, frame: np.ndarray, given: bool) -> Any:
    """From `at` to eight staged points; or, if `given`, the distances in the fourth row."""
    dx, dy = load(near, slot) - at[0], load(near, CHUNK + slot) - at[1]
    dz = load(near, 2 * CHUNK + slot) - at[2]
    squared = fma(dx, dx, fma(dy, dy, dz * dz))
    if given:
        squared = load(near, 3 * CHUNK + slot) * load(near, 3 * CHUNK + slot)
    return sqrt(squared * _shortening(dx, dy, dz, frame) if len(frame) else squared)


@inline
def weigh(near: np.ndarray, slot: int, at: Any, kernel: Any, given: bool) -> Any:
    """The kernel at sixteen staged points, by Clenshaw's recurrence, as two sets of lanes.

    `kernel` is the site's series, four over its reach, and its frame, which may be empty.
    """
    mixed, slope, frame = kernel
    zero, half, two = splat(0), splat(0.5), splat(2)
    u = fma(_distance(near, slot, at, frame, given), slope, splat(-2))
    v = fma(_distance(near, slot + LANES, at, frame, given), slope, splat(-2))
    last = len(mixed) - 1
    u2 = v2 = broadcast(mixed, last)
    u1, v1 = fma(u, u2, broadcast(mixed, last - 1)), fma(v, v2, broadcast(mixed, last - 1))
    while last > 2:
        last -= 1
        coefficient = broadcast(mixed, last - 1)
        u1, u2 = fma(u, u1, coefficient - u2), u1
        v1, v2 = fma(v, v1, coefficient - v2), v1
    coefficient = broadcast(mixed, 0)
    return (
        where_less(u, two, fma(u * half, u1, coefficient - u2), zero),
        where_less(v, two, fma(v * half, v1, coefficient - v2), zero),
    )
