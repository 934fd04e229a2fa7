"""Time conditioning on the standard job beside the unconditional field, and measure its memory.

    python benchmarks/conditioning.py                  1,001,112 vertices, 10,000 data
    python benchmarks/conditioning.py --scale 0.2      a fifth of the length: 4% of both

The data are exact, and lie at random points of the torus. Each row runs in a process of its own,
so that its peak memory is its own. The first realization includes all set-up.
"""

import argparse
import json
import resource
import subprocess
import sys
import time

import numpy as np
import trimesh
from measure import print_table

import meshfield as mf

ENGINES = {"turning bands": mf.TurningBands, "direct": mf.Direct}
ENSEMBLE = 32


def timed(work):
    start = time.perf_counter()
    result = work()
    return result, time.perf_counter() - start


def job(scale):
    torus = trimesh.creation.torus(2, 1, round(1414 * scale), round(708 * scale))
    xyz = np.array(trimesh.sample.sample_surface(torus, round(10_000 * scale**2), seed=0)[0])
    mesh, kernel = (np.array(torus.vertices), np.array(torus.faces)), mf.Bernstein(0.2 / scale)
    return mesh, kernel, xyz, mf.simulate(mesh, kernel, seed=0, at=xyz, engine=mf.Direct())


def peak_gigabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def realizations(scale, engine, error_std):
    mesh, kernel, xyz, observed = job(scale)

    def first():
        sim = mf.Simulator(mesh, kernel, engine=ENGINES[engine]())
        posterior = sim.conditioned(xyz, observed, error_std)
        posterior.sample(1)
        return posterior

    def later(model, count):
        runs = [timed(lambda: len(model.sample(1, count, first=1)))[1] for _ in range(2)]
        return min(runs) / count

    posterior, seconds = timed(first)
    cells = [posterior.report(1)["engine"], f"{seconds:.1f}", f"{peak_gigabytes():.2f}"]
    for count in (1, ENSEMBLE):
        given, free = later(posterior, count), later(posterior.simulator, count)
        cells.append(f"{given:.3f} ({given / free:.2f}×)")
    misfit = np.abs(posterior.sample(1, at=xyz) - observed).max()
    return [*cells, "" if error_std else f"{misfit:.0e}"]


def kriging(scale):
    mesh, kernel, xyz, observed = job(scale)
    sim = mf.Simulator(mesh, kernel, engine=mf.Direct())
    posterior, set_up = timed(lambda: sim.conditioned(xyz, observed))
    steps = posterior.mean, posterior.leave_one_out, posterior.std
    seconds = [set_up, *(timed(step)[1] for step in steps)]
    return [*(f"{each:.1f}" for each in seconds), f"{peak_gigabytes():.2f}"]


def alone(*call):
    command = [sys.executable, __file__, "--call", json.dumps(call)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--call", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.call:
        name, *arguments = json.loads(options.call)
        print(json.dumps({"realizations": realizations, "kriging": kriging}[name](*arguments)))
        return
    alone("realizations", 0.06, "turning bands", 0.3)  # Fills the compilation cache.
    cases = [("turning bands", 0.0), ("turning bands", 0.3), ("direct", 0.0)]
    print_table(
        ["engine", "error std", "engine used", "first (s)", "peak (GB)"]
        + ["later, s (of unconditional)", f"in {ENSEMBLE}s, s each", "misfit at data"],
        [[e, f"{std:g}", *alone("realizations", options.scale, e, std)] for e, std in cases],
    )
    print_table(
        ["set-up (s)", "mean (s)", "leave-one-out (s)", "std (s)", "peak (GB)"],
        [alone("kriging", options.scale)],
    )


if __name__ == "__main__":
    main()
