"""How noise points cover the surface, and how many there are."""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from meshfield.errors import ResourceError, warn
from meshfield.model.noise import NoisePoints
from meshfield.model.random import checked_count
from meshfield.surface.sampling.gaps import Gaps
from meshfield.surface.sampling.strata import SurfaceCurve
from meshfield.surface.sampling.uniform import uniform_points

# In units of the kernel's detail length. It puts 160 points under the kernel (1−u)².
_SPACING = 0.44
_FEWEST_POINTS = 2**12
_MOST_POINTS = 2**29


def even_spacing(detail: float) -> float:
    """The spacing of even points that keeps correlations within 0.01 RMS of the limit."""
    return _SPACING * detail


@dataclass(frozen=True)
class Stratified:
    """One point in each of `points` strata of equal area; the default sampling.

    By default the count is the power of two that puts 160 to 320 points under the kernel
    (1−u)², and as many for the detail of any other. A seed keeps its pattern when the bandwidth
    or the count changes.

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

    They clump, so the default count is eight times that of `Stratified` for the same accuracy.
    `seed` moves the points; the simulation's seed gives their values.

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


def point_count(sampling: Sampling, area: float, detail: float) -> int:
    """How many points `sampling` puts on `area`, for a kernel with this detail length."""
    side = math.sqrt(area) / even_spacing(detail)
    needed = side * side * sampling._density_factor
    if sampling.points is None and needed > _MOST_POINTS:
        raise ResourceError(
            f"The kernel is so small against the mesh that it needs {needed:.2g} noise points, "
            f"and memory and time allow {_MOST_POINTS:.2g}. Make the bandwidth (or correlation "
            f"length) at least {math.sqrt(needed / _MOST_POINTS) * 1.05:.3g} times larger, "
            "and check its units."
        )
    if sampling.points is None:
        return 2 ** math.ceil(math.log2(max(needed, _FEWEST_POINTS * sampling._density_factor)))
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
    parts: np.ndarray | None,
) -> NoisePoints:
    """Sample by area, then add points wherever small or thin surface caught none.

    `kernel_lengths` are the narrowest kernel's detail length and reach.
    """
    detail, reach = kernel_lengths
    points = sampling._points(curve, count)
    enough = sampling._sure_strata / points.density
    radius = min(2.5 * max(even_spacing(detail), math.sqrt(enough)), 0.55 * reach)
    gaps = Gaps(curve, radius, enough, parts)
    for block in points.blocks() if gaps else ():
        gaps.cover(block.tree, block.triangles)
    return points.extended(*gaps.filling()) if gaps else points
