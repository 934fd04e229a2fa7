"""A depth-buffer renderer in two passes: find each sample's triangle, then colour it."""

import numpy as np

from meshfield.runtime.compiled import jit

_CREASE_COSINE = 0.9  # A corner whose faces meet at more than about 50 degrees stays sharp.


@jit
def find_visible(
    screen: np.ndarray, triangles: np.ndarray, nearest: np.ndarray, depth: np.ndarray
) -> None:
    """Fill `nearest` with the triangle seen at each sample. Greater `depth` is nearer."""
    height, width = nearest.shape
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        ax, ay, bx, by = screen[a, 0], screen[a, 1], screen[b, 0], screen[b, 1]
        cx, cy = screen[c, 0], screen[c, 1]
        area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        if abs(area) < 1e-12:
            continue
        left = max(int(min(ax, min(bx, cx))), 0)
        right = min(int(max(ax, max(bx, cx))) + 1, width)
        top = max(int(min(ay, min(by, cy))), 0)
        bottom = min(int(max(ay, max(by, cy))) + 1, height)
        scale = 1 / area
        for y in range(top, bottom):
            entered = False
            for x in range(left, right):
                wb = ((x - ax) * (cy - ay) - (y - ay) * (cx - ax)) * scale
                wc = ((bx - ax) * (y - ay) - (by - ay) * (x - ax)) * scale
                if wb >= -1e-9 and wc >= -1e-9 and wb + wc <= 1 + 1e-9:
                    entered = True
                    z = (1 - wb - wc) * screen[a, 2] + wb * screen[b, 2] + wc * screen[c, 2]
                    if z > depth[y, x]:
                        depth[y, x], nearest[y, x] = z, t
                elif entered:
                    break


@jit
def find_normals(
    screen: np.ndarray, triangles: np.ndarray, of_faces: np.ndarray, of_vertices: np.ndarray
) -> None:
    """Fill in the unit normals of faces, and their sums at vertices, whatever the winding."""
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        ux, vx = screen[b, 0] - screen[a, 0], screen[c, 0] - screen[a, 0]
        uy, vy = screen[b, 1] - screen[a, 1], screen[c, 1] - screen[a, 1]
        uz, vz = screen[b, 2] - screen[a, 2], screen[c, 2] - screen[a, 2]
        nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
        scale = (1.0 if nz >= 0 else -1.0) / (np.sqrt(nx * nx + ny * ny + nz * nz) + 1e-300)
        nx, ny, nz = nx * scale, ny * scale, nz * scale
        of_faces[t, 0], of_faces[t, 1], of_faces[t, 2] = nx, ny, nz
        for corner in range(3):
            v = triangles[t, corner]
            agreement = nx * of_vertices[v, 0] + ny * of_vertices[v, 1] + nz * of_vertices[v, 2]
            sign = 1.0 if agreement >= 0 else -1.0
            of_vertices[v, 0] += sign * nx
            of_vertices[v, 1] += sign * ny
            of_vertices[v, 2] += sign * nz


@jit
def interpolate(
    screen: np.ndarray,
    triangles: np.ndarray,
    normals: tuple[np.ndarray, np.ndarray],
    vertex_values: np.ndarray,
    nearest: np.ndarray,
    top: int,
    samples: np.ndarray,
) -> None:
    """Fill `samples` (4, covered) with the value and normal at each covered sample.

    `nearest` holds the rows of the picture from `top` on.
    """
    of_faces, of_vertices = normals
    at = 0
    for row in range(nearest.shape[0]):
        y = top + row
        for x in range(nearest.shape[1]):
            t = nearest[row, x]
            if t < 0:
                continue
            a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
            ax, ay = screen[a, 0], screen[a, 1]
            ux, uy = screen[b, 0] - ax, screen[b, 1] - ay
            vx, vy = screen[c, 0] - ax, screen[c, 1] - ay
            scale = 1 / (ux * vy - uy * vx)
            wb = ((x - ax) * vy - (y - ay) * vx) * scale
            wc = (ux * (y - ay) - uy * (x - ax)) * scale
            fx, fy, fz = of_faces[t, 0], of_faces[t, 1], of_faces[t, 2]
            value = nx = ny = nz = 0.0
            for corner in range(3):
                v = triangles[t, corner]
                weight = 1 - wb - wc if corner == 0 else wb if corner == 1 else wc
                value += weight * vertex_values[v]
                sx, sy, sz = of_vertices[v, 0], of_vertices[v, 1], of_vertices[v, 2]
                cosine = sx * fx + sy * fy + sz * fz
                if abs(cosine) < _CREASE_COSINE:
                    sx, sy, sz = fx, fy, fz
                elif cosine < 0:
                    weight = -weight
                nx, ny, nz = nx + weight * sx, ny + weight * sy, nz + weight * sz
            scale = 1 / np.sqrt(nx * nx + ny * ny + nz * nz)
            samples[0, at] = value
            samples[1, at], samples[2, at], samples[3, at] = nx * scale, ny * scale, nz * scale
            at += 1
