"""Choose tiles, bins and directions for a tolerance.

Tile size comes from a cost model, and bins, halo and ladder from error budgets on a plane. The
error of the directions depends on the shape of the surface, so their number is found by trial.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from meshfield.engines.bands.choices import MOST_DIRECTIONS, BandChoices
from meshfield.engines.bands.integer_directions import integer_directions
from meshfield.engines.bands.plan import BandPlan
from meshfield.engines.bands.tiles import CORE_PER_SPACING
from meshfield.engines.bands.trial import Scene, Trial
from meshfield.engines.directions import unit_directions
from meshfield.engines.squares import pair_products
from meshfield.errors import SettingError
from meshfield.kernels.line_kernels import plane_error, widest_bin
from meshfield.kernels.profiles import Profile
from meshfield.kernels.tails import Tail, smoothest_tail

# Shares of the tolerance. Independent errors add as squares.
HALO_SHARE, _BIN_SHARE, _LADDER_SHARE, _SNAP_SHARE = 0.25, 0.3, 0.4, 0.4
_SPACINGS = (1.5, 2.0, 2.5, 3.0, 4.0)
WIDEST_TILE = 2 * CORE_PER_SPACING * max(_SPACINGS) + 1
"""The farthest that noise in a site's tile can lie from it, in reaches of the kernel."""

# In halos. A tile's rim is as rough as its cells are large.
_CELL_SIDES = (0.65, 0.37, 0.25)
# With fewer points than this, binning is too small a part of the job to pay for the grouping.
_FEWEST_POINTS_FOR_CELLS = 2**16
# Convolving this many takes about ten seconds.
_MOST_WHOLE_BINS = 2**29

# In detail lengths: the reach beyond which a kernel counts as sharp, and the radius of its core.
_SHARP, _CORE = 4.5, 4.0
# A tail needs few directions, so it can afford to stay within the tolerance of the whole kernel's
# bands too, and not only of the direct sum.
_TAIL_PART = 0.6
# With fewer points, and few vertices too, cores and cells save less than their compiling takes.
_FEW_POINTS = 2**18

_TRIAL_SHARE = 0.86
# Over few vertices the error varies more from seed to seed, so it needs a wider margin.
_FEW_VERTICES, _FEW_VERTICES_TRIAL_SHARE = 50_000, 0.72


def _is_large(vertices: int, points: int) -> bool:
    return vertices >= _FEW_VERTICES or points >= _FEW_POINTS


def wants_core(settings: BandChoices, profile: Profile, vertices: int, points: int) -> bool:
    """Whether the kernel is sharp enough, and the job large enough, to sum its peak apart."""
    is_sharp = profile.reach(HALO_SHARE * settings.tolerance) > _SHARP * profile.detail
    is_free = settings.tiles == "blended" and settings.variance != "bands"
    return is_sharp and is_free and _is_large(vertices, points)


