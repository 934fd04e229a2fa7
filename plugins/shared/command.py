"""Find the ``meshfield`` command, and the environment to run it in."""

from __future__ import annotations

import os
import shlex
import shutil

from .recorded import RECORDED_COMMAND

_HOST_VARIABLES = ("PYTHONHOME", "PYTHONPATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH")
COMMAND_CURE = (
    "Give the full path of the meshfield program in the plugin's Command setting or in "
    "MESHFIELD_COMMAND, or run 'meshfield plugins export' again and install the result."
)


class PluginError(Exception):
    """A run failed. The message is for the user, and names cause and cure."""


def find_command(setting: str = "") -> list[str]:
    """By `setting`, then MESHFIELD_COMMAND, then the path recorded at export, then PATH."""
    chosen = {
        "the Command setting": setting,
        "MESHFIELD_COMMAND": os.environ.get("MESHFIELD_COMMAND", ""),
    }
    for origin, text in chosen.items():
        if text.strip():
            # No falling back from a wrong choice: another version might answer unnoticed.
            command = _runnable([text.strip()]) or _runnable(_words(text))
            if not command:
                raise PluginError(
                    f"The meshfield command was not found: {origin} is '{text}', "
                    f"which is not a program. {COMMAND_CURE}"
                )
            return command
    command = _runnable(RECORDED_COMMAND) or _runnable(["meshfield"])
    if not command:
        raise PluginError(f"The meshfield command was not found. Is it installed? {COMMAND_CURE}")
    return command


def child_environment() -> dict[str, str]:
    """The host's environment, less what would lead the command to the host's own libraries."""
    kept = os.environ.get("MESHFIELD_KEEP_ENV", "").replace(",", " ").split()
    return {
        name: value
        for name, value in os.environ.items()
        if name not in _HOST_VARIABLES or name in kept
    }


def _words(text: str) -> list[str]:
    try:
        return [word.strip('"') for word in shlex.split(text, posix=os.name != "nt")]
    except ValueError:
        return []


def _runnable(words: list[str]) -> list[str]:
    program = shutil.which(os.path.expanduser(words[0])) if words else None
    return [program, *words[1:]] if program else []
