"""The one vocabulary of the command and the plugins.

A setting's name is its option's, with underscores. None (or False) means that it was not given,
so that a default never counts as a conflict.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

from meshfield.errors import SettingError
from meshfield.options.declaring import as_choice, flag, parse_option, times_of
from meshfield.options.rules import check_combination
from meshfield.options.table import LAST_REALIZATION, OPTIONS, Table

__all__ = ["OPTIONS", "Settings"]


@dataclass(frozen=True)
class Settings(Table):
    """Everything that a job can be told. Make one with `from_mapping`, which validates.

    >>> Settings.from_mapping({"bandwidth": "5%", "stretch": "3,1,1"}).stretch
    (3.0, 1.0, 1.0)
    """

    @classmethod
    def from_mapping(cls, given: Mapping[str, Any]) -> "Settings":
        """Parse and check `given`, whose values are the command's text or JSON values."""
        if (model := as_choice(given.get("kernel"))) in ("matern", "spherical") and not given.get(
            "covariance"
        ):
            given = {**given, "kernel": None, "covariance": model}  # It can mean nothing else.
        if given.get("assign") and not given.get("on") and not given.get("displace"):
            given = {**given, "on": "cells"}
        settings = cls(**{name: _parse(name, value) for name, value in given.items()})
        if settings.fit_stretch and not settings.fit:
            settings = replace(settings, fit="auto")
        check_combination(settings)
        if settings.realization_numbers[-1] > LAST_REALIZATION:
            raise SettingError(
                f"Realizations are numbered up to {LAST_REALIZATION:,}: lower --first or -n."
            )
        return settings

    def given(self) -> dict[str, Any]:
        """The settings that were given, as `from_mapping` takes them."""
        values = ((name, getattr(self, name)) for name in OPTIONS)
        return {name: value for name, value in values if value is not None and value is not False}

    def or_default(self, name: str) -> Any:
        """A setting as given, or else its default."""
        return self.given().get(name, OPTIONS[name].default)

    @property
    def array_name(self) -> str:
        return self.or_default("name")

    @property
    def frame_times(self) -> tuple[float, ...]:
        return times_of(self.times or ())

    @property
    def count(self) -> int:
        """The number of realizations. With `times`, the frames take their place."""
        return len(self.frame_times) or self.realizations or 1

    @property
    def counted(self) -> str:
        """What `count` counts, in the user's words."""
        return "frames" if self.times else "realizations"

    @property
    def first_realization(self) -> int:
        return 0 if self.times else self.first or 0

    @property
    def realization_numbers(self) -> range:
        return range(self.first_realization, self.first_realization + self.count)

    @property
    def levels(self) -> tuple[float, ...]:
        return self.or_default("exceed")

    @property
    def on_cells(self) -> bool:
        return self.on in ("cells", "cell-average")


def _parse(name: str, value: Any) -> Any:
    if name not in OPTIONS:
        nearest = get_close_matches(str(name), OPTIONS, n=1)
        cure = f"Did you mean {nearest[0]!r}?" if nearest else "Remove it."
        raise SettingError(f"There is no setting {name!r}. {cure}")
    declared = OPTIONS[name]
    if value is None:
        return False if declared.metavar is None else None
    if not declared.repeats:
        try:
            return parse_option(name, declared.parse, value)
        except SettingError as error:
            choice = as_choice(value)
            owner = next((other for other in OPTIONS if choice in OPTIONS[other].choices), None)
            if owner and declared.choices:
                raise SettingError(f"{error} Did you mean {flag(owner)} {choice}?") from None
            raise
    items = value if isinstance(value, list | tuple) else [value]
    return tuple(parse_option(name, declared.parse, item) for item in items) or None
