"""Shorten a first run: while it compiles the placing of noise, a second process compiles the bands.

numba compiles one function at a time in a process. The two meet only in the cache, so the job
never depends on the second: it compiles for itself whatever it does not find there.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numba.core import event  # numba documents its event API under this name.

from meshfield.engines.bands.choices import BandChoices
from meshfield.engines.bands.component import BandComponent
from meshfield.engines.bands.sums import BandSums
from meshfield.engines.direct.evaluation import add_scaled, seeded_values
from meshfield.kernels.families import Bernstein
from meshfield.mesh.locations import Locations
from meshfield.mesh.metrics.metric import Metric
from meshfield.mesh.surface import Surface
from meshfield.noise.points import NoisePoints
from meshfield.runtime.compiled import start_without_blas
from meshfield.runtime.threads import thread_count
from meshfield.runtime.turns import CAN_TAKE_TURNS

# It takes our path, so that it finds this very package, and nothing in the working folder.
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; import gc; gc.disable(); "
    f"from {__name__} import rehearse; rehearse()"
)


def rehearse() -> None:
    """Sum bands on a tetrahedron, with given points and directions, so that nothing is planned."""
    start_without_blas()
    surface = Surface(np.eye(4, 3), [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]])
    points = surface.vertices[surface.triangles].mean(axis=1), np.arange(4, dtype=np.int32)
    noise = NoisePoints.of(lambda _: points, 4, 4, surface.area)
    values = seeded_values(0, 0, noise.strata, slice(0, 1), 1)(noise.held)
    add_scaled(values, np.ones(4, np.float32), np.empty((1, 4)), False)
    bands = BandComponent(Bernstein(2.0), 1.0, noise, Metric(surface), BandChoices(directions=8))
    sites = bands.sites(Locations.at_vertices(surface, np.arange(4)))
    BandSums(bands.planner.field_plan, sites).sums(noise.held.tree, values)


class _Starter(event.Listener):
    def __init__(self, has_spare_core: bool) -> None:
        self._may_start = has_spare_core and CAN_TAKE_TURNS
        self.process: subprocess.Popen[bytes] | None = None

    def on_start(self, compilation: Any) -> None:
        function = compilation.data["dispatcher"]
        is_placing = function.__module__.startswith("meshfield.noise.placing.")
        if self._may_start and is_placing and function.stats.cache_path:
            self._may_start, nowhere = False, subprocess.DEVNULL
            with suppress(OSError):
                self.process = subprocess.Popen(
                    [sys.executable, "-c", _PROGRAM, *sys.path],
                    stdin=nowhere,
                    stdout=nowhere,
                    stderr=nowhere,
                )

    def on_end(self, compilation: Any) -> None:
        pass


@contextmanager
def second_compiler(threads: int | None) -> Iterator[None]:
    """Run `rehearse` beside the block, if that is a first run and may use a second thread."""
    starter = _Starter((threads or thread_count()) > 1)
    try:
        with event.install_listener("numba:compile", starter):
            yield
    finally:
        if starter.process:
            starter.process.kill()
            starter.process.wait()
