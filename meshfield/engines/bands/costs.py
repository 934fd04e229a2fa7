"""What the bands will cost, from sizes alone, before any trial has chosen their directions."""

from meshfield.engines.bands.choices import MOST_DIRECTIONS, BandChoices
from meshfield.engines.bands.planning import wants_core
from meshfield.engines.direct.workload import Workload
from meshfield.runtime.forecast import Cost

# Seconds on one core for one direction: for one field, and for a wide pass.
_BINNING = 1e-9, 4e-9
_READING = 7e-10, 2.5e-9
# In reaches of the kernel, a tile has about this radius, and so a point lies in this many.
_TILE_RADIUS, _TILES_OF_A_POINT = 2.2, 12
# Without its peak, a kernel needs about this share of the directions.
_TAIL_DIRECTIONS = 0.18


def band_cost(work: Workload, choices: BandChoices) -> Cost:
    """Binning and reading, with the directions that such tiles usually need."""
    kernel, metric = work.kernel, work.metric
    halo = max(profile.reach(choices.tolerance / 4) for profile in kernel.profiles)
    radius = _TILE_RADIUS * halo * work.bandwidth
    is_tiled = choices.tiles != "none" and radius < metric.radius
    detail = work.bandwidth * min(profile.detail for profile in kernel.profiles)
    details = (radius if is_tiled else metric.radius) / detail
    directions, trials = choices.directions or 1405.0, 0.0
    if choices.directions is None and choices.direction_set != "integer":
        is_flat = choices.line_kernel != "3d" and metric.plane(work.bandwidth) is not None
        usual = 5 * details if is_flat else 6 * details**1.7
        sizes = len(metric.surface.vertices), work.points
        if not (is_flat or kernel.varies) and wants_core(choices, kernel.profiles[0], *sizes):
            usual *= _TAIL_DIRECTIONS
        directions = min(max(usual, 32) * 0.02 / choices.tolerance, MOST_DIRECTIONS)
        trials = 0 if is_tiled else 2 * min(work.points, 6 * metric.surface.area / detail**2)
    # Points that lie far closer than the bins go in runs.
    in_runs = work.points / metric.surface.area * (detail / 4) ** 2 > 16
    binning = work.over_fields((_BINNING[0] * (0.3 if in_runs else 1), _BINNING[1]))
    seconds = directions * (
        work.points * (_TILES_OF_A_POINT if is_tiled else 1) * binning
        + work.sites * len(kernel.profiles) * work.over_fields(_READING)
        + trials * _BINNING[0]
    )
    if choices.tiles == "none" and radius < metric.radius:
        return Cost(seconds, 0, "Without tiles, a narrow kernel needs very many directions.")
    cure = "A larger bandwidth or tolerance would be quicker, and so may the direct engine."
    return Cost(seconds, 0, cure)
