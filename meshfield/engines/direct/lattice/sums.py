"""Σk·ξ by a lattice: share the noise among its nodes, convolve by FFT, and read the sites."""

from functools import cached_property

import numpy as np

from meshfield.engines.direct.lattice import splines
from meshfield.engines.direct.lattice.planning import Lattice
from meshfield.engines.direct.sums import core_sums
from meshfield.engines.sites import Sites
from meshfield.kernels.tails import SPLINE_ORDER, Tail
from meshfield.runtime.progress import report, step
from meshfield.runtime.spatial.point_tree import PointTree
from meshfield.runtime.threads import run_parallel, spans


class LatticeSums:
    """Sums at fixed sites; NaN at those outside the lattice. `density` is that of the noise."""

    def __init__(self, lattice: Lattice, sites: Sites, density: float) -> None:
        self._lattice, self._xyz, profile = lattice, sites.xyz, lattice.profile
        self._frame = np.append(lattice.corner, 1 / lattice.pitch)
        self._core = core_sums(profile, sites, density) if isinstance(profile, Tail) else None

    @cached_property
    def _gains(self) -> np.ndarray:
        """The kernel's spectrum, with the splines' blur undone."""
        from scipy import fft

        lattice, periods = self._lattice, self._lattice.periods
        x, y, z = np.ix_(*(np.arange(period // 2 + 1) ** 2 for period in periods))
        squares = x + y + z
        lags = np.sqrt(np.arange(squares.max() + 1)) * lattice.pitch
        values = np.where(lags < lattice.reach, lattice.profile(lags / lattice.bandwidth), 0.0)
        # The kernel is even along each axis, so one eighth of it tells all.
        gains = fft.dctn(values[squares], 1)
        for blur in np.ix_(*map(splines.blur, periods)):
            gains /= blur
        mirrored = (np.minimum(np.arange(size), size - np.arange(size)) for size in periods[:2])
        return np.asarray(gains.astype(np.float32)[np.ix_(*mirrored)])

    def _convolved(self, nodes: np.ndarray) -> np.ndarray:
        """Axis by axis, which spares the lines that hold only padding."""
        from scipy import fft

        (nx, ny, nz), (px, py, pz) = nodes.shape, self._lattice.periods
        spectrum = fft.fft(fft.fft(fft.rfft(nodes, pz), py, 1), px, 0)
        spectrum *= self._gains
        spectrum = fft.ifft(spectrum, axis=0, overwrite_x=True)[:nx]
        spectrum = fft.ifft(spectrum, axis=1, overwrite_x=True)[:, :ny]
        return np.ascontiguousarray(fft.irfft(spectrum, pz)[..., :nz])

    def _one_field(self, points: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
        nodes = np.zeros(self._lattice.counts, np.float32)
        splines.spread(points, values, self._frame, nodes, _weight_space())
        nodes = self._convolved(nodes)
        run_parallel(
            lambda s: splines.read(self._xyz[s], self._frame, nodes, out[s], _weight_space()),
            spans(len(out), 2**15),
        )

    def sums(self, tree: PointTree, noise: np.ndarray) -> np.ndarray:
        """Σk·ξ as ``(sites, width)``."""
        columns = np.ascontiguousarray(noise.T)
        rows = np.zeros((len(columns), len(self._xyz)), np.float32)
        used = np.flatnonzero(columns.any(axis=1))  # A wide pass is padded with zeros.
        with step(0, 2 if self._core else 1):
            run_parallel(lambda i: self._one_field(tree.points, columns[i], rows[i]), used, report)
        if self._core is None:
            return np.ascontiguousarray(rows.T)
        with step(1, 2):
            sums = self._core.sums(tree, noise)[0]
        sums += rows.T
        return sums


def _weight_space() -> np.ndarray:
    return np.empty(2 * SPLINE_ORDER, np.float32)
