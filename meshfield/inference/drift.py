"""A mean that depends linearly on known quantities, with unknown coefficients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from meshfield.errors import DataError, SettingError, warn
from meshfield.inference.measurements import Measurements, name_rows
from meshfield.mesh.locations import Locations
from meshfield.mesh.surface import Surface
from meshfield.mesh.values import AXES, vertex_array
from meshfield.runtime.checks import as_numbers

DriftLike: TypeAlias = str | ArrayLike | Sequence[str | ArrayLike] | Mapping[str, ArrayLike]
"""Names of a mesh's arrays or axes, or arrays with a value for each vertex."""

_COLLINEAR = 1e-5  # What a term has of its own, as a share of its spread. Files hold float32.


@dataclass(frozen=True, eq=False)
class Drift:
    """Each of `terms` has a value for each vertex, or is the number of an axis.

    `at_sites` holds a constant and the terms at the data. Times `mixing`, those columns are
    centred and of unit size, which keeps the algebra exact whatever their units.
    """

    names: tuple[str, ...]
    terms: tuple[np.ndarray | int, ...]
    at_sites: np.ndarray
    mixing: np.ndarray

    @property
    def design(self) -> np.ndarray:
        """The standardized columns at the data."""
        return np.asarray(self.at_sites @ self.mixing)

    def at(self, locations: Locations) -> np.ndarray:
        """The standardized columns, from the mesh."""
        columns = [_term_at(term, locations) for term in self.terms]
        return np.asarray(np.column_stack([np.ones(len(locations)), *columns]) @ self.mixing)


def _term_at(term: np.ndarray | int, locations: Locations) -> np.ndarray:
    return locations.xyz[:, term] if isinstance(term, int) else locations.interpolate(term)


def make_drift(
    given: DriftLike,
    locations: Locations,
    rows: np.ndarray | None = None,
    measured: Mapping[str, np.ndarray] | None = None,
) -> Drift:
    """The drift of data at `locations`. What was `measured` there wins over the mesh's values."""
    terms, measured = _terms(locations.surface, given), measured or {}
    found = [measured[n] if n in measured else _term_at(terms[n], locations) for n in terms]
    mixing = standardizing(np.column_stack(found), list(terms), rows)
    for name, column in measured.items():
        _compare_with_mesh(name, column, _term_at(terms[name], locations))
    at_sites = np.column_stack([np.ones(len(locations)), *found])
    return Drift(tuple(terms), tuple(terms.values()), at_sites, mixing)


def _compare_with_mesh(name: str, measured: np.ndarray, of_mesh: np.ndarray) -> None:
    """Warn of another unit or zero. Leave-one-out never sees the mesh's drift, so it cannot."""
    # A coarse mesh misses each datum a little, but not most of them the same way.
    shift = abs(np.mean(measured - of_mesh))
    narrow, wide = sorted([measured.std(), of_mesh.std()])
    if shift > measured.std() or wide > 2 * narrow:
        warn(
            f"The drift {name!r} runs from {measured.min():.4g} to {measured.max():.4g} in the "
            f"data, but from {of_mesh.min():.4g} to {of_mesh.max():.4g} on the mesh at the same "
            "places. The map follows the mesh's, so check that both have the same unit and zero."
        )


def drift_of_sites(given: DriftLike, sites: Measurements, at_data: ArrayLike | None) -> Drift:
    """`at_data` has a row for each datum as it was given, and a column for each term."""
    if at_data is None:
        return make_drift(given, sites.locations, sites.rows)
    names = list(_terms(sites.locations.surface, given))
    rows = np.arange(len(sites.given_xyz) + len(sites.dropped_rows))
    columns = as_columns(at_data, len(rows), "data")
    if columns.shape[1] != len(names):
        raise SettingError(
            f"The drift has {len(names)} terms, and drift_at_data {columns.shape[1]} columns: "
            "give one column for each term."
        )
    measured = {n: merged(n, c, rows, sites) for n, c in zip(names, columns.T, strict=True)}
    return make_drift(given, sites.locations, sites.rows, measured)


def merged(name: str, values: np.ndarray, rows: np.ndarray, sites: Measurements) -> np.ndarray:
    """One value for each site, from the `values` of the data numbered `rows`."""
    kept = ~np.isin(rows, sites.dropped_rows)
    _require_finite(name, values[kept], rows[kept])
    return np.asarray(
        np.bincount(sites.site_of_given, values[kept]) / np.bincount(sites.site_of_given)
    )


