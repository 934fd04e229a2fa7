"""A job's meshes, its record, and the writing of one file of any kind."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any, cast

import numpy as np

from meshfield import formats
from meshfield.formats.decks.assignments import by_element
from meshfield.formats.losses import protect_companions, protect_input, takes_whole
from meshfield.formats.writing import check_whole
from meshfield.jobs.build import domain_of
from meshfield.jobs.outputs.destinations import Destination, Kind, files_of
from meshfield.jobs.outputs.record import Journal, Record, make_record
from meshfield.mesh.surface import Surface
from meshfield.options.settings import Settings
from meshfield.plot.camera import default_up
from meshfield.runtime.atomic import atomic_path


class Writer:
    """Writes arrays on the `target` mesh, as the settings ask. Making one reads the meshes."""

    def __init__(
        self, source: str, settings: Settings, variables: Mapping[str, Settings] | None = None
    ) -> None:
        self.variables = variables or {settings.array_name: settings}
        self.settings, self.journal = settings, Journal()
        self.surface = formats.read(source)
        self.target = formats.read(settings.at) if settings.at else self.surface
        self.domain = domain_of(self.target, settings)
        self.record = make_record(settings, self.surface, self.domain)
        self._up = settings.up or default_up(settings.at or source)

    @cached_property
    def columns(self) -> dict[str, tuple[int, bool]]:
        """Each variable's name, its number of values, and whether those are on cells."""
        places = {name: each.on_cells for name, each in self.variables.items()}
        return {name: (self.domain.count(on_cells), on_cells) for name, on_cells in places.items()}

    @cached_property
    def parts(self) -> dict[str, slice]:
        """Where each variable stands in a realization's values."""
        ends = list(accumulate((width for width, _ in self.columns.values()), initial=0))
        return dict(zip(self.columns, map(slice, ends, ends[1:]), strict=True))

    @property
    def width(self) -> int:
        """The number of values in one realization."""
        return sum(width for width, _ in self.columns.values())

    def _by_variable(
        self, arrays: Mapping[str, np.ndarray]
    ) -> Iterator[tuple[str, np.ndarray, Settings]]:
        """Each array's part for each variable, named after that, with its settings."""
        for name, values in arrays.items():
            if len(self.variables) == 1:
                yield name, values, self.settings
                continue
            suffix = name.removeprefix(self.settings.array_name)
            for variable, part in self.parts.items():
                yield variable + suffix, values[part], self.variables[variable]

    def _is_whole(self, path: Path) -> bool:
        return (self.settings.whole or self.domain.is_volume) and takes_whole(self.target, path)

    def check(self, destinations: Sequence[Destination]) -> None:
        """Refuse before the work what `write` would refuse after it."""
        settings = self.settings
        meshes = [each for each in destinations if each.kind in (Kind.MESH, Kind.SERIES)]
        paths = [each.member(settings.first_realization) for each in meshes]
        if settings.whole and not any(map(self._is_whole, paths)):
            check_whole(self.target, (paths or [destinations[0].path])[0])
        for path in () if settings.force else files_of(meshes, settings):
            protect_input(self.target, path, self._is_whole(path))
            if self.surface is not self.target:
                protect_companions(self.surface, [path])
        for each in () if settings.force else meshes:
            if each.kind is Kind.SERIES:  # Its list is replaced as well as its members.
                protect_input(self.target, each.path, True, ["the list of its files"])

    def _for_mesh(self, name: str, values: np.ndarray, own: Settings, whole: bool) -> np.ndarray:
        """One value for each row of the file. Outside a region, an old array of `name` stays."""
        values = self.domain.on_cells_of(values, whole) if own.on_cells else values
        owner = self.target.mesh if whole else self.target
        old = (owner.cell_data if own.on_cells else owner.point_data).get(name)
        if (
            not own.region
            or old is None
            or old.shape != values.shape
            or old.dtype.kind not in "biuf"
        ):
            return values
        return np.where(np.isnan(values), old, values)

    def write(
        self, path: Path, surface: Surface, arrays: Mapping[str, np.ndarray], noted: Record
    ) -> None:
        """The first array is the one that a viewer or a picture shows. `noted` joins the record."""
        settings, found = self.settings, list(self._by_variable(arrays))
        arrays, active = {name: values for name, values, _ in found}, found[0][0]
        on_cells = {name for name, _, own in found if own.on_cells}
        kind = Destination(str(path)).kind
        whole = kind is Kind.MESH and self._is_whole(path)
        if kind in (Kind.PICTURE, Kind.MESH):
            arrays = {name: self._for_mesh(name, v, own, whole) for name, v, own in found}
        if kind is Kind.ARRAY:
            with atomic_path(path) as temporary, open(temporary, "wb") as file:
                np.save(file, arrays[active])
        elif kind is Kind.DECK:
            assigned = {own.assign: by_element(self.domain, v) for _, v, own in found if own.assign}
            formats.write(path, surface, assign=assigned)
        elif kind is Kind.PICTURE:
            from meshfield.plotting import plot

            look: dict[str, Any] = {"colormap": settings.colormap, "view": settings.view}
            look |= {"up": self._up, "on": "cells" if active in on_cells else "vertices"}
            plot(surface, arrays[active], name=active, **look).save(path)
        else:
            formats.write(
                path,
                surface,
                point_data={name: v for name, v in arrays.items() if name not in on_cells},
                cell_data={name: v for name, v in arrays.items() if name in on_cells},
                active=active,
                ascii=settings.ascii,
                metadata=self.record | noted,
                colormap=settings.colormap,
                whole=whole,
                up=cast(Any, settings.up or "y"),
                force=settings.force,
            )
