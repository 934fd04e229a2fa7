"""One kernel on one surface, with its plan for the bands."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshfield.engines.bands.choices import BandChoices
from meshfield.engines.bands.convolution import BandConvolution, Bands
from meshfield.engines.bands.plan import BandPlan
from meshfield.engines.bands.planning import WIDEST_TILE, Planner
from meshfield.engines.bands.trial import Scene, pilot_stride
from meshfield.engines.direct.component import Component, detail_length
from meshfield.engines.direct.lattice.planning import Lattice
from meshfield.engines.sites import Sites
from meshfield.mesh.locations import Locations
from meshfield.runtime.memory import require_memory

_ANCHORS = 16


@dataclass(frozen=True, eq=False)
class BandComponent(Component):
    choices: BandChoices

    def convolution(self, locations: Locations) -> BandConvolution:
        sites = self.sites(locations)
        return BandConvolution(self.kernel.profiles, sites, self.noise, bands=self.bands)

    def _pilot(self, anchors: Sites) -> tuple[np.ndarray, float]:
        """Points for trial runs, and their density. Streamed noise is cut down to what they use."""
        noise, area = self.noise, self.metric.surface.area
        if noise.resample is None:
            return noise.held.xyz, noise.density
        stride = pilot_stride(noise.density, area, detail_length(self.kernel, self.metric))
        noise = noise.resample(len(noise) // stride)
        reach = WIDEST_TILE * self.kernel.support * float(np.max(self.kernel.bandwidth))
        if self.choices.tiles == "none" or self.metric.radius < 2 * reach:
            reach = 2 * self.metric.radius
            require_memory(100 * len(noise), "Planning one tile", "Use tiles.")
        boxes = [np.array([xyz, xyz]) for xyz in anchors.xyz]
        return noise.near_boxes(boxes, reach).held.xyz, noise.density

    @cached_property
    def planner(self) -> Planner:
        surface, bandwidth = self.metric.surface, self.kernel.bandwidth
        anchors = self.anchors()
        pilot, pilot_density = self._pilot(anchors)
        scene = Scene(
            centre=surface.bounds.mean(axis=0),
            radius=self.metric.radius,
            area=surface.area,
            plane=self.metric.plane(float(np.min(bandwidth))),
            vertex_count=len(surface.vertices),
            noise_count=len(self.noise),
            bandwidths=(float(np.min(bandwidth)), float(np.max(bandwidth))),
            anchors=anchors,
            pilot=pilot,
            pilot_density=pilot_density,
        )
        return Planner(self.choices, self.kernel.profiles, scene)

    def anchors(self) -> Sites:
        """Sites for trial runs: half spread like the vertices, and half like the area."""
        shares = (np.arange(1, _ANCHORS + 1) * (np.sqrt(5) - 1) / 2) % 1
        triangles, points = self.metric.original.triangles, self.noise.held
        by_area = (shares * len(points.xyz)).astype(np.int64)
        chosen = np.append((shares * len(triangles)).astype(np.int64), points.triangles[by_area])
        sites = self.sites(Locations.at_vertices(self.metric.original, triangles[chosen, 0]))
        return replace(sites, xyz=np.vstack([sites.xyz[:_ANCHORS], points.xyz[by_area]]))

    @cached_property
    def bands(self) -> Bands:
        planner = self.planner
        filling = min(trial.least_filling for trial in planner.trials)
        if planner.variance_by_bands:
            variance: BandPlan | Lattice | float = planner.variance_plan
        else:
            variance = self.lattices[1] if self.lattices else planner.squares_reach
        least = filling * self.noise.density
        return Bands(planner.field_plan, variance, least, planner.ensemble_by_bands)
