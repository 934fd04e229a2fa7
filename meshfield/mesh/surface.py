"""The surface: a mesh's shells and the boundary of its solids."""

from collections.abc import Mapping
from copy import copy, deepcopy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from meshfield.errors import MeshError
from meshfield.mesh import libraries
from meshfield.mesh.boundary import is_solid, outer_faces
from meshfield.mesh.checks import checked_arrays, checked_polygons, checked_vertices
from meshfield.mesh.mesh import Arrays, Mesh, Source, beyond_faces, check_indices, is_all_faces
from meshfield.mesh.polygons import Polygons, ranges
from meshfield.mesh.solids import Solids
from meshfield.mesh.stored_normals import renewed
from meshfield.mesh.typed import FloatArray, IntArray
from meshfield.mesh.uv import CORNER_UV, uv_by_corner

if TYPE_CHECKING:
    import meshio
    import pyvista
    import trimesh

NODE_ID = "node_id"
"""The point array with the file's own node numbers."""
ELEMENT_ID = "element_id"
"""The cell array with the file's own element numbers."""

_GEOMETRY = ("_measures", "area", "cell_centres")


class Surface:
    """Vertices, polygonal cells and their arrays.

    A surface shares the arrays that it is given, and finds `area` and its like once. To move it,
    use `with_vertices`. A `Simulator` or `Displacement` works on a `snapshot`, so later changes
    to the arrays do not reach it.

    Parameters
    ----------
    vertices : (n, 3) or (n, 2) array_like
        Positions. Vertices that no face uses are kept.
    faces : (m, k) array_like, or list of lists
        Vertex numbers, counted from 0. A polygon stays one cell, and `triangles` holds its
        k - 2 triangles. Faces without area are kept.
    point_data, cell_data : mapping of str to array_like, optional
        Arrays with one row for each vertex, or for each face.
    uv : (corners, 2) array_like, optional
        Texture coordinates, with one row for each face corner.
    source : Source, optional
        What a reader keeps of the file, so that it can be written back.

    Examples
    --------
    >>> plate = Surface([[0, 0, 0], [3, 0, 0], [3, 2, 0], [0, 2, 0]], [[0, 1, 2, 3]])
    >>> plate.cell_count, len(plate.triangles), plate.area
    (1, 2, 6.0)
    """

    # What the faces alone do not say of the mesh: its sets, and its cells if there is an `_owner`.
    _rest = Mesh(np.zeros((0, 3)), Polygons.of([]))
    _owner: IntArray | None = None
    # Where a field fills the solids that this surface bounds: those solids.
    _solids: Solids | None = None
    # The triangulation that `with_vertices` hands on, whatever the new positions would give.
    _inherited: tuple[IntArray, NDArray[np.bool_]] | None = None

    def __init__(
        self,
        vertices: ArrayLike,
        faces: ArrayLike | Polygons,
        point_data: Mapping[str, ArrayLike] | None = None,
        cell_data: Mapping[str, ArrayLike] | None = None,
        *,
        uv: ArrayLike | None = None,
        source: Source | None = None,
    ) -> None:
        polygons = Polygons.of(faces)
        if len(polygons) == 0:
            raise MeshError(
                "The mesh has no faces. Points and lines are not a surface: "
                "give triangles, polygons or volume cells."
            )
        self.vertices: FloatArray = checked_vertices(vertices)
        self.polygons: Polygons = checked_polygons(polygons, len(self.vertices))
        self.point_data = checked_arrays(point_data, len(self.vertices), "vertices")
        self.cell_data = checked_arrays(cell_data, len(polygons), "cells")
        self.uv: FloatArray | None = None if uv is None else np.asarray(uv)
        if self.uv is not None and self.uv.shape != (len(polygons.corners), 2):
            raise MeshError(f"uv has shape {self.uv.shape}: give one (u, v) for each face corner.")
        self.source = source

    @classmethod
    def from_mesh(cls, mesh: Mesh, welds: IntArray | None = None) -> "Surface":
        """The shells of a mesh and the boundary of its solids, on all of its points.

        Parameters
        ----------
        mesh : Mesh
        welds : (n,) array, optional
            One number for all points at one place, so that solids which touch without sharing
            points have no wall between them.

        Returns
        -------
        Surface
            Each face has the cell values of the cell that it comes from.

        Examples
        --------
        >>> corners = np.vstack([np.zeros(3), np.eye(3)])
        >>> tetrahedron = Mesh(corners, Polygons.of([[0, 1, 2, 3]]), shapes=np.array([10]))
        >>> Surface.from_mesh(tetrahedron).face_cells.tolist()
        [0, 0, 0, 0]
        """
        point_data = _detached(checked_arrays(mesh.point_data, len(mesh.points), "vertices"))
        cell_data = _detached(checked_arrays(mesh.cell_data, len(mesh.cells), "cells"))
        faces, uv, source, owner = mesh.cells, mesh.uv, mesh.source, None
        rest = replace(cls._rest, point_sets=mesh.point_sets, cell_sets=mesh.cell_sets)
        rest.field_data = _detached(mesh.field_data)
        if not is_all_faces(mesh):
            check_indices(mesh)
            faces, owner = outer_faces(
                mesh.xyz, mesh.cells, mesh.cell_shapes, mesh.polyhedra, welds
            )
            if is_solid(mesh.cell_shapes).any():
                point_data.setdefault(NODE_ID, np.arange(len(mesh.points)))
                cell_data.setdefault(ELEMENT_ID, np.arange(len(mesh.cells)))
            cells = Polygons(mesh.cells.corners.astype(np.int32), mesh.cells.counts)
            rest = replace(mesh, points=rest.points, cells=cells, field_data=rest.field_data)
            rest.point_data, rest.cell_data = {}, cell_data
            cell_data = {name: values[owner] for name, values in cell_data.items()}
            uv = None if uv is None else uv[mesh.cells.positions(owner)]
            unseen = [text for text in beyond_faces(mesh) if text not in source.left_out]
            source = replace(source, left_out=source.left_out + unseen)
        is_packed = uv is None and CORNER_UV in cell_data
        if is_packed and (uv := uv_by_corner(cell_data[CORNER_UV], faces)) is not None:
            del cell_data[CORNER_UV]
        surface = cls(mesh.points, faces, point_data, cell_data, uv=uv, source=source)
        if uv is None and mesh.vertex_uv is not None:
            surface.uv = mesh.vertex_uv.take(surface.polygons.corners, axis=0)
        surface._rest, surface._owner = rest, owner
        return surface

    def __repr__(self) -> str:
        return (
            f"Surface({len(self.vertices)} vertices, {self.cell_count} cells, "
            f"point_data={_listed(self.point_data)}, cell_data={_listed(self.cell_data)})"
        )

    @property
    def mesh(self) -> Mesh:
        """The whole `Mesh`, with solids and named sets, on this surface's vertices and arrays.

        Where the faces are not the mesh's own cells, cell arrays from `with_data` are not in it.
        """
        rest = self._rest
        if self._owner is None:
            rest = replace(rest, cells=self.polygons, cell_data=self.cell_data, uv=self.uv)
        return replace(
            rest,
            points=self.vertices,
            point_data=dict(self.point_data),
            cell_data=dict(rest.cell_data),
            source=self.source or Source(),
            point_sets=dict(rest.point_sets),
            cell_sets=dict(rest.cell_sets),
            field_data=dict(rest.field_data),
        )

    @property
    def face_cells(self) -> IntArray:
        """For each face, the cell of `mesh` that it comes from."""
        return np.arange(self.cell_count) if self._owner is None else self._owner

    @property
    def cell_count(self) -> int:
        """The number of faces, each polygon counted once."""
        return len(self.polygons)

    @cached_property
    def _triangulation(self) -> tuple[IntArray, NDArray[np.bool_]]:
        from meshfield.mesh.triangulation import triangulate

        return self._inherited or triangulate(self.vertices, self.polygons)

    @cached_property
    def triangles(self) -> IntArray:
        """``(m, 3)`` int32 vertex numbers, in the order of the cells."""
        if self.polygons.width == 3:
            return self.polygons.corners.reshape(-1, 3)
        return self.polygons.corners[self.triangle_corners]

    @property
    def triangle_corners(self) -> IntArray:
        """``(m, 3)`` rows of `uv`, and of ``polygons.corners``, for each triangle."""
        if self.polygons.width == 3:
            return np.arange(len(self.polygons.corners)).reshape(-1, 3)
        return self._triangulation[0]

    @cached_property
    def triangle_cell(self) -> IntArray:
        """The cell that each triangle belongs to."""
        cells = np.arange(self.cell_count)
        return cells if self.polygons.width == 3 else np.repeat(cells, self.polygons.sizes - 2)

    @cached_property
    def _measures(self) -> tuple[FloatArray, FloatArray]:
        from meshfield.mesh.measures import areas_and_bounds

        return areas_and_bounds(self.vertices, self.triangles)

    @property
    def triangle_areas(self) -> FloatArray:
        """The area of each triangle."""
        return self._measures[0]

    @cached_property
    def area(self) -> float:
        """The sum of the triangles' areas."""
        return float(self.triangle_areas.sum())

    @property
    def bounds(self) -> FloatArray:
        """``(2, 3)``: the least and the greatest coordinates of the vertices in use."""
        return self._measures[1]

    @property
    def diagonal(self) -> float:
        """The length of the bounding box's diagonal."""
        return float(np.linalg.norm(self.bounds[1] - self.bounds[0]))

    @cached_property
    def cell_centres(self) -> FloatArray:
        """The mean of each cell's corners; in a concave cell, its largest triangle's centroid."""
        polygons = self.polygons
        if polygons.width == 3:
            return self._centroids(self.triangles)
        corners = self.vertices.take(polygons.corners, axis=0)
        centres: FloatArray = (
            np.add.reduceat(corners, polygons.offsets[:-1]) / polygons.sizes[:, None]
        )
        inside = np.flatnonzero(self._triangulation[1][self.triangle_cell])
        inside = inside[np.argsort(-self.triangle_areas[inside], kind="stable")]
        cells, largest = np.unique(self.triangle_cell[inside], return_index=True)
        centres[cells] = self._centroids(self.triangles[inside[largest]])
        return centres

    def _centroids(self, triangles: IntArray) -> FloatArray:
        total = self.vertices.take(triangles[:, 0], axis=0)
        for corner in (1, 2):
            total += self.vertices.take(triangles[:, corner], axis=0)
        total /= 3
        return total

    def with_vertices(self, xyz: ArrayLike) -> "Surface":
        """The same cells, triangles and arrays on moved vertices. Stored normals are made anew.

        Parameters
        ----------
        xyz : (n, 3) array_like
            A position for each vertex.

        Returns
        -------
        Surface

        Examples
        --------
        >>> corner = Surface([[0, 0], [2, 0], [0, 1]], [[0, 1, 2]])
        >>> corner.with_vertices(3 * corner.vertices).area
        9.0
        """
        vertices = checked_vertices(xyz)
        if len(vertices) != len(self.vertices):
            raise MeshError(
                f"{len(vertices):,} positions cannot replace {len(self.vertices):,} vertices: "
                "give one for each."
            )
        moved = copy(self)
        if self.polygons.width != 3:
            moved._inherited = self._triangulation
        for name in _GEOMETRY:
            moved.__dict__.pop(name, None)
        moved.vertices, moved._solids = vertices, None
        moved.point_data, moved.cell_data = dict(self.point_data), dict(self.cell_data)
        normals = self.source.normals if isinstance(self.source, Source) else []
        for arrays, on_cells in ((moved.point_data, False), (moved.cell_data, True)):
            marked = [name for name, place in normals if place == on_cells]
            arrays |= renewed(arrays, self.polygons, self.vertices, vertices, on_cells, marked)
        if self._owner is not None:  # A cell of the mesh takes the normal of a face of its own.
            moved._rest = replace(self._rest, cell_data=dict(self._rest.cell_data))
            for name, values in self._rest.cell_data.items():
                if moved.cell_data.get(name) is not self.cell_data.get(name):
                    moved._rest.cell_data[name] = values.copy()
                    moved._rest.cell_data[name][self._owner] = moved.cell_data[name]
        return moved

    def with_data(
        self,
        point_data: Mapping[str, ArrayLike] | None = None,
        cell_data: Mapping[str, ArrayLike] | None = None,
    ) -> "Surface":
        """The same surface with more arrays. A new array replaces an old one of its name.

        Parameters
        ----------
        point_data, cell_data : mapping of str to array_like, optional
            Arrays with one row for each vertex, or for each face.

        Returns
        -------
        Surface

        Examples
        --------
        >>> Surface([[0, 0], [2, 0], [0, 1]], [[0, 1, 2]]).with_data({"t": [1, 2, 3]})
        Surface(3 vertices, 1 cells, point_data=['t'], cell_data=[])
        """
        more = copy(self)
        more.point_data = self.point_data | checked_arrays(
            point_data, len(self.vertices), "vertices"
        )
        more.cell_data = self.cell_data | checked_arrays(cell_data, self.cell_count, "cells")
        still_true = {k: v for k, v in self._rest.cell_data.items() if k not in (cell_data or ())}
        more._rest = replace(self._rest, cell_data=still_true)
        return more

    def without_unused_vertices(self) -> "Surface":
        """Only the vertices that a face uses, with their old numbers in ``node_id``.

        Returns
        -------
        Surface
            Its `mesh` has only the faces, and the sets name those faces and vertices.

        Examples
        --------
        >>> corner = Surface([[9, 9], [0, 0], [2, 0], [0, 1]], [[1, 2, 3]])
        >>> corner.without_unused_vertices().point_data["node_id"].tolist()
        [1, 2, 3]
        """
        used = np.zeros(len(self.vertices), bool)
        used[self.polygons.corners] = True
        polygons = Polygons((np.cumsum(used) - 1)[self.polygons.corners], self.polygons.counts)
        arrays = {NODE_ID: np.arange(len(used))} | self.point_data
        kept = {name: values[used] for name, values in arrays.items()}
        smaller = Surface(self.vertices[used], polygons, kept, self.cell_data, uv=self.uv)
        return smaller._with_sets(self._rest, np.flatnonzero(used), self.face_cells)

    def snapshot(self) -> "Surface":
        """A copy that shares no array with this surface, and is checked and measured afresh.

        Returns
        -------
        Surface

        Examples
        --------
        >>> corner = Surface([[0, 0], [2, 0], [0, 1]], [[0, 1, 2]])
        >>> before = corner.snapshot()
        >>> corner.vertices *= 3
        >>> before.area, corner.snapshot().area
        (1.0, 9.0)
        """
        faces = Polygons(self.polygons.corners.copy(), copy(self.polygons.counts))
        point_data, cell_data, uv = deepcopy((self.point_data, self.cell_data, self.uv))
        own = Surface(copy(self.vertices), faces, point_data, cell_data, uv=uv, source=self.source)
        own._rest, own._owner, own._inherited = deepcopy((self._rest, self._owner, self._inherited))
        return own

    def to_meshio(self) -> "meshio.Mesh":
        """A copy for meshio, with the polygons in their order, the arrays and the named sets.

        Returns
        -------
        meshio.Mesh
            UVs are in the point array ``obj:vt``, or with seams in the cell array ``corner_uv``.

        Examples
        --------
        >>> Surface([[0, 0], [2, 0], [0, 1]], [[0, 1, 2]]).to_meshio().cells_dict["triangle"].shape
        (1, 3)
        """
        return libraries.to_meshio(self._faces_alone())

    def to_trimesh(self) -> "trimesh.Trimesh":
        """A copy for trimesh, with the same vertices and the arrays as attributes.

        Returns
        -------
        trimesh.Trimesh
            Its faces are `triangles`, each with the values of its cell. UVs are in ``visual.uv``,
            or with seams in the face attribute ``corner_uv``.

        Examples
        --------
        >>> len(Surface([[0, 0], [3, 0], [3, 2], [0, 2]], [[0, 1, 2, 3]]).to_trimesh().faces)
        2
        """
        mesh = self._faces_alone()
        mesh.cells = Polygons.of(self.triangles.copy())
        mesh.cell_data = {name: v[self.triangle_cell] for name, v in mesh.cell_data.items()}
        mesh.uv = None if mesh.uv is None else mesh.uv[self.triangle_corners.ravel()]
        return libraries.to_trimesh(mesh)

    def to_pyvista(self) -> "pyvista.PolyData":
        """A copy for PyVista, with the polygons and the arrays. It needs ``pip install pyvista``.

        Returns
        -------
        pyvista.PolyData
            UVs are its texture coordinates, or with seams in the cell array ``corner_uv``.

        Examples
        --------
        >>> Surface([[0, 0], [3, 0], [3, 2], [0, 2]], [[0, 1, 2, 3]]).to_pyvista().n_cells
        1
        """
        return libraries.to_pyvista(self._faces_alone())

    def _faces_alone(self) -> Mesh:
        """A mesh of the faces that shares no array with the surface."""
        faces = copy(self)._with_sets(self._rest, np.arange(len(self.vertices)), self.face_cells)
        return faces.snapshot().mesh

    def _with_sets(self, old: Mesh, points: IntArray, cells: IntArray) -> "Surface":
        """Make the faces the whole mesh. They and the vertices were these rows of `old`."""
        point_sets, cell_sets = followed(old.point_sets, points), followed(old.cell_sets, cells)
        self._rest = replace(Surface._rest, point_sets=point_sets, cell_sets=cell_sets)
        self._rest.field_data, self._owner = old.field_data, None
        return self


def followed(sets: Arrays, origins: IntArray) -> Arrays:
    """Each set as the rows of `origins`, which never fall, that hold one of its members."""
    followed = {}
    for name, members in sets.items():
        first, stop = np.searchsorted(origins, [members, members + 1])
        followed[name] = ranges(first, stop - first)
    return followed


def _detached(arrays: Arrays) -> Arrays:
    """Let go of the file's bytes."""
    return {name: np.require(values, None, ["C", "A", "W"]) for name, values in arrays.items()}


def _listed(arrays: Arrays) -> str:
    names = [repr(name) for name in arrays]
    return f"[{', '.join(names if len(names) <= 6 else [*names[:5], f'... {len(names)} in all'])}]"
