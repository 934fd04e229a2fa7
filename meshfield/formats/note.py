"""The JSON note that meshfield leaves in its files: settings, and how arrays were laid out."""

import json
import math
import re
from typing import Any

import numpy as np

from meshfield.formats.limits import Unreadable

VERSION = 1
_TAG = "meshfield:"
_LINE_LENGTH = 200  # Some PLY and OBJ readers have short line buffers.


def encode(note: dict[str, Any]) -> str:
    """One line of ASCII that is safe inside an XML comment."""
    text = json.dumps({"meshfield": VERSION, **note}, default=_plain, separators=(",", ":"))
    for unsafe in "<>& ":
        text = text.replace(unsafe, f"\\u{ord(unsafe):04x}")
    return text.replace("--", "-\\u002d")


def decode(text: str | bytes) -> dict[str, Any]:
    """The note in `text`; an empty one if there is no text."""
    if not text:
        return {}
    try:
        note = json.loads(text)
        newer = note["meshfield"] > VERSION
    except (ValueError, TypeError, KeyError, RecursionError):
        raise _corrupt() from None
    if newer:
        raise Unreadable(
            f"it has layout version {note['meshfield']}, and this meshfield reads up to {VERSION}",
            "Upgrade meshfield.",
        )
    if not _is_sound(note):
        raise _corrupt()
    return note


def _corrupt() -> Unreadable:
    return Unreadable("its meshfield note is corrupt", "Delete the lines that hold the note.")


def _is_sound(note: dict[str, Any]) -> bool:
    try:
        for layout in (note.get("points"), note.get("cells")):
            for entry in layout if isinstance(layout, list) else ():
                is_named = isinstance(entry["name"], str) and np.dtype(str(entry["type"])).itemsize
                if not is_named or math.prod(map(int, entry["shape"])) != len(entry["columns"]):
                    return False
    except (ValueError, TypeError, KeyError, SyntaxError):
        return False
    return all(isinstance(note.get(key, {}), dict) for key in ("metadata", "labels"))


def as_comments(note: dict[str, Any], opening: str, closing: str = "") -> bytes:
    """The note as comment lines; none if it is empty."""
    text = encode(note) if note else ""
    pieces = [text[at : at + _LINE_LENGTH] for at in range(0, len(text), _LINE_LENGTH)]
    return "".join(f"{opening} {_TAG} {piece}{closing}\n" for piece in pieces).encode()


def from_comments(header: bytes) -> dict[str, Any]:
    """The note that `as_comments` put somewhere in `header`."""
    pattern = rb"^[ \t]*(?:#|comment|<!--)[ \t]+%b[ \t]+(\S+)" % _TAG.encode()
    text = b"".join(re.findall(pattern, header, re.MULTILINE))
    return decode(text) if text.startswith(b"{") else {}


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
