"""The sums of a round kernel that has a short form, whose terms stay in registers."""

from typing import Any

import numpy as np

from meshfield.engines.direct.groups import next_batch
from meshfield.engines.direct.weights import CHUNK, ROWS
from meshfield.engines.direct.wide_sums import add_rows_of_weights
from meshfield.runtime.compiled import inline, jit_in_place
from meshfield.runtime.simd import LONG, fma, load_long, splat_long, sqrt, store, total, where_less


@inline
def _distance(near: Any, slot: int, at: Any, form: Any) -> Any:
    dx, dy = load_long(near, slot) - at[0], load_long(near, CHUNK + slot) - at[1]
    dz = load_long(near, 2 * CHUNK + slot) - at[2]
    square = fma(dx, dx, fma(dy, dy, dz * dz))
    return sqrt(square) if len(form.root) else square


@inline
def _weight(x: Any, end: Any, terms: Any, form: Any) -> Any:
    value = terms[2]
    if len(form.terms) > 3:
        value = fma(fma(fma(terms[5], x, terms[4]), x, terms[3]), x, value)
    value = fma(fma(value, x, terms[1]), x, terms[0])
    for _ in range(len(form.squarings)):
        value = value * value
    return where_less(x, end, value, splat_long(0))


@inline
def _stretched(form: Any, share: float) -> Any:
    """Where a kernel ends that has this `share` of the group's reach, and its terms."""
    end, c, last = share if len(form.root) else share * share, form.terms, len(form.terms) - 1
    s = 1 / end
    s3 = s * s * s
    return splat_long(end), (
        splat_long(c[0]),
        splat_long(c[1] * s),
        splat_long(c[2] * s * s),
        splat_long(c[last - 2] * s3),
        splat_long(c[last - 1] * s3 * s),
        splat_long(c[last] * s3 * s * s),
    )


@jit_in_place
def sum_short(points: Any, form: Any, sites: Any, order: Any, out: Any, scratch: Any) -> None:
    """Add Σk·ξ and Σk² of the sites in `order` to `out`."""
    (xyz, reaches), (sums, squares), (batch, room, weights) = sites, out, scratch
    noise, near, places = points[2], room.near, room.places
    narrow = noise.shape[1] == 1
    end, terms = _stretched(form, 1.0)
    while True:
        batch = next_batch(points, xyz, reaches, order, batch, room)
        if not batch.size:
            return
        team = order[batch.first : batch.stop]
        for member in range(len(team)):
            site, row = np.uint64(team[member]), member & (ROWS - 1)
            x, y, z = places[member, 0], places[member, 1], places[member, 2]
            at = splat_long(x), splat_long(y), splat_long(z)
            if len(reaches) > 1:
                end, terms = _stretched(form, reaches[site] / batch.reach)
            field = energy = splat_long(0)
            # Distances are found a step ahead, so that no polynomial waits for its root.
            distance = _distance(near, 0, at, form)
            for slot in range(0, batch.size, LONG):
                weight = _weight(distance, end, terms, form)
                distance = _distance(near, slot + LONG, at, form)
                energy = fma(weight, weight, energy)
                if narrow:
                    field = fma(weight, load_long(near, 3 * CHUNK + slot), field)
                else:
                    store(weights, row * CHUNK + slot, weight)
            squares[site] += total(energy)
            if narrow:
                sums[site, 0] += total(field)
            elif row == ROWS - 1 or member + 1 == len(team):
                picks = room.picks[: batch.size]
                add_rows_of_weights(weights, noise, picks, team[member - row :], sums)
