"""The standardized field of a surface as a sum of convolutions and a nugget."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from meshfield.engines.direct.component import Component, detail_length
from meshfield.engines.direct.costs import direct_cost, noise_cost, pairs_cost
from meshfield.engines.direct.evaluation import (
    ConvolutionEvaluation,
    Part,
    inverse_deviation,
    seeded_values,
)
from meshfield.engines.direct.row_products import row_products
from meshfield.engines.direct.rows import row_squares
from meshfield.engines.direct.workload import Workload
from meshfield.engines.engine import Field, Model
from meshfield.errors import ResourceError, SettingError
from meshfield.kernels.correlation import correlation_length
from meshfield.kernels.families import Kernel
from meshfield.kernels.models.covariance import close_mixture
from meshfield.mesh.closest import compact_groups
from meshfield.mesh.locations import Locations
from meshfield.mesh.topology import typical_edge_length
from meshfield.noise.placing.strata import SurfaceCurve
from meshfield.noise.points import BLOCK_SIZE, NoisePoints
from meshfield.noise.sampling import (
    PERCENT_HINT,
    Stratified,
    even_spacing,
    noise_points,
    point_count,
)
from meshfield.runtime.forecast import Cost
from meshfield.runtime.progress import report, step

_ENTRIES_PER_GROUP = 2**22
# Close data see the smallest parts of a mixture, so each gets the noise of this share.
_FULL_DENSITY = 0.4
# Places this many correlation lengths apart are independent under every kernel.
_WHITE_LENGTHS = 5


def group_size(rows: Any) -> int:
    """How many locations may have their rows in memory at once, if `rows` are typical."""
    return max(_ENTRIES_PER_GROUP // max(rows.nnz // max(rows.shape[0], 1), 128), 16)


class ConvolutionField(Field):
    """z = Σ sqrt(share)·(standardized convolution of each kernel) + sqrt(nugget)·white noise.

    `kernels` pairs each kernel with its share. A covariance model needs several.
    """

    is_exact = True

    def __init__(self, model: Model) -> None:
        self.model, self.metric, self.nugget = model, model.metric, model.nugget
        self._sampling, surface = model.sampling or Stratified(), model.metric.surface
        self.kernels: list[tuple[Any, float]] = [(model.kernel, 1 - model.nugget)]
        is_plain = isinstance(model.kernel, Kernel)
        if not isinstance(model.kernel, Kernel):
            if model.finest is None:
                mixture = model.kernel.mixture(typical_edge_length(surface), surface.area)
            else:
                mixture = close_mixture(model.kernel, model.finest)
            self.kernels, self.nugget = mixture.parts, mixture.nugget
        self.is_one_sum = len(self.kernels) == 1 and not self.nugget
        self._counts = [
            point_count(
                self._sampling,
                surface.area,
                detail_length(kernel, self.metric),
                None if is_plain else share if model.finest is None else _FULL_DENSITY,
            )
            for kernel, share in self.kernels
        ]
        if self.metric.seams is not None and max(self._counts) > BLOCK_SIZE:
            raise ResourceError(
                f"Geodesic distance keeps all noise points in memory, at most {BLOCK_SIZE:,}, and "
                f"this job has {max(self._counts):,}. Raise the bandwidth, or lower the points."
            )
        most = max(float(np.max(kernel.bandwidth)) for kernel, _ in self.kernels)
        if most > 1e9 * surface.diagonal:
            raise SettingError(
                f"The bandwidth {most:g} is over a billion times the mesh's size. Check its units."
            )

    def _component(self, kernel: Kernel, share: float, noise: NoisePoints) -> Component:
        return Component(kernel, share, noise, self.metric)

    @cached_property
    def components(self) -> tuple[Component, ...]:
        curve, found = SurfaceCurve(self.metric.surface), []
        for (kernel, share), count in zip(self.kernels, self._counts, strict=True):
            detail = detail_length(kernel, self.metric)
            reach = float(np.min(kernel.bandwidth)) * self.metric.ratios[0]
            reach *= max(profile.reach(0.1) for profile in kernel.profiles)
            noise = noise_points(self._sampling, count, curve, (detail, reach), self.metric)
            found.append(self._component(kernel, share, noise))
        return tuple(found)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "components"}

    @property
    def noise_count(self) -> int:
        """The noise points of all components."""
        return sum(len(component.noise) for component in self.components)

    @property
    def varies(self) -> bool:
        """Whether the size or the shape of a kernel changes over the surface."""
        return any(kernel.varies for kernel, _ in self.kernels)

    @property
    def reach(self) -> float:
        """The farthest that any kernel reaches, in mesh units."""
        reaches = (float(np.max(kernel.bandwidth)) * kernel.support for kernel, _ in self.kernels)
        return max(reaches) * self.metric.ratios[1] * self.metric.scales[1]

    @property
    def correlation_length(self) -> Any:
        own = self.model.kernel
        return correlation_length(own) if isinstance(own, Kernel) else own.correlation_length

    @property
    def spacing(self) -> float:
        detail = min(detail_length(kernel, self.metric) for kernel, _ in self.kernels)
        return even_spacing(detail) * self.metric.scales[0]

    def _sums_cost(self, work: Workload) -> Cost:
        return direct_cost(work)

    def cost(self, locations: int, realizations: int) -> Cost:
        total, model = Cost(), self.model
        ensemble = model.ensemble_size if model.standardize == "ensemble" else 0
        for (kernel, _), points in zip(self.kernels, self._counts, strict=True):
            work = Workload(kernel, self.metric, points, locations, realizations)
            total += noise_cost(work) + self._sums_cost(work)
            if ensemble:
                work = replace(work, fields=ensemble)
                seconds = min(direct_cost(work).seconds, self._sums_cost(work).seconds)
                cure = "Standardizing by kernel is exact, and far quicker than by ensemble."
                total += Cost(noise_cost(work).seconds + seconds, 0, cure)
        return total

    def pairs_cost(self, locations: int, realizations: int) -> Cost:
        """Of sums that are exact, whatever the engine."""
        sizes = zip(self.kernels, self._counts, strict=True)
        loads = (Workload(part[0], self.metric, n, locations, realizations) for part, n in sizes)
        return sum(map(pairs_cost, loads), Cost())

    def check_coarseness(self, edge: float) -> None:
        kernel, points = self.model.kernel, max(self._counts)
        if points <= BLOCK_SIZE or self._sampling.points or not isinstance(kernel, Kernel):
            return
        widest = float(np.max(kernel.bandwidth))
        longest = kernel.with_bandwidth(widest).shortest_length * self.metric.ratios[1]
        if edge > _WHITE_LENGTHS * longest:
            stretch = "" if self.metric.surface is self.metric.original else ", or the stretch"
            raise SettingError(
                f"The kernel is far too small for this mesh: a typical edge is about "
                f"{edge / longest:.3g} correlation lengths, so the field would be white noise. "
                f"Raise the bandwidth or length{stretch}. {PERCENT_HINT} For white noise, use a "
                f"nugget. To go on as it is, give --points {points}."
            )

    def at(self, locations: Locations) -> ConvolutionEvaluation:
        offsets = np.cumsum([0] + [len(component.noise) for component in self.components])
        parts = tuple(
            Part(component.convolution(locations), component.share, int(offset))
            for component, offset in zip(self.components, offsets, strict=False)
        )
        scaling = self.model.standardize, self.model.ensemble_size
        return ConvolutionEvaluation(locations.xyz, self.nugget, parts, *scaling)

    def report(
        self, checks: Locations, seed: int, number: int, known: np.ndarray | None
    ) -> dict[str, Any]:
        return {"points": self.noise_count}

    def correlation(self, few: Locations, many: Locations) -> np.ndarray:
        """Σᵢ kₐ(i)·k_b(i) / √(Σkₐ²·Σk_b²) over the noise; NaN with no surface in reach."""
        result = np.empty((len(few), len(many)))
        with step(0, 1, 0):
            rows_few = self.rows(few)
        size = min(group_size(rows_few), max(_ENTRIES_PER_GROUP // len(few), 256))
        groups = compact_groups(many.xyz, size)
        for index, group in enumerate(groups):
            with step(index, len(groups)):
                rows = self.rows(many.subset(group))
            result[:, group] = row_products(rows, rows_few).T
            result[:, group[self.is_out_of_reach(rows)]] = np.nan
            report((index + 1) / len(groups))
        result[self.is_out_of_reach(rows_few)] = np.nan
        return result

    def is_out_of_reach(self, rows: Any) -> np.ndarray:
        """Which `rows` lack the noise of some component, and so get NaN."""
        if self.model.standardize == "none":
            return np.diff(rows.indptr) == 0
        return row_squares(rows) < 1 - self.nugget - min(share for _, share in self.kernels) / 2

    def rows(self, locations: Locations) -> Any:
        """Normalized kernel rows as CSR: ``rows @ rows.T`` is the covariance, but for the nugget.

        A location with no noise within reach has an empty row.
        """
        from scipy.sparse import hstack

        parts = []
        for component in self.components:
            rows = component.rows(locations).astype(np.float64)
            rows.eliminate_zeros()
            scale = np.sqrt(component.share) * inverse_deviation(
                row_squares(rows), self.model.standardize
            )
            rows.data *= np.repeat(scale, np.diff(rows.indptr))
            parts.append(rows)
        return parts[0] if len(parts) == 1 else hstack(parts, format="csr")

    def noise_values(self, seed: int | str, first: int, count: int) -> np.ndarray:
        """The noise of these realizations, as ``(noise_count, count)`` float32."""
        numbers, values = slice(first, first + count), []
        for stream, component in enumerate(self.components):
            values_of = seeded_values(seed, stream, component.noise.strata, numbers, count)
            values += [values_of(block) for block in component.noise.blocks()]
        return values[0] if len(values) == 1 else np.concatenate(values)

    def noise_positions(self) -> np.ndarray:
        """The noise points on the surface as the user gave it."""
        xyz = np.concatenate([b.xyz for c in self.components for b in c.noise.blocks()])
        return self.metric.moved_back(xyz)
