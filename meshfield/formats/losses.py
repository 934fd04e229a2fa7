"""The one comparison of all that a reader saw with what a format keeps."""

import os
from collections.abc import Sequence
from pathlib import Path

from meshfield.errors import SettingError
from meshfield.formats.table import Format, Holds, written_format
from meshfield.mesh.domain import has_solids
from meshfield.mesh.mesh import Arrays, beyond_faces
from meshfield.mesh.surface import Surface

_MOST_NAMES = 12


def row_for(surface: Surface, path: Path, whole: bool) -> Format:
    """The format to write. A whole mesh from elsewhere makes a new deck, of its geometry alone."""
    own_kind = getattr(written_format(path).write, "kind", None)
    return written_format(path, as_new_deck=whole and surface.mesh.source.deck != own_kind)


def takes_whole(surface: Surface, path: Path) -> bool:
    """Whether `path` can hold the cells of the surface's mesh."""
    holds = row_for(surface, path, whole=True).holds
    return bool(holds & (Holds.WHOLE | Holds.DECK)) and not (
        Holds.FLAT in holds and has_solids(surface)
    )


def left_behind(surface: Surface, path: Path, whole: bool) -> list[str]:
    """In words, what the surface's file had and `path` will not, whatever its writer does."""
    mesh, holds = surface.mesh, row_for(surface, path, whole).holds
    if Holds.TRIANGLES not in holds:  # A table claims no mesh, and a deck is copied.
        return []
    kept = beyond_faces(mesh) if whole else []
    lost = [text for text in mesh.source.left_out if text not in kept]
    if not whole:
        lost += _named("element set", mesh.cell_sets) + _named("node set", mesh.point_sets)
    if Holds.FIELDS not in holds:
        lost += _named("field array", mesh.field_data)
    if path.suffix.lower() != ".obj":
        lost += [f"the material file {name!r}" for name in mesh.source.material_files]
    return lost


def message(surface: Surface, path: Path, lost: list[str], whole: bool) -> str:
    """The warning for `left_behind`, which is the same for each file of a set."""
    origin = surface.mesh.source.path
    text = f"Not carried over from {origin.name if origin else 'the mesh'}: {'; '.join(lost)}."
    return text + _cure(surface, path, whole)


def _cure(surface: Surface, path: Path, whole: bool) -> str:
    mesh = surface.mesh
    if whole or not (beyond_faces(mesh) or mesh.cell_sets or mesh.point_sets):
        return ""
    where = "" if takes_whole(surface, path) else " in a .vtu file"
    return f" --whole keeps all cells and sets{where}."


def _named(what: str, arrays: Arrays) -> list[str]:
    names = [repr(name) for name in arrays]
    more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return [f"{what}{'s' * (len(names) > 1)} {', '.join(names[:_MOST_NAMES])}{more}"] * bool(names)


def is_same_file(a: str | Path | None, b: str | Path) -> bool:
    """Whether both name one file that exists, through links and whatever the case."""
    return a is not None and os.path.exists(a) and os.path.exists(b) and os.path.samefile(a, b)


def protect_companions(surface: Surface, paths: Sequence[Path]) -> None:
    """Refuse to replace a piece, step or include of the surface's file."""
    source = surface.mesh.source
    if not (source.path and source.companions):
        return
    for path in filter(os.path.exists, paths):
        if any(is_same_file(each, path) for each in source.companions):
            raise SettingError(
                f"{path} is a part of the input {source.path.name}, which replacing it would "
                "spoil. Choose another name, or add --force."
            )


def protect_input(surface: Surface, path: Path, whole: bool, lost: list[str] | None = None) -> None:
    """Refuse to replace the surface's own file by one that lacks a part of it, or `lost`."""
    source = surface.mesh.source
    if not is_same_file(source.path, path):
        protect_companions(surface, [path])
        return
    lost = left_behind(surface, path, whole) + (lost or [])
    if not lost and Holds.PARTLY_READ in written_format(path).holds and not source.note:
        lost = ["whatever meshfield does not read of this format"]
    if lost:
        raise SettingError(
            f"{path} is the input, and replacing it would lose: {'; '.join(lost)}."
            f"{_cure(surface, path, whole)} Choose another name, or add --force."
        )
