"""Hand out the pairs of sites and noise points in batches, with few that are out of reach.

Sites that lie close together form a group, which shares one search of the tree. Each team of a
few sites in it then takes only those of the group's points that can reach it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from meshfield.engines.direct.weights import CHUNK, FAR, stage_points
from meshfield.runtime.compiled import inline, jit_in_place
from meshfield.runtime.simd import (
    LANES,
    LONG,
    bits_less,
    broadcast,
    fma,
    load,
    permuted,
    splat,
    store,
)
from meshfield.runtime.spatial.point_tree import collect

GROUP = 512
_TEAM = 16
# A wider group searches less often, but its teams sift more points. The limits are in reaches:
# on its width, and on its width times its number of sites.
_WIDTH, _WIDTH_TIMES_SITES = 1.6, 200

# For each choice among eight lanes, as bits: the chosen lanes first, and how many they are.
_BITS = np.arange(2**LANES)[:, None] >> np.arange(LANES) & 1
_CHOSEN_FIRST, _CHOSEN = np.argsort(-_BITS, kind="stable").astype(np.int32), _BITS.sum(axis=1)


class Batch(NamedTuple):
    """The sites ``order[first:stop]`` against `size` points, in units of `reach`.

    Their group ends at `group_stop` and has `found` points, of which `sifted` are done.
    """

    first: int = 0
    stop: int = 0
    size: int = 0
    reach: float = 0.0
    group_stop: int = 0
    found: int = 0
    sifted: int = 0


class Room(NamedTuple):
    """A batch's sites are the rows of `places`, and its points the columns of `near`.

    The last row of `near` has the noise of one realization; for many it has the points' numbers,
    which `picks` shows as such. The other arrays belong to the group.
    """

    places: np.ndarray
    near: np.ndarray
    picks: np.ndarray
    box: np.ndarray
    found: np.ndarray
    staged: np.ndarray

    @classmethod
    def among(cls, points: int, near: np.ndarray) -> "Room":
        """Room for a search among this many noise points, which go to `near` batch by batch."""
        return cls(
            np.empty((_TEAM + 1, 4), np.float32),
            near,
            near[3].view(np.int32),
            np.empty(6),
            np.empty(points + LANES, np.int32),
            np.empty((4, points + LONG), np.float32),
        )


@inline
def _grow_group(xyz: Any, reaches: Any, order: Any, first: int, box: Any) -> tuple[int, float]:
    """Take sites from `first` on while they lie close. Return where they end, and their reach."""
    x0 = y0 = z0 = np.inf
    x1 = y1 = z1 = -np.inf
    stop, reach = first, 0.0
    while stop < len(order) and stop < first + GROUP:
        site = np.uint64(order[stop])
        x0, y0, z0 = min(x0, xyz[site, 0]), min(y0, xyz[site, 1]), min(z0, xyz[site, 2])
        x1, y1, z1 = max(x1, xyz[site, 0]), max(y1, xyz[site, 1]), max(z1, xyz[site, 2])
        width = max(max(x1 - x0, y1 - y0), z1 - z0)
        if width > _WIDTH * reach or width * (stop - first) > _WIDTH_TIMES_SITES * reach:
            break
        box[0], box[1], box[2], box[3], box[4], box[5] = x0, y0, z0, x1, y1, z1
        stop, reach = stop + 1, max(reach, reaches[min(order[stop], len(reaches) - 1)])
    return stop, reach


@inline
def _stage(noise_xyz: Any, noise: Any, found: int, scale: float, room: Any) -> None:
    """Copy the group's points, with their values or their numbers, to `staged`."""
    stage_points(noise_xyz, room.found[:found], room.box, scale, room.staged)
    if noise.shape[1] == 1:
        for slot in range(found):
            room.staged[3, slot] = noise[np.uint64(room.found[slot]), 0]
    else:
        for slot in range(0, found, LANES):
            store(room.staged, 3 * room.staged.shape[1] + slot, load(room.found, slot))


