"""How time and memory grow with vertices, bandwidth and threads."""

import argparse
import hashlib
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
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


def hash_in_threads(threads: int) -> None:
    """Work with no serial part, which shows what two cores can give here."""
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(hashlib.sha256, [bytes(2**24)] * 64))


def thread_rows(vertices: int) -> Iterator[list[str]]:
    """One and two threads take turns, so that a machine's changing speed meets both alike."""
    job = partial(mf.simulate, torus(vertices), mf.Bernstein(BANDWIDTH), 1)
    cases = [("this machine's best: hashing 1 GB", "", 12, hash_in_threads)]
    for engine in ("turning-bands", "direct"):
        cases += [(engine, n, r, partial(job, n, engine=engine)) for n, r in ((1, 16), (64, 3))]
    for name, count, rounds, run in cases:
        times = [[seconds(partial(run, threads=n)) for n in (1, 2)] for _ in range(rounds)]
        one, two = np.min(times, axis=0)
        yield [name, str(count), f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}×"]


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