class Planner:
    """Plans the bands of one kernel on one surface."""

    def __init__(
        self,
        settings: BandChoices,
        profiles: tuple[Profile, ...],
        scene: Scene,
        may_split: bool = True,
    ) -> None:
        self.settings, self.profiles, self.scene = settings, profiles, scene
        plain = settings.directions is None and settings.direction_set == "fibonacci"
        wanted = settings.line_kernel == "2d" or (settings.line_kernel == "auto" and plain)
        self._plane = scene.plane if wanted else None
        self._typical_bandwidth = float(np.sqrt(np.mean(scene.anchors.bandwidth**2)))
        self._support = max(profile.support for profile in profiles)
        self._tail = self._smooth_tail() if may_split and plain and self._plane is None else None

    def for_whole_kernel(self) -> "Planner":
        """A planner that leaves no core to the direct sum."""
        return Planner(self.settings, self.profiles, self.scene, False) if self._tail else self

    def _smooth_tail(self) -> Tail | None:
        """What the bands take of a kernel whose sharp peak would need very many directions."""
        scene, profile = self.scene, self.profiles[0]
        sizes = scene.vertex_count, scene.noise_count
        if not wants_core(self.settings, profile, *sizes) or scene.anchors.mixing.shape != (1, 1):
            return None
        radius = min(_CORE * profile.detail, 0.8 * profile.support)
        if self._pairs_within(radius) > self._bands_cost(500, 1):
            return None
        return smoothest_tail(profile, radius, radius / 2)

    def _pairs_within(self, bandwidths: float) -> float:
        scene = self.scene
        covered = math.pi * (self._typical_bandwidth * bandwidths) ** 2 / scene.area
        return scene.vertex_count * scene.noise_count * min(covered, 1)

    def _bands_cost(self, directions: int, filters: int) -> float:
        """In pairs. A direction costs about three, and a point lies in several tiles."""
        scene = self.scene
        places = filters * scene.vertex_count + 2 * self._binning_cost * scene.noise_count
        return 3 * directions * places

    @cached_property
    def squares_reach(self) -> float:
        """How far Σk² is summed directly. The noise beyond adds only the square of its share."""
        share = math.sqrt(self.settings.tolerance / 20) if self._tail else 0.01
        return max(profile.reach(share) for profile in self.profiles)

    @cached_property
    def _binning_cost(self) -> float:
        """Of one point, in reads of one site. Points far closer than the bins go in runs."""
        scene = self.scene
        bin_width = self._typical_bandwidth * min(map(self._bin_width, self.profiles))
        return 0.4 if scene.noise_count / scene.area * bin_width**2 > 16 else 1.4

    @cached_property
    def variance_by_bands(self) -> bool:
        """Whether the squared kernel is summed by bands, which pays only for dense noise."""
        if self.settings.variance != "auto":
            return self.settings.variance == "bands"
        reach = self.squares_reach if self._tail else self._support
        directions = self.settings.directions or (1500 if self._plane is None else 150)
        filters = len(pair_products(self.profiles))
        return self._pairs_within(reach) > self._bands_cost(directions, filters)

    @cached_property
    def ensemble_by_bands(self) -> bool:
        """Whether the fields behind an ensemble's variance are summed by bands.

        Given directions change the variance. Within a tolerance, the cheaper sum will do.
        """
        settings, scene = self.settings, self.scene
        if settings.has_fixed_directions:
            return True
        if settings.variance != "auto":
            return settings.variance == "bands"
        binned = 12 if self.field_plan.is_tiled(self._typical_bandwidth) else 1
        places = binned * scene.noise_count + scene.vertex_count
        return self._pairs_within(self._support) > 2.5 * len(self.field_plan.vectors) * places

    @cached_property
    def field_plan(self) -> BandPlan:
        """The plan for Σk·ξ."""
        part = _TAIL_PART if self._tail else 0.85 if self.variance_by_bands else 1
        return self._calibrated((self._tail,) if self._tail else self.profiles, part, False)

    @cached_property
    def variance_plan(self) -> BandPlan:
        """The plan for Σk², on unit weights."""
        return self._calibrated(pair_products(self.profiles), 0.55, True)

    @cached_property
    def trials(self) -> list[Trial]:
        """One at each end of the range of bandwidths, and more between if that is wide."""
        low, high = self.scene.bandwidths
        count = math.ceil(math.log(high / low, 3)) + 1
        return [
            Trial(self.profiles, self.scene, b) for b in np.geomspace(low, high, count).tolist()
        ]

    def with_directions(self, plan: BandPlan, count: int) -> BandPlan:
        """`plan` with `count` directions of the chosen set; an integer set stays as it is."""
        settings = self.settings
        if settings.direction_set == "integer":
            radius, weighting = settings.integer_radius_squared, settings.integer_weights
            vectors, weights = integer_directions(radius, weighting)
            plan = replace(plan, vectors=vectors, weights=weights)
            if not self._has_too_many_whole_bins(plan):
                return plan
            width = min(map(self._bin_width, plan.profiles)) / 3
            return replace(plan, bin_width=width, is_coarse=True)
        axes = None if self._plane is None else self._plane[:2]
        vectors = unit_directions(count, settings.direction_set == "fibonacci", axes)
        return replace(plan, vectors=vectors, weights=np.full(count, 1 / count))

    def _has_too_many_whole_bins(self, plan: BandPlan) -> bool:
        """Whether to give up one bin for each integer, nearly all of which would be empty."""
        if self.settings.integer_pitch or plan.pitch is None:
            return False
        scene, length = self.scene, 0.0
        for bandwidth in plan.ladder:
            tiles = 3.4 * scene.area / (plan.spacing * bandwidth) ** 2 / len(plan.ladder) ** 0.5
            tiles = min(tiles, 1.3 * scene.vertex_count) if plan.is_tiled(bandwidth) else 1
            length += tiles * 2 * plan.tile_radii(bandwidth)[1] * bandwidth
        bins = length / plan.pitch * np.linalg.norm(plan.vectors, axis=1).sum()
        return bool(bins * len(plan.profiles) > _MOST_WHOLE_BINS)

    def _outline(self, profiles: tuple[Profile, ...]) -> BandPlan:
        """The plan but for its directions."""
        settings, scene, tolerance = self.settings, self.scene, self.settings.tolerance
        cut = HALO_SHARE * tolerance * (_TAIL_PART if self._tail else 1)
        halo = max(min(p.reach(cut), p.support) for p in self.profiles)
        pitch = None
        if settings.direction_set == "integer":
            # Snapping both ends of a lag moves it by pitch/√6 along each axis.
            detail = scene.bandwidths[0] * min(profile.detail for profile in self.profiles)
            pitch = settings.integer_pitch or _SNAP_SHARE * tolerance * math.sqrt(6) * detail
        return BandPlan(
            profiles=profiles,
            ladder=_ladder(profiles, *scene.bandwidths, _LADDER_SHARE * tolerance),
            centre=scene.centre,
            radius=scene.radius,
            halo=halo,
            spacing=math.inf if settings.tiles == "none" else halo * self._spacing_in_halos(halo),
            blend=settings.tiles == "blended",
            bin_width=min(self._bin_width(profile) for profile in profiles),
            vectors=np.empty((0, 3)),
            weights=np.empty(0),
            pitch=pitch,
            normal=None if self._plane is None else self._plane[2],
        )

    def _bin_width(self, profile: Profile) -> float:
        budget, directions = _BIN_SHARE * self.settings.tolerance, self.settings.directions or 0
        width = widest_bin(profile, budget)
        if directions > 256:  # Bins should not hide what so many given directions gain.
            finer = widest_bin(profile, budget * (256 / directions) ** 0.75)
            width = min(width, max(finer, profile.detail / 12))
        return width

    def _spacing_in_halos(self, halo: float) -> float:
        """Large tiles need more directions; small ones bin each noise point more often."""
        scene = self.scene
        halo_areas = scene.area / (halo * self._typical_bandwidth) ** 2

        def cost(radius: float, tiles: float, points: float, reads: float) -> float:
            """In reads of one direction at one site. The constants are convolution and overhead."""
            directions = 50 * radius**1.9 if self._plane is None else 20 * radius
            per_tile = (
                directions * (self._binning_cost * min(points, scene.noise_count) + 70 * radius)
                + 30_000
            )
            return directions * reads * scene.vertex_count + tiles * per_tile

        def tiled_cost(spacing: float) -> float:
            radius = CORE_PER_SPACING * spacing + 1
            tiles = min(3.4 * halo_areas / spacing**2, 1.3 * scene.vertex_count)
            return cost(radius, tiles, scene.noise_count / halo_areas * 2.7 * radius**2, 1.3)

        if self.settings.has_fixed_directions:
            return 2.0
        spacing = min(_SPACINGS, key=tiled_cost)
        # One tile for all bins each point once. Its sites lie off centre, so it counts as larger.
        whole = cost(1.5 * scene.radius / (halo * scene.bandwidths[0]), 1, scene.noise_count, 1)
        return (
            math.inf
            if self.settings.tiles == "blended" and whole < tiled_cost(spacing)
            else spacing
        )

    def _calibrated(
        self, profiles: tuple[Profile, ...], part: float, of_variance: bool
    ) -> BandPlan:
        """Add directions until the trials' error is within this `part` of its budget."""
        settings, scene = self.settings, self.scene
        outline = self._outline(profiles)
        if settings.has_fixed_directions:
            return self.with_directions(outline, settings.directions or 0)
        share = _FEW_VERTICES_TRIAL_SHARE if scene.vertex_count < _FEW_VERTICES else _TRIAL_SHARE
        target = part * share * settings.tolerance * (0.95 if len(outline.ladder) > 1 else 1)
        least = 0.14 if self._tail and not of_variance else 0.35
        count = 32 if self._plane is not None else 8 * math.ceil(min(least / target, 128))
        plan = self.with_directions(outline, count)
        for trial in self.trials:
            fewer, before = count, math.inf
            while (error := trial.error(plan, of_variance)) > target:
                stalled = error > 1.05 * before * (fewer / count) ** 0.3
                if stalled and plan.bin_width > outline.bin_width / 8:
                    plan = replace(plan, bin_width=plan.bin_width / 1.5)
                fewer, before, count = count, error, self._more_directions(count, error / target)
                plan = self.with_directions(plan, count)
        return plan if of_variance else self._with_cells(plan, target)

    def _with_cells(self, plan: BandPlan, target: float) -> BandPlan:
        """`plan` with the largest cells that keep its error, if they would save much time."""
        scene, narrowest = self.scene, float(plan.ladder[0])
        if scene.noise_count < _FEWEST_POINTS_FOR_CELLS or not plan.is_tiled(narrowest):
            return plan
        if not _is_large(scene.vertex_count, scene.noise_count):
            return plan
        for share in _CELL_SIDES:
            side = share * plan.halo
            points = scene.noise_count / scene.area * (side * narrowest) ** 2
            if points < 8 or plan.halo > 128 * plan.bin_width:
                break
            by_cells = replace(plan, cell=side)
            if all(trial.error(by_cells) <= 1.04 * target for trial in self.trials):
                return by_cells
        return plan

    def _more_directions(self, count: int, excess: float) -> int:
        """The error falls as 1/count with even directions, and as its root with random ones."""
        if count == MOST_DIRECTIONS or count * excess > 8 * MOST_DIRECTIONS:
            raise SettingError(
                f"The bands would need more than {MOST_DIRECTIONS:,} directions to stay within a "
                f"tolerance of {self.settings.tolerance:g}. Use tiles and evenly spread "
                "directions, raise the tolerance, give the directions, or use the direct engine."
            )
        growth = excess if self.settings.direction_set == "fibonacci" else 1.05 * excess**2
        return min(8 * math.ceil(count * min(max(growth, 1.08), 8) / 8), MOST_DIRECTIONS)


def _ladder(profiles: tuple[Profile, ...], low: float, high: float, error: float) -> np.ndarray:
    """Bandwidths so close that a kernel between two is their mean, within `error`."""
    if high <= low * (1 + 1e-9):
        return np.array([low])

    def worst(ratio: float) -> float:
        grids = ((p, np.linspace(0, p.support * ratio, 1024)) for p in profiles)
        return max(plane_error(p, u, (p(u * ratio) + p(u / ratio)) / 2) for p, u in grids)

    half_step = 0.25
    while worst(math.exp(half_step)) > error and half_step > 1e-3:
        half_step /= 1.1
    return np.geomspace(low, high, math.ceil(math.log(high / low) / (2 * half_step)) + 1)
