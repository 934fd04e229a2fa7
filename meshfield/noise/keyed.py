"""Standard normal values keyed by seed, realization and index.

Each value is a function of its key alone, so threads, chunks and workers cannot change it.
"""

import hashlib
import math
from typing import Any

import numpy as np

from meshfield.runtime.compiled import inline, jit
from meshfield.runtime.simd import aligned
from meshfield.runtime.threads import run_parallel, spans

# Acklam's rational approximation of the normal quantile; relative error 1.2e-9.
_CENTRE = np.array(
    [
        [-39.69683028665376, -54.47609879822406],
        [220.9460984245205, 161.5858368580409],
        [-275.9285104469687, -155.6989798598866],
        [138.3577518672690, 66.80131188771972],
        [-30.66479806614716, -13.28068155288572],
        [2.506628277459239, 1.0],
    ]
)
_TAIL = np.array(
    [
        [-7.784894002430293e-03, 0.0],
        [-0.3223964580411365, 7.784695709041462e-03],
        [-2.400758277161838, 0.3224671290700398],
        [-2.549732539343734, 2.445134137142996],
        [4.374664141464968, 3.754408661907416],
        [2.938163982698783, 1.0],
    ]
)
_TAIL_START = 0.02425


def realization_keys(seed: int | str, stream: str, first: int, count: int) -> np.ndarray:
    """One 64-bit key for each realization. Different streams are independent."""
    texts = (f"{seed}/{stream}/{number}".encode() for number in range(first, first + count))
    digests = b"".join(hashlib.blake2b(text, digest_size=8).digest() for text in texts)
    return np.frombuffer(digests, "<u8").astype(np.uint64)


@inline
def _mix(bits: Any) -> Any:
    """The finalizer of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def _ratio(table: np.ndarray, x: float) -> float:
    above = below = 0.0
    for row in range(6):
        above, below = above * x + table[row, 0], below * x + table[row, 1]
    return above / below


@inline
def normal_quantile(centred: float) -> float:
    """The standard normal quantile of the probability ``centred + 1/2``."""
    tail = 0.5 - abs(centred)
    if tail > _TAIL_START:
        return centred * _ratio(_CENTRE, centred * centred)
    return math.copysign(_ratio(_TAIL, math.sqrt(-2 * math.log(tail))), centred)


@inline
def _draw(keys: np.ndarray, index: int, values: np.ndarray) -> None:
    """One value of `index` for each key."""
    mixed = _mix(np.uint64(index))
    for column in range(len(keys)):
        bits = np.int64(_mix(keys[column] ^ mixed)) >> 12
        values[column] = normal_quantile((bits + 0.5) * 2.0**-52)


@jit
def _fill(keys: np.ndarray, indices: np.ndarray, strata: int, levels: int, out: np.ndarray) -> None:
    count, half = len(keys), math.sqrt(0.5)
    path, splits, drawn = np.empty((levels + 1, count)), np.empty((levels, count)), np.empty(count)
    _draw(keys, np.int64(1 << 62), path[0])
    previous = -1
    for row in range(len(indices)):
        index = indices[row]
        if not 0 <= index < strata:
            _draw(keys, ~index, drawn)
            for column in range(count):
                out[row, column] = drawn[column]
            continue
        # A stratum is one or two of the 2^levels leaves.
        first, stop = (index << levels) // strata, ((index + 1) << levels) // strata
        for leaf in range(first, stop):
            changed = 0
            while changed < levels and leaf >> changed != previous >> changed:
                changed += 1
            for level in range(levels - changed, levels):
                below = levels - level - 1
                if leaf >> below + 1 != previous >> below + 1:
                    _draw(keys, (1 << level) + (leaf >> below + 1), splits[level])
                sign = 1.0 - 2 * (leaf >> below & 1)
                for column in range(count):
                    path[level + 1, column] = half * (
                        path[level, column] + sign * splits[level, column]
                    )
            previous = leaf
            for column in range(count):
                value = path[levels, column]
                out[row, column] = value if leaf == first else half * (out[row, column] + value)


def normal_values(keys: np.ndarray, indices: np.ndarray, strata: int, width: int) -> np.ndarray:
    """``(indices, width)`` float32 values, one column for each key and zeros after those.

    Indices below `strata` are leaves of a binary tree in which a node's value ξ is split between
    its children as (ξ ± η)/√2. The leaves are independent, yet their sums over any stretch of
    the curve are the same at every density. Other indices are drawn singly.
    """
    out = aligned(np.zeros, len(indices), width)
    levels = max(strata - 1, 0).bit_length()
    run_parallel(
        lambda span: _fill(keys, indices[span], strata, levels, out[span]),
        spans(len(indices), 2**14),
    )
    return out


@jit
def _hash_rows(bits: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(bits)):
        out[row] = _mix(_mix(_mix(bits[row, 0]) + bits[row, 1]) + bits[row, 2]) >> np.uint64(2)


def position_indices(xyz: np.ndarray) -> np.ndarray:
    """An index for each position, equal where positions are equal."""
    indices = np.empty(len(xyz), np.int64)
    _hash_rows((xyz + 0.0).view(np.uint64), indices)  # Adding zero turns -0.0 into 0.0.
    return indices


def equal_positions(a: np.ndarray, b: np.ndarray) -> Any:
    """A sparse ``(len(a), len(b))`` matrix of ones where two points share the nugget's value."""
    from scipy.sparse import csr_array

    keys_a, keys_b = position_indices(a), position_indices(b)
    order = np.argsort(keys_b)
    start, stop = (np.searchsorted(keys_b[order], keys_a, side) for side in ("left", "right"))
    indptr = np.r_[0, np.cumsum(stop - start)]
    columns = order[np.arange(indptr[-1]) + np.repeat(start - indptr[:-1], stop - start)]
    return csr_array((np.ones(len(columns)), columns, indptr), (len(a), len(b)))
