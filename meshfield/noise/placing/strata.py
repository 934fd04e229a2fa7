"""Strata of equal area along a curve through the surface, with one point in each."""

import math
from collections.abc import Callable
from copy import copy
from itertools import pairwise
from typing import Any

import numpy as np

from meshfield.errors import MeshError
from meshfield.mesh.surface import Surface
from meshfield.noise.placing.patches import count_patches, describe_patches, place_points
from meshfield.runtime.compiled import jit_in_place
from meshfield.runtime.spatial.hilbert import enclosing_cube, fill_keys, sort_keys
from meshfield.runtime.threads import run_parallel, spans

_PATCHES_PER_AREA = 2**18
# Very many long slivers get larger patches, so that memory stays in proportion to the mesh.
_SPARE_PATCHES = 2**22
_CHUNK = 2**16
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


def require_area(surface: Surface) -> None:
    """Raise `MeshError` unless there is an area to cover."""
    if not 0 < surface.area < math.inf:
        raise MeshError(
            f"The mesh's area is {surface.area:g}, so there is no surface to cover. "
            "Check its coordinates and faces."
        )


def _running_sum(terms: Callable[[slice], np.ndarray], values: np.ndarray) -> None:
    """Write to `values` the running sum of what `terms` gives for each span."""
    chunks = spans(len(values), _CHUNK)

    def sum_span(span: slice) -> Any:  # In place, numpy would keep the other threads waiting.
        return np.cumsum(terms(span), out=values[span])[-1]

    offsets = zip(chunks[1:], np.cumsum(run_parallel(sum_span, chunks)), strict=False)
    run_parallel(lambda pair: np.add(values[pair[0]], pair[1], out=values[pair[0]]), offsets)


