"""Share points among the nodes of a cubic lattice, and read it between them, by B-splines.

`frame` is the lattice's corner and its nodes per unit length. A point at t nodes from the corner
touches nodes ⌊t⌋ to ⌊t⌋ + 7 along each axis.
"""

import math
from typing import Any

import numpy as np

from meshfield.kernels.tails import SPLINE_ORDER
from meshfield.runtime.compiled import inline, jit_in_place
from meshfield.runtime.simd import LANES, add_product, broadcast, fma, load, splat, store, total


def _spline_terms() -> np.ndarray:
    """Row p, column n: the factor on fᵖ in the weight of node n, for a point at the fraction f."""
    degree, terms = SPLINE_ORDER - 1, np.zeros((SPLINE_ORDER, SPLINE_ORDER))
    for power, node, knot in np.ndindex(SPLINE_ORDER, SPLINE_ORDER, SPLINE_ORDER):
        if (start := degree - node - knot) >= 0:
            ways = math.comb(SPLINE_ORDER, knot) * math.comb(degree, power)
            terms[power, node] += (-1) ** knot * ways * start ** (degree - power)
    return terms / math.factorial(degree)


_EXACT_TERMS = _spline_terms()
_TERMS = _EXACT_TERMS.astype(np.float32)


def blur(size: int) -> np.ndarray:
    """What sharing and reading together multiply the frequencies of `size` nodes by."""
    return np.abs(np.fft.rfft(_EXACT_TERMS[0], size)) ** 2


@inline
def _weights(place: float) -> Any:
    fraction, weights = splat(place - np.floor(place)), splat(0)
    for power in range(SPLINE_ORDER - 1, -1, -1):
        weights = fma(weights, fraction, load(_TERMS, power * LANES))
    return weights


@inline
def _locate(xyz: Any, point: int, frame: Any, nodes: Any, weights: Any) -> Any:
    """The flat index of a point's first node, or −1 outside; and its weights along z.

    Those along x and y go to `weights`.
    """
    x, y = (xyz[point, 0] - frame[0]) * frame[3], (xyz[point, 1] - frame[1]) * frame[3]
    z, (nx, ny, nz) = (xyz[point, 2] - frame[2]) * frame[3], nodes.shape
    room = min(min(nx - x, ny - y), nz - z)
    if not (min(min(x, y), z) >= 0 and room > SPLINE_ORDER - 1):
        return -1, splat(0)
    store(weights, 0, _weights(x))
    store(weights, LANES, _weights(y))
    return (int(x) * ny + int(y)) * nz + int(z), _weights(z)


@jit_in_place
def spread(xyz: Any, values: Any, frame: Any, nodes: Any, weights: Any) -> None:
    """Add each point's value to the nodes round it."""
    _, ny, nz = nodes.shape
    for point in range(len(xyz)):
        first, along_z = _locate(xyz, point, frame, nodes, weights)
        for i in range(SPLINE_ORDER if first >= 0 else 0):
            row = along_z * splat(values[point] * weights[i])
            for j in range(SPLINE_ORDER):
                add_product(nodes, first + (i * ny + j) * nz, row, broadcast(weights, LANES + j))


@jit_in_place
def read(xyz: Any, frame: Any, nodes: Any, out: Any, weights: Any) -> None:
    """The value at each point, and NaN outside the lattice."""
    _, ny, nz = nodes.shape
    for point in range(len(xyz)):
        first, along_z = _locate(xyz, point, frame, nodes, weights)
        if first < 0:
            out[point] = np.nan
            continue
        column = splat(0)
        for i in range(SPLINE_ORDER):
            row = splat(0)
            for j in range(SPLINE_ORDER):
                values = load(nodes, first + (i * ny + j) * nz)
                row = fma(broadcast(weights, LANES + j), values, row)
            column = fma(broadcast(weights, i), row, column)
        out[point] = total(column * along_z)
