"""The pairs of sources and places that a straight line could join, and their distances."""

from typing import Any, NamedTuple

import numpy as np

from meshfield.mesh.geodesic.grid import Grid, candidates
from meshfield.mesh.geodesic.teams import TEAM, Teams
from meshfield.runtime.compiled import inline, jit_in_place

PLACE = np.dtype(
    [("xyz", "f8", 3), ("reach", "f8"), ("lift", "f8"), ("weights", "f8", 3)]
    + [("vertex", "i4"), ("triangle", "i4")],
    align=True,
)
"""A location's foot and its height above it. The foot is `vertex` if `triangle` is −1, and else
lies in that triangle, of which `vertex` is a corner."""
SOURCE = np.dtype(
    [("xyz", "f8", 3), ("normal", "f8", 3), ("flat", "f8", (3, 2))]
    + [("triangle", "i4"), ("corners", "i4", 3)],
    align=True,
)
"""`flat` holds a source's x and y over each of its triangle's three sides."""


class Table(NamedTuple):
    """A row for each team and each place near it, and in it a lane for each of the team's sources.

    Team t has the sources from ``bounds[t]`` on, and the rows from ``starts[t]`` on. `members`
    holds each row's number in `places`. A distance is negative until it has been measured, and
    infinite beyond the place's reach. A source has been measured to every place whose reach is
    below its entry in `settled`, which is infinite once nothing is left.
    """

    sources: np.ndarray
    bounds: np.ndarray
    places: np.ndarray
    starts: np.ndarray
    members: np.ndarray
    distances: np.ndarray
    settled: np.ndarray

    @classmethod
    def of(cls, teams: Teams, sources: np.ndarray, grid: Grid) -> "Table":
        """The table in which nothing has been measured."""
        runs = grid.runs(teams.centres)
        starts = np.zeros(len(runs) + 1, np.int64)
        members = np.empty(candidates(runs).sum(), np.int32)
        _list_members(teams.centres, teams.radii, runs, grid.places, starts, members)
        blank = np.where(np.arange(TEAM) < np.diff(teams.bounds)[:, None], -1, np.inf)
        distances = blank.astype(np.float32).repeat(np.diff(starts), axis=0)
        members, settled = members[: starts[-1]], np.zeros(len(sources))
        return cls(sources, teams.bounds, grid.places, starts, members, distances, settled)

    @property
    def is_full(self) -> bool:
        """Whether every pair has been measured."""
        return bool((self.settled == np.inf).all())


@inline
def chord_square(one: Any, other: Any) -> float:
    """The squared distance through space."""
    return (one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2 + (one[2] - other[2]) ** 2


@jit_in_place
def _list_members(
    centres: np.ndarray,
    radii: np.ndarray,
    runs: np.ndarray,
    places: np.ndarray,
    starts: np.ndarray,
    members: np.ndarray,
) -> None:
    total = 0
    for team in range(len(runs)):
        for run in range(9):
            for member in range(runs[team, run, 0], runs[team, run, 1]):
                place, members[total] = places[np.uint64(member)], member
                total += chord_square(place.xyz, centres[team]) <= (place.reach + radii[team]) ** 2
        starts[team + 1] = total
