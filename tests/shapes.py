"""Meshes for tests, as (vertices, faces) pairs, and the model's formula in plain numpy."""

import numpy as np


def grid(columns=20, rows=None, width=1.0, height=1.0):
    """A rectangle in the plane z = 0, cut into triangles."""
    rows = rows or columns
    x, y = np.meshgrid(np.linspace(0, width, columns + 1), np.linspace(0, height, rows + 1))
    corner = (np.arange(rows)[:, None] * (columns + 1) + np.arange(columns)).ravel()
    right, above = corner + 1, corner + columns + 1
    faces = np.concatenate([np.c_[corner, right, above + 1], np.c_[corner, above + 1, above]])
    return np.c_[x.ravel(), y.ravel(), np.zeros(x.size)], faces


def torus(around=96, across=48):
    """Major radius 2, minor radius 1."""
    import trimesh

    mesh = trimesh.creation.torus(2, 1, around, across)
    return np.array(mesh.vertices), np.array(mesh.faces)


def sphere(subdivisions=3):
    """Radius 1."""
    import trimesh

    mesh = trimesh.creation.icosphere(subdivisions)
    return np.array(mesh.vertices), np.array(mesh.faces)


def box(cuts=12):
    """The unit cube's six faces, each a grid with vertices of its own."""
    vertices, faces = grid(cuts)
    sides = [np.roll(vertices + [0, 0, side], axis, 1) for axis in range(3) for side in (0, 1)]
    return joined(*((side, faces) for side in sides))


def joined(*meshes):
    """Several meshes as one."""
    starts = np.cumsum([0] + [len(vertices) for vertices, _ in meshes])
    return (
        np.concatenate([vertices for vertices, _ in meshes]),
        np.concatenate([faces + start for (_, faces), start in zip(meshes, starts, strict=False)]),
    )


def brute_force(weights_of, points, values, at):
    """The paper's equations 3 and 4. `weights_of` maps an (at, points) distance matrix."""
    weights = weights_of(np.linalg.norm(at[:, None] - points[None], axis=2))
    return weights @ values / np.sqrt((weights**2).sum(axis=1))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
