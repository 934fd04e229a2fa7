"""The Sampler seam: what every kind of field can do, given its standardized values."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from meshfield.engines.sites import WIDE
from meshfield.errors import warn
from meshfield.field.marginals.marginal import Marginal
from meshfield.field.marginals.moments import output_covariance
from meshfield.field.targets import Places, Target, Targets
from meshfield.mesh.domain import Domain
from meshfield.mesh.locations import Locations
from meshfield.mesh.mesh import Metadata
from meshfield.mesh.surface import Surface
from meshfield.mesh.typed import FloatArray
from meshfield.options.seeds import draw_seed
from meshfield.runtime.checks import checked_count
from meshfield.runtime.forecast import Cost, announce
from meshfield.runtime.memory import memory_limit, require_memory
from meshfield.runtime.progress import Progress, part_of, stage, step
from meshfield.runtime.threads import Spans, run_parallel, spans, use_threads

if TYPE_CHECKING:
    from distributed import Client

_ENTRIES_AT_ONCE = 2**24


@dataclass(eq=False, repr=False)
class Sampler(ABC):
    """Realizations of a field: in batches, at any places, here or on a cluster.

    A kind of field supplies `_standardized`, `_covariance` and `_report`.
    """

    _targets: Targets
    marginal: Marginal
    progress: Progress | None
    threads: int | None
    _counted = "realizations"
    _many_cure = "Fewer realizations take less."

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: value for name, value in self.__dict__.items() if name != "surface"}
        return kept | {"progress": None, "threads": None}

    @abstractmethod
    def _standardized(self, target: Target, seed: int | str, first: int, count: int) -> np.ndarray:
        """``(count, locations)`` Gaussian values, before the marginal."""

    @abstractmethod
    def _covariance(self, few: Locations, many: Locations) -> np.ndarray:
        """The covariance of those values."""

    @abstractmethod
    def _report(self, target: Target, seed: int) -> dict[str, Any]:
        """What `report` returns."""

    def _cost(self, target: Target, count: int) -> Cost:
        """About what `count` realizations will take, found before any long work."""
        return Cost()

    def _prepare(self, target: Target) -> float:
        """Do the set-up for `target`, and return the bytes that one realization needs."""
        return 24.0 * len(target.locations)

    def _most_at_once(self, target: Target) -> int:
        """How many realizations one batch can make in little more memory than their values take."""
        return 1

    def _centre(self, target: Target) -> Any:
        """The mean of the Gaussian values."""
        return 0.0

    def _moments(self, locations: Locations) -> tuple[Any, Any]:
        """The mean and standard deviation of the Gaussian values."""
        return 0.0, 1.0

    @cached_property
    def surface(self) -> Surface:
        """A copy of the mesh. Changing it does not change the field."""
        return self._targets.domain.surface.snapshot()

    @property
    def domain(self) -> Domain:
        """Where the field lives, with the area or volume that each value stands for."""
        return self._targets.domain

    @contextmanager
    def _working(self, name: str) -> Iterator[None]:
        with use_threads(self.threads), stage(self.progress, name):
            yield

    def target(self, at: Places = None) -> Target:
        # Where the field is found for `at`, and how it is averaged over cells.
        with use_threads(self.threads):
            return self._targets(at)

    def locations(self, at: Places = None) -> Locations:
        return self.target(at).locations

    def finish(self, standardized: np.ndarray, at: Places = None) -> np.ndarray:
        # Output values from (k, locations) standardized ones, which may be overwritten.
        target = self.target(at)
        if not target.kept.get("warned"):
            self._warn(target, np.isnan(standardized[0]))
            target.kept["warned"] = True
        return target.averaged(self.marginal.forward(standardized, target.locations))

    def _warn(self, target: Target, missing: np.ndarray) -> None:
        if missing.any():
            kind = "vertices" if target.mesh and self._targets.on == "vertices" else "locations"
            numbers = target.locations.vertex
            first = missing.argmax() if numbers is None else numbers[missing.argmax()]
            advice = (
                f"The first is number {first}. If they are unused, as inside a volume mesh, "
                "'meshfield convert --drop-unused' removes them."
            )
            if target.mesh is None:
                advice = f"The first is number {first}. Move them closer, or raise the bandwidth."
            elif kind == "vertices" and target.mesh.mesh.source.deck:
                advice = "In a deck that is usual for reference nodes, beams and inner nodes."
            warn(
                f"{missing.sum():,} of {len(missing):,} {kind} have no surface within the kernel's "
                f"reach, and get NaN. {advice}"
            )

    def sample(
        self,
        seed: int | None = None,
        realizations: int | None = None,
        first: int = 0,
        at: Places = None,
        client: "Client | None" = None,
    ) -> FloatArray:
        """One realization, or several. Number k of a seed is the same however it is asked for.

        Parameters
        ----------
        seed : int, optional
            Picks the ensemble. Without it, a new one is drawn.
        realizations : int, optional
            How many.
        first : int
            The number of the first.
        at : (n, 3) array or mesh, optional
            Other places, which get the same field.
        client : distributed.Client, optional
            A Dask cluster to compute on.

        Returns
        -------
        array of shape (n,), or (realizations, n) if `realizations` is given

        Examples
        --------
        >>> import meshfield as mf
        >>> square = [[0, 0, 0], [9, 0, 0], [9, 9, 0], [0, 9, 0]], [[0, 1, 2, 3]]
        >>> sim = mf.Simulator(square, mf.Bernstein(30.0), engine="direct")
        >>> sim.sample(seed=1, realizations=3, at=[[4, 4, 0]]).shape
        (3, 1)
        """
        seed, first, count = checked_numbers(seed, first, realizations)
        target = self.target(at)
        require_memory(
            8 * (count * len(target) + (WIDE if count > 2 else 8) * len(target.locations)),
            f"Keeping {count:,} {self._counted} of {len(target):,} values",
            f"Lower the {self._counted}, or take them in batches or one file each.",
        )
        values: FloatArray = np.empty((count, len(target)))
        if client is not None:
            for start, batch in self.batches(seed, count, first, target, client):
                values[start - first : start - first + len(batch)] = batch
        else:
            runs = self._runs(target, count)
            if count <= self._most_at_once(target):
                runs = Spans(count, count)
            with self._working("Simulating"):
                for run in runs:
                    with step(run.start, count, run.stop - run.start):
                        if len(runs) > 1:
                            _copy(self._batch(target, seed, first, run), values[run])
                        else:
                            values = self._batch(target, seed, first, run)
        return values[0] if realizations is None else values

    def batches(
        self,
        seed: int,
        realizations: int,
        first: int = 0,
        at: Places = None,
        client: "Client | None" = None,
    ) -> Iterator[tuple[int, FloatArray]]:
        """Many realizations, in memory that does not grow with their number.

        Parameters
        ----------
        seed, realizations, first, at, client
            As for `sample`.

        Returns
        -------
        iterator of (int, array of shape (k, n))
            The number of each batch's first realization, and the batch.

        Examples
        --------
        >>> import meshfield as mf
        >>> square = [[0, 0, 0], [9, 0, 0], [9, 9, 0], [0, 9, 0]], [[0, 1, 2, 3]]
        >>> sim = mf.Simulator(square, mf.Bernstein(30.0), engine="direct")
        >>> [(first, len(batch)) for first, batch in sim.batches(seed=1, realizations=40)]
        [(0, 32), (32, 8)]
        """
        seed, first, count = checked_numbers(seed, first, realizations)
        target = self.target(at)
        if client is not None:
            from meshfield.field.cluster import OnCluster

            places = None if target.mesh is self._targets.surface else target
            yield from OnCluster(client, self).batches(seed, count, first, places)
            return
        for run in self._runs(target, count):
            with use_threads(self.threads), stage(part_of(self.progress, run, count), "Simulating"):
                batch = self._batch(target, seed, first, run)
            yield first + run.start, batch

    def _runs(self, target: Target, count: int) -> Spans:
        with use_threads(self.threads):
            cost = self._cost(target, count)
            announce(replace(cost, cure=self._many_cure) if count > 999 else cost)
        return Spans(count, WIDE if WIDE * self._prepare(target) < memory_limit() / 2 else 1)

    def _batch(self, target: Target, seed: int, first: int, run: slice) -> FloatArray:
        values = self._standardized(target, seed, first + run.start, run.stop - run.start)
        return self.finish(values, target)

    def covariance(self, a: Places, b: Places = None) -> FloatArray:
        """The covariance of the output, exact for this model.

        Parameters
        ----------
        a, b : (n, 3) array or mesh
            Two sets of places. By default `b` is `a`.

        Returns
        -------
        array of shape (len(a), len(b))
            In the output's units squared. A place with no surface in reach gets NaN.

        Examples
        --------
        >>> import meshfield as mf
        >>> square = [[0, 0, 0], [9, 0, 0], [9, 9, 0], [0, 9, 0]], [[0, 1, 2, 3]]
        >>> sim = mf.Simulator(square, mf.Bernstein(30.0), engine="direct")
        >>> sim.covariance([[4, 4, 0]]).round(3).tolist()
        [[1.0]]
        """
        rows = self.target(a)
        columns = rows if b is None else self.target(b)
        few, many = sorted((rows, columns), key=lambda target: len(target.locations))
        count, width, averages = len(few.locations), len(many.locations), few.cell_weights
        # Cells are averaged over many points, whose whole matrix is not needed at once.
        size = max(count, 1) if averages is None else _ENTRIES_AT_ONCE // width + 1
        require_matrix(max(min(size, count), len(few)), width if averages is None else len(many))
        between = np.zeros((few.found, len(many)))
        with self._working("Covariance"):
            for run in spans(count, size):
                places = few.locations.subset(run), many.locations
                with step(run.start, count, run.stop - run.start):
                    part = self._covariance(*places)
                    part = output_covariance(self.marginal, *places, part, self._moments)
                part = many.averaged(part)
                between += part if averages is None else averages[:, run] @ part
        between = few.spread(between.T).T
        return np.ascontiguousarray(between if few is rows else between.T)

    def report(self, seed: int, at: Places = None) -> Metadata:
        """How the field is made, and the engine's error in one realization.

        Parameters
        ----------
        seed, at
            As for `sample`.

        Returns
        -------
        dict
            What the command's summary shows. Errors are measured at a few hundred places.

        Examples
        --------
        >>> import meshfield as mf
        >>> square = [[0, 0, 0], [9, 0, 0], [9, 9, 0], [0, 9, 0]], [[0, 1, 2, 3]]
        >>> sim = mf.Simulator(square, mf.Bernstein(30.0), engine="direct")
        >>> sim.report(seed=1)["engine"]
        'direct'
        """
        return self._report(self.target(at), checked_numbers(seed)[0])


def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """On threads, since touching fresh memory is a good part of a large ensemble's time."""
    columns = spans(source.shape[1], 2**16)
    run_parallel(lambda span: np.copyto(target[:, span], source[:, span]), columns)


def checked_numbers(
    seed: int | None, first: int = 0, count: int | None = None
) -> tuple[int, int, int]:
    """The seed, drawn if need be; the first realization; and their number."""
    return (
        checked_count(draw_seed() if seed is None else seed, "The seed", 0),
        checked_count(first, "The first realization", 0),
        checked_count(1 if count is None else count, "The number of realizations", 1),
    )


def require_matrix(rows: int, columns: int) -> None:
    what = f"The covariance of {rows:,} by {columns:,} places"
    require_memory(24 * rows * columns, what, "Ask for fewer places at a time.")
