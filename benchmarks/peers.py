"""The standard job beside GSTools, gstlearn's turning bands and an SPDE by sparse Cholesky.

The peers' covariance models differ from meshfield's. Each is given the same correlation length.
"""

import argparse
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version

import numpy as np
from measure import BANDWIDTH, print_table, rms, seconds, torus
from scipy import sparse

import meshfield as mf

KERNEL = mf.Bernstein(BANDWIDTH)
LENGTH = mf.correlation_length(KERNEL)
Mesh = tuple[np.ndarray, np.ndarray]


def gstools_field(mesh: Mesh, length: float = LENGTH) -> np.ndarray:
    import gstools

    if not gstools.config.USE_GSTOOLS_CORE:
        raise SystemExit("GSTools lacks its Rust core: pip install gstools_core")
    model = gstools.Gaussian(dim=3, len_scale=length, rescale=1)
    return gstools.SRF(model, mode_no=1000, seed=1)(mesh[0].T)


def gstlearn_field(mesh: Mesh) -> np.ndarray:
    import gstlearn

    gstlearn.defineDefaultSpace(gstlearn.ESpaceType.RN, 3)
    points = gstlearn.Db()
    for axis, name in enumerate("xyz"):
        points[name] = mesh[0][:, axis]
    points.setLocators(["x", "y", "z"], gstlearn.ELoc.X)
    # The cubic model falls to 1/e at 0.42 of its range.
    model = gstlearn.Model.createFromParam(gstlearn.ECov.CUBIC, range=LENGTH / 0.42)
    if gstlearn.simtub(None, points, model, None, nbsimu=1, seed=1, nbtuba=256):
        raise SystemExit("gstlearn's simtub failed")
    return points[points.getLastName()]


class Spde:
    """(κ²M + K)·z = M^½·ξ with linear elements and lumped mass: a Matérn of smoothness 1."""

    def __init__(self, mesh: Mesh) -> None:
        import cholespy

        vertices, faces = mesh
        corners = vertices[faces]
        edges = np.roll(corners, -1, axis=1) - np.roll(corners, 1, axis=1)
        areas = np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1) / 2
        local = np.einsum("tax,tbx->tab", edges, edges) / (4 * areas[:, None, None])
        entries = faces.repeat(3, axis=1).ravel(), np.tile(faces, 3).ravel()
        mass = np.bincount(faces.ravel(), areas.repeat(3) / 3)
        kappa = 1.658 / LENGTH  # r·K₁(r) is 1/e at r = 1.658.
        matrix = (
            sparse.coo_matrix((local.ravel(), entries)) + sparse.diags(kappa**2 * mass)
        ).tocsr()
        self._solver = cholespy.CholeskySolverD(
            len(mass), matrix.indptr, matrix.indices, matrix.data, cholespy.MatrixType.CSR
        )
        self._scale = np.sqrt(4 * np.pi * mass) * kappa
        self._generator = np.random.default_rng(1)

    def field(self) -> np.ndarray:
        field = np.empty_like(self._scale)
        self._solver.solve(self._scale * self._generator.standard_normal(len(field)), field)
        return field


def rows(mesh: Mesh) -> Iterator[list[str]]:
    def row(name: str, count: int, total: float, error: str = "") -> list[str]:
        each = total / count
        return [name, str(count), f"{total:.3g}", f"{each:.3g}", f"{peer / each:,.3g}×", error]

    def timed_peer(make_field: partial) -> float:
        fields = []
        elapsed = seconds(lambda: fields.append(make_field()))
        assert 0.85 < np.std(fields[0]) < 1.15, "the peer's field is not standardized"
        return elapsed

    peer = timed_peer(partial(gstools_field, mesh))
    yield row(f"GSTools {version('gstools')}, Rust core, 1,000 modes, Gaussian model", 1, peer)
    for count in (1, 64):
        exact = mf.simulate(mesh, KERNEL, 1, count, engine=mf.Direct())[:, ::101].copy()
        error = rms(mf.simulate(mesh, KERNEL, 1, count)[:, ::101] - exact)
        for name, engine in (("turning bands", mf.TurningBands()), ("direct", mf.Direct())):
            elapsed = seconds(partial(mf.simulate, mesh, KERNEL, 1, count, engine=engine), 3)
            shown = "exact" if name == "direct" else f"{error:.2%}"
            yield row(f"**meshfield, {name}**", count, elapsed, shown)
    elapsed = timed_peer(partial(gstlearn_field, mesh))
    yield row(f"gstlearn {version('gstlearn')}, 256 bands, cubic model", 1, elapsed)
    solvers = []
    factoring = seconds(lambda: solvers.append(Spde(mesh)))
    solving = min(timed_peer(partial(solvers[0].field)) for _ in range(3))
    for count in (1, 64):
        name = f"SPDE, cholespy {version('cholespy')}, Matérn 1"
        yield row(name, count, factoring + count * solving)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vertices", type=int, default=1_001_112)
    mesh = torus(parser.parse_args().vertices)
    header = ["", "fields", "seconds", "per field", "against GSTools", "band error"]
    print_table(header, rows(mesh))
    print(
        "\nThe peers' covariance models differ from meshfield's; the correlation length is equal."
    )


if __name__ == "__main__":
    main()
