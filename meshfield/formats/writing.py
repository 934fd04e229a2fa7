"""Pick the writer for a file, and warn of what its format cannot hold."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Literal

from numpy.typing import ArrayLike

from meshfield.errors import FileError, SettingError, warn
from meshfield.formats.adapters import as_surface
from meshfield.formats.boundary_tags import BOUNDARY_TAG
from meshfield.formats.decks.writer import DeckWriter
from meshfield.formats.losses import (
    is_same_file,
    left_behind,
    message,
    protect_companions,
    protect_input,
    row_for,
    takes_whole,
)
from meshfield.formats.meshio_writer import WRITERS
from meshfield.formats.output import Output, Writer, source_of
from meshfield.formats.table import BY_SUFFIX, Format, Holds, format_of, written_format
from meshfield.mesh.checks import checked_arrays
from meshfield.mesh.colours import colour_table, own_colours
from meshfield.mesh.mesh import Mesh
from meshfield.mesh.surface import Surface
from meshfield.mesh.typed import MeshLike, PathLike
from meshfield.runtime.atomic import check_target
from meshfield.runtime.checks import checked_choice


def check_writable(path: PathLike, mesh: MeshLike | None = None, *, moves: bool = True) -> None:
    """Raise now what `write` would raise later: an unknown suffix, or a place it cannot write.

    Parameters
    ----------
    path : str or path
    mesh : mesh, optional
        With it, also check that a solver deck can be written back.
    moves : bool
        Whether the deck's nodes are going to move.

    Examples
    --------
    >>> check_writable("no such folder/a.vtu")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    meshfield.errors.FileError: Cannot write ...: there is no folder no such folder. Create it.
    """
    writer = _writer(Path(path), written_format(path))
    if mesh is not None and isinstance(writer, DeckWriter):
        writer.check(Path(path), source_of(as_surface(mesh)), moves)


def _writer(path: Path, row: Format) -> Writer:
    """The writer for `path`, if a file can be made there."""
    if (writer := row.write) is None:
        rows = {suffix: written_format("a" + suffix) for suffix in (*BY_SUFFIX, *WRITERS)}
        known = [k for k, each in rows.items() if each.write and Holds.DECK not in each.holds]
        known.sort(key=WRITERS.__contains__)
        raise SettingError(
            f"Cannot write {path}: the suffix picks the format, and {path.suffix or 'none'} is "
            f"not one. Use {', '.join(known[:-1])} or {known[-1]}."
        )
    check_target(path)
    return writer


def write(
    path: PathLike,
    mesh: MeshLike,
    point_data: Mapping[str, ArrayLike] | None = None,
    cell_data: Mapping[str, ArrayLike] | None = None,
    *,
    active: str | None = None,
    colormap: str | None = None,
    ascii: bool = False,
    metadata: Mapping[str, object] | None = None,
    assign: Mapping[str, ArrayLike] | None = None,
    whole: bool = False,
    up: Literal["x", "y", "z"] = "y",
    force: bool = True,
) -> None:
    """Write `mesh` with its own arrays and those given. The suffix picks the format.

    Warnings name whatever the format cannot hold. The same input gives the same bytes, but for
    meshio's formats, and an existing file is replaced only by a complete one.

    Parameters
    ----------
    path : str or path
    mesh : Surface, path, (vertices, faces), or a mesh of meshio, trimesh or PyVista
    point_data, cell_data : mapping of str to array_like, optional
        More arrays, with one row for each vertex or for each face.
    active : str, optional
        The array that viewers show first. By default it is the first array given.
    colormap : str, optional
        The colours in which PLY, OBJ and GLB paint the active array.
    ascii : bool
        Write text, where the format has the choice.
    metadata : mapping, optional
        Stored as JSON where the format has room. `read_metadata` gives it back.
    assign : mapping of str to array_like, optional
        For a solver deck, the ``"thickness"`` or Young's ``"modulus"`` of its elements, or both.
        Give one value for each cell of ``mesh.mesh``, or for each face if the deck has no
        solids. NaN leaves an element as it is.
    whole : bool
        Write the mesh's own cells, with solids, higher orders, lines and sets, in place of its
        surface. `cell_data` then has one row for each cell of ``mesh.mesh``.
    up : {"x", "y", "z"}
        The mesh's upward axis. In glTF y is up, so a GLB file is turned to match.
    force : bool
        If False, refuse to replace the file that `mesh` was read from by one that holds less,
        or to replace any of its pieces and includes.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> corner = Surface([[0, 0], [2, 0], [0, 1]], [[0, 1, 2]])
    >>> with TemporaryDirectory() as folder:
    ...     write(Path(folder, "a.vtu"), corner, {"depth": [1.0, 2.0, 3.0]})
    ...     as_surface(Path(folder, "a.vtu"))
    Surface(3 vertices, 1 cells, point_data=['depth'], cell_data=[])
    """
    path = Path(path)
    _writer(path, written_format(path))
    surface = as_surface(mesh)
    writer = _writer(path, row := row_for(surface, path, whole))
    if assign and not isinstance(writer, DeckWriter):
        raise SettingError(f"Only a solver deck can be assigned properties, and {path} is none.")
    colour_table(colormap)
    checked_choice(up, "upward axis", ("x", "y", "z"))
    if whole:
        check_whole(surface, path)
    surface, contents = _contents(surface, point_data, cell_data, whole)
    given = [str(name) for name in (*(point_data or ()), *(cell_data or ()))]
    if active is None:
        active = next((name for name in given if name in _showable(surface)), None)
        if active is None and (colormap or not _is_coloured(surface)):
            active = active_array(surface)
    elif active not in _showable(surface):
        known = ", ".join(map(repr, _showable(surface))) or "none"
        raise SettingError(f"There is no numeric array {active!r} to show. The mesh has: {known}.")
    given_on_cells = active in (cell_data or ()) and active not in (point_data or ())
    on_cells = active is not None and (given_on_cells or active not in surface.point_data)
    with ExitStack() as files:
        output = Output(path, surface, contents, files, active, on_cells, colormap, ascii)
        output.metadata, output.assign = dict(metadata or {}), assign or None
        output.whole, output.up = whole, up
        _record_losses(output, row.holds)
        try:
            with output.streams:  # All are closed, and so complete, before any takes its name.
                writer(output)
        except OSError as error:
            raise FileError(
                f"Cannot write {path}: {error.strerror or error}. "
                "Check the folder's free space, or choose another."
            ) from None
        if not force:
            protect_input(surface, path, whole, output.lost)
            if not is_same_file(output.source.path, path):
                protect_companions(surface, output.created)
    if output.lost or output.remarks:
        warn(f"{path.name} cannot hold: {'; '.join(output.lost + output.remarks)}.")
    if lost := left_behind(surface, path, whole):
        warn(message(surface, path, lost, whole))


def check_whole(surface: Surface, path: Path) -> None:
    if not takes_whole(surface, path):
        raise SettingError(
            f"{path} can hold only the surface of this mesh. "
            "To keep it whole, write .vtu, .vtk, .xdmf or .msh."
        )


def _contents(
    surface: Surface,
    point_data: Mapping[str, ArrayLike] | None,
    cell_data: Mapping[str, ArrayLike] | None,
    whole: bool,
) -> tuple[Surface, Mesh]:
    """The surface with the new arrays, and the mesh that goes in the file."""
    if not whole:
        surface = surface.with_data(point_data, cell_data)
        arrays = dict(surface.point_data), dict(surface.cell_data)
        faces = Mesh(surface.vertices, surface.polygons, None, *arrays)
        return surface, replace(faces, field_data=surface.mesh.field_data)
    added = checked_arrays(cell_data, len(surface.mesh.cells), "cells")
    surface = surface.with_data(point_data, {k: v[surface.face_cells] for k, v in added.items()})
    return surface, replace(surface.mesh, cell_data=surface.mesh.cell_data | added)


def _record_losses(output: Output, holds: Holds) -> None:
    surface = output.surface
    if not holds & (Holds.ARRAYS | Holds.DECK):
        output.lose_arrays([*surface.point_data, *surface.cell_data])
    if Holds.TRIANGLES in holds and Holds.POLYGONS not in holds and surface.polygons.width != 3:
        output.lost.append("polygons (they are cut into triangles)")
    on_faces = surface.cell_data.keys() - output.mesh.cell_data.keys() - {BOUNDARY_TAG}
    output.lose_arrays(sorted(on_faces), "on faces that are no cells of the mesh")
    if Holds.UV not in holds and surface.uv is not None:
        output.lost.append("UVs")


def holds_metadata(path: PathLike) -> bool:
    """Whether `read_metadata` gives back what `write` was given for a file of this name.

    Parameters
    ----------
    path : str or path
        Only its suffix counts.

    Returns
    -------
    bool

    Examples
    --------
    >>> holds_metadata("a.vtu"), holds_metadata("a.stl")
    (True, False)
    """
    return Holds.METADATA in format_of(path).holds


def active_array(surface: Surface) -> str | None:
    """The array that the surface's file marks to be shown, else ``field`` if there is one.

    Parameters
    ----------
    surface : Surface

    Returns
    -------
    str or None
        The array's name.

    Examples
    --------
    >>> active_array(Surface([[0, 0], [2, 0], [0, 1]], [[0, 1, 2]], {"field": [1, 2, 3]}))
    'field'
    """
    showable = _showable(surface)
    names = (source_of(surface).active, "field", "field_0000")
    return next((name for name in names if name in showable), None)


def _showable(surface: Surface) -> list[str]:
    arrays = surface.cell_data | surface.point_data
    return [name for name, values in arrays.items() if values.dtype.kind in "biuf" and values.size]


def _is_coloured(surface: Surface) -> bool:
    """Whether the surface has colours that meshfield did not paint."""
    if source_of(surface).note.get("painted"):
        return False
    return bool(own_colours(surface.point_data)[0] or own_colours(surface.cell_data)[0])
