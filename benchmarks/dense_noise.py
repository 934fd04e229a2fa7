"""Where bands beat the direct sum: dense noise under a wide kernel. And what projections save."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from measure import print_table, rms, seconds, torus

import meshfield as mf

MESH = torus(250_000)
KERNEL = mf.Bernstein(1.0)


def timed(results: list[np.ndarray], work: partial) -> float:
    return seconds(lambda: results.append(work()))


def crossover() -> Iterator[list[str]]:
    for points in (2**14, 2**16, 2**18, 2**20, 2**22):
        job, fields = partial(mf.simulate, MESH, KERNEL, 1, sampling=mf.Stratified(points)), []
        bands, direct = timed(fields, job), timed(fields, partial(job, engine=mf.Direct()))
        under_kernel = points * np.pi * KERNEL.bandwidth**2 / mf.Surface(*MESH).area
        row = [f"{points:,}", f"{under_kernel:,.0f}", f"{bands:.2f}", f"{direct:.2f}"]
        yield [*row, f"{direct / bands:.2f}×", f"{rms(fields[0] - fields[1]):.2%}"]


def projections() -> Iterator[list[str]]:
    mesh, sampling = torus(20_000), mf.Stratified(2**21)
    stored = []
    sim = mf.Simulator(mesh, KERNEL, sampling=sampling, engine=mf.TurningBands(variance="bands"))
    yield ["`project`, once", "", f"{timed(stored, partial(sim.project, 1)):.2f}", "", ""]
    for name, kernel in {
        "Bernstein(1.0)": KERNEL,
        "Bernstein(0.7, (1, 1))": mf.Bernstein(0.7, (1, 1)),
        "Gaussian(0.25)": mf.Gaussian(0.25),
    }.items():
        job, fields = partial(mf.simulate, mesh, kernel, 1, sampling=sampling), []
        applying = timed(fields, partial(stored[0].apply, kernel))
        afresh = timed(fields, partial(job, engine=sim.engine))
        error = rms(fields[0] - job(engine=mf.Direct()))
        times = [f"{afresh:.2f}", f"{applying:.2f}", f"{afresh / applying:.0f}×"]
        yield [f"`{name}`", *times, f"{error:.2%}"]


if __name__ == "__main__":
    mf.simulate(torus(5000), KERNEL, 1, engine=mf.TurningBands(variance="bands"))
    header = ["points", "under one kernel", "bands, s", "direct, s", "bands' gain", "band error"]
    print_table(header, crossover())
    print_table(["kernel", "afresh, s", "from projections, s", "gain", "band error"], projections())
