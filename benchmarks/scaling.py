"""How time and memory grow with vertices, bandwidth and threads. Each job has its own process."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measure import BANDWIDTH, in_child, print_table, seconds, torus

import meshfield as mf


def one_job(file: str, engine: str, bandwidth: str, threads: str) -> None:
    with np.load(file) as arrays:
        mesh = arrays["vertices"], arrays["faces"]
    kernel = mf.Bernstein(float(bandwidth))
    print(seconds(lambda: mf.simulate(mesh, kernel, 1, engine=engine, threads=int(threads)), 4))


def rows(folder: Path, vertices: int) -> Iterator[list[str]]:
    for factor in (1, 10):
        xyz, faces = torus(factor * vertices)
        np.savez(folder / f"{factor}.npz", vertices=xyz, faces=faces)
    jobs = {
        "the standard job, two threads": (1, BANDWIDTH, 2),
        "one thread": (1, BANDWIDTH, 1),
        "half the bandwidth": (1, BANDWIDTH / 2, 2),
        "ten times the vertices": (10, BANDWIDTH, 2),
    }
    standard: dict[str, float] = {}
    for name, (factor, bandwidth, threads) in jobs.items():
        row = [name]
        for engine in ("turning-bands", "direct"):
            job = [folder / f"{factor}.npz", engine, bandwidth, threads]
            _, peak, printed = in_child([__file__, "--job", *job])
            elapsed = float(printed)
            row += [f"{elapsed:.2f}", f"{elapsed / standard.setdefault(engine, elapsed):.2f}×"]
            row.append(f"{peak:.2f}")
        yield row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vertices", type=int, default=1_001_112)
    parser.add_argument("--job", nargs=4, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.job:
        return one_job(*options.job)
    header = ["", "bands, s", "ratio", "GB", "direct, s", "ratio", "GB"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, rows(Path(folder), options.vertices))


if __name__ == "__main__":
    main()
