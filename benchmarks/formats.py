"""Time every reader and writer beside meshio's, and check that cost grows linearly.

    python benchmarks/formats.py                      500,000 vertices, binary formats and OBJ
    python benchmarks/formats.py --set text           the other text formats
    python benchmarks/formats.py --set solver         formats that are only read
    python benchmarks/formats.py --growth             50,000 against 500,000 vertices
    python benchmarks/formats.py --growth --vertices 5000000 --only ply,vtu,obj

Both libraries read the same file, written by meshio, and write the same triangles. Times are
CPU seconds. meshio writes without compression, as meshfield does.
"""

import argparse
import contextlib
import io
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import meshio
import numpy as np

import meshfield as mf

# Name: suffix, whether it is text, and meshio's options.
SETS: dict[str, dict[str, tuple[str, bool, dict]]] = {
    "main": {
        "ply": (".ply", False, {}),
        "stl": (".stl", False, {"binary": True}),
        "vtu": (".vtu", False, {"compression": None}),
        "vtu-zlib": (".vtu", False, {}),
        "vtk": (".vtk", False, {"file_format": "vtk42"}),
        "xdmf": (".xdmf", False, {"compression": None}),
        "obj": (".obj", True, {}),
    },
    "text": {
        "ply-text": (".ply", True, {"binary": False}),
        "stl-text": (".stl", True, {"binary": False}),
        "vtu-text": (".vtu", True, {"binary": False, "compression": None}),
        "vtk-text": (".vtk", True, {"file_format": "vtk42", "binary": False}),
    },
    "solver": {
        "off": (".off", True, {}),
        "gmsh-4.1": (".msh", False, {"file_format": "gmsh"}),
        "gmsh-2.2": (".msh", False, {"file_format": "gmsh22"}),
        "gmsh-2.2-text": (".msh", True, {"file_format": "gmsh22", "binary": False}),
        "medit": (".mesh", True, {}),
        "medit-binary": (".meshb", False, {}),
        "abaqus": (".inp", True, {}),
        "nastran": (".bdf", True, {}),
    },
}
CASES = {name: case for cases in SETS.values() for name, case in cases.items()}
UNPAIRED = {"vtp": ".vtp", "glb": ".glb", "npz": ".npz"}

MEASURE_ALONE = """
import sys, time, warnings, meshfield as mf
warnings.simplefilter("ignore")
def peak():
    status = open("/proc/self/status").read()
    return int(status.split("VmHWM:")[1].split()[0]) / 1e3
small, large, *target = sys.argv[1:]
for path in (small, large):
    before, start = peak(), time.process_time()
    surface = mf.read(path)
    middle = time.process_time()
    for name in target:
        mf.write(name, surface)
print(middle - start, time.process_time() - middle, peak() - before)
"""


def terrain(count: int) -> tuple[np.ndarray, np.ndarray]:
    """About `count` vertices whose coordinates need all their digits, and their triangles."""
    side = round(count**0.5)
    x, y = np.meshgrid(*[np.linspace(1, 9, side)] * 2)
    vertices = np.column_stack([x.ravel(), y.ravel(), 2 + np.sin(x * y).ravel()])
    first = np.arange(side * side, dtype=np.int32).reshape(side, side)[:-1, :-1].reshape(-1, 1)
    steps = np.array([0, 1, side + 1, 0, side + 1, side], np.int32)
    return vertices, (first + steps).reshape(-1, 3)


def seconds(work: Callable, *arguments: object) -> float:
    """CPU time: of one run if it is long, else the best of three."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < 0.7:
        start = time.process_time()
        with contextlib.redirect_stderr(io.StringIO()), contextlib.redirect_stdout(io.StringIO()):
            work(*arguments)
        times.append(time.process_time() - start)
    return min(times)


def write_with_meshio(path: Path, name: str, vertices: np.ndarray, faces: np.ndarray) -> None:
    """meshio's file for case `name`."""
    if name == "nastran":  # Its writer fails on numbers that overflow a field.
        vertices = vertices.round(8)
    meshio.write(path, meshio.Mesh(vertices, [("triangle", faces)]), **CASES[name][2])


def compare(names: list[str], count: int, folder: Path) -> None:
    """Print each format's times beside meshio's."""
    mesh = terrain(count)
    surface = mf.Surface(*mesh)
    print(f"{len(mesh[0]):,} vertices, {len(mesh[1]):,} triangles\n")
    print("| format | read, s | meshio | times faster | write, s | meshio | times faster |")
    print("|---|---|---|---|---|---|---|")
    for name in names:
        if name in UNPAIRED:
            path = folder / f"ours{UNPAIRED[name]}"
            writing = seconds(mf.write, path, surface)
            print(f"| {name} | {seconds(mf.read, path):.3f} | | | {writing:.3f} | | |")
            continue
        suffix, is_text, options = CASES[name]
        path = folder / f"theirs{suffix}"
        their_writing = seconds(write_with_meshio, path, name, *mesh)
        pairs = [(seconds(mf.read, path), seconds(meshio.read, path, _format_of(options)))]
        if name not in SETS["solver"] and name != "vtu-zlib":
            ours = folder / f"ours{suffix}"
            writing = seconds(lambda p, text: mf.write(p, surface, ascii=text), ours, is_text)
            pairs.append((writing, their_writing))
        cells = [f"{ours:.3f} | {theirs:.3f} | {theirs / ours:.1f}" for ours, theirs in pairs]
        print(f"| {name} | {' | '.join([*cells, '| |'][:2])} |", flush=True)


def _format_of(options: dict) -> str | None:
    return "gmsh" if options.get("file_format", "").startswith("gmsh") else None


def growth(names: list[str], count: int, folder: Path) -> None:
    """Print time and peak memory at `count` vertices, and their ratios to a tenth of that."""
    print(f"{count:,} vertices, and the ratio to {count // 10:,} (10 is linear)\n")
    print("| format | read, s | ratio | write, s | ratio | peak memory, MB | ratio |")
    print("|---|---|---|---|---|---|---|")
    for name in names:
        suffix, is_text, _ = CASES.get(name) or (UNPAIRED[name], False, {})
        paths = [folder / f"{size}{suffix}" for size in (100, count // 10, count)]
        for path in paths:
            if name in SETS["solver"] or name == "vtu-zlib":
                seconds(write_with_meshio, path, name, *terrain(int(path.stem)))
            else:
                mf.write(path, terrain(int(path.stem)), ascii=is_text)
        target = [] if name in SETS["solver"] else [folder / f"copy{suffix}"]
        command = [sys.executable, "-c", MEASURE_ALONE, paths[0]]
        small, large = (
            np.array(subprocess.check_output([*command, path, *target]).split(), float)
            for path in paths[1:]
        )
        cells = [
            f"{big:.3g} | {big / little:.1f}" for little, big in zip(small, large, strict=True)
        ]
        cells[1] = cells[1] if target else "|"
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--vertices", type=int, default=500_000)
    parser.add_argument("--set", choices=SETS, default="main")
    parser.add_argument("--only", help="Formats by name, with commas between.")
    parser.add_argument("--growth", action="store_true", help="Needs Linux.")
    options = parser.parse_args()
    names = [*SETS[options.set], *(UNPAIRED if options.set == "main" else ())]
    warnings.simplefilter("ignore")
    # Or meshio's text writers put "np.float64(...)" in the file.
    np.set_printoptions(legacy="1.25" if np.__version__ >= "2" else False)
    with tempfile.TemporaryDirectory() as folder:
        run = growth if options.growth else compare
        run(options.only.split(",") if options.only else names, options.vertices, Path(folder))


if __name__ == "__main__":
    main()
