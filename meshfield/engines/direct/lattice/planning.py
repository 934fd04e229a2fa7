"""Whether a lattice pays, and how fine it is. Neither the seed nor the locations have a say."""

import math
from dataclasses import dataclass

import numpy as np

from meshfield.engines.direct.workload import Workload
from meshfield.kernels.families import Kernel
from meshfield.kernels.profiles import Profile
from meshfield.kernels.tails import SPLINE_ORDER, Tail, lattice_error, smoothest_tail
from meshfield.mesh.metrics.metric import Metric

# RMS shares of the field and of the variance, and where the kernel is cut. The result is closer to
# the endless sum than that of pairs, which cuts the kernel at 1e-4.
_FIELD_ERROR, _VARIANCE_ERROR, _CUT = 3e-5, 4e-5, 1e-5
# A core's radius in pitches, and pitches in the kernel's detail lengths.
_CORES = (0, 5, 6)
_PITCHES = 0.7 * 0.88 ** np.arange(16)
_MOST_NODES = 2**23
# A kink in the wrapped kernel has died away after this many nodes.
_SETTLING = 17

# In pairs: transforming a node, sharing or reading a point, and finding the neighbours of a site.
_NODE, _POINT, _SEARCH = 70, 120, 250
# A smaller job is done before the lattice's code has been loaded.
_FEWEST_PAIRS = 2e8
_LEAST_GAIN = 1.5


@dataclass(frozen=True, eq=False)
class Lattice:
    """Nodes `pitch` apart that carry `profile`: a whole kernel, or its `Tail`.

    `counts` nodes serve the box from `corner` on. The transforms take `periods`, which leave room
    for the kernel, so that it does not wrap round.
    """

    profile: Profile
    bandwidth: float
    pitch: float
    corner: np.ndarray
    counts: tuple[int, ...]
    periods: tuple[int, ...]

    @property
    def reach(self) -> float:
        """Where the kernel is cut, in mesh units."""
        whole = self.profile.whole if isinstance(self.profile, Tail) else self.profile
        return whole.reach(_CUT) * self.bandwidth

    def cost(self, work: Workload) -> float:
        """Of one field, in pairs of a site and a point."""
        cost: float = _NODE * math.prod(self.periods) + _POINT * (work.points + work.sites)
        if isinstance(self.profile, Tail):
            cost += work.pairs_within(self.profile.radius) + _SEARCH * work.sites
        return cost


def _smooth_size(least: float) -> int:
    """An even number with only small factors, which transforms quickly."""
    size = 2 * math.ceil(least / 2)
    while 30**20 % size:
        size += 2
    return size


def _cheapest(whole: Profile, error: float, work: Workload, ceiling: float) -> Lattice | None:
    bounds, bandwidth, best = work.metric.surface.bounds, work.bandwidth, None
    for core in _CORES:
        for step in (_PITCHES * whole.detail).tolist():
            pitch, reach = step * bandwidth, whole.reach(_CUT) / step + 1
            # One node of margin lets in the points of a finer mesh of the same shape.
            spans = (bounds[1] - bounds[0]) / pitch + 2
            least = np.minimum(reach + np.maximum(spans, reach), 2 * (spans + _SETTLING))
            counts = np.ceil(spans) + SPLINE_ORDER
            least = np.maximum(least, counts)
            if least.prod() > min(_MOST_NODES, ceiling / _NODE):
                break
            carried = smoothest_tail(whole, core * step, step) if core else whole
            if lattice_error(whole, carried, step) > error:
                continue
            shape = tuple(map(int, counts)), tuple(map(_smooth_size, least))
            lattice = Lattice(carried, bandwidth, pitch, bounds[0] - pitch, *shape)
            if lattice.cost(work) < ceiling:
                best, ceiling = lattice, lattice.cost(work)
            if not core:
                break
    return best


def plan_lattices(kernel: Kernel, metric: Metric, points: int) -> tuple[Lattice, Lattice] | None:
    """The lattices of a kernel and of its square, if they are well quicker than all pairs.

    They serve a round, endless kernel that is the same everywhere.
    """
    work = Workload(kernel, metric, points, len(metric.surface.vertices), 1)
    if kernel.varies or metric.obstacle or work.pairs < _FEWEST_PAIRS:
        return None
    profile, budget = kernel.profiles[0], work.pairs / _LEAST_GAIN
    if profile.is_finite or not (field := _cheapest(profile, _FIELD_ERROR, work, budget)):
        return None
    variance = _cheapest(profile * profile, _VARIANCE_ERROR, work, budget - field.cost(work))
    return (field, variance) if variance else None
