"""From one file to another."""

import os
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from meshfield.errors import FileError, MeshError, SettingError
from meshfield.formats.gltf.writer import TO_Y_UP
from meshfield.formats.losses import protect_companions, protect_input
from meshfield.formats.reading import read
from meshfield.formats.writing import active_array, check_writable, write
from meshfield.mesh.surface import Surface
from meshfield.mesh.typed import PathLike

NAME = re.compile(r"\{(?:name|stem)\}")


def convert_file(
    source: PathLike,
    target: PathLike,
    *,
    active: str | None = None,
    colormap: str | None = None,
    ascii: bool = False,
    drop_unused: bool = False,
    whole: bool = False,
    up: str | None = None,
    force: bool = False,
) -> Surface:
    """Write `source`, with its arrays and metadata, and warn of all that is lost.

    `up` is the upward axis outside glTF, or that of the input if both files are glTF.
    """
    if whole and drop_unused:
        raise SettingError(
            "--drop-unused does not go with --whole: it keeps only the faces' vertices. Keep one."
        )
    if up and not (is_gltf(source) or is_gltf(target)):
        raise SettingError("--up turns a mesh to or from glTF, and neither file is one. Drop it.")
    check_writable(target)
    surface = read(source)
    origin = surface.mesh.source
    if colormap and not (active or active_array(surface)):
        known = ", ".join(map(repr, surface.point_data | surface.cell_data)) or "none"
        raise SettingError(
            f"--colormap needs an array to paint: give --name. The mesh has: {known}."
        )
    if not force:
        protect_input(surface, Path(target), whole)
    if drop_unused:
        count = len(surface.vertices)
        surface = surface.without_unused_vertices()
        surface.source = replace(origin, deck=None)
        if not force and (dropped := count - len(surface.vertices)):
            protect_input(surface, Path(target), whole, [f"{dropped:,} unused vertices"])
    if up and is_gltf(source) and not is_gltf(target):
        surface = surface.with_vertices(surface.vertices @ TO_Y_UP[up])
    options: dict[str, Any] = {"metadata": origin.note.get("metadata"), "up": up or "y"}
    options |= {"whole": whole, "force": force}
    write(target, surface, active=active, colormap=colormap, ascii=ascii, **options)
    return surface


def is_gltf(path: PathLike) -> bool:
    return Path(str(path).lower().removesuffix(".gz")).suffix in (".glb", ".gltf")


def plan_conversions(sources: Sequence[str], pattern: str, force: bool) -> list[tuple[str, str]]:
    """Each input and its output, in which ``{name}`` is the input's name without its suffix.

    >>> plan_conversions(["scans/a.ply.gz"], "{name}.vtu", force=False)
    [('scans/a.ply.gz', 'a.vtu')]
    """
    if len(sources) > 1 and not NAME.search(pattern):
        example = (
            Path(pattern).with_name("{name}" + Path(pattern).suffix)
            if Path(pattern).name
            else "{name}.vtu"
        )
        raise SettingError(
            f'Several inputs need a pattern for their outputs, such as -o "{example}". '
            "For one, write meshfield convert INPUT OUTPUT."
        )
    inputs = {_identity(source): source for source in sources}
    pairs: dict[str, tuple[str, str]] = {}
    for source in inputs.values():
        stem = Path(re.sub(r"(?i)\.gz$", "", source)).stem
        target = stem.join(NAME.split(pattern))
        check_writable(target)
        if (key := os.path.realpath(target)) in pairs:
            raise SettingError(
                f"{pairs[key][0]} and {source} would both become {target}. Convert them apart."
            )
        if not force and (other := inputs.get(_identity(target), source)) != source:
            raise SettingError(
                f"{source} would replace the input {other}. Choose another name, or add --force."
            )
        pairs[key] = source, target
    if len(pairs) > 1 and not force:
        _protect_parts(list(pairs.values()))
    return list(pairs.values())


def _protect_parts(pairs: list[tuple[str, str]]) -> None:
    """Refuse to replace a piece or an include of another input, which only reading can tell."""
    existing = [(owner, Path(target)) for owner, target in pairs if os.path.exists(target)]
    for source, _ in pairs if existing else ():
        # Its conversion will tell of its faults.
        with warnings.catch_warnings(action="ignore"), suppress(FileError, MeshError):
            protect_companions(read(source), [path for owner, path in existing if owner != source])


def _identity(path: str) -> object:
    """What is equal for all names of one file."""
    if not os.path.exists(path) or not (status := os.stat(path)).st_ino:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino
