"""Check the vertices, faces and arrays that a surface is given."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from meshfield.errors import MeshError
from meshfield.mesh.mesh import Arrays
from meshfield.mesh.polygons import Polygons
from meshfield.mesh.typed import FloatArray
from meshfield.runtime.threads import run_parallel, spans


def checked_arrays(arrays: Mapping[str, ArrayLike] | None, rows: int, what: str) -> Arrays:
    """`arrays` as numpy arrays in native byte order, each with `rows` rows."""
    checked = {}
    for name, given in (arrays or {}).items():
        try:
            values = np.asarray(given)
        except ValueError:
            raise MeshError(f"Array {name!r} has rows of unequal length: pad them.") from None
        if values.shape[:1] != (rows,):
            raise MeshError(
                f"Array {name!r} has shape {values.shape}, but the mesh has {rows:,} {what}: "
                "give one row for each."
            )
        checked[str(name)] = values.astype(values.dtype.newbyteorder("="), copy=False)
    return checked


def checked_vertices(given: ArrayLike) -> FloatArray:
    try:
        with np.errstate(invalid="ignore"):
            # Writable, or numba would compile everything a second time for read-only arrays.
            vertices = np.require(given, np.float64, ["C", "A", "W", "E"])
    except (TypeError, ValueError):
        raise MeshError("Vertices must be numbers: give an (n, 3) array.") from None
    if vertices.ndim != 2 or vertices.shape[1] not in (2, 3):
        raise MeshError(f"Vertices have shape {vertices.shape}: give an (n, 3) array.")
    if vertices.shape[1] == 2:
        vertices = np.column_stack([vertices, np.zeros(len(vertices))])
    if not all(run_parallel(lambda s: np.isfinite(vertices[s]).all(), spans(len(vertices), 2**17))):
        bad = np.flatnonzero(~np.isfinite(vertices).all(axis=1))
        raise MeshError(
            f"Vertex {bad[0]} has a NaN or infinite coordinate, {vertices[bad[0]].tolist()} "
            f"({len(bad):,} in all, counting from 0). Mend or remove such vertices."
        )
    return vertices


def checked_polygons(polygons: Polygons, vertex_count: int) -> Polygons:
    given = np.asarray(polygons.corners)
    if np.min(polygons.counts) < 3:
        raise MeshError(f"Face {polygons.sizes.argmin()} has fewer than 3 corners: remove it.")
    whole = given.dtype.kind in "iu" or (given.dtype.kind == "f" and (given == given.round()).all())
    if given.ndim != 1 or not whole:
        raise MeshError("Faces must hold whole numbers: give each corner's vertex number.")
    if max(len(given), vertex_count) >= 2**31:
        raise MeshError("The mesh has 2^31 or more vertices or face corners: split it.")
    ready = given.dtype == np.int32 and given.flags.carray
    corners = given if ready else np.empty(len(given), np.int32)

    def narrow(span: slice) -> bool:  # In pieces that stay in the cache for all three passes.
        if not (given[span].min() >= 0 and given[span].max() < vertex_count):
            return False
        if not ready:
            corners[span] = given[span]
        return True

    if not all(run_parallel(narrow, spans(len(given), 2**17))):
        at = int(((given < 0) | (given >= vertex_count)).argmax())
        raise MeshError(
            f"Face {np.searchsorted(polygons.offsets, at, 'right') - 1} uses vertex {given[at]}, "
            f"which is out of range: there are {vertex_count:,} vertices, counted from 0. "
            "Mend the face's indices."
        )
    return Polygons(corners, polygons.counts)
