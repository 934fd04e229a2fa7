"""The field by bands, and what they and the snapping grid change against the direct sum."""

from dataclasses import replace
from typing import Any

import numpy as np

from meshfield.engines.bands.choices import BandChoices
from meshfield.engines.bands.component import BandComponent
from meshfield.engines.bands.costs import band_cost
from meshfield.engines.direct.convolution import Convolution
from meshfield.engines.direct.field import ConvolutionField
from meshfield.engines.direct.workload import Workload
from meshfield.engines.engine import Model
from meshfield.errors import SettingError, warn
from meshfield.kernels.families import Kernel
from meshfield.mesh.locations import Locations
from meshfield.noise.points import NoiseBlock, NoisePoints
from meshfield.runtime.forecast import Cost

# The error of one field varies about the tolerance, so only a clear excess is worth a warning.
_CLEAR_EXCESS = 1.25


class BandField(ConvolutionField):
    """The direct engine's noise and kernels, summed by bands."""

    is_exact = False
    components: tuple[BandComponent, ...]

    def __init__(self, model: Model, choices: BandChoices) -> None:
        super().__init__(model)
        self._choices = choices
        least = min(float(np.min(kernel.bandwidth)) for kernel, _ in self.kernels)
        if choices.line_kernel == "2d" and self.metric.plane(least) is None:
            raise SettingError(
                "The 2d line kernel needs a flat mesh, and this one is curved. Use 3d, or auto."
            )

    def _component(self, kernel: Kernel, share: float, noise: NoisePoints) -> BandComponent:
        return BandComponent(kernel, share, noise, self.metric, self._choices)

    def _sums_cost(self, work: Workload) -> Cost:
        return band_cost(work, self._choices)

    def report(
        self, checks: Locations, seed: int, number: int, known: np.ndarray | None
    ) -> dict[str, Any]:
        """Errors are RMS in standard deviations."""
        evaluation = replace(self.at(checks), standardize="kernel")
        exact = evaluation.sample(seed, number, 1, exact=True)[0]
        if known is None or self.model.standardize != "kernel":
            known = evaluation.sample(seed, number, 1)[0]
        plans, snapping = [component.bands.field for component in self.components], None
        if plans[0].pitch is not None:
            parts = tuple(
                replace(part, convolution=_snapped(part.convolution, plan.pitch or 0))
                for part, plan in zip(evaluation.parts, plans, strict=True)
            )
            snapping = _rms(replace(evaluation, parts=parts).sample(seed, number, 1)[0] - exact)
        self._warn_if_inexact(error := _rms(known - exact))
        return {
            "points": self.noise_count,
            "tiles": self._choices.tiles,
            "directions": max(len(plan.vectors) for plan in plans),
            "band_error": error,
            "snapping_error": snapping,
        }

    def _warn_if_inexact(self, error: float | None) -> None:
        choices = self._choices
        if choices.has_fixed_directions or error is None:
            return
        if error > _CLEAR_EXCESS * choices.tolerance:
            warn(
                f"At these locations the bands are {error:.1%} RMS off the direct sum. Their "
                f"tolerance of {100 * choices.tolerance:g}% holds over the whole surface, but a "
                "small part of it, or a place off it, can be further off. Lower the tolerance, or "
                "use the direct engine."
            )


def _rms(difference: np.ndarray) -> float | None:
    finite = difference[np.isfinite(difference)]
    return float(np.sqrt(np.mean(finite**2))) if len(finite) else None


def _snapped(convolution: Convolution, pitch: float) -> Convolution:
    """The same sums with sites and noise on the bands' grid."""
    noise = convolution.noise

    def snap(xyz: np.ndarray) -> np.ndarray:
        return np.rint(xyz / pitch) * pitch

    def make(span: slice) -> tuple[np.ndarray, np.ndarray]:
        assert noise.make is not None
        xyz, triangles = noise.make(span)
        return snap(xyz), triangles

    held = NoiseBlock(snap(noise.held.xyz), noise.held.triangles, noise.held.indices)
    moved = replace(noise, held=held, make=make if noise.make else None)
    sites = replace(convolution.sites, xyz=snap(convolution.sites.xyz))
    return Convolution(convolution.profiles, sites, moved)
