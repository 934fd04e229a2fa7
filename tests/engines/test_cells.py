"""Binning by cells keeps the tolerance, and every promise about which values agree."""

from functools import partial

import numpy as np
import pytest
import shapes

import meshfield as mf
from meshfield.engines.bands import planning

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The mesh is too coarse")]

TORUS = shapes.torus(60, 30)
CASES = {
    "dense": (TORUS, mf.Bernstein("6%"), mf.Stratified(2**16)),
    "flat": (shapes.grid(20, 20), mf.Bernstein("2%"), None),
    "far away": (
        (TORUS[0] + [5e5, 6e6, 0], TORUS[1]),
        mf.Bernstein(0.5 + TORUS[0][:, 2] / 50),
        None,
    ),
}


@pytest.mark.parametrize(("mesh", "kernel", "sampling"), CASES.values(), ids=CASES)
def test_cells_give_one_field_within_the_tolerance(monkeypatch, mesh, kernel, sampling):
    simulate = partial(mf.simulate, mesh, kernel, 1, sampling=sampling)
    plain = simulate()
    monkeypatch.setattr(planning, "_FEWEST_POINTS_FOR_CELLS", 0)
    monkeypatch.setattr(planning, "_FEW_POINTS", 0)
    sim = mf.Simulator(mesh, kernel, sampling=sampling, threads=1)
    field, few = sim.sample(1), mesh[0][7:9]
    assert sim.field.components[0].bands.field.cell
    assert shapes.rms(field - simulate(engine="direct")) < 0.02
    assert shapes.rms(field - plain) < 0.01
    np.testing.assert_array_equal(field, simulate(threads=3))
    np.testing.assert_allclose(sim.sample(1, at=few), field[7:9], atol=1e-4)
    np.testing.assert_allclose(sim.sample(1, 3, at=few)[0], field[7:9], atol=1e-4)
    piece = next(sim.pieces(16))
    np.testing.assert_allclose(piece.sample(1, 0, 1)[0], field[piece.index], atol=1e-4)


def test_cells_give_many_fields_as_they_give_one():
    sim = mf.Simulator(TORUS, mf.Bernstein("5%"), sampling=mf.Stratified(2**18))
    fields = sim.sample(2, 35)
    assert sim.field.components[0].bands.field.cell
    for number in (0, 31, 34):
        np.testing.assert_allclose(fields[number], sim.sample(2, first=number), atol=1e-4)
    exact = shapes.brute_force(sim.kernel, *sim.noise(2, 34), TORUS[0][::3])
    assert shapes.rms(fields[34, ::3] - exact) < 0.02
