"""Sums from stored kernel weights, kept in as few bytes as will do."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from meshfield.engines.direct.rows import row_squares
from meshfield.engines.sites import WIDE
from meshfield.runtime.compiled import jit_in_place
from meshfield.runtime.progress import report, step
from meshfield.runtime.simd import aligned, broadcast_wide, fma, load_wide, splat_wide, store
from meshfield.runtime.spatial.point_tree import PointTree
from meshfield.runtime.threads import run_parallel, spans, thread_count

_SITES_PER_TASK = 2**12
_BYTES_ALWAYS_KEPT = 2**27
_PARTS_PER_THREAD = 32
"""The sums of this many parts wait to be added in order, which threads must not change."""


class Weights(NamedTuple):
    """The weights between some noise `points` and the rising `sites` that they reach.

    They are compressed rows, whose `columns` count within `points` and so are small numbers.
    """

    points: np.ndarray
    sites: np.ndarray
    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class Part(NamedTuple):
    """Some weights, each row's sum of their squares, and whether they took long to find."""

    weights: Weights
    squares: np.ndarray
    is_costly: bool

    @classmethod
    def of(cls, points: np.ndarray, sites: np.ndarray, rows: Any, is_costly: bool) -> "Part":
        """The part for a ``(sites, points)`` CSR matrix."""
        starts, columns = rows.indptr.astype(np.int32), rows.indices.astype(np.uint16)
        weights = Weights(points, sites.astype(np.int32), starts, columns, rows.data)
        return cls(weights, row_squares(rows).astype(np.float32), is_costly)


class Kept(NamedTuple):
    """All weights, each site's Σk², and for each task its parts and their first and last rows."""

    parts: list[Weights]
    squares: np.ndarray
    shares: list[list[tuple[int, int, int]]]


class StoredSums:
    """Sums at fixed sites. Each of `makers` gives a part, which numbers sites as `order` does.

    Many jobs ask for one field only. So where the weights take many bytes, a first single field
    keeps only the costly parts, and the next request finds the others again. The sums are the same.
    """

    def __init__(self, order: np.ndarray, makers: list[Callable[[], Part]], size: float) -> None:
        self._order, self._makers = order, makers
        self._parts: list[Part | None] = [None] * len(makers)
        self._keeps_all = size <= _BYTES_ALWAYS_KEPT

    def sums(self, tree: PointTree, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Σk·ξ as ``(sites, width)``, and Σk² as ``(sites,)``."""
        keeps_all, self._keeps_all = self._keeps_all, True
        if noise.shape[1] == 1 and not keeps_all:
            return self._passing_sums(noise)
        lead = 0 if "_kept" in vars(self) else 0.9
        with step(0, 1, lead):
            kept = self._kept
        sums = aligned(np.zeros, len(self._order), noise.shape[1])
        own_noise = [noise.take(weights.points, axis=0) for weights in kept.parts]

        def work(shares: list[tuple[int, int, int]]) -> None:
            for number, first, stop in shares:
                _add_rows(kept.parts[number], first, stop, own_noise[number], self._order, sums)

        with step(lead, 1, 1 - lead):
            run_parallel(work, kept.shares, report)
        return sums, kept.squares.copy()

    def _passing_sums(self, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        def work(number: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            part = self._makers[number]()
            if part.is_costly:
                self._parts[number] = part
            weights, count = part.weights, len(part.squares)
            rows, own = np.arange(count, dtype=np.int32), aligned(np.zeros, count, 1)
            own_noise = noise.take(weights.points, axis=0)
            _add_rows(weights._replace(sites=rows), 0, count, own_noise, rows, own)
            return self._order[weights.sites], own, part.squares

        sums = aligned(np.zeros, len(self._order), 1)
        squares = np.zeros(len(self._order), np.float32)
        rounds = spans(len(self._makers), _PARTS_PER_THREAD * thread_count())
        for index, span in enumerate(rounds):
            with step(index, len(rounds)):
                done = run_parallel(work, range(span.start, span.stop), report)
            for sites, own, own_squares in done:
                sums[sites] += own
                squares[sites] += own_squares
        return sums, squares

    @cached_property
    def _kept(self) -> Kept:
        def part(number: int) -> Part:
            return self._parts[number] or self._makers[number]()

        parts = run_parallel(part, range(len(self._makers)), report)
        shares: list[list[tuple[int, int, int]]] = [
            [] for _ in spans(len(self._order), _SITES_PER_TASK)
        ]
        all_squares = np.zeros(len(self._order), np.float32)
        for number, (weights, squares, _) in enumerate(parts):
            all_squares[self._order[weights.sites]] += squares
            tasks, firsts = np.unique(weights.sites // _SITES_PER_TASK, return_index=True)
            for task, first, stop in zip(tasks, firsts, [*firsts[1:], len(squares)], strict=False):
                shares[task].append((number, int(first), int(stop)))
        return Kept([part.weights for part in parts], all_squares, shares)


@jit_in_place
def _add_rows(weights: Any, first: int, stop: int, noise: Any, order: Any, sums: Any) -> None:
    for row in range(first, stop):
        site = order[weights.sites[row]]
        entries = range(np.uint64(weights.starts[row]), np.uint64(weights.starts[row + 1]))
        if noise.shape[1] == 1:
            total = np.float32(0)
            for entry in entries:
                total += weights.values[entry] * noise[weights.columns[entry], 0]
            sums[site, 0] += total
            continue
        lanes = splat_wide(0)
        for entry in entries:
            values = load_wide(noise, weights.columns[entry] * WIDE)
            lanes = fma(broadcast_wide(weights.values, entry), values, lanes)
        store(sums, site * WIDE, load_wide(sums, site * WIDE) + lanes)
