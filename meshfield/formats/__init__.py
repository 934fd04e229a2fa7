"""Mesh files in and out."""

from meshfield.formats.adapters import as_surface
from meshfield.formats.reading import read, read_metadata
from meshfield.formats.writing import active_array, check_writable, holds_metadata, write

__all__ = [
    "active_array",
    "as_surface",
    "check_writable",
    "holds_metadata",
    "read",
    "read_metadata",
    "write",
]
