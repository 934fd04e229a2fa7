"""Plain, grouped help. Typer's own groups need rich, whose import alone doubles the wait."""

import os
import re
from typing import Any

from typer.core import TyperCommand

from meshfield.errors import SettingError

_VARYING = (
    "A LENGTH is in mesh units, or like 5% of the bounding box's diagonal. Values marked * may "
    "vary over the surface: give an array's NAME, or NAME:LO..HI to rescale it, as in z:2%..8%."
)


class GroupedCommand(TyperCommand):
    """Lists each option on one line, under its group, and takes ``INPUT OUTPUT`` for ``-o``."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given, extra, _ = self.make_parser(ctx).parse_args(args=list(args))
        if "help" in given:
            return super().parse_args(ctx, args)
        if not extra:
            return self._accept(ctx, args, given)
        output = next((each.name for each in self.params if "-o" in each.opts), None)
        is_file = len(extra) == 1 and re.search(r"\.[a-zA-Z]\w*$", extra[0])
        # A file that exists may be a second input, as after *.ply, and must not be replaced.
        if is_file and output and output not in given and not os.path.lexists(extra[0]):
            ctx.allow_extra_args = True
            args = ["-o", extra[0], *args]
            return self._accept(ctx, args, self.make_parser(ctx).parse_args(args=list(args))[0])
        cure = "Write a value as one word, as in 3,1,1 or 5%"
        if is_file:
            cure = f"To write that file, give -o {extra[0]}" if output else "Give one file"
        if is_file and any("--data" in each.opts for each in self.params):
            cure += f"; to read measurements from it, --data {extra[0]}"
        raise SettingError(
            f"Unexpected {' '.join(extra)!r}: the form is {short_usage(ctx)}. {cure}."
        )

    def _accept(self, ctx: Any, args: list[str], given: dict[Any, Any]) -> list[str]:
        """Take the values as they are, since each is text or a switch.

        Typer would load pydantic to convert them, which takes a tenth of a short run. It is left
        to say what is missing.
        """
        if not all(given.get(each.name) for each in self.params if each.required):
            return super().parse_args(ctx, args)
        ctx.params = {each.name: given.get(each.name, each.default) for each in self.params}
        return []

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        parameter: Any
        for parameter in self.params:
            title = parameter.rich_help_panel or "arguments"
            groups.setdefault(title, []).append((_usage(parameter), parameter.help or ""))
        rows = [row for group in groups.values() for row in group]
        width = max((len(usage) for usage, _ in rows), default=0)
        for title, group in groups.items():
            with formatter.section(title.capitalize()):
                formatter.write_dl([(usage.ljust(width), help) for usage, help in group], width)
        if any(usage.endswith("*") for usage, _ in rows):
            formatter.write_paragraph()
            formatter.write_text(_VARYING)


def short_usage(ctx: Any) -> str:
    """A command with what it cannot do without: ``meshfield krige INPUT -o FILE [OPTIONS]``."""
    words = [
        re.sub(r", --\S+", "", _usage(each))
        for each in ctx.command.params
        if each.required or each.param_type_name == "argument" or each.name == "outputs"
    ]
    return " ".join([ctx.command_path, *words, "[OPTIONS]"])


def _usage(parameter: Any) -> str:
    value = parameter.metavar or parameter.name.upper()
    if parameter.param_type_name == "argument":
        return str(value)
    spellings = ", ".join(sorted([*parameter.opts, *parameter.secondary_opts], key=len))
    return spellings if parameter.is_flag else f"{spellings} {value}"
