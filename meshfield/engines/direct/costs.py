"""What the sums of one kernel will cost, from sizes alone."""

import math

from meshfield.engines.direct.lattice.planning import plan_lattices
from meshfield.engines.direct.short_form import short_form
from meshfield.engines.direct.weights import chebyshev_series
from meshfield.engines.direct.workload import Workload
from meshfield.engines.sites import WIDE
from meshfield.noise.points import BLOCK_SIZE
from meshfield.runtime.forecast import Cost

# Seconds on one core. Where there are two, they are for one field and for `WIDE` at once.
_PLACING = 1.5e-7
_DRAWING = 6e-8, 4e-7
_PAIR = 5e-10, 1.5e-9
_TERM = 1e-10
_SITE = 1e-7, 3e-7
# A geodesic pair: on a smooth mesh under a short or an endless kernel, and more on the roughest.
_PATH, _LONG_PATH, _ROUGH_PATH = 1e-7, 6e-7, 3.3e-6
_HALF_ROUGH = 0.04
# On a lattice, a further field costs this share of the first.
_LATER_FIELD = 0.35

_FEWER_POINTS = "Fewer noise points would be quicker."


def noise_cost(work: Workload) -> Cost:
    """Placing the points, drawing their values, and storing the result."""
    again = work.over_fields((_PLACING, _PLACING)) if work.points > BLOCK_SIZE else 0
    seconds = work.points * (_PLACING + again + work.over_fields(_DRAWING))
    width = 1 if work.fields < 3 else WIDE
    memory = min(work.points, 2 * BLOCK_SIZE) * (60 + 4 * width) + work.sites * (200 + 12 * width)
    cure = "A larger bandwidth needs fewer noise points."
    return Cost(seconds + work.sites * work.over_fields(_SITE), memory, cure)


def direct_cost(work: Workload) -> Cost:
    """The direct engine's sums."""
    if not (lattices := plan_lattices(work.kernel, work.metric, work.points)):
        return pairs_cost(work)
    pairs = lattices[0].cost(work) * (1 + _LATER_FIELD * (work.fields - 1))
    pairs += lattices[1].cost(work)
    return Cost(pairs * _PAIR[0], 40 * math.prod(lattices[0].periods), _FEWER_POINTS)


def pairs_cost(work: Workload) -> Cost:
    """The sums over all neighbours."""
    kernel, series = work.kernel, 0.0
    if len(kernel.profiles) > 1 or short_form(kernel.profiles[0], kernel.support) is None:
        series = _TERM * chebyshev_series(kernel.profiles).shape[1]
    pair = _PAIR[0] + series, _PAIR[1] + series
    sums = Cost(work.pairs * work.over_fields(pair), 0, _FEWER_POINTS)
    if work.metric.seams is None:
        return sums
    walked = work.pairs * max(len(work.metric.surface.vertices) / max(work.sites, 1) / 4, 1)
    cure = "Fewer noise points, a coarser mesh or distance through space would be quicker."
    path = _PATH if all(profile.is_finite for profile in kernel.profiles) else _LONG_PATH
    path += _ROUGH_PATH * work.metric.roughness / (work.metric.roughness + _HALF_ROUGH)
    return sums + Cost(path * walked, 7 * work.pairs, cure)
