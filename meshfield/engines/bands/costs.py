"""What the bands will cost, from sizes alone, before any trial has chosen their directions."""

import math
from dataclasses import replace

import numpy as np

from meshfield.engines.bands.choices import MOST_DIRECTIONS, BandChoices
from meshfield.engines.bands.planning import wants_core
from meshfield.engines.direct.costs import direct_cost
from meshfield.engines.direct.workload import Workload
from meshfield.runtime.forecast import Cost

# Seconds on one core for one direction: for one field, and for a wide pass.
_BINNING = 1e-9, 4e-9
_READING = 7e-10, 2.5e-9
# In reaches of the kernel, a tile has about this radius, and so a point lies in this many.
_TILE_RADIUS, _TILES_OF_A_POINT = 2.2, 12
# Without its peak, a kernel needs about this share of the directions.
_TAIL_DIRECTIONS = 0.18
# The variance is summed directly, unless this many directions cost less, at three pairs each.
_VARIANCE_DIRECTIONS = 1500
# Without tiles, the search for enough directions costs about as much as this many whole runs.
_FULL_TRIALS = 4
_RUNG_STEP, _TRIAL_BYTES = 1.13, 110


def band_cost(work: Workload, choices: BandChoices) -> Cost:
    """Binning and reading, with the directions that such tiles usually need."""
    kernel, metric = work.kernel, work.metric
    halo = max(profile.reach(choices.tolerance / 4) for profile in kernel.profiles)
    radius = _TILE_RADIUS * halo * work.bandwidth
    is_tiled = choices.tiles != "none" and radius < metric.radius
    detail = work.bandwidth * min(profile.detail for profile in kernel.profiles)
    details = (radius if is_tiled else metric.radius) / detail
    directions, trials = choices.directions or 1405.0, 0.0
    if not choices.has_fixed_directions:
        is_flat = choices.line_kernel != "3d" and metric.plane(work.bandwidth) is not None
        usual = 5 * details if is_flat else 6 * details**1.7
        sizes = len(metric.surface.vertices), work.points
        if (
            not is_flat
            and kernel.mixing is None
            and wants_core(choices, kernel.profiles[0], *sizes)
        ):
            usual *= _TAIL_DIRECTIONS
        directions = min(max(usual, 32) * 0.02 / choices.tolerance, MOST_DIRECTIONS)
        trials = (
            0 if is_tiled else _FULL_TRIALS * min(work.points, 6 * metric.surface.area / detail**2)
        )
    # Points that lie far closer than the bins go in runs.
    in_runs = work.points / metric.surface.area * (detail / 4) ** 2 > 16
    binning = _BINNING[0] * (0.3 if in_runs else 1), _BINNING[1]
    spread = float(np.max(kernel.bandwidth) / np.min(kernel.bandwidth))
    # Not every rung of a varying bandwidth reaches every point.
    rungs = math.sqrt(1 + math.log(spread) / math.log(_RUNG_STEP))
    binned = work.points * (_TILES_OF_A_POINT if is_tiled else 1) * rungs
    read = work.sites * len(kernel.profiles) * min(rungs, 2)

    def one_direction(job: Workload) -> float:
        return binned * job.over_fields(binning) + read * job.over_fields(_READING)

    once = replace(work, fields=1)
    seconds = directions * (one_direction(work) + trials * _BINNING[0])
    variance = direct_cost(once).seconds
    if work.pairs > 3 * _VARIANCE_DIRECTIONS * (work.sites + (1 if in_runs else 3) * work.points):
        variance = min(variance, _VARIANCE_DIRECTIONS * one_direction(once))
    seconds += variance
    if spread > 3:  # The trial runs then hold all the noise.
        cure = "The direct engine is far quicker for so wide a range of sizes."
        return Cost(seconds, _TRIAL_BYTES * work.points, cure)
    if choices.tiles == "none" and radius < metric.radius:
        return Cost(seconds, 0, "Without tiles, a narrow kernel needs very many directions.")
    cure = "A larger bandwidth or tolerance would be quicker, and so may the direct engine."
    return Cost(seconds, 0, cure)
