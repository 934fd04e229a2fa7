"""Spread the distances from a whole team of sources at once, each source in a lane.

On a smooth, well-shaped mesh a front's beams join into one for each edge, and that one follows
from the distances at the edge's ends. So a sweep keeps only those, and an audit says how far each
source may trust them. As with a front, nothing behind its *horizon* depends on where it will stop.
"""

from typing import Any, NamedTuple

import numpy as np

from meshfield.mesh.geodesic.audit import UNKNOWN, audit
from meshfield.mesh.geodesic.buckets import BUCKETS, admit, dequeue, empty, enqueue, make_links
from meshfield.mesh.geodesic.lanes import least, most, origin
from meshfield.mesh.geodesic.spokes import MOST_SPOKES, Wheels
from meshfield.mesh.geodesic.teams import TEAM
from meshfield.runtime.compiled import inline
from meshfield.runtime.simd import aligned, fma, prefetch, smallest, sqrt, store, total, where_less
from meshfield.runtime.simd import load_double as load
from meshfield.runtime.simd import splat_double as splat

VISIT = np.dtype([("vertex", "u4"), ("begun", "f4"), ("is_final", "?")], align=True)
"""`begun` is the time of a vertex's first turn, and infinite before it."""

_TICKS = 4
"""The queue tells apart this many distances along the longest edge near the sources."""
_LAG = 1.2
"""How many of the longest edges the horizon stays behind, so that audits see final neighbours."""
# The shares by which a squared distance must fall to be passed on, and to spoil a final one.
_ROUNDING, _SPOILING = 1e-6, 2e-5
_MOST_TURNS = 64
"""For each vertex, on average. Beyond that, paths wind too much for a sweep to pay."""
_USUAL_SPOKES = 7
"""So many are fetched ahead of a vertex's turn. A wavefront jumps about in memory."""


class Sweep(NamedTuple):
    """One thread's memory. A vertex gets a slot when it is reached; slot 0 stands for the rest."""

    slots: np.ndarray
    visits: np.ndarray
    squares: np.ndarray
    doubts: np.ndarray
    turns: np.ndarray
    links: np.ndarray
    origins: np.ndarray
    offers: np.ndarray
    takers: np.ndarray
    trusted: np.ndarray
    lanes: np.ndarray


def make_sweep(wheels: Wheels) -> Sweep:
    """Room for a sweep over the whole surface. Untouched pages of it cost nothing."""
    count = len(wheels.hubs) + 1
    work = Sweep(
        np.zeros(count, np.uint32),
        np.zeros(count, VISIT),
        aligned(np.empty, count, TEAM),
        aligned(np.empty, count, TEAM),
        np.empty(count, np.uint32),
        make_links(count),
        aligned(np.empty, MOST_SPOKES, 2, TEAM),
        aligned(np.empty, MOST_SPOKES + 1, TEAM),
        np.empty(MOST_SPOKES + 1, np.uint32),
        aligned(np.empty, TEAM),
        aligned(np.empty, TEAM),
    )
    work.squares[0], work.doubts[0] = np.inf, UNKNOWN
    return work


@inline
def sweep(
    wheels: Wheels, work: Sweep, sources: np.ndarray, span: float, needed: float, radius: float
) -> int:
    """Fill `work.squares` up to `radius`, and `work.trusted` with how far each lane holds.

    No two `sources` are more than `span` apart. The sweep gives up once no lane holds as far as
    `needed`. Lengths are in the units of `wheels`. Returns a count for `forget`.
    """
    hubs, visits, trusted = wheels.hubs, work.visits, work.trusted
    count, coarsest = _seed(wheels, work, sources)
    tick = turns = begun = audited = idle = 0
    horizon, longest, pace = 0.0, coarsest, _TICKS / coarsest
    while True:
        now = tick / pace
        while True:
            slot = dequeue(work.links, tick)
            if slot < 0:
                break
            visit = visits[np.uint32(slot)]
            hub = hubs[visit.vertex]
            turns, idle = turns + 1, 0
            if turns > _MOST_TURNS * count or hub.extent > 2 * coarsest + now / 4:
                return _give_up(trusted, horizon, count)
            if visit.begun == np.inf:
                visit.begun, work.turns[begun], longest = now, slot, max(longest, hub.extent)
                begun += 1
            count, offers = _make_offers(wheels, work, hub, slot, count)
            for offer in range(offers):
                _take_offer(wheels, work, offer, tick, pace, horizon)
        tick, idle = tick + 1, idle + 1

        # Among the sources, paths run against the order of the queue.
        behind = np.inf if idle > BUCKETS else now - _LAG * longest if now > span else -1.0
        while audited < begun and visits[work.turns[audited]].begun <= behind:
            ripe = np.int64(work.turns[audited])
            horizon = max(horizon, visits[ripe].begun)
            _finish(wheels, work, ripe, horizon)
            audited += 1
        horizon = max(horizon, behind)
        if horizon > radius or not holds_beyond(trusted, needed):
            return count if horizon > radius else _give_up(trusted, horizon, count)


@inline
def forget(work: Sweep, count: int) -> None:
    """Make the memory ready for another team."""
    for slot in range(1, count):
        work.slots[work.visits[slot].vertex] = 0


@inline
def holds_beyond(trusted: np.ndarray, needed: float) -> bool:
    """Whether any lane is trusted farther than `needed`."""
    return -smallest(splat(0) - load(trusted, 0)) > needed


