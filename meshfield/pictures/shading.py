"""From a surface and its values to a lit, antialiased picture on white."""

from collections.abc import Callable

import numpy as np
from PIL import Image

from meshfield.pictures import raster
from meshfield.runtime.threads import run_parallel, spans
from meshfield.surface.surface import Surface

_SUPERSAMPLING = 2
# In picture coordinates: x to the right, y down, z toward the viewer.
_LIGHT = np.array([-0.26, -0.54, 0.8], np.float32)
_HIGHLIGHT = (_LIGHT + np.float32([0, 0, 1])) / np.linalg.norm(_LIGHT + np.float32([0, 0, 1]))


def draw_surface(
    surface: Surface,
    values: np.ndarray,
    on_cells: bool,
    paint: Callable[[np.ndarray], np.ndarray],
    axes: np.ndarray,
    room: tuple[int, int],
) -> Image.Image:
    """The surface as seen along `axes`, as large as fits in `room` (width, height) pixels.

    `paint` turns values into (n, 3) colours. Values are interpolated, not their colours.
    """
    screen, (width, height), is_flat = _project(surface, axes, room)
    triangles = surface.triangles
    nearest = np.full((height, width), -1, np.int32)
    depth = np.full((height, width), -np.inf, np.float32)
    raster.find_visible(screen, triangles, nearest, depth)
    normals = np.empty((len(triangles), 3)), np.zeros_like(screen)
    raster.find_normals(screen, triangles, *normals)
    normals[1][:] /= np.linalg.norm(normals[1], axis=1, keepdims=True) + 1e-300
    vertex_values = np.zeros(len(screen)) if on_cells else values
    pixels = np.full((height, width, 3), 255, np.uint8)

    def colour_rows(rows: slice) -> None:
        covered = nearest[rows] >= 0
        samples = np.empty((4, np.count_nonzero(covered)), np.float32)
        raster.interpolate(
            screen, triangles, normals, vertex_values, nearest[rows], rows.start, samples
        )
        seen = values[surface.triangle_cell[nearest[rows][covered]]] if on_cells else samples[0]
        colours = paint(seen)
        if not is_flat:  # A flat picture keeps the colour bar's exact colours.
            colours = _lit(colours, samples[1:], _outline(depth, rows)[covered])
        pixels[rows][covered] = colours

    run_parallel(colour_rows, spans(height, 32))
    return Image.fromarray(pixels).reduce(_SUPERSAMPLING)


def _project(
    surface: Surface, axes: np.ndarray, room: tuple[int, int]
) -> tuple[np.ndarray, tuple[int, int], bool]:
    """Vertices in sample coordinates, the picture's size in samples, and whether it is flat."""
    screen = (surface.vertices - surface.bounds.mean(axis=0)) @ (axes.T * [1, -1, 1])
    in_use = np.zeros(len(screen), bool)
    in_use[surface.triangles] = True
    used = screen[in_use]
    low, extent = used.min(axis=0), np.ptp(used, axis=0)
    scale = 1 / max(*(extent[:2] / (np.array(room) - 2)), 1e-300)
    width, height = (np.ceil(extent[:2] * scale - 1e-6).astype(int) + 2) * _SUPERSAMPLING
    screen = ((screen - low) * scale + 1) * _SUPERSAMPLING - 0.5
    return screen, (int(width), int(height)), bool(extent[2] * scale < 0.5)


def _lit(colours: np.ndarray, normals: np.ndarray, outline: np.ndarray) -> np.ndarray:
    def facing(direction: np.ndarray) -> np.ndarray:
        return np.maximum(np.einsum("x,xn->n", direction, normals), 0)

    brightness = (0.42 + 0.46 * facing(_LIGHT) + 0.16 * np.abs(normals[2])) * (1 - 0.55 * outline)
    gloss = 30 * np.exp(40 * (facing(_HIGHLIGHT) - 1))
    return np.minimum(colours * brightness[:, None] + gloss[:, None], 255)


def _outline(depth: np.ndarray, rows: slice) -> np.ndarray:
    """From 0 to 1: how clearly a sample lies just behind the edge of something nearer."""
    reach = _SUPERSAMPLING
    around = np.clip(np.arange(rows.start - reach, rows.stop + reach), 0, len(depth) - 1)
    near = np.pad(depth[around], [(0, 0), (reach, reach)], mode="edge")
    inner, before, after = slice(reach, -reach), slice(None, -2 * reach), slice(2 * reach, None)
    with np.errstate(invalid="ignore"):
        # Second differences, so that a steep but even slope draws no line.
        step = np.fmax(
            near[before, inner] + near[after, inner], near[inner, before] + near[inner, after]
        ) - (2 * near[inner, inner])
    return np.fmin(np.fmax(step / (6 * reach) - 0.5, 0), 1)
