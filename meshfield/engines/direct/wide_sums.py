"""Weights times the noise of many realizations, for a few sites that share each load of it."""

from typing import Any

from meshfield.engines.direct.weights import CHUNK, ROWS
from meshfield.engines.sites import WIDE
from meshfield.runtime.compiled import inline
from meshfield.runtime.simd import LONG, broadcast_long, fma, load_long, splat_long, store


@inline
def add_rows_of_weights(weights: Any, noise: Any, picks: Any, sites: Any, sums: Any) -> None:
    """Add each row of `weights` times the picked noise to the sums of its one of `sites`."""
    for part in range(0, WIDE, LONG):
        a = b = c = d = splat_long(0)
        for slot in range(len(picks)):
            values = load_long(noise, picks[slot] * WIDE + part)
            a = fma(broadcast_long(weights, slot), values, a)
            b = fma(broadcast_long(weights, CHUNK + slot), values, b)
            c = fma(broadcast_long(weights, 2 * CHUNK + slot), values, c)
            d = fma(broadcast_long(weights, 3 * CHUNK + slot), values, d)
        for row in range(min(len(sites), ROWS)):
            at = sites[row] * WIDE + part
            store(sums, at, load_long(sums, at) + (a, b, c, d)[row])
