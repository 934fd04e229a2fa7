"""Between VTK data sets and the engine's polygons. All blocks make one surface."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellTypes, vtkGenericCell
from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter

from .command import PluginError
from .request import HostMesh

_POINT_IDS, _CELL_IDS = "meshfield point", "meshfield cell"


class Block(NamedTuple):
    """One data set's surface. `corners` count in `points`, which are the data set's numbers."""

    dataset: Any
    points: np.ndarray
    vertices: np.ndarray
    corners: np.ndarray
    face_sizes: np.ndarray
    face_cells: np.ndarray


def copy_blocks(source: Any, output: Any) -> list[Any]:
    """Make `output` a copy of `source` that can take arrays, and return its data sets."""
    if not source.IsA("vtkCompositeDataSet"):
        output.ShallowCopy(source)
        return [output]
    output.CopyStructure(source)
    output.GetFieldData().ShallowCopy(source.GetFieldData())
    leaves = []
    walk = source.NewIterator()
    walk.InitTraversal()
    while not walk.IsDoneWithTraversal():
        # A shallow copy of the whole would share its leaves with the input.
        leaf = walk.GetCurrentDataObject().NewInstance()
        leaf.ShallowCopy(walk.GetCurrentDataObject())
        output.SetDataSet(walk, leaf)
        leaves.append(leaf)
        walk.GoToNextItem()
    return [leaf for leaf in leaves if leaf.IsA("vtkDataSet")]


def read_block(dataset: Any) -> Block:
    """The polygons of `dataset`, or the boundary of its volume cells, in the order of its cells."""
    if dataset.IsA("vtkPolyData"):
        points = np.arange(dataset.GetNumberOfPoints())
        return Block(dataset, points, _coordinates(dataset), *_faces(dataset))
    skin = _skin(dataset, subdivisions=0)
    corners, sizes, skin_cells = _faces(skin)
    cells = _numbers(skin.GetCellData(), _CELL_IDS)[skin_cells]
    corners = _numbers(skin.GetPointData(), _POINT_IDS)[corners]
    kinds = vtkCellTypes()
    dataset.GetCellTypes(kinds)
    types = [kinds.GetCellType(number) for number in range(kinds.GetNumberOfTypes())]
    if dataset.IsA("vtkPointSet") and all(_dimension(kind) < 3 for kind in types):
        points, vertices = np.arange(dataset.GetNumberOfPoints()), _coordinates(dataset)
    else:
        if not all(map(vtkCellTypes.IsLinear, types)):
            skin = _skin(dataset, subdivisions=1)  # This one has the mid-side nodes too.
        points, first = np.unique(_numbers(skin.GetPointData(), _POINT_IDS), return_index=True)
        points, vertices = points[points >= 0], _coordinates(skin)[first[points >= 0]]
        corners = np.searchsorted(points, corners)
    order = np.argsort(cells, kind="stable")
    corners = corners[_ranges((np.cumsum(sizes) - sizes)[order], sizes[order])]
    return Block(dataset, points, vertices, corners, sizes[order], cells[order])


def join_blocks(blocks: list[Block], array_names: list[str]) -> HostMesh:
    """One mesh of all `blocks`, with the named point or cell arrays."""
    if not any(len(block.face_sizes) for block in blocks):
        raise PluginError(
            "The input has no faces. Points and lines are not a surface: "
            "give polygons or volume cells (Delaunay 2D or Tube can make them)."
        )
    first_points = np.cumsum([0] + [len(block.points) for block in blocks])
    first_cells = np.cumsum([0] + [block.dataset.GetNumberOfCells() for block in blocks])
    point_data, cell_data = {}, {}
    for name in array_names:
        on_points = [block.dataset.GetPointData().GetArray(name) for block in blocks]
        on_cells = [block.dataset.GetCellData().GetArray(name) for block in blocks]
        if None not in on_points:
            point_data[name] = _gather(name, on_points, [block.points for block in blocks])
        elif None not in on_cells:
            cell_data[name] = _gather(name, on_cells, [block.face_cells for block in blocks])
        elif name not in ("x", "y", "z"):
            raise PluginError(
                f"There is no array '{name}' on all of the input. Choose among: "
                f"{', '.join([*_common_arrays(blocks), 'x', 'y', 'z'])}."
            )
    face_cells = np.concatenate([b.face_cells + first_cells[i] for i, b in enumerate(blocks)])
    one_each = np.array_equal(face_cells, np.arange(first_cells[-1]))
    return HostMesh(
        np.concatenate([block.vertices for block in blocks]),
        np.concatenate([b.corners + first_points[i] for i, b in enumerate(blocks)], dtype=np.int32),
        np.concatenate([block.face_sizes for block in blocks], dtype=np.int32),
        point_data,
        cell_data,
        None if one_each else face_cells,
        int(first_cells[-1]),
    )


def write_field(blocks: list[Block], name: str, values: np.ndarray, on_cells: bool) -> None:
    """Add `values` as the active scalars. What is not on the surface gets NaN."""
    for block in blocks:
        dataset = block.dataset
        if on_cells:
            own, values = np.split(values, [dataset.GetNumberOfCells()])
            data = dataset.GetCellData()
            dataset.GetPointData().SetActiveScalars(None)  # Or ParaView would show those.
        else:
            own = np.full(dataset.GetNumberOfPoints(), np.nan)
            own[block.points], values = np.split(values, [len(block.points)])
            data = dataset.GetPointData()
        array = numpy_to_vtk(own, deep=True)
        array.SetName(name)
        data.AddArray(array)
        data.SetActiveScalars(name)


def check_movable(blocks: list[Block]) -> None:
    if not all(block.dataset.IsA("vtkPointSet") for block in blocks):
        raise PluginError(
            "Displace cannot move the points of an image or a rectilinear grid: "
            "apply Extract Surface first."
        )


def move_points(blocks: list[Block], offsets: np.ndarray) -> None:
    """Give each data set new points, moved by `offsets`."""
    for block in blocks:
        own, offsets = np.split(offsets, [len(block.points)])
        moved = _coordinates(block.dataset).astype(np.float64)
        moved[block.points] += own
        points = vtkPoints()
        points.SetData(numpy_to_vtk(moved, deep=True))
        block.dataset.SetPoints(points)
        for data in (block.dataset.GetPointData(), block.dataset.GetCellData()):
            data.SetNormals(None)  # The old ones would shade the surface as if it had not moved.


def _skin(dataset: Any, subdivisions: int) -> Any:
    bare = dataset.NewInstance()
    bare.CopyStructure(dataset)
    surface = vtkDataSetSurfaceFilter()
    surface.SetInputData(bare)
    surface.SetNonlinearSubdivisionLevel(subdivisions)
    surface.PassThroughPointIdsOn()
    surface.PassThroughCellIdsOn()
    surface.SetOriginalPointIdsName(_POINT_IDS)
    surface.SetOriginalCellIdsName(_CELL_IDS)
    surface.Update()
    return surface.GetOutput()


def _dimension(cell_type: int) -> int:
    cell = vtkGenericCell()
    cell.SetCellType(cell_type)
    return cell.GetCellDimension()


def _faces(polydata: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Corners, sizes and cell numbers of the polygons, and of the strips' triangles."""
    corners, sizes = _cell_lists(polydata.GetPolys())
    first_polygon = polydata.GetNumberOfVerts() + polydata.GetNumberOfLines()
    cells = first_polygon + np.flatnonzero(sizes >= 3)
    if len(cells) < len(sizes):
        corners, sizes = corners[np.repeat(sizes >= 3, sizes)], sizes[sizes >= 3]

    strips, lengths = _cell_lists(polydata.GetStrips())
    counts = np.maximum(lengths - 2, 0)
    starts = _ranges(np.cumsum(lengths) - lengths, counts)
    odd = _ranges(np.zeros_like(counts), counts) % 2  # Every other triangle is wound backwards.
    triangles = strips[np.column_stack([starts + odd, starts + 1 - odd, starts + 2])]
    strip_cells = first_polygon + polydata.GetNumberOfPolys() + np.arange(len(counts))
    return (
        np.concatenate([corners, triangles.ravel()]),
        np.concatenate([sizes, np.full(len(triangles), 3)]),
        np.concatenate([cells, np.repeat(strip_cells, counts)]),
    )


