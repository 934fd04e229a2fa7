"""How time and memory grow with vertices, bandwidth and threads."""

import argparse
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from measure import BANDWIDTH, in_child, print_table, seconds, torus

import meshfield as mf


def one_job(file: str, engine: str, bandwidth: str) -> None:
    with np.load(file) as arrays:
        mesh = arrays["vertices"], arrays["faces"]
    kernel = mf.Bernstein(float(bandwidth))
    print(seconds(lambda: mf.simulate(mesh, kernel, 1, engine=engine, threads=2), 5))


def rows(folder: Path, vertices: int) -> Iterator[list[str]]:
    for factor in (1, 10):
        xyz, faces = torus(factor * vertices)
        np.savez(folder / f"{factor}.npz", vertices=xyz, faces=faces)
    jobs = {
        "the standard job": (1, BANDWIDTH),
        "half the bandwidth": (1, BANDWIDTH / 2),
        "ten times the vertices": (10, BANDWIDTH),
    }
    standard: dict[str, float] = {}
    for name, (factor, bandwidth) in jobs.items():
        row = [name]
        for engine in ("turning-bands", "direct"):
            job = [folder / f"{factor}.npz", engine, bandwidth]
            _, peak, printed = in_child([__file__, "--job", *job])
            elapsed = float(printed)
            row += [f"{elapsed:.2f}", f"{elapsed / standard.setdefault(engine, elapsed):.2f}×"]
            row.append(f"{peak:.2f}")
        yield row


def thread_rows(vertices: int) -> Iterator[list[str]]:
    """One and two threads take turns, so that a machine's changing speed meets both alike."""
    job = partial(mf.simulate, torus(vertices), mf.Bernstein(BANDWIDTH), 1)
    for engine in ("turning-bands", "direct"):
        for count, rounds in ((1, 12), (64, 3)):
            runs = [partial(job, count, engine=engine, threads=threads) for threads in (1, 2)]
            one, two = np.min([[seconds(run) for run in runs] for _ in range(rounds)], axis=0)
            yield [engine, str(count), f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}×"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vertices", type=int, default=1_001_112)
    parser.add_argument("--job", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.job:
        return one_job(*options.job)
    header = ["", "bands, s", "ratio", "GB", "direct, s", "ratio", "GB"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, rows(Path(folder), options.vertices))
    header = ["engine", "fields", "one thread, s", "two threads, s", "gain"]
    print_table(header, thread_rows(options.vertices))


if __name__ == "__main__":
    main()
