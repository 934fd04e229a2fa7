"""Choose tiles, bins and directions for a tolerance.

Tile size comes from a cost model, and bins, halo and ladder from error budgets on a plane. The
error of the directions depends on the shape of the surface, so their number is found by trial:
bands against the direct sum, on fixed noise, at probes spread over the surface.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshfield.engines.direct.sums import DirectSums
from meshfield.engines.sites import Sites
from meshfield.engines.turning_bands.directions import unit_directions
from meshfield.engines.turning_bands.integer_directions import integer_directions
from meshfield.engines.turning_bands.plan import BandPlan
from meshfield.engines.turning_bands.settings import MOST_DIRECTIONS, TurningBands
from meshfield.engines.turning_bands.squares import pair_products, with_pair_weights
from meshfield.engines.turning_bands.sums import BandSums
from meshfield.engines.turning_bands.tiles import CORE_PER_SPACING
from meshfield.errors import SettingError
from meshfield.kernels.line_kernels import plane_error, widest_bin
from meshfield.kernels.profiles import Profile
from meshfield.space.point_tree import PointTree

# Shares of the tolerance. Independent errors add as squares.
HALO_SHARE, _BIN_SHARE, _LADDER_SHARE, _SNAP_SHARE = 0.25, 0.35, 0.4, 0.4
_FIELD_SHARE, _FIELD_SHARE_BESIDE_VARIANCE, _VARIANCE_SHARE = 0.8, 0.7, 0.45
_PROBES_PER_ANCHOR = 32


@dataclass(frozen=True, eq=False)
class Scene:
    """What planning knows of a job.

    `pilot` is the noise, thinned where it is dense, and `anchors` are a few typical sites.
    `plane` holds two axes and the normal of a flat surface.
    """

    centre: np.ndarray
    radius: float
    area: float
    plane: np.ndarray | None
    vertex_count: int
    noise_count: int
    bandwidths: tuple[float, float]
    anchors: Sites
    pilot: PointTree

    def neighbours(self, support: float) -> float:
        """About how many noise points lie under the middling kernel."""
        reach = support * float(np.sqrt(np.mean(self.anchors.bandwidth**2)))
        return self.noise_count * min(math.pi * reach**2 / self.area, 1)


class Planner:
    """Plans the bands of one kernel on one surface."""

    def __init__(self, settings: TurningBands, profiles: tuple[Profile, ...], scene: Scene) -> None:
        self.settings, self.profiles, self.scene = settings, profiles, scene
        plain = settings.directions is None and settings.direction_set == "fibonacci"
        wanted = settings.line_kernel == "2d" or (settings.line_kernel == "auto" and plain)
        self._plane = scene.plane if wanted else None

    @cached_property
    def variance_by_bands(self) -> bool:
        """Whether the squared kernel is summed by bands, which pays only for dense noise."""
        if self.settings.variance != "auto":
            return self.settings.variance == "bands"
        scene, pairs = self.scene, len(pair_products(self.profiles))
        neighbours = scene.neighbours(max(profile.support for profile in self.profiles))
        directions = self.settings.directions or (1500 if self._plane is None else 150)
        # A direction costs about as much as three neighbours, and a point lies in several tiles.
        band_cost = 3 * directions * (pairs * scene.vertex_count + 4 * scene.noise_count)
        return scene.vertex_count * neighbours > band_cost

    @cached_property
    def field_plan(self) -> BandPlan:
        """The plan for Σk·ξ."""
        share = _FIELD_SHARE_BESIDE_VARIANCE if self.variance_by_bands else _FIELD_SHARE
        return self._calibrated(share, of_variance=False)

    @cached_property
    def variance_plan(self) -> BandPlan:
        """The plan for Σk², on unit weights."""
        return self._calibrated(_VARIANCE_SHARE, of_variance=True)

    def squares_at(self, sites: Sites) -> np.ndarray:
        """The exact Σk² over the pilot noise."""
        ones = np.ones((len(self.scene.pilot.points), 1), np.float32)
        return DirectSums(self.profiles, sites, 256).sums(self.scene.pilot, ones)[1]

    def with_directions(self, plan: BandPlan, count: int) -> BandPlan:
        """`plan` with `count` directions of the chosen set; an integer set stays as it is."""
        settings = self.settings
        if settings.direction_set == "integer":
            radius, weighting = settings.integer_radius_squared, settings.integer_weights
            vectors, weights = integer_directions(radius, weighting)
            return replace(plan, vectors=vectors, weights=weights)
        axes = None if self._plane is None else self._plane[:2]
        vectors = unit_directions(count, settings.direction_set == "fibonacci", axes)
        return replace(plan, vectors=vectors, weights=np.full(count, 1 / count))

    def _outline(self, profiles: tuple[Profile, ...]) -> BandPlan:
        """The plan but for its directions."""
        settings, scene, tolerance = self.settings, self.scene, self.settings.tolerance
        halo = max(min(p.reach(HALO_SHARE * tolerance), p.support) for p in self.profiles)
        # With directions given, bins must not hide how the error falls with their number.
        fineness = 1 if settings.directions is None else min(1, 256 / settings.directions) ** 0.75
        bin_error = _BIN_SHARE * tolerance * max(fineness, 0.05)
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
            bin_width=min(widest_bin(profile, bin_error) for profile in profiles),
            vectors=np.empty((0, 3)),
            weights=np.empty(0),
            pitch=pitch,
            normal=None if self._plane is None else self._plane[2],
        )

    def _spacing_in_halos(self, halo: float) -> float:
        """Large tiles need more directions; small ones bin each noise point more often."""
        scene = self.scene
        halo_areas = scene.area / (halo**2 * float(np.mean(scene.anchors.bandwidth**2)))

        def cost(spacing: float) -> float:
            radius = CORE_PER_SPACING * spacing + 1
            tiles = min(3.2 * halo_areas / spacing**2, 1.3 * scene.vertex_count)
            points = scene.noise_count / halo_areas * 2.6 * radius**2
            directions = 50 * radius**1.9 if self._plane is None else 20 * radius
            # In reads of one direction at one site; the constants are convolution and overhead.
            per_tile = directions * (1.7 * points + 80 * spacing) + 100_000
            return directions * 1.3 * scene.vertex_count + tiles * per_tile

        fixed = self.settings.directions or self.settings.direction_set == "integer"
        return 2.0 if fixed else min((1.5, 2.0, 2.5, 3.0, 4.0), key=cost)

    @cached_property
    def _probes(self) -> Sites:
        """Each anchor, and places near it that take its kernel."""
        anchors, pilot = self.scene.anchors, self.scene.pilot
        bandwidths = np.broadcast_to(anchors.bandwidth, len(anchors))
        radius = 2 * min(profile.detail for profile in self.profiles)
        own_radius = math.sqrt(self.scene.area / len(pilot.points) / math.pi)
        generator, clusters = np.random.default_rng(0), []
        for xyz, bandwidth in zip(anchors.xyz, bandwidths, strict=True):
            near = pilot.points[pilot.near(xyz, radius * bandwidth)]
            stride = len(near) // _PROBES_PER_ANCHOR + 1
            # Step off each point toward the next: on the kernel's cusp the error is not typical.
            steps = np.diff(near, axis=0)[::stride]
            wanted = own_radius * np.sqrt(generator.random(len(steps)))
            shares = wanted / np.maximum(np.linalg.norm(steps, axis=1), 2 * wanted)
            clusters.append([xyz, *(near[:-1:stride] + shares[:, None] * steps)])
        owners = np.repeat(np.arange(len(anchors)), [len(cluster) for cluster in clusters])
        return replace(anchors.subset(owners), xyz=np.concatenate(clusters))

    @cached_property
    def _trial(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Fixed noise on the pilot points, and the probes' exact Σk·ξ and Σk²."""
        pilot = self.scene.pilot
        noise = np.random.default_rng(0).standard_normal((len(pilot.points), 1), np.float32)
        sums, squares = DirectSums(self.profiles, self._probes, 256).sums(pilot, noise)
        return noise, sums[:, 0], squares

    def error(self, plan: BandPlan, of_variance: bool = False) -> float:
        """The RMS error that `plan` adds to the standardized field at the probes."""
        probes, (noise, exact, squares) = self._probes, self._trial
        scale = np.sqrt(squares)
        if of_variance:  # The field is divided by the root, so half of this error counts.
            probes, noise = with_pair_weights(probes), np.ones_like(noise)
            exact, scale = squares, 2 * squares
        bands = BandSums(plan, probes)
        usable = bands.served & (squares > 0)
        misses = (bands.sums(self.scene.pilot, noise)[:, 0] - exact)[usable] / scale[usable]
        return float(np.sqrt(np.mean(misses**2)))

    def _calibrated(self, share: float, of_variance: bool) -> BandPlan:
        """Add directions until the error is within `share` of the tolerance."""
        settings = self.settings
        plan = outline = self._outline(
            pair_products(self.profiles) if of_variance else self.profiles
        )
        if settings.directions or settings.direction_set == "integer":
            return self.with_directions(plan, settings.directions or 0)
        target, before = share * settings.tolerance, math.inf
        order = 1.0 if settings.direction_set == "fibonacci" else 0.5
        count = 32 if self._plane is not None else 8 * math.ceil(min(0.4 / target, 128))
        while (
            error := self.error(plan := self.with_directions(plan, count), of_variance)
        ) > target:
            if count == MOST_DIRECTIONS or count * error / target > 8 * MOST_DIRECTIONS:
                raise SettingError(
                    f"The bands would need more than {MOST_DIRECTIONS:,} directions to stay within "
                    f"a tolerance of {settings.tolerance:g}. Use tiles and evenly spread "
                    "directions, raise the tolerance, give the directions, or use the direct engine."
                )
            if error > 0.95 * before and plan.bin_width > outline.bin_width / 8:
                plan = replace(plan, bin_width=plan.bin_width / 1.5)  # Directions did not help.
            growth = min(max(1.05 * (error / target) ** (1 / order), 1.15), 8)
            count, before = min(8 * math.ceil(count * growth / 8), MOST_DIRECTIONS), error
        return plan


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
