"""How noise points cover the surface, and how many there are."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

from meshfield.errors import ResourceError, warn
from meshfield.mesh.metrics.metric import Metric
from meshfield.noise.placing.gaps import Gaps
from meshfield.noise.placing.strata import SurfaceCurve
from meshfield.noise.placing.uniform import uniform_points
from meshfield.noise.points import NoisePoints
from meshfield.runtime.checks import checked_count

# In units of the kernel's detail length. It puts 207 points under the kernel (1−u)².
_SPACING = 0.39
# Up to this many points cost next to nothing, so small jobs get more than they need.
_CHEAP_POINTS, _CHEAP_SURPLUS = 2**16, 2.0
_FEWEST_POINTS, _FEWEST_IN_MIXTURE = 2**12, 2**9
_MOST_POINTS = 2**29

PERCENT_HINT = "If you gave a plain number, it is in mesh units: a share is written as 3%."


def even_spacing(detail: float) -> float:
    """The spacing of even points that keeps correlations within 0.01 RMS of the limit."""
    return _SPACING * detail


@dataclass(frozen=True)
class Stratified:
    """One point in each of `points` strata of equal area; the default sampling.

    A seed keeps its pattern when the bandwidth or the count changes.

    Parameters
    ----------
    points : int, optional
        By default the power of two that puts 200 to 800 points under the kernel (1−u)², and as
        many for the detail of any other.

    Examples
    --------
    >>> Stratified(points=2**18).points
    262144
    """

    points: int | None = None

    _density_factor: ClassVar[float] = 1
    _sure_strata: ClassVar[float] = 1

    def __post_init__(self) -> None:
        if self.points is not None:
            object.__setattr__(self, "points", checked_count(self.points, "points", 1))

    def _points(self, curve: SurfaceCurve, count: int) -> NoisePoints:
        return NoisePoints.of(partial(curve.stratified, count), count, count, curve.surface.area)


@dataclass(frozen=True)
class Uniform:
    """`points` independent points, uniform in area, as in the paper.

    Parameters
    ----------
    points : int, optional
        They clump, so the default is eight times that of `Stratified` for the same accuracy.
    seed : int
        It moves the points; the simulation's seed gives their values.

    Examples
    --------
    >>> Uniform(points=65536, seed=3).seed
    3
    """

    points: int | None = None
    seed: int = 0

    _density_factor: ClassVar[float] = 8
    _sure_strata: ClassVar[float] = 16

    def __post_init__(self) -> None:
        if self.points is not None:
            object.__setattr__(self, "points", checked_count(self.points, "points", 1))
        object.__setattr__(self, "seed", checked_count(self.seed, "The sampling seed", 0))

    def _points(self, curve: SurfaceCurve, count: int) -> NoisePoints:
        make = partial(uniform_points, curve.surface, self.seed)
        return NoisePoints.of(make, count, 0, curve.surface.area)


Sampling = Stratified | Uniform


def point_count(sampling: Sampling, area: float, detail: float, share: float | None = None) -> int:
    """How many points `sampling` puts on `area`, for a kernel with this detail length.

    In a covariance model, a part's error counts by its `share` of the variance.
    """
    side = math.sqrt(area) / even_spacing(detail)
    if share is None:
        even = max(side * side, min(_CHEAP_SURPLUS * side * side, _CHEAP_POINTS), _FEWEST_POINTS)
    else:
        even = max(side * side * min(max(2.4 * share, 0.4), 2.4), _FEWEST_IN_MIXTURE)
    needed = even * sampling._density_factor
    if sampling.points is None and needed > _MOST_POINTS:
        raise ResourceError(
            f"The kernel is so small against the mesh that it needs {needed:.2g} noise points, "
            f"and memory and time allow {_MOST_POINTS:.2g}. Make the bandwidth (or correlation "
            f"length) at least {math.sqrt(needed / _MOST_POINTS) * 1.05:.3g} times larger, "
            f"and check its units. {PERCENT_HINT}"
        )
    if sampling.points is None:
        return int(2 ** math.ceil(math.log2(needed)))
    if max(sampling.points, side * side / 16) > _MOST_POINTS:
        raise ResourceError(
            f"This job has more noise points than the {_MOST_POINTS:,} that memory and time "
            "allow. Lower the points, or raise the bandwidth."
        )
    if sampling.points < side * side / 16:
        warn(
            f"{sampling.points:,} noise points are too few for this bandwidth, so the field will "
            f"be blotchy. Leave the count out, or give about {needed:,.0f}."
        )
    return sampling.points


def noise_points(
    sampling: Sampling,
    count: int,
    curve: SurfaceCurve,
    kernel_lengths: tuple[float, float],
    metric: Metric,
) -> NoisePoints:
    """Sample by area, then add points wherever small or thin surface caught none.

    `kernel_lengths` are the narrowest kernel's detail length and reach.
    """
    detail, reach = kernel_lengths
    if curve.is_coarse and sampling == Stratified():
        count = min(4 * count, _MOST_POINTS)
    layers = curve if metric.seams is None else curve.in_layers(metric.seams)
    points = sampling._points(layers, count)
    if points.streamed:
        points = replace(points, resample=partial(sampling._points, curve))
    enough = sampling._sure_strata / points.density
    radius = min(2.5 * max(even_spacing(detail), math.sqrt(enough)), 0.55 * reach)
    gaps = Gaps(curve, radius, enough, metric.part_labels)
    for block in points.blocks() if gaps else ():
        gaps.cover(block.tree, block.triangles)
    return points.extended(*gaps.filling()) if gaps else points
