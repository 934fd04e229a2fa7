"""Plain, grouped help. Typer's own groups need rich, whose import alone doubles the wait."""

from typing import Any

from typer.core import TyperCommand

_VARYING = (
    "A LENGTH is in mesh units, or like 5% of the bounding box's diagonal. Values marked * may "
    "vary over the surface: give an array's NAME, or NAME:LO..HI to rescale it, as in z:2%..8%."
)


class GroupedCommand(TyperCommand):
    """Lists each option on one line, under its group."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        parameter: Any
        for parameter in self.params:
            title = parameter.rich_help_panel or "arguments"
            groups.setdefault(title, []).append((_usage(parameter), _description(parameter)))
        rows = [row for group in groups.values() for row in group]
        width = max((len(usage) for usage, _ in rows), default=0)
        for title, group in groups.items():
            with formatter.section(title.capitalize()):
                formatter.write_dl([(usage.ljust(width), help) for usage, help in group], width)
        if any(usage.endswith("*") for usage, _ in rows):
            formatter.write_paragraph()
            formatter.write_text(_VARYING)


def _usage(parameter: Any) -> str:
    value = parameter.metavar or parameter.name.upper()
    if parameter.param_type_name == "argument":
        return str(value)
    spellings = ", ".join(sorted([*parameter.opts, *parameter.secondary_opts], key=len))
    return spellings if parameter.is_flag else f"{spellings} {value}"


def _description(parameter: Any) -> str:
    return str(parameter.help or "")
