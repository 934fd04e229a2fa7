"""One noise, projected and binned once, for any kernel that fits its tiles."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from meshfield.engines.bands.bundles import bundle_filters, make_bundles
from meshfield.engines.bands.component import BandComponent
from meshfield.engines.bands.convolution import BandConvolution
from meshfield.engines.bands.field import BandField
from meshfield.engines.bands.planning import HALO_SHARE
from meshfield.engines.bands.sums import BandSums
from meshfield.engines.bands.trial import Trial
from meshfield.engines.direct.convolution import ValuesOf
from meshfield.engines.direct.evaluation import inverse_deviation, seeded_values
from meshfield.engines.direct.field import ConvolutionField
from meshfield.engines.direct.mended import unit_values
from meshfield.engines.squares import pair_products, with_pair_weights
from meshfield.errors import SettingError, warn
from meshfield.kernels.families import Kernel
from meshfield.kernels.profiles import Profile
from meshfield.kernels.resolving import resolve_kernel
from meshfield.mesh.locations import Locations
from meshfield.mesh.typed import FloatArray
from meshfield.noise.points import NoiseBlock
from meshfield.runtime.memory import require_memory
from meshfield.runtime.progress import report, step
from meshfield.runtime.threads import run_parallel

# Room for kernels that are narrower or sharper than the simulator's own.
_MORE_DIRECTIONS, _FINER_BINS = 4, 2

Lines = list[list[np.ndarray]]
"""For each tile, the binned lines of each bundle."""


class Projection:
    """The binned lines of one realization. `Simulator.project` makes it.

    Binning is the part of the bands' work that grows with the number of noise points, and it
    does not depend on the kernel. `apply` only convolves the stored lines and reads them.
    """

    def __init__(
        self,
        field: ConvolutionField,
        locations: Locations,
        realization: tuple[int, int],
        finish: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self._component = component = _sole_component(field)
        self._field, self._locations, self._finish = field, locations, finish
        planner, (seed, number) = component.planner.for_whole_kernel(), realization
        plan = planner.field_plan
        if planner.settings.directions is None:
            least = len(planner.variance_plan.vectors) if planner.variance_by_bands else 0
            count = max(_MORE_DIRECTIONS * len(plan.vectors), least)
            plan = planner.with_directions(plan, count)
        self._plan = replace(plan, bin_width=plan.bin_width / _FINER_BINS, cell=0.0)
        self._bands = BandSums(self._plan, component.sites(locations))
        self._bundles = make_bundles(self._plan, float(plan.ladder[0]), 1)
        self._values = seeded_values(seed, 0, component.noise.strata, slice(number, number + 1), 1)
        self._lines = self._binned(self._values)
        self._unit_lines = self._binned(unit_values) if planner.variance_by_bands else None

    def __repr__(self) -> str:
        return f"Projection({len(self._plan.vectors)} directions, {len(self._locations)} locations)"

    def _binned(self, values_of: ValuesOf) -> Lines:
        if not self._bands.rungs:
            return []
        rung, noise = self._bands.rungs[0][1], self._component.noise
        bundles = self._bundles
        size = 4 * rung.tile_count * sum(bundle.axes.shape[1] * bundle.bins for bundle in bundles)
        require_memory(2 * size, "Keeping the projections", "Raise the bandwidth or the tolerance.")
        stored: Lines = [[] for _ in range(rung.tile_count)]

        def add(block: NoiseBlock, values: np.ndarray, tile: int) -> None:
            lines = list(rung.binned(bundles, block.tree, values, tile))
            for old, new in zip(stored[tile], lines, strict=False):
                old += new
            stored[tile] = stored[tile] or lines

        for index, block in enumerate(noise.blocks()):
            with step(index, noise.block_count):
                run_parallel(partial(add, block, values_of(block)), range(len(stored)), report)
        return stored

    def apply(self, kernel: Kernel) -> FloatArray:
        """Convolve the stored noise with another kernel.

        Parameters
        ----------
        kernel : Kernel
            It may have any shape, a varying one too, and one bandwidth with which it reaches no
            farther than the simulator's own. A warning says when it misses the tolerance.

        Returns
        -------
        array of shape (n,)

        Examples
        --------
        >>> import meshfield as mf
        >>> square = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], [[0, 1, 2, 3]]
        >>> projection = mf.Simulator(square, mf.Bernstein(3.0)).project(seed=1)
        >>> projection.apply(mf.Bernstein(3.0, weights=(0, 1))).shape
        (4,)
        """
        component = replace(self._component, kernel=self._fitting(kernel))
        sites, profiles = component.sites(self._locations), component.kernel.profiles
        bandwidth = component.kernel.bandwidth
        self._check_accuracy(component)
        convolution = BandConvolution(profiles, sites, component.noise, bands=self._component.bands)
        sums = self._convolved(self._lines, profiles, bandwidth, sites.mixing)
        if self._unit_lines is None:
            squares = convolution.exact_sums(unit_values)[1]
        else:
            products, weights = pair_products(profiles), with_pair_weights(sites).mixing
            squares = self._convolved(self._unit_lines, products, bandwidth, weights)[:, 0]
        weak = convolution.weak_sites(squares, self._bands.served)
        convolution.mend(weak, sums, squares, self._values)
        field = sums[:, 0] * inverse_deviation(squares, self._field.model.standardize)
        return self._finish(field[None].astype(np.float64))[0]

    def _fitting(self, kernel: Kernel) -> Kernel:
        if not isinstance(kernel, Kernel):
            raise SettingError(f"Give a kernel such as Bernstein(0.2), not {kernel!r:.60}.")
        kernel = resolve_kernel(self._field.metric.original, kernel)
        if np.ndim(kernel.bandwidth):
            raise SettingError("Stored projections have one size of tile: give one bandwidth.")
        tail = HALO_SHARE * self._component.planner.settings.tolerance
        reach = kernel.bandwidth * max(min(p.reach(tail), p.support) for p in kernel.profiles)
        room = self._plan.halo * self._plan.ladder[0]
        if reach > room * (1 + 1e-9):
            raise SettingError(
                f"This kernel reaches {reach:.4g}, and the tiles overlap by only {room:.4g}. "
                "Project with a simulator of the widest kernel."
            )
        return kernel

    def _check_accuracy(self, component: BandComponent) -> None:
        own, plan, bandwidth = self._component.planner, self._plan, component.kernel.bandwidth
        if own.settings.directions is not None:
            return
        scene = replace(own.scene, anchors=component.anchors())
        scale, profiles = plan.ladder[0] / bandwidth, component.kernel.profiles
        lengths = {name: getattr(plan, name) * scale for name in ("halo", "spacing", "bin_width")}
        plan = replace(plan, profiles=profiles, **lengths)
        error = Trial(profiles, scene, bandwidth).error(plan)
        if error > own.settings.tolerance:
            warn(
                f"This kernel is too narrow or sharp for the stored projections: the field is "
                f"{error:.1%} off the direct sum. Project with a lower tolerance."
            )

    def _convolved(
        self, lines: Lines, profiles: tuple[Profile, ...], bandwidth: float, gains: np.ndarray
    ) -> np.ndarray:
        out = self._bands.empty_sums(1)
        for _, rung in self._bands.rungs:
            filters = bundle_filters(
                self._plan, self._bundles, profiles, bandwidth / rung.bandwidth
            )
            rung.add_sums(self._bundles, filters, lines.__getitem__, gains, out)
        return out[: len(self._locations)]


def _sole_component(field: ConvolutionField) -> BandComponent:
    if not isinstance(field, BandField):
        raise SettingError("Only turning bands have projections: use that engine.")
    if len(field.kernels) > 1 or field.nugget or np.ndim(field.kernels[0][0].bandwidth):
        raise SettingError(
            "Projections hold one noise on one size of tile. "
            "Use a plain kernel with one bandwidth and no nugget."
        )
    if field.model.standardize == "ensemble":
        raise SettingError("Projections hold one noise, not an ensemble: standardize by kernel.")
    return field.components[0]