@inline
def _give_up(trusted: np.ndarray, horizon: float, count: int) -> int:
    store(trusted, 0, least(load(trusted, 0), splat(horizon)))
    return count


@inline
def _open(work: Sweep, vertex: int, slot: int) -> None:
    visit, work.slots[vertex] = work.visits[slot], slot
    visit.vertex, visit.begun, visit.is_final = vertex, np.inf, False
    admit(work.links, slot)
    store(work.squares, slot * TEAM, splat(np.inf))
    store(work.doubts, slot * TEAM, splat(UNKNOWN))


@inline
def _seed(wheels: Wheels, work: Sweep, sources: np.ndarray) -> tuple[int, float]:
    """Queue the corners round each source. Return the count of slots, and the longest edge."""
    empty(work.links)
    count, longest = 1, 0.0
    for lane in range(TEAM):
        work.trusted[lane] = np.inf if lane < len(sources) else 0
        for corner in range(3 if lane < len(sources) else 0):
            vertex, flat = sources[lane].corners[corner], sources[lane].flat
            if work.slots[vertex] == 0:
                _open(work, vertex, count)
                enqueue(work.links, count, 0)
                count += 1
            hub, square = wheels.hubs[vertex], flat[corner, 0] ** 2 + flat[corner, 1] ** 2
            work.squares[work.slots[vertex], lane] = square * wheels.scale**2
            longest = max(longest, hub.extent)
            if hub.first == hub.stop:
                work.trusted[lane] = 0
    return count, longest


@inline
def _make_offers(wheels: Wheels, work: Sweep, hub: Any, slot: int, count: int) -> tuple[int, int]:
    """List the neighbours that paths over a vertex's spokes bring nearer.

    Returns the new count of slots, and that of the offers.
    """
    spokes, squares, origins = wheels.spokes[hub.first : hub.stop], work.squares, work.origins
    own = load(squares, slot * TEAM)
    distance = sqrt(own)
    for number in range(len(spokes)):
        spoke = spokes[number]
        if work.slots[spoke.end] == 0:
            _open(work, spoke.end, count)
            for ahead in range(_USUAL_SPOKES):
                prefetch(wheels.spokes, wheels.hubs[spoke.end].first + ahead)
            count += 1
        x, depth = origin(own, load(squares, work.slots[spoke.end] * TEAM), spoke.length)
        store(origins, 2 * TEAM * number, x)
        store(origins, 2 * TEAM * number + TEAM, depth)

    offers = 0
    for number in range(len(spokes)):
        other = work.slots[spokes[number].end]
        old = load(squares, other * TEAM)
        new = least(own + _least_rise(spokes, number, origins, distance), old)
        store(work.offers, offers * TEAM, new)
        work.takers[np.uint32(offers)] = other
        offers += total(where_less(new, old * splat(1 - _ROUNDING), splat(1), splat(0))) > 0
    return count, offers


@inline
def _least_rise(spokes: Any, number: int, origins: Any, distance: Any) -> Any:
    """What the squared distance gains from hub to spoke's end: along it, or over a spoke beside."""
    before = number - 1 if number else len(spokes) - 1
    after = number + 1 if number + 1 < len(spokes) else 0
    length = spokes[number].length
    best = fma(distance, splat(length + length), splat(length * length))
    for beside, between in ((before, before), (after, number)):
        x = load(origins, 2 * TEAM * beside)
        depth = load(origins, 2 * TEAM * beside + TEAM)
        triangle = spokes[np.uint64(between)]
        apex_x, apex_y = length * triangle.cosine, length * triangle.sine
        crossing = fma(x, splat(apex_y), splat(apex_x) * depth)
        room = splat(spokes[np.uint64(beside)].length) * (splat(apex_y) + depth) - crossing
        rise = fma(x, splat(-apex_x - apex_x), splat(length * length))
        rise = fma(depth, splat(apex_y + apex_y), rise)
        best = where_less(splat(0), least(crossing, room), least(rise, best), best)
    return best


@inline
def _take_offer(
    wheels: Wheels, work: Sweep, offer: int, tick: int, pace: float, horizon: float
) -> None:
    slot, new = work.takers[offer], load(work.offers, offer * TEAM)
    visit, nearest = work.visits[slot], np.sqrt(smallest(new))
    hub, is_final = wheels.hubs[visit.vertex], visit.is_final | (nearest <= horizon)
    if is_final | (hub.first == hub.stop):
        excess = load(work.squares, slot * TEAM) * splat(1 - _SPOILING) - new
        _distrust(work.trusted, excess, new, hub.extent, horizon)
        if is_final:
            return
    store(work.squares, slot * TEAM, new)
    enqueue(work.links, slot, min(max(int(nearest * pace), tick), tick + BUCKETS - 1))


@inline
def _finish(wheels: Wheels, work: Sweep, slot: int, horizon: float) -> None:
    visit = work.visits[slot]
    hub, visit.is_final = wheels.hubs[visit.vertex], True
    if hub.first < hub.stop:
        excess = audit(wheels.spokes, hub, work, slot)
        _distrust(work.trusted, excess, load(work.squares, slot * TEAM), hub.extent, horizon)


@inline
def _distrust(trusted: np.ndarray, excess: Any, square: Any, extent: float, horizon: float) -> None:
    """Where `excess` is positive, trust nothing from this vertex's triangles on."""
    limit, old = most(sqrt(square) - splat(extent), splat(horizon)), load(trusted, 0)
    store(trusted, 0, where_less(splat(0), excess, least(limit, old), old))
