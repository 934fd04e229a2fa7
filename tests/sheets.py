"""Flat sheets, and ways to bend or spoil them that leave distances along them as they are."""

import numpy as np
from scipy.spatial import Delaunay
from shapes import grid


def scattered(count, seed=0):
    """The unit square, triangulated on random points."""
    points = np.vstack([grid(1)[0][:, :2], np.random.default_rng(seed).random((count, 2))])
    return np.c_[points, np.zeros(len(points))], Delaunay(points).simplices


def folded(vertices, gap):
    """Fold x at its middle into two leaves `gap` apart. Both creases must be lines of the mesh."""
    x, y = vertices[:, 0], vertices[:, 1]
    first = (x.max() - gap) / 2
    rise = np.clip(x - first, 0, gap)
    return np.c_[np.minimum(x, first) - np.maximum(x - first - gap, 0), y, rise]


def rolled(vertices, radius, gap):
    """Roll a grid along x into a spiral whose turns are `gap` apart, keeping edge lengths."""
    x, column = np.unique(vertices[:, 0], return_inverse=True)
    heading = np.zeros(len(x) - 1)
    for at, step in enumerate(np.diff(x)[:-1]):
        heading[at + 1] = heading[at] + step / (radius + gap * heading[at] / (2 * np.pi))
    path = np.concatenate([[0], np.cumsum(np.diff(x) * np.exp(1j * heading))])[column]
    return np.c_[path.real, vertices[:, 1], path.imag]


def tube(around, along, radius=1.0, height=1.0):
    """An open cylinder round z, whose seam has two rows of vertices that differ by rounding."""
    vertices, faces = grid(around, along, 2 * np.pi, height)
    angle = vertices[:, 0]
    return np.c_[radius * np.cos(angle), radius * np.sin(angle), vertices[:, 1]], faces


def soup(vertices, faces):
    """Every triangle with vertices of its own."""
    return vertices[faces.ravel()], np.arange(faces.size).reshape(-1, 3)


def rewound(faces, share=0.5, seed=0):
    """Turn a random share of the triangles over."""
    turned = np.random.default_rng(seed).random(len(faces)) < share
    return np.where(turned[:, None], faces[:, ::-1], faces)