def as_columns(values: Any, count: int, of: str) -> np.ndarray:
    """``(count, p)`` numbers, from one column, a table, or a list of columns."""
    columns = as_numbers(values, "drift")
    if columns.ndim == 2 and len(columns) != count and isinstance(values, list | tuple):
        columns = columns.T
    if columns.ndim not in (1, 2) or len(columns) != count or not columns.size:
        raise SettingError(
            f"The drift has shape {columns.shape}: give a value for each of the {count:,} {of}."
        )
    return columns.reshape(count, -1)


def _terms(surface: Surface, given: Any) -> dict[str, np.ndarray | int]:
    if isinstance(given, Mapping):
        items = list(given.items())
    else:
        is_list = isinstance(given, list | tuple) and len(given) != len(surface.vertices)
        parts = given if is_list or _has_names(given) else [given]
        items = [(p if isinstance(p, str) else f"term {i}", p) for i, p in enumerate(parts)]
    terms: dict[str, np.ndarray | int] = {}
    used = surface.triangles if surface._solids is None else surface._solids.cells.corners
    for name, term in items:
        if name in terms:
            raise SettingError(f"The drift names {name!r} twice: give it once.")
        if isinstance(term, str):
            if term in AXES and term not in surface.point_data and term not in surface.cell_data:
                terms[name] = AXES.index(term)
                continue
            known, parts = {*AXES, *surface.point_data, *surface.cell_data}, term.split(",")
            if term not in known and all(part.strip() in known for part in parts) and parts[1:]:
                raise SettingError(
                    f"The drift {term!r} joins several names. Give each by itself: repeat --drift, "
                    "or pass a list."
                )
            term = vertex_array(surface, term)
        columns = as_columns(term, len(surface.vertices), "vertices")
        if (lost := ~np.isfinite(columns).all(axis=1))[used].any():
            raise DataError(
                f"The drift {name!r} is missing at {lost.sum():,} of the mesh's vertices, first at "
                f"vertex {lost.argmax()}. Fill those in, or cut that part of the mesh away."
            )
        columns = np.where(lost[:, None], columns[~lost].mean(axis=0), columns)  # No cell is there.
        for number, column in enumerate(columns.T):
            terms[name if columns.shape[1] == 1 else f"{name}[{number}]"] = column
    if not terms:
        raise SettingError("The drift is empty: name an array, or leave the drift out.")
    return terms


def _has_names(given: Any) -> bool:
    return isinstance(given, list | tuple) and any(isinstance(part, str) for part in given)


def _require_finite(name: str, values: np.ndarray, rows: np.ndarray | None) -> None:
    if (lost := ~np.isfinite(values)).any():
        raise DataError(
            f"The drift {name!r} is missing in {name_rows(lost, rows)}. "
            "Fill it in there, or leave those data out."
        )


def standardizing(columns: np.ndarray, names: list[str], rows: np.ndarray | None) -> np.ndarray:
    """The matrix that centres and scales a constant and `columns`, if the data can part them."""
    for name, column in zip(names, columns.T, strict=True):
        _require_finite(name, column, rows)
    if len(columns) <= len(names):
        raise DataError(
            f"A constant and {len(names)} terms of drift need at least {len(names) + 1} data, and "
            f"there are {len(columns)}. Give more data, or fewer terms."
        )
    centre, spread = columns.mean(axis=0), columns.std(axis=0)
    if (level := spread <= 1e-10 * np.abs(columns).max(axis=0)).any():
        raise DataError(
            f"The drift {names[level.argmax()]!r} is the same at all the data, so it is collinear "
            "with the constant mean and its effect cannot be estimated. Drop it."
        )
    own = np.diag(np.linalg.qr((columns - centre) / spread, mode="r")) / np.sqrt(len(columns))
    if (alike := np.abs(own) < _COLLINEAR).any():
        first = int(alike.argmax())
        raise DataError(
            f"At the data, the drift {names[first]!r} is collinear with "
            f"{', '.join(map(repr, names[:first]))}, so their effects cannot be told apart. "
            "Drop one."
        )
    mixing = np.diag(np.r_[1.0, 1 / spread])
    mixing[0, 1:] = -centre / spread
    return mixing
