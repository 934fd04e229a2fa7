"""Both of the paper's engines beside GSTools: three kernels at three sizes, and the standard job.

It takes about seven minutes, and redraws docs/images/speed-map.png.
"""

import argparse
import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import measure
import numpy as np
from measure import BANDWIDTH, machine, print_table, rms, seconds, torus
from peers import gstools_field

import meshfield as mf
from meshfield.runtime.threads import use_threads

KERNELS = {"Bernstein": mf.Bernstein, "Gaussian": mf.Gaussian, "exponential": mf.Exponential}
ENGINES = {"turning bands": mf.TurningBands(), "direct": mf.Direct()}
SHARES = (0.01, 0.05, 0.2)
DIAGONAL = math.sqrt(6**2 + 6**2 + 2**2)
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "speed-map.png"


def least_in_rounds(jobs: Sequence[Callable[[], object]], rounds: int) -> np.ndarray:
    """Each job's least time. They take turns, so that a slow spell of the machine falls on all."""
    # Twice in a row, since a job is slower if the one before it gave its memory back.
    return np.min([[seconds(job, 2) for job in jobs] for _ in range(rounds)], axis=0)


def measure_map(vertices: int, rounds: int) -> tuple[np.ndarray, np.ndarray]:
    """GSTools' seconds for each size, and ours as ``(engines, kernels, sizes)``."""
    mesh, lengths = torus(vertices), [share * DIAGONAL for share in SHARES]
    kernels = [kind(correlation_length=each) for kind in KERNELS.values() for each in lengths]
    bands, direct = (
        [partial(mf.simulate, mesh, kernel, 1, engine=engine) for kernel in kernels]
        for engine in ENGINES.values()
    )
    errors = [rms(by_bands() - exact()) for by_bands, exact in zip(bands, direct, strict=True)]
    peers = [partial(gstools_field, mesh, length) for length in lengths]
    peer, times = np.split(least_in_rounds(peers + bands + direct, rounds), [len(peers)])
    print(f"\n{len(mesh[0]):,} vertices. GSTools takes {peer.round(2)} s.")
    print(f"The bands are {min(errors):.2%} to {max(errors):.2%} off the direct sum.")
    return peer, times.reshape(len(ENGINES), len(KERNELS), len(SHARES))


def print_map(peer: np.ndarray, times: np.ndarray) -> None:
    for engine, table in zip(ENGINES, times, strict=True):
        cells = (map("{:.2f} s ({:.1f}×)".format, row, peer / row) for row in table)
        rows = ([name, *row] for name, row in zip(KERNELS, cells, strict=True))
        print_table([engine, *(f"{share:.0%}" for share in SHARES)], rows)
        gains = (peer / table).ravel()
        mean = geometric_mean(gains.tolist())
        print(
            f"\nFrom {gains.min():.1f}× to {gains.max():.1f}×; the geometric mean is {mean:.1f}×."
        )


def draw_map(peer: np.ndarray, times: np.ndarray, path: Path) -> None:
    from matplotlib.colors import LogNorm
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.2), layout="constrained")
    unit = "s" if measure.clock is time.perf_counter else "CPU seconds on one thread"
    figure.suptitle(
        f"Times faster than GSTools, which takes {peer.min():.1f} to {peer.max():.1f} {unit}"
    )
    for ax, engine, table in zip(figure.subplots(1, 2, sharey=True), ENGINES, times, strict=True):
        gains = peer / table
        ax.imshow(gains, cmap="Blues", norm=LogNorm(1, 60), aspect="auto")
        for (row, column), gain in np.ndenumerate(gains):
            text = f"{gain:.{int(gain < 9.95)}f}×\n{table[row, column]:.2f} s"
            colour = "white" if gain > 11 else "black"
            ax.text(column, row, text, ha="center", va="center", color=colour)
        ax.set_xticks(range(len(SHARES)), [f"{share:.0%}" for share in SHARES])
        ax.set_yticks(range(len(KERNELS)), list(KERNELS))
        ax.set_title(f"{engine}: geometric mean {geometric_mean(gains.ravel().tolist()):.1f}×")
        ax.set_xlabel("correlation length, as a share of the diagonal")
    figure.savefig(path, dpi=110)


def standard_job(vertices: int, rounds: int) -> Iterator[list[str]]:
    mesh, rows = torus(vertices), [(name, count) for count in (1, 64) for name in ENGINES]
    simulate = partial(mf.simulate, mesh, mf.Bernstein(BANDWIDTH), 1)
    jobs = [
        partial(simulate, count, engine=ENGINES[name], threads=threads)
        for name, count in rows
        for threads in (None, 1)
    ]
    peer, *times = least_in_rounds([partial(gstools_field, mesh), *jobs], rounds)
    yield ["GSTools", "1", f"{peer:.1f}", "1×", ""]
    for (name, count), elapsed, alone in zip(rows, times[::2], times[1::2], strict=True):
        by_threads = f"{alone / elapsed:.2f}×" if measure.clock is time.perf_counter else ""
        yield [name, str(count), f"{elapsed:.2f}", f"{count * peer / elapsed:,.0f}×", by_threads]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vertices", type=int, default=1_001_112, help="The map has a quarter.")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--picture", type=Path, default=PICTURE)
    parser.add_argument("--cpu", action="store_true", help="CPU seconds, for a busy machine.")
    options = parser.parse_args()
    if options.cpu:
        os.environ["RAYON_NUM_THREADS"] = "1"
        measure.clock = time.process_time
    with use_threads(1 if options.cpu else None):
        run(options)


def run(options: argparse.Namespace) -> None:
    print(machine())
    for engine in ENGINES.values():  # The map compiles the rest when it measures its errors.
        mf.simulate(torus(1000), mf.Bernstein(1.0), 1, 33, engine=engine)
    peer, times = measure_map(options.vertices // 4, options.repeats)
    print_map(peer, times)
    draw_map(peer, times, options.picture)
    header = ["the standard job", "fields", "seconds", "against GSTools", "against one thread"]
    print_table(header, standard_job(options.vertices, options.repeats))


if __name__ == "__main__":
    main()