class SurfaceCurve:
    """The surface's patches in order along a Hilbert curve.

    The order depends on the mesh alone. So stratum i of 2ᴸ is always strata 2i and 2i + 1 of
    2ᴸ⁺¹, which lets a seed keep its pattern when the density changes.
    """

    def __init__(self, surface: Surface) -> None:
        self.surface = surface
        self.cube = enclosing_cube(surface.bounds)
        self.patch_size = finest = math.sqrt(surface.area / _PATCHES_PER_AREA)
        cuts = np.empty((len(surface.triangles), 3), np.uint32)
        while (starts := self._patch_starts(cuts))[-1] > 2 * len(starts) + _SPARE_PATCHES:
            self.patch_size *= 2
        self.is_coarse = self.patch_size > finest
        """Whether patches had to grow, which leaves the points less even."""
        self._mesh = (
            surface.vertices,
            surface.triangles,
            surface.triangle_areas,
            starts,
            cuts,
            self.patch_size,
        )
        keys, areas, self._owners = self._patches(starts)
        self._order, self.keys = sort_keys(keys)
        self.area_before = keys.view(np.float64)  # Reused: fresh pages cost as much as the sum.
        self._accumulate(areas)

    def _patch_starts(self, cuts: np.ndarray) -> np.ndarray:
        surface = self.surface
        vertices, triangles, areas = surface.vertices, surface.triangles, surface.triangle_areas
        starts = np.zeros(len(triangles) + 1, np.int64)

        def counts(span: slice) -> np.ndarray:
            out = np.empty(span.stop - span.start, np.int64), cuts[span]
            count_patches(vertices, triangles[span], areas[span], self.patch_size, out)
            return out[0]

        _running_sum(counts, starts[1:])
        return starts

    def _patches(self, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The key, the area and the triangle of each patch."""
        count = starts[-1]
        keys, areas, owners = np.empty(count, np.int64), np.empty(count), np.empty(count, np.int32)

        def describe(triangles: tuple[int, int]) -> None:
            own = slice(starts[triangles[0]], starts[triangles[1]])
            middles = np.empty((own.stop - own.start, 3))
            describe_patches(self._mesh, *triangles, (middles, areas[own], owners[own]))
            fill_keys(middles, self.cube, keys[own])

        firsts = np.searchsorted(starts, np.arange(0, count, _CHUNK // 2)).tolist()
        run_parallel(describe, pairwise([*firsts, len(starts) - 1]))
        return keys, areas, owners

    def _accumulate(self, areas: np.ndarray) -> None:
        before, order = self.area_before, self._order
        before[0] = 0
        _running_sum(lambda span: areas.take(order[span], mode="clip"), before[1:])
        self.area = float(before[-1] + areas[order[-1]])

    def in_layers(self, same: np.ndarray) -> "SurfaceCurve":
        """The order that keeps to one sheet where several lie close. `same` welds the vertices."""
        from meshfield.mesh.geodesic.layers import layered_order

        ranks = np.arange(len(self.keys))
        order = layered_order(self.keys, same[self.surface.triangles[self.triangles(ranks)]])
        curve, areas = copy(self), self.areas(ranks)[order]
        curve._order, curve.area_before = self._order[order], np.append(0, areas.cumsum()[:-1])
        return curve

    def areas(self, ranks: np.ndarray) -> np.ndarray:
        """The areas of the patches at these places in the order."""
        last = len(self.area_before) - 1
        after = np.where(ranks < last, self.area_before[np.minimum(ranks + 1, last)], self.area)
        return after - self.area_before[ranks]

    def triangles(self, ranks: np.ndarray) -> np.ndarray:
        """The triangles of the patches at these places in the order."""
        return self._owners[self._order[ranks]]

    def points_in(self, ranks: np.ndarray, shares: np.ndarray, depth: int) -> np.ndarray:
        """Points at `shares` of the area of the patches at `ranks`, to `depth` halvings."""
        xyz, patches = np.empty((len(ranks), 3)), self._order[ranks]
        place_points(self._mesh, patches, self._owners[patches], shares, depth, xyz)
        return xyz

    def stratified(self, count: int, wanted: slice) -> tuple[np.ndarray, np.ndarray]:
        """Positions and triangles of the `wanted` ones among `count` points."""
        stratum = self.area / count
        depth = 3 + max(0, math.ceil(math.log2(self.patch_size**2 / stratum)))
        xyz = np.empty((wanted.stop - wanted.start, 3))
        triangles = np.empty(len(xyz), np.int32)

        def fill(span: slice) -> None:
            first, size = wanted.start + span.start, span.stop - span.start
            rank = np.searchsorted(self.area_before, (first + 0.5) * stratum, "right") - 1
            patches, shares = np.empty(size, np.int32), np.empty(size)
            curve = self.area_before, self.area, self._order
            _find_middles(curve, stratum, first, rank, patches, shares)
            self._owners.take(patches, out=triangles[span], mode="clip")
            place_points(self._mesh, patches, triangles[span], shares, depth, xyz[span])

        run_parallel(fill, spans(len(xyz), _CHUNK // 4))
        return xyz, triangles


@jit_in_place
def _find_middles(
    curve: Any, stratum: float, first: int, rank: int, patches: np.ndarray, shares: np.ndarray
) -> None:
    """The patch, and the share of it, at the middle of each stratum from number `first` on."""
    area_before, whole, order = curve
    last = len(area_before) - 1
    for point in range(len(patches)):
        middle = first + point + 0.5
        target = middle * stratum
        while rank < last and area_before[rank + 1] <= target:
            rank += 1
        area = (area_before[rank + 1] if rank < last else whole) - area_before[rank]
        # A stratum of many thin patches is a strip. Golden-ratio steps along such strips keep
        # neighbouring points apart, where the exact share would be as good as random.
        exact, golden = (target - area_before[rank]) / area, middle * _GOLDEN_RATIO
        patches[point] = order[rank]
        shares[point] = exact if area > stratum else golden - np.floor(golden)
