"""Read and check a study file. docs/studies.md describes the format."""

import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from meshfield.errors import FileError, SettingError
from meshfield.options.declaring import parse_option, text
from meshfield.options.settings import OPTIONS, Settings

STUDY_VERSION = 1

_OWN_KEYS = ("version", "mesh", "output", "variables", "correlation", "checksums")
_SETTINGS = [name for name, option in OPTIONS.items() if "simulate" in option.commands.split()]
_PATHS = ("data", "at", "preview", "bake")
_LARGEST_FILE = 2**26


@dataclass(frozen=True)
class Study:
    """`settings` are those of the whole run. Each of the `variables` has them too, and its own."""

    mesh: str
    outputs: list[str]
    settings: Settings
    variables: dict[str, Settings]
    correlation: Any
    checksums: dict[str, str]


def is_of_the_run(name: str) -> bool:
    """Whether a setting is one for all variables."""
    option = OPTIONS[name]
    is_shared = option.group == "ensemble" or name in ("domain", "colormap", "ascii", "whole")
    return is_shared or not (option.recorded or name == "data")


def read_study(path: str, overrides: Mapping[str, Any]) -> Study:
    """`overrides` replace keys of the file. Their paths are not taken from its folder."""
    folder, top = os.path.dirname(path), _load(path)
    with _located(path):
        if str(version := top.get("version", STUDY_VERSION)) != str(STUDY_VERSION):
            raise SettingError(
                f"This meshfield reads version {STUDY_VERSION}, not {version!r}. Upgrade it, or "
                "mend the version."
            )
        top = _known(top, (*_OWN_KEYS, *_SETTINGS), folder)
        _check_places(top)
        outputs = top.get("output", [])
        outputs = outputs if isinstance(outputs, list) else [outputs]
        top["output"] = [_path("output", each, folder) for each in outputs]
        top |= overrides
        if "mesh" not in top:
            raise SettingError('Name the input with mesh = "FILE", or with --mesh FILE.')
        tables, checksums = top.get("variables", {}), top.get("checksums", {})
        if not isinstance(tables, dict) or not all(isinstance(t, dict) for t in tables.values()):
            raise SettingError("Give each variable a table of its own, such as [variables.wall].")
        if not isinstance(checksums, dict):
            raise SettingError("The checksums must be a table. Remove them.")
        correlation = _matrix(top.get("correlation"), list(tables))
    shared = {name: value for name, value in top.items() if name in _SETTINGS}
    variables = {}
    for name, table in tables.items():
        with _located(f"[variables.{name}] of {path}"):
            variables[name] = _variable(name, table, shared, folder)
    with _located(path):
        if variables:
            if "name" in shared:
                raise SettingError("Each variable has the name of its table. Remove the key name.")
            shared = {name: value for name, value in shared.items() if is_of_the_run(name)}
        settings = Settings.from_mapping(shared)
        _check_roles(variables, settings)
    return Study(top["mesh"], top["output"], settings, variables, correlation, checksums)


