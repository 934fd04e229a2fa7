"""Measure a plan's error: bands against the direct sum, on fixed noise, at a few probes."""

import math
from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np

from meshfield.engines.bands.plan import BandPlan
from meshfield.engines.bands.sums import BandSums
from meshfield.engines.direct.sums import DirectSums
from meshfield.engines.sites import Sites
from meshfield.engines.squares import plane_squares, with_pair_weights
from meshfield.kernels.profiles import Profile
from meshfield.runtime.progress import aside
from meshfield.runtime.spatial.point_tree import PointTree

_PROBES_PER_ANCHOR = 32
_WEAK_SHARE = 0.2
# The bands' relative error hardly depends on the density, so trials thin the noise to this
# many points per squared detail length.
_PILOT_DENSITY = 6
_FEWEST_PILOT_POINTS = 2048
# Directions times points. A longer trial takes seconds, so it shows its own progress.
_QUICK_TRIAL = 4e9


@dataclass(frozen=True, eq=False)
class Scene:
    """What planning knows of a job.

    `anchors` are a few typical sites. `pilot` holds the noise points, or an even selection of those
    round the anchors, with `pilot_density` of them per unit area.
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
    pilot: np.ndarray
    pilot_density: float


def pilot_stride(density: float, area: float, detail: float) -> int:
    """Trials keep one point in this many, for a kernel of this detail length."""
    return max(1, int(density * min(detail**2 / _PILOT_DENSITY, area / _FEWEST_PILOT_POINTS)))


class Trial:
    """The scene with one `bandwidth` everywhere."""

    def __init__(self, profiles: tuple[Profile, ...], scene: Scene, bandwidth: float) -> None:
        detail = bandwidth * min(profile.detail for profile in profiles)
        stride = pilot_stride(scene.pilot_density, scene.area, detail)
        self._tree = PointTree(np.ascontiguousarray(scene.pilot[::stride]))
        count, self._ladder = len(self._tree.points), np.array([bandwidth])
        density = scene.pilot_density / stride
        anchors = replace(scene.anchors, bandwidth=self._ladder)
        self._probes = self._around(anchors, 2 * detail, 1 / math.sqrt(math.pi * density))
        self._noise = np.random.default_rng(0).standard_normal((count, 1), np.float32)
        sums, self._squares = DirectSums(profiles, self._probes, 256).sums(self._tree, self._noise)
        self._sums = sums[:, 0]
        on_plane = plane_squares(profiles, self._probes) * density
        typical = float(np.quantile(self._squares / on_plane, 0.75))
        self.least_filling = _WEAK_SHARE * min(typical, 1.0)
        """Below this share of a whole plane's Σk², a site is left to the direct sum."""
        self._strong = self._squares > self.least_filling * on_plane

    def _around(self, anchors: Sites, radius: float, own_radius: float) -> Sites:
        """Each anchor, and places near it that take its kernel."""
        generator, clusters = np.random.default_rng(0), []
        for xyz in anchors.xyz:
            near = self._tree.points[self._tree.near(xyz, radius)]
            stride = len(near) // _PROBES_PER_ANCHOR + 1
            # Step off each point toward the next: on the kernel's cusp the error is not typical.
            steps = np.diff(near, axis=0)[::stride]
            wanted = own_radius * np.sqrt(generator.random(len(steps)))
            shares = wanted / np.maximum(np.linalg.norm(steps, axis=1), 2 * wanted)
            clusters.append(np.vstack([xyz, near[:-1:stride] + shares[:, None] * steps]))
        owners = np.repeat(np.arange(len(anchors)), [len(cluster) for cluster in clusters])
        return replace(anchors.subset(owners), xyz=np.concatenate(clusters))

    def error(self, plan: BandPlan, of_variance: bool = False) -> float:
        """The RMS error that `plan` adds to the standardized field."""
        probes, noise, exact = self._probes, self._noise, self._sums
        scale = np.sqrt(self._squares)
        if of_variance:  # The field is divided by the root, so half of this error counts.
            probes, noise = with_pair_weights(probes), np.ones_like(noise)
            exact, scale = self._squares, 2 * self._squares
        bands = BandSums(replace(plan, ladder=self._ladder), probes)
        usable = bands.served & self._strong
        is_long = len(plan.vectors) * len(noise) > _QUICK_TRIAL
        with aside(f"Trying {len(plan.vectors):,} directions") if is_long else nullcontext():
            misses = (bands.sums(self._tree, noise)[:, 0] - exact)[usable] / scale[usable]
        return float(np.sqrt(np.sum(misses**2) / max(len(misses), 1)))
