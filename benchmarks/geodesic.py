"""Time geodesic fields beside Euclidean ones, and check that cost grows linearly.

    python benchmarks/geodesic.py                     100,000 vertices
    python benchmarks/geodesic.py --vertices 10000    a quick look
    python benchmarks/geodesic.py --accuracy [MESH]   against exact paths; needs pygeodesic

In the first table, every surface has one kernel area (π·bandwidth²) for each 167 vertices: 600 at
100,000. "First" is the wall time of a new Simulator and its first realization. "Later" is one more
realization once all weights are kept, and "in 32" one of 32 made together. The peer is the direct
engine with Euclidean distance.

The second table has one field at the default bandwidth, each in a process of its own, on a quarter
of the vertices and on two and a half times as many. The memory includes Python and the mesh.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import trimesh
from measure import in_child, print_table, seconds

import meshfield as mf
from meshfield.mesh.geodesic import GeodesicDistances
from meshfield.mesh.joined import JoinedSurface
from meshfield.mesh.locations import Locations

VERTICES_PER_KERNEL = 100_000 / 600


def torus(count: int, roughness: float = 0.0) -> mf.Surface:
    """A torus whose vertices are moved at random by `roughness` edge lengths."""
    across = round((count / 2) ** 0.5)
    mesh = trimesh.creation.torus(2, 1, 2 * across, across)
    jitter = np.random.default_rng(0).normal(size=mesh.vertices.shape)
    return mf.Surface(mesh.vertices + jitter * roughness * 2 * np.pi / across, mesh.faces)


def roll(count: int) -> mf.Surface:
    """A sheet rolled three times, its turns far closer than the bandwidth."""
    rows = round((count / 4) ** 0.5)
    angle, y = np.meshgrid(np.linspace(0, 6 * np.pi, 4 * rows), np.linspace(0, 5, rows))
    radius = 1 + 0.005 * angle
    xyz = np.stack([radius * np.cos(angle), y, radius * np.sin(angle)], axis=-1)
    corner = np.arange(4 * rows * rows).reshape(rows, -1)[:-1, :-1].reshape(-1, 1)
    return mf.Surface(xyz.reshape(-1, 3), corner + [0, 1, 4 * rows + 1, 4 * rows])


def measure(surface: mf.Surface, distance: str) -> tuple[float, float, float]:
    """Seconds for the first realization, for a later one, and for one in 32."""
    kernel_area = surface.area * VERTICES_PER_KERNEL / len(surface.vertices)
    kernel = mf.Bernstein((kernel_area / np.pi) ** 0.5)
    start = time.perf_counter()
    sim = mf.Simulator(surface, kernel, engine=mf.Direct(), distance=distance)
    sim.sample(seed=1)
    first = time.perf_counter() - start
    return first, seconds(lambda: sim.sample(2), 3), seconds(lambda: sim.sample(3, 32), 2) / 32


def one_field(count: int, roughness: float) -> None:
    """Print the wall and CPU seconds of one field at the default bandwidth."""
    surface = torus(count, roughness)
    wall, cpu = time.perf_counter(), time.process_time()
    mf.simulate(surface, mf.Bernstein("10%"), seed=1, engine=mf.Direct(), distance="geodesic")
    print(len(surface.vertices), time.perf_counter() - wall, time.process_time() - cpu)


def default_bandwidth(count: int, roughness: float) -> list[str]:
    """A row of the second table."""
    _, peak, printed = in_child([Path(__file__), "--one-field", count, roughness])
    size, wall, cpu = map(float, printed.split())
    name = "rough torus" if roughness else "torus"
    return [name, f"{size:,.0f}", f"{wall:.1f}", f"{cpu:.1f}", f"{peak:.2f}"]


def accuracy(name: str, mesh: mf.Surface, kernel_areas: float) -> None:
    """Print the error from 20 cell centres to all vertices in reach. The mesh must be manifold."""
    from pygeodesic.geodesic import PyGeodesicAlgorithmExact

    surface = mf.Surface(mesh.vertices, JoinedSurface(mesh).triangles).without_unused_vertices()
    reach, new = (surface.area / kernel_areas / np.pi) ** 0.5, len(surface.vertices)
    errors = []
    for cell in np.random.default_rng(0).choice(surface.cell_count, 20):
        centre, (a, b, c) = surface.cell_centres[[cell]], surface.triangles[cell]
        faces = [*np.delete(surface.triangles, cell, 0), [a, b, new], [b, c, new], [c, a, new]]
        oracle = PyGeodesicAlgorithmExact(np.vstack([surface.vertices, centre]), np.int32(faces))
        exact = oracle.geodesicDistances(np.array([new]), None)[0][:-1]
        distances = GeodesicDistances(surface, centre, np.array([cell]))
        found = distances.nearest(Locations.at_vertices(surface), 1.05 * reach)
        errors.append((found[exact < reach] - exact[exact < reach]) / reach)
    error = np.abs(np.concatenate(errors))
    print(f"| {name} | {np.mean(error**2) ** 0.5:.2%} | {error.max():.2%} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--vertices", type=int, default=100_000)
    parser.add_argument("--accuracy", nargs="*", metavar="MESH")
    parser.add_argument("--one-field", nargs=2, type=float, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mf.MeshfieldWarning)
    if arguments.one_field:
        one_field(*arguments.one_field)
        return
    if arguments.accuracy is not None:
        print("| surface | RMS error, of the reach | worst |\n|---|---|---|")
        accuracy("torus, small reach", torus(20_000), 100)
        accuracy("torus, wide reach", torus(6000), 10)
        accuracy("rough torus", torus(6000, roughness=0.15), 10)
        for path in arguments.accuracy:
            accuracy(path, mf.read(path), 4)
        return
    count = arguments.vertices
    for distance in ("euclidean", "geodesic"):
        measure(torus(2000), distance)  # Compiles.

    print("| surface | vertices | first, s | µs a vertex | later, ms | in 32, ms |", end="")
    print(" against Euclidean: first, later, in 32 |\n|---|---|---|---|---|---|---|")
    for name, surface in (
        ("torus", torus(count // 4)),
        ("torus", torus(count)),
        ("torus", torus(count * 4)),
        ("rolled sheet", roll(count)),
        ("rough torus", torus(count, roughness=0.05)),
    ):
        ours, peer = measure(surface, "geodesic"), measure(surface, "euclidean")
        size = len(surface.vertices)
        ratios = ", ".join(f"{a / b:.1f}×" for a, b in zip(ours, peer, strict=True))
        print(
            f"| {name} | {size:,} | {ours[0]:.2f} | {ours[0] / size * 1e6:.0f} "
            f"| {ours[1] * 1e3:.1f} | {ours[2] * 1e3:.1f} | {ratios} |",
            flush=True,
        )
    sizes = count // 4, count * 5 // 2
    print_table(
        ["surface", "vertices", "wall, s", "CPU, s", "peak memory, GB"],
        (default_bandwidth(size, roughness) for roughness in (0.0, 0.05) for size in sizes),
    )


if __name__ == "__main__":
    main()
