"""The empirical variogram of scattered values, few or millions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from meshfield.errors import DataError, SettingError
from meshfield.statistics.sites import checked_data

PairFinder = Callable[[np.ndarray, float], tuple[np.ndarray, np.ndarray, np.ndarray]]
"""For the points of given numbers: the places i < j among them of pairs within a lag, and lags."""

_ALL_PAIRS_UP_TO = 1500
_PAIR_BUDGET = 500_000
_OCTAVES = 12
_FEWEST_PAIRS = 30


@dataclass(frozen=True, eq=False)
class Variogram:
    """For each class of lags that has pairs: their mean lag, their semivariance and their number.

    With many points the pairs are a sample, and `pairs` estimates the full number.
    """

    lags: np.ndarray
    semivariance: np.ndarray
    pairs: np.ndarray
    max_lag: float
    count: int
    mean: float
    variance: float


def empirical_variogram(
    xyz: Any,
    values: Any,
    error_std: Any = 0.0,
    *,
    bins: int = 15,
    max_lag: float | None = None,
    find_pairs: PairFinder | None = None,
) -> Variogram:
    """γ(h) = mean of ½(vᵢ - vⱼ)² - ½(eᵢ² + eⱼ²) over the pairs about h apart, in `bins` classes.

    e is the known measurement error, which is thus no part of the nugget. Lags are straight lines
    unless `find_pairs` measures them. Without `max_lag` the classes reach about twice as far as
    γ rises, and at most a third of the points' extent. Beyond 1,500 points, each halving of the lag
    draws its own sample of about half a million pairs, so that short lags are known as well as long
    ones.

    >>> line = np.arange(10.0)[:, None] * [1, 0, 0]
    >>> empirical_variogram(line, line[:, 0], bins=3, max_lag=3.2).semivariance.tolist()
    [0.5, 2.0, 4.5]
    """
    points, values, errors, _ = checked_data(xyz, values, error_std)
    if not isinstance(bins, Integral) or not 1 <= bins <= 10_000:
        raise SettingError(f"The number of bins must be from 1 to 10,000, not {bins!r}.")
    if max_lag is not None and not 0 < max_lag < np.inf:
        raise SettingError(f"The largest lag must be a positive length, not {max_lag!r}.")
    extent = float(np.linalg.norm(np.ptp(points, axis=0)))
    if extent == 0:
        raise DataError("A variogram needs values at two or more places: give more data.")
    reach = max_lag or (extent / 3 if len(points) >= _FEWEST_PAIRS else extent)
    found = []
    for i, j, lags, weight in _sample_pairs(len(points), reach, find_pairs or _straight(points)):
        halves = ((values[i] - values[j]) ** 2 - errors[i] ** 2 - errors[j] ** 2) / 2
        found.append(np.stack([lags, halves, np.full(len(lags), weight)]))
    pairs = np.hstack(found)
    if not pairs.size:
        raise DataError(f"No two values lie within {reach:.4g} of each other: raise --max-lag.")
    if max_lag is None:
        reach = _useful_reach(pairs, reach, values.var() - np.mean(errors**2))
    lags, semivariance, counts = _classes(pairs, np.linspace(0, reach, bins + 1))
    moments = float(values.mean()), float(values.var())
    return Variogram(lags, semivariance, np.rint(counts).astype(int), reach, len(values), *moments)


def _straight(points: np.ndarray) -> PairFinder:
    from scipy.spatial import cKDTree

    def find(chosen: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        near = points[chosen]
        i, j = cKDTree(near, balanced_tree=False).query_pairs(reach, output_type="ndarray").T
        return i, j, np.linalg.norm(near[i] - near[j], axis=1)

    return find


def _sample_pairs(
    count: int, reach: float, find_pairs: PairFinder
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, float]]:
    """Pairs and their lags, octave by octave, with the number of pairs that each stands for."""
    shuffled = np.random.default_rng(0).permutation(count)
    size = min(count, _ALL_PAIRS_UP_TO)
    for octave in range(_OCTAVES):
        chosen = np.sort(shuffled[:size])
        i, j, lags = find_pairs(chosen, reach)
        shorter = np.count_nonzero(lags <= reach / 2)
        last = size == count or octave == _OCTAVES - 1
        kept = lags > (0 if last else reach / 2)
        yield chosen[i[kept]], chosen[j[kept]], lags[kept], count * (count - 1) / size / (size - 1)
        if last:
            return
        reach, size = reach / 2, min(count, int(size * np.sqrt(_PAIR_BUDGET / (shorter + 10))) + 2)


def _classes(pairs: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    lags, halves, weights = pairs
    index = np.searchsorted(edges[1:] * (1 + 1e-9), lags)
    counts, lag_sums, half_sums = (
        np.bincount(index, weights * term, len(edges))[:-1] for term in (1, lags, halves)
    )
    filled = counts > 0
    return lag_sums[filled] / counts[filled], half_sums[filled] / counts[filled], counts[filled]


def _useful_reach(pairs: np.ndarray, reach: float, variance: float) -> float:
    """Twice the lag at which the semivariance nears the variance, if there are pairs enough."""
    if pairs.shape[1] <= 50 * _FEWEST_PAIRS:
        return reach
    nearest = np.partition(pairs[0], [_FEWEST_PAIRS, 50 * _FEWEST_PAIRS])
    edges = np.geomspace(nearest[_FEWEST_PAIRS], reach, 48)
    lags, semivariance, counts = _classes(pairs, np.r_[0, edges])
    level = lags[(semivariance >= 0.9 * variance) & (counts >= 10 * _FEWEST_PAIRS)]
    if not len(level):
        return reach
    return float(min(reach, max(2 * level[0], 4 * nearest[0], nearest[50 * _FEWEST_PAIRS])))