def _cell_lists(cells: Any) -> tuple[np.ndarray, np.ndarray]:
    if not cells.GetNumberOfCells():
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    corners = vtk_to_numpy(cells.GetConnectivityArray())
    return corners, np.diff(vtk_to_numpy(cells.GetOffsetsArray()))


def _ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """``range(start, start + count)`` for each pair, end to end."""
    return np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


def _coordinates(dataset: Any) -> np.ndarray:
    if not dataset.GetNumberOfPoints():
        return np.zeros((0, 3), np.float32)
    return vtk_to_numpy(dataset.GetPoints().GetData())


def _numbers(data: Any, name: str) -> np.ndarray:
    array = data.GetArray(name)
    return np.zeros(0, np.int64) if array is None else vtk_to_numpy(array)


def _gather(name: str, arrays: list[Any], rows: list[np.ndarray]) -> np.ndarray:
    if len({array.GetNumberOfComponents() for array in arrays}) > 1:
        raise PluginError(f"The blocks' arrays '{name}' differ in components: make them alike.")
    return np.concatenate([vtk_to_numpy(array)[rows[i]] for i, array in enumerate(arrays)])


def _common_arrays(blocks: list[Block]) -> list[str]:
    def names(data: Any) -> set[str]:
        return {data.GetArrayName(number) for number in range(data.GetNumberOfArrays())}

    on_points = set.intersection(*(names(block.dataset.GetPointData()) for block in blocks))
    on_cells = set.intersection(*(names(block.dataset.GetCellData()) for block in blocks))
    return sorted(filter(None, on_points | on_cells))
