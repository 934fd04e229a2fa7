"""Whole commands, from the start of Python to the last file, beside a bare import of numba."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

from measure import BANDWIDTH, in_child, print_table, torus

import meshfield as mf

SAMPLE = Path(__file__).parents[1] / "sample_meshes" / "torus.ply"


def rows(folder: Path, with_paper_torus: bool) -> Iterator[list[str]]:
    mf.write(folder / "large.ply", torus())
    simulate = ["-m", "meshfield", "simulate", "--seed", 1, "--quiet", "-o", folder / "out.vtu"]
    large = [*simulate, folder / "large.ply", "-b", BANDWIDTH]
    ensemble = [*large[:6], "-o", folder / "out.npy", *large[8:], "-n"]
    commands = {
        '`python -c "import numba"`': (["-c", "import numba"], 5),
        "`meshfield --help`": (["-m", "meshfield", "--help"], 5),
        "a sample mesh, first run (compiles)": ([*simulate, SAMPLE], 1),
        "a sample mesh": ([*simulate, SAMPLE], 3),
        "the same with `--preview`": ([*simulate, SAMPLE, "--preview", folder / "out.png"], 3),
        "the standard job, binary PLY to binary VTU": (large, 3),
        "64 realizations of it to `.npy`": ([*ensemble, 64], 2),
        "256 realizations of it to `.npy`": ([*ensemble, 256], 1),
    }
    if with_paper_torus:
        paper = "--kernel exponential -b 0.1 --points 67108864 --directions 1024 --tiles none"
        name = "the paper's torus: 67,108,864 points, 1,024 directions, on 1,001,112 vertices"
        commands[name] = ([*simulate, folder / "large.ply", *paper.split()], 1)
    bare = None
    for name, (arguments, repeats) in commands.items():
        runs = [in_child(arguments, NUMBA_CACHE_DIR=str(folder / "cache")) for _ in range(repeats)]
        elapsed, peak, _ = min(runs)
        bare = bare or elapsed
        yield [name, f"{elapsed:.2f}", f"{elapsed / bare:.1f}×", f"{peak:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paper-torus", action="store_true", help="add the full-size paper figure")
    with_paper_torus = parser.parse_args().paper_torus
    with tempfile.TemporaryDirectory() as folder:
        print_table(["", "seconds", "ratio", "GB"], rows(Path(folder), with_paper_torus))


if __name__ == "__main__":
    main()