def _load(path: str) -> dict[str, Any]:
    if not Path(path).is_file():
        raise FileError(f"Cannot read {path}: there is no such file. Check the path.")
    with open(path, "rb") as file:
        data = file.read(_LARGEST_FILE + 1)
    try:
        if len(data) > _LARGEST_FILE:
            raise ValueError("it is too large")
        is_wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")  # As PowerShell's > writes it.
        return tomllib.loads(data.decode("utf-16" if is_wide else "utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise FileError(
            f"Cannot read {path} as a study: {error}. It must be TOML in UTF-8, with quotes round "
            'text such as "5%".'
        ) from None


@contextmanager
def _located(place: str) -> Iterator[None]:
    try:
        yield
    except SettingError as error:
        raise SettingError(f"In {place}: {error}") from None


def _unknown(what: str, given: str, known: Iterable[str]) -> SettingError:
    nearest = get_close_matches(given, list(known), n=1)
    cure = f"Did you mean {nearest[0]!r}?" if nearest else "Remove it."
    return SettingError(f"There is no {what} {given!r}. {cure}")


def _known(table: Mapping[str, Any], keys: Iterable[str], folder: str) -> dict[str, Any]:
    """The table with underscores in its keys, and its input paths taken from `folder`."""
    found = {}
    for key, value in table.items():
        if (name := key.replace("-", "_")) not in keys:
            raise _unknown("key", key, keys)
        if name in found:
            raise SettingError(f"The key {name} is given twice. Keep one.")
        if name in OPTIONS:
            items = value if isinstance(value, list) and OPTIONS[name].repeats else [value]
            takes_text = OPTIONS[name].parse in (text, str)
            if any(
                isinstance(x, dict) or (takes_text and isinstance(x, list | bool)) for x in items
            ):
                raise SettingError(f"The key {name} takes what its option does, not {value!r:.60}.")
        found[name] = _path(name, value, folder) if name in ("mesh", *_PATHS) else value
    return found


def _check_places(top: Mapping[str, Any]) -> None:
    """Refuse a key of the top level that was written below a table's header."""
    for table, key in _foreign_keys(top):
        if (name := key.replace("-", "_")) in _OWN_KEYS or name in _SETTINGS:
            cure = "It is for the whole run, so move it above the first table."
            if name not in _OWN_KEYS and not is_of_the_run(name):
                cure = "Move it above the first table, or into the table of a variable."
            raise SettingError(
                f"The key {key} stands below [{table}], which makes it part of that table. {cure}"
            )


def _foreign_keys(top: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Tables, each with a key that is not its own. A variable may have the name of an option."""
    variables, pairs, checksums = (
        table if isinstance(table := top.get(name), dict) else {}
        for name in ("variables", "correlation", "checksums")
    )
    of_a_variable = {"name", *(name for name in _SETTINGS if not is_of_the_run(name))}
    for name, table, own in (
        ("variables", variables, of_a_variable),
        ("correlation", pairs, variables),
    ):
        for key, inner in table.items():
            if not isinstance(inner, dict):
                yield name, key
                continue
            for each in inner:
                if each not in own and each.replace("-", "_") not in own:
                    yield f"{name}.{key}", each
    for key, value in checksums.items():
        if key not in ("mesh", "data", "at") or not re.fullmatch("[0-9a-f]+", str(value)):
            yield "checksums", key


def _path(key: str, value: Any, folder: str) -> str:
    if not isinstance(value, str) or not value or "\0" in value:
        raise SettingError(f"The key {key} takes a file's name in quotes, not {value!r:.60}.")
    return os.path.join(folder, value)


def _variable(name: str, table: dict[str, Any], shared: dict[str, Any], folder: str) -> Settings:
    own = _known(table, (*_OWN_KEYS, *_SETTINGS), folder)
    if "name" in own:
        raise SettingError("A variable has the name of its table. Remove the key name.")
    return Settings.from_mapping(shared | own | {"name": parse_option("name", text, name, str)})


def _matrix(given: Any, names: list[str]) -> Any:
    """A matrix or a number as it is; a table of pairs as a matrix."""
    if given is not None and len(names) < 2:
        raise SettingError("A correlation needs two variables or more. Add them, or remove it.")
    if isinstance(given, bool | str):
        raise SettingError(f"The correlation must be a number, a matrix or a table, not {given!r}.")
    if not isinstance(given, dict):
        return given
    pairs: dict[frozenset[str], Any] = {}
    for one, row in given.items():
        for other, value in row.items() if isinstance(row, dict) else [(one, None)]:
            for name in {one, other} - set(names):
                raise _unknown("variable", name, names)
            if one == other or type(value) not in (int, float):
                raise SettingError(f"Write a correlation as {names[0]}.{names[1]} = 0.5.")
            if pairs.setdefault(frozenset((one, other)), value) != value:
                raise SettingError(f"{one} and {other} have two correlations. Keep one.")
    return [[pairs.get(frozenset((a, b)), float(a == b)) for b in names] for a in names]


def _check_roles(variables: Mapping[str, Settings], settings: Settings) -> None:
    roles: dict[str, str] = {}
    for name, each in variables.items():
        role = "displace" if each.displace else each.assign and f"assign the {each.assign}"
        if role and roles.setdefault(role, name) != name:
            raise SettingError(f"Both {roles[role]} and {name} {role}. Leave that to one of them.")
    if len(variables) > 1 and "bake" in settings.given():
        raise SettingError("A texture holds one variable. Bake it in a run of its own.")
