"""A scratch folder with small inputs, for tests of the command."""

import os

import numpy as np
import pytest

import meshfield as mf


def plate(steps, lift=0.0):
    """The unit square in quads, bent by `lift`, with a scalar and a vector array."""
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(0, 1, steps + 1)] * 2))
    corner = (np.arange(steps) + (steps + 1) * np.arange(steps)[:, None]).reshape(-1, 1)
    arrays = {"thickness": 0.3 + 0.2 * x, "fibre": np.tile([1.0, 1, 0], (len(x), 1))}
    faces = corner + [0, 1, steps + 2, steps + 1]
    return mf.Surface(np.column_stack([x, y, lift * x**2]), faces, point_data=arrays)


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """Work in a folder that holds ``plate.vtu``; gives that surface."""
    monkeypatch.chdir(tmp_path)
    mf.write("plate.vtu", surface := plate(24))
    return surface


def made(folder="."):
    """The names in a folder, hidden ones too, other than the input."""
    return sorted(set(os.listdir(folder)) - {"plate.vtu"})


def field(path, name="field"):
    surface = mf.read(path)
    return (surface.cell_data | surface.point_data)[name]