@inline
def _place_team(xyz: Any, team: Any, origin: Any, scale: float, places: Any) -> None:
    """The last row of `places` gets a ball that holds all points in reach: centre, and radius²."""
    x0 = y0 = z0 = np.inf
    x1 = y1 = z1 = -np.inf
    for member in range(len(team)):
        site = np.uint64(team[member])
        x, y = (xyz[site, 0] - origin[0]) * scale, (xyz[site, 1] - origin[1]) * scale
        z = (xyz[site, 2] - origin[2]) * scale
        places[member, 0], places[member, 1], places[member, 2] = x, y, z
        x0, y0, z0, x1, y1, z1 = (
            min(x0, x),
            min(y0, y),
            min(z0, z),
            max(x1, x),
            max(y1, y),
            max(z1, z),
        )
    x, y, z, farthest = (x0 + x1) / 2, (y0 + y1) / 2, (z0 + z1) / 2, 0.0
    for member in range(len(team)):
        dx, dy, dz = places[member, 0] - x, places[member, 1] - y, places[member, 2] - z
        farthest = max(farthest, dx * dx + dy * dy + dz * dz)
    places[_TEAM, 0], places[_TEAM, 1], places[_TEAM, 2] = x, y, z
    places[_TEAM, 3] = (1.00001 + math.sqrt(farthest)) ** 2


@inline
def _sift(room: Any, sifted: int, found: int) -> tuple[int, int]:
    """Copy the group's next points in the team's ball to `near`. Return the place and the count."""
    staged, near, row, count = room.staged, room.near, room.staged.shape[1], 0
    x0, y0 = broadcast(room.places, 4 * _TEAM), broadcast(room.places, 4 * _TEAM + 1)
    z0, limit = broadcast(room.places, 4 * _TEAM + 2), broadcast(room.places, 4 * _TEAM + 3)
    while sifted < found and count <= CHUNK - LANES - LONG:
        x, y, z = load(staged, sifted), load(staged, row + sifted), load(staged, 2 * row + sifted)
        dx, dy, dz = x - x0, y - y0, z - z0
        bits = bits_less(fma(dx, dx, fma(dy, dy, dz * dz)), limit)
        store(near, count, permuted(x, _CHOSEN_FIRST, LANES * bits))
        store(near, CHUNK + count, permuted(y, _CHOSEN_FIRST, LANES * bits))
        store(near, 2 * CHUNK + count, permuted(z, _CHOSEN_FIRST, LANES * bits))
        values = load(staged, 3 * row + sifted)
        store(near, 3 * CHUNK + count, permuted(values, _CHOSEN_FIRST, LANES * bits))
        sifted, count = sifted + LANES, count + _CHOSEN[np.uint64(bits)]
    for slot in range(count, count + LONG, LANES):
        store(near, slot, splat(FAR))
        store(near, 3 * CHUNK + slot, splat(0))
    return sifted, count


@jit_in_place
def next_batch(points: Any, xyz: Any, reaches: Any, order: Any, last: Any, room: Any) -> Batch:
    """The batch after `last`, with its points in `room`. After the final one it has no `size`."""
    noise_xyz, boxes, noise = points
    first, stop, count, reach, group_stop, found, sifted = last
    count = 0
    while not count and (sifted < found or stop < len(order)):
        if sifted >= found:
            if stop == group_stop:
                group_stop, reach = _grow_group(xyz, reaches, order, stop, room.box)
                found = collect(noise_xyz, boxes, room.box, reach, room.found)
                _stage(noise_xyz, noise, found, 1 / reach, room)
            first, stop, sifted = stop, min(stop + _TEAM, group_stop), 0
            _place_team(xyz, order[first:stop], room.box, 1 / reach, room.places)
        sifted, count = _sift(room, sifted, found)
    return Batch(first, stop, count, reach, group_stop, found, sifted)
