"""Check a plugin's request, and turn it into a `Surface` and `Settings`."""

from typing import Any

import numpy as np

from meshfield.errors import MeshError, SettingError
from meshfield.jobs.server_messages import Message
from meshfield.jobs.settings import OPTIONS, Settings
from meshfield.surface.polygons import Polygons
from meshfield.surface.surface import Surface

EXTRAS = ("scaled", "colours")
# The server touches no file and no network, and one request gives one field.
_COMMAND_ONLY = "at ascii preview realizations summary exceed resume scheduler quiet json"


def read_settings(request: Message) -> Settings:
    header = request.header
    if header["type"] != "simulate":
        raise SettingError(f"A request is 'simulate' or 'cancel', not {header['type']!r}.")
    given = header.get("settings", {})
    if not isinstance(given, dict):
        raise SettingError("The request's settings must be a JSON object.")
    for name in given.keys() & OPTIONS.keys():
        if name in _COMMAND_ONLY.split() or OPTIONS[name].group == "data":
            raise SettingError(f"A plugin cannot set {name!r}: use 'meshfield simulate' for that.")
    return Settings.from_mapping(given)


def read_extras(request: Message) -> list[str]:
    extras = _names(request, "extras")
    if unknown := set(extras) - set(EXTRAS):
        raise SettingError(f"There is no extra {min(unknown)!r}. Ask for {' or '.join(EXTRAS)}.")
    return extras


def read_surface(request: Message) -> Surface:
    corners, sizes = _integers(request, "corners"), _integers(request, "face_sizes")
    if sizes.sum() != len(corners):
        raise MeshError(
            f"The request's face_sizes add up to {sizes.sum():,}, but it has {len(corners):,} "
            "corners. Send one vertex number for each corner."
        )
    point_data, cell_data = (
        {
            name: _array(request, f"{kind}_{number}")
            for number, name in enumerate(_names(request, f"{kind}_data"))
        }
        for kind in ("point", "cell")
    )
    return Surface(_array(request, "vertices"), Polygons(corners, sizes), point_data, cell_data)


def read_host_cells(request: Message, surface: Surface) -> tuple[np.ndarray, int] | None:
    """The host's cell for each face, and their number; None where the faces are its cells."""
    if "face_cells" not in request.arrays:
        return None
    cells, count = _integers(request, "face_cells"), _array(request, "cell_count")
    if (
        count.shape != ()
        or count.dtype.kind not in "iu"
        or len(cells) != surface.cell_count
        or not 0 <= cells.min() <= cells.max() < count < 2**31
    ):
        raise MeshError("The request's face_cells must give each face a cell below cell_count.")
    return cells, int(count)


def _array(request: Message, name: str) -> np.ndarray:
    if name not in request.arrays:
        raise MeshError(f"The request has no array {name!r}: add it to the payload.")
    return request.arrays[name]


def _integers(request: Message, name: str) -> np.ndarray:
    array = _array(request, name)
    if array.ndim != 1 or array.dtype.kind not in "iu":
        raise MeshError(f"The request's {name} must be a flat array of integers.")
    return array


def _names(request: Message, key: str) -> list[str]:
    names: Any = request.header.get(key, [])
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise SettingError(f"The request's {key} must be a list of names.")
    return names
