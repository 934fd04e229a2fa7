"""``-o all.zarr`` on one machine, read back by xarray."""

import os
from pathlib import Path

import numpy as np
import pytest
from command import fails, succeeds
from workbench import made

import meshfield as mf
from meshfield.formats.zarr_store import Store

zarr = pytest.importorskip("zarr")
xarray = pytest.importorskip("xarray")

RUN = "simulate plate.vtu --covariance exponential --correlation-length 0.3 --waves 32 -o all.zarr"


def wanted(mesh, **options):
    return mf.Simulator(mesh, mf.Matern(0.3), engine=mf.Spectral(32), **options)


@pytest.mark.slow
def test_xarray_opens_the_fields_the_mesh_and_the_record(bench):
    succeeds(f"{RUN} --seed 4 -n 40 --first 3 --on cells")
    found = xarray.open_zarr("all.zarr")
    assert found.field.dims == ("realization", "cell") and found.written.values.all()
    assert np.allclose(found.field, wanted(bench, on="cells").sample(4, 40, 3))
    assert found.realization.values.tolist() == list(range(3, 43))
    assert np.array_equal(found.points, bench.vertices) and set(found.cell_sizes.values) == {4}
    assert np.array_equal(found.cell_corners, bench.polygons.corners)
    assert (found.attrs["meshfield"]["seed"], found.attrs["meshfield_store_version"]) == (4, 1)
    succeeds(f"{RUN} --seed 4 --times 0,0.25 --time-scale 1")
    frame = xarray.open_zarr("all.zarr").field.sel(time=0.25)
    assert np.allclose(frame, wanted(bench).evolve(4, 0.25, 1)) and made() == ["all.zarr"]


@pytest.mark.slow
def test_a_stopped_run_is_resumed_and_extended(bench, monkeypatch):
    write = Store.write

    def stop_at_the_second(store, record, columns, row, values):
        if row:
            raise mf.FileError("The disk is full.")
        write(store, record, columns, row, values)

    with monkeypatch.context() as patch:
        patch.setattr(Store, "write", stop_at_the_second)
        fails(1, f"{RUN} --seed 4 -n 70")
    assert np.isnan(zarr.open("all.zarr")["field"][32:]).all()
    assert "--std 2" in fails(2, f"{RUN} -n 70 --resume --std 2")
    assert "-n 70" in fails(2, f"{RUN} -n 60 --resume")
    for count, computed in ((70, 38), (70, 0), (100, 36)):
        assert succeeds(f"{RUN} -n {count} --resume --json").json["computed"] == computed
    assert np.allclose(xarray.open_zarr("all.zarr").field, wanted(bench).sample(4, 100))


@pytest.mark.slow
@pytest.mark.parametrize("lose", [os.remove, lambda path: os.truncate(path, 100)])
def test_resuming_makes_a_lost_chunk_again(bench, lose):
    succeeds(f"{RUN} --seed 4 -n 40")
    lose("all.zarr/field/c/1/0")
    assert succeeds(f"{RUN} -n 40 --resume --json").json["computed"] == 8
    assert np.allclose(xarray.open_zarr("all.zarr").field, wanted(bench).sample(4, 40))


def test_other_folders_and_newer_layouts_are_left_alone(bench):
    os.mkdir("all.zarr")
    Path("all.zarr/notes.txt").write_text("mine")
    assert "not an ensemble" in fails(1, RUN) and made("all.zarr") == ["notes.txt"]
    zarr.open_group("all.zarr").attrs["meshfield_store_version"] = 2
    assert "newer" in fails(1, RUN)
    assert "cannot be named" in fails(2, f"{RUN[:-8]} b.zarr --name ../x")
