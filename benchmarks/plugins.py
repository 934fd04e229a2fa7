"""How long a new seed takes in ParaView and Blender, beside the Python API and a fresh command.

    python benchmarks/plugins.py [VERTICES]

The mesh is a torus of quads with bandwidth 0.2 unless a row says otherwise. A host's time runs from
setting the seed until the array is in its mesh, and leaves out drawing. A host's first row includes
starting the engine in its first run. The hosts run this same file, with other arguments.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

BANDWIDTH, SEEDS, TARGET_SECONDS = 0.2, 6, 0.5
PROJECT = Path(__file__).resolve().parents[1]


def torus(vertex_count):
    across = round((vertex_count / 2) ** 0.5)
    i, j = (index.ravel() for index in np.indices((2 * across, across)))
    u, v = np.pi * i / across, 2 * np.pi * j / across
    ring = 2 + np.cos(v)
    steps = ((0, 0), (1, 0), (1, 1), (0, 1))
    faces = [(i + a) % (2 * across) * across + (j + b) % across for a, b in steps]
    return np.column_stack([ring * np.cos(u), ring * np.sin(u), np.sin(v)]), np.column_stack(faces)


def timed(run, seeds=SEEDS):
    """Seconds for the first seed, and the median of the later ones."""
    seconds = []
    for seed in range(1, seeds + 1):
        start = time.perf_counter()
        run(seed)
        seconds.append(time.perf_counter() - start)
    return seconds[0], statistics.median(seconds[1:])


def in_paraview(folder):
    import inspect

    from paraview import simple

    inspect.getargspec = inspect.getfullargspec
    simple.LoadPlugin(str(folder / "meshfield_paraview.py"), ns=vars(simple))
    mesh = simple.OpenDataFile(str(folder / "torus.vtu"))
    mesh.UpdatePipeline()
    field = simple.MeshfieldRandomField(Input=mesh, Bandwidth=BANDWIDTH)

    def run(seed):
        field.Seed = seed
        field.UpdatePipeline()
        assert field.PointData["field"].GetRange()[1] > 1

    version = simple.GetParaViewVersion()
    name = f"ParaView {version.major}.{version.minor}"
    rows = {name: timed(run)}
    field.Bandwidth = 0
    return rows | {f"{name}, default bandwidth": timed(run)}


def in_blender(folder):
    import bpy

    shutil.unpack_archive(folder / "meshfield_blender.zip", folder)
    sys.path.append(str(folder))
    add_on = __import__("meshfield_blender")
    add_on.register()
    saved, mesh = np.load(folder / "torus.npz"), bpy.data.meshes.new("torus")
    mesh.from_pydata(saved["vertices"].tolist(), [], saved["faces"].tolist())
    bpy.context.object.data = mesh

    def times(**options):
        options = {"bandwidth": BANDWIDTH, **options}
        return timed(lambda seed: bpy.ops.meshfield.simulate(seed=seed, **options))

    name = "Blender {}.{}".format(*bpy.app.version)
    everything = {"std": 0.01, "displace": True, "color": True, "vertex_group": True}
    rows = {
        f"{name}, with colours": times(color=True),
        f"{name}, with colours, vertex group and shape key": times(**everything),
        f"{name}, with colours, default bandwidth": times(color=True, bandwidth=0),
    }
    add_on.unregister()  # Or the bpy 4.2 module crashes on exit, as with any registered panel.
    return rows


def from_host(command, host, folder):
    if not shutil.which(command[0]):
        print(f"{command[0]} is not installed: see .ci/install-hosts", file=sys.stderr)
        return {}
    environment = os.environ | {"PATH": "/usr/bin:/bin", "BLENDER_USER_RESOURCES": str(folder)}
    command = [shutil.which(command[0]), *command[1:], host, folder]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}{command[0]} ended with {done.returncode}.")
    return json.loads((folder / "times.json").read_text())


def main(vertex_count):
    import meshfield as mf

    vertices, faces = torus(vertex_count)
    surface, me = mf.Surface(vertices, faces), Path(__file__).resolve()
    simulator = mf.Simulator(surface, mf.Bernstein(BANDWIDTH))
    rows = {"Python API, one Simulator": timed(simulator.sample)}
    with tempfile.TemporaryDirectory() as name:
        folder, command = Path(name), [sys.executable, "-m", "meshfield"]
        mf.write(folder / "torus.vtu", surface)
        np.savez(folder / "torus.npz", vertices=vertices, faces=faces)
        subprocess.run([*command, "plugins", "export", folder], check=True, capture_output=True)
        command += ["simulate", folder / "torus.vtu", "-o", folder / "out.vtu", f"-b{BANDWIDTH}"]
        rows["A new command for each seed"] = timed(
            lambda seed: subprocess.run([*command, "-q", f"--seed={seed}"], check=True), seeds=3
        )
        blender = ["blender", "-b", "--factory-startup", "--python-exit-code", "1", "-P", me, "--"]
        rows |= from_host(["pvpython", me], "paraview", folder)
        rows |= from_host(blender, "blender", folder)
        rows |= from_host([PROJECT / ".venv-bpy/bin/python", me], "blender", folder)

    print(f"{len(vertices):,} vertices. The target for a new seed is {TARGET_SECONDS} s.\n")
    print("| | first run, s | new seed, s | ratio to a new command at 0.2 |\n|---|---|---|---|")
    peer = rows["A new command for each seed"][1]
    for label, (first, later) in rows.items():
        print(f"| {label} | {first:.2f} | {later:.3f} | {peer / later:.1f}× |")


if __name__ == "__main__":
    hosts = {"paraview": in_paraview, "blender": in_blender}
    if len(sys.argv) > 2 and sys.argv[-2] in hosts:
        scratch = Path(sys.argv[-1])
        (scratch / "times.json").write_text(json.dumps(hosts[sys.argv[-2]](scratch)))
    else:
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
