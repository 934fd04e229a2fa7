"""The direct engine's sums along the surface, where sweeps find the distances."""

import numpy as np
import pytest
from shapes import rms, torus

import meshfield as mf
from meshfield.engines.direct import geodesic, stored_sums
from meshfield.mesh.geodesic.pieces import Piece

pytestmark = pytest.mark.slow


@pytest.fixture
def pieces(monkeypatch):
    """The numbers of noise points and of fronts in each piece that has been found."""
    counts, make = [], Piece.of

    def counted(points, table, numbers, fronts):
        counts.append((len(points), fronts))
        return make(points, table, numbers, fronts)

    monkeypatch.setattr(Piece, "of", counted)
    return counts


def front_share(pieces):
    points, fronts = np.sum(pieces, axis=0)
    pieces.clear()
    return fronts / points


def simulator(kernel=None, **options):
    return mf.Simulator(
        torus(200, 100),
        kernel or mf.Bernstein(0.9),
        sampling=mf.Stratified(4096),
        distance="geodesic",
        **options,
    )


@pytest.mark.parametrize("on", ["vertices", "cells"])
def test_sweeps_keep_the_field_of_a_seed(pieces, monkeypatch, on):
    swept = simulator(on=on).sample(1)
    share = front_share(pieces)
    monkeypatch.setattr(geodesic, "forgives_sweeps", lambda profile: False)
    spread = simulator(on=on).sample(1)
    assert share < front_share(pieces) / 2
    assert rms(swept - spread) < 1e-4 and np.abs(swept - spread).max() < 1e-3


def test_a_kernel_that_is_steep_near_its_end_takes_no_sweeps():
    assert geodesic.forgives_sweeps(mf.Bernstein(1.0).profiles[0])
    assert geodesic.forgives_sweeps(mf.Gaussian(1.0).profiles[0])
    assert not geodesic.forgives_sweeps(mf.Bernstein(1.0, (0, 0, 0, 1)).profiles[0])


@pytest.mark.parametrize(("few_fronts", "searches"), [(-1, 2), (1, 3)])
def test_a_first_field_keeps_only_costly_weights(pieces, monkeypatch, few_fronts, searches):
    monkeypatch.setattr(geodesic, "_FEW_FRONTS", few_fronts)
    kept = simulator(threads=1).sample(1)
    all_pieces = len(pieces)
    monkeypatch.setattr(stored_sums, "_BYTES_ALWAYS_KEPT", 0)
    monkeypatch.setattr(stored_sums, "_PARTS_PER_THREAD", 1)
    sim = simulator(threads=2)
    assert np.array_equal(sim.sample(1), kept)
    assert np.array_equal(sim.sample(1), kept)
    assert len(pieces) == searches * all_pieces
    pieces.clear()
    assert sim.sample(1, 5)[0] == pytest.approx(kept, abs=1e-5)
    assert not pieces


def test_a_value_does_not_depend_on_the_other_locations():
    sim = simulator()
    few = np.arange(0, len(sim.surface.vertices), 997)
    assert sim.sample(1, at=sim.surface.vertices[few]) == pytest.approx(
        sim.sample(1)[few], abs=1e-5
    )
