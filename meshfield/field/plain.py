"""The plainest sampler: the field of one engine."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from meshfield.engines.engine import Engine, Evaluation, Field
from meshfield.errors import warn
from meshfield.field.pieces import Piece, cut_into_pieces
from meshfield.field.spatial import Spatial
from meshfield.field.targets import Places, Target
from meshfield.mesh.locations import Locations
from meshfield.mesh.topology import edge_length_by_area, spread_indices
from meshfield.noise.keyed import equal_positions
from meshfield.noise.sampling import PERCENT_HINT
from meshfield.runtime.checks import checked_count
from meshfield.runtime.forecast import Cost
from meshfield.runtime.progress import step

_CHECKS = 384
# An engine may prepare something for each realization of a batch, such as its waves.
_MOST_AT_ONCE = 512
_ALWAYS_REPORTED = (
    "directions",
    "band_error",
    "snapping_error",
    "points",
    "tiles",
    "waves",
    "variogram_error",
)


class Plain(Spatial):
    """Samples `field`, which `engine` prepared."""

    engine: Engine
    field: Field
    _engine_note: str | None
    _is_tuned: bool
    """Whether the user chose the engine or its noise, so that the field must stay as it is."""

    @property
    def _nugget(self) -> float:
        return self.field.nugget

    def evaluation(self, at: Places = None) -> Evaluation:
        target = self.target(at)
        if self.field not in target.kept:
            with self._working("Preparing"), step(0, 1, 0):
                target.kept[self.field] = self.field.at(target.locations)
        evaluation: Evaluation = target.kept[self.field]
        return evaluation

    def pieces(self, count: int, at: Places = None) -> Iterator[Piece]:
        # The standardized field in compact pieces for other machines; `finish` completes them.
        return cut_into_pieces(self.field, self.locations(at), checked_count(count, "count", 1))

    def _cost(self, target: Target, count: int) -> Cost:
        if self.field not in target.kept and (edge := self._edge_length(target)):
            self.field.check_coarseness(edge)
            self._warn_if_coarse(target)
        cost = self.field.cost(len(target.locations), count)
        if self.field in target.kept:  # The set-up is done, and has been announced.
            once = self.field.cost(len(target.locations), 0)
            cost = replace(cost, seconds=cost.seconds - once.seconds)
        return cost

    def _edge_length(self, target: Target) -> float | None:
        """A typical edge as the kernel sees it, where the values are single points of a mesh."""
        if target.mesh is None or self._targets.on == "cell-average":
            return None
        if (self.field, "edge") not in target.kept:
            metric, mesh = self.field.model.metric, target.mesh
            is_own = mesh is metric.original
            moved = metric.surface if is_own else mesh.with_vertices(metric.moved(mesh.vertices))
            target.kept[self.field, "edge"] = edge_length_by_area(moved)
        return float(target.kept[self.field, "edge"])

    def _prepare(self, target: Target) -> float:
        return 24.0 * len(self.evaluation(target))

    def _most_at_once(self, target: Target) -> int:
        is_in_place = self.marginal.is_linear and target.cell_weights is target.rows is None
        return _MOST_AT_ONCE if is_in_place else 1

    def _standardized(self, target: Target, seed: int | str, first: int, count: int) -> np.ndarray:
        values = self.evaluation(target).sample(seed, first, count)
        if (
            target.kept.get((self.field, "checked"), [None])[0] != seed
        ):  # It spares `report` a second run.
            checks = spread_indices(values.shape[1], _CHECKS)
            target.kept[self.field, "checked"] = seed, first, values[0, checks]
        return values

    def _covariance(self, few: Locations, many: Locations) -> np.ndarray:
        between, same = self.field.correlation(few, many), equal_positions(few.xyz, many.xyz)
        between[same.nonzero()] += self.field.nugget
        return between

    def _report(self, target: Target, seed: int) -> dict[str, Any]:
        lengths, last = self.field.correlation_length, target.kept.get((self.field, "checked"))
        number, known = last[1:] if last and last[0] == seed else (0, None)
        checks = target.locations.subset(spread_indices(len(target.locations), _CHECKS))
        with self._working("Checking"), step(0, 1, 0):
            return dict.fromkeys(_ALWAYS_REPORTED) | {
                "engine": self.engine.name,
                "engine_note": self._engine_note,
                "correlation_length": float(np.median(lengths)),
                "correlation_length_range": [float(np.min(lengths)), float(np.max(lengths))],
                "added_nugget": self.field.nugget - self.field.model.nugget,
                **self.field.report(checks, seed, number, known),
            }

    def _warn_if_coarse(self, target: Target) -> None:
        edges = (self._edge_length(target) or 0) / self.field.model.kernel.shortest_length
        if edges > 1 and not target.kept.get((self.field, "coarse")):
            target.kept[self.field, "coarse"] = True
            warn(
                "The mesh is too coarse to show this bandwidth: a typical edge is about "
                f"{edges:.2g} correlation lengths, so neighbours are nearly independent. "
                f"Refine the mesh, or raise the bandwidth. {PERCENT_HINT}"
            )

    def _warn(self, target: Target, missing: np.ndarray) -> None:
        self._warn_if_coarse(target)
        if self.field in target.kept and (faint := target.kept[self.field].faint_count):
            warn(
                f"{faint:,} of {len(missing):,} locations are so far from the surface that cutting "
                "the endless kernel changes their values by over 1% of a standard deviation. Move "
                "them closer, or use the spectral engine."
            )
        super()._warn(target, missing)
