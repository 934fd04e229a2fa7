"""Sum kernel times noise at many sites, in groups that share one list of neighbours."""

from typing import Any

import numpy as np

from meshfield.engines.direct.groups import GROUP, Batch, Room, next_batch
from meshfield.engines.direct.short_form import short_form
from meshfield.engines.direct.short_sums import sum_short
from meshfield.engines.direct.weights import (
    CHUNK,
    ROWS,
    STEP,
    chebyshev_series,
    mix_series,
    weigh,
    weighing_space,
)
from meshfield.engines.direct.wide_sums import add_rows_of_weights
from meshfield.engines.sites import Sites
from meshfield.kernels.profiles import Profile
from meshfield.kernels.tails import Tail
from meshfield.runtime.compiled import jit_in_place
from meshfield.runtime.progress import report
from meshfield.runtime.simd import (
    LANES,
    aligned,
    fma,
    load,
    splat,
    store,
    total,
)
from meshfield.runtime.spatial.point_tree import PointTree
from meshfield.runtime.threads import run_parallel, spans

_PAIRS_PER_TASK = 2**22


class DirectSums:
    """Exact sums at fixed sites. `neighbours` is a guess of the points under one kernel.

    An endless kernel may be cut short at `reach` bandwidths.
    """

    def __init__(
        self, profiles: tuple[Profile, ...], sites: Sites, neighbours: float, reach: float = np.inf
    ) -> None:
        support, self._form = max(profile.support for profile in profiles), None
        if np.array_equal(sites.mixing, [[1.0]]) and not sites.frames.size:
            self._form = short_form(profiles[0], min(support, reach))
        support = support if self._form is None else min(support, reach)
        self._series = chebyshev_series(profiles)
        self._sites = sites.xyz, sites.reach(support), sites.mixing, sites.frames
        self._order = sites.order
        self._tasks = spans(len(sites), int(max(GROUP, _PAIRS_PER_TASK // max(neighbours, 256))))

    def sums(self, tree: PointTree, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Σk·ξ as ``(sites, width)``, and Σk² as ``(sites,)``."""
        out = (
            aligned(np.zeros, len(self._order), noise.shape[1]),
            np.zeros(len(self._order), np.float32),
        )
        points = tree.points, tree.boxes, noise

        def work(span: slice) -> None:
            near, weights, mixed = weighing_space(self._series)
            scratch = Batch(), Room.among(len(tree.points), near), weights, mixed
            order = self._order[span]
            if self._form is None:
                _sum(points, self._series, self._sites, order, out, scratch)
            else:
                sum_short(points, self._form, self._sites[:2], order, out, scratch[:3])

        run_parallel(work, self._tasks, report)
        return out


def core_sums(tail: Tail, sites: Sites, density: float) -> DirectSums:
    """The sums of what `tail` leaves out, for noise of about this `density`."""
    narrow = sites.scaled(tail.radius)
    return DirectSums((tail.core,), narrow, np.pi * float(np.mean(narrow.bandwidth**2)) * density)


@jit_in_place
def _sum(points: Any, series: Any, sites: Any, order: Any, out: Any, scratch: Any) -> None:
    (xyz, reaches, mixing, frames), (sums, squares) = sites, out
    batch, room, weights, mixed = scratch
    noise, near, places = points[2], room.near, room.places
    narrow = noise.shape[1] == 1
    mix_series(series, mixing, batch.first, mixed)
    while True:
        batch = next_batch(points, xyz, reaches, order, batch, room)
        if not batch.size:
            return
        team = order[batch.first : batch.stop]
        for member in range(len(team)):
            site, row = np.int64(team[member]), member & (ROWS - 1)
            at = splat(places[member, 0]), splat(places[member, 1]), splat(places[member, 2])
            frame = frames[min(site, len(frames) - 1)]
            own_reach = reaches[min(site, len(reaches) - 1)]
            longest = max(frame[6], 1.0) if len(frame) else 1.0
            kernel = mixed, splat(4 * longest * batch.reach / own_reach), frame
            if len(mixing) > 1:
                mix_series(series, mixing, site, mixed)
            field = energy = splat(0)
            for slot in range(0, batch.size, STEP):
                a, b = weigh(near, slot, at, kernel, False)
                energy = energy + fma(a, a, b * b)
                if narrow:
                    values = 3 * CHUNK + slot
                    field = field + fma(a, load(near, values), b * load(near, values + LANES))
                else:
                    store(weights, row * CHUNK + slot, a)
                    store(weights, row * CHUNK + slot + LANES, b)
            squares[site] += total(energy)
            if narrow:
                sums[site, 0] += total(field)
            elif row == ROWS - 1 or member + 1 == len(team):
                picks = room.picks[: batch.size]
                add_rows_of_weights(weights, noise, picks, team[member - row :], sums)
