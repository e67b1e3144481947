"""What a period's team is worth, estimated without packing it.

Sites are taken best value first while the team's pooled cap has room. Only the awkward ones are
placed with a particular provider: those that are heavy, kept apart, or within one member's
credentials alone. In a small team, every group of members must also have room for the sites that
only they can take.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from telesched_pipeline.rostering.problem import LOAD_SCALE, Period
from telesched_pipeline.rostering.search.compiled import allocation_free, inlined
from telesched_pipeline.rostering.search.lines import Array, Lines

_LARGEST_CHECKED_TEAM = 6
_HEAVY = 0.2  # of the cap
_MOST_MARKS = 62


class Cells(NamedTuple):
    """Axes: c is day times shifts plus shift; n is a cell's sites, best value first."""

    members: Array  # option, shift
    reach: Array  # c, provider, word: a bit for each n
    capacity: Array  # c, provider: the cap, or all that the provider can reach if that is less
    load: Array  # c n
    value: Array  # c n
    is_awkward: Array  # c n: heavy, or kept apart from another
    mark: Array  # c n: a bit for each site that is kept apart
    rivals: Array  # c n: the marks that it cannot join
    least: Array  # c: the minimum volume
    spare: Array  # c: volume that a second provider may share
    light_cost: int
    site_cost: int
    load_cost: float

    @property
    def by_period(self) -> list[Array]:
        return [part for part in self[1:] if isinstance(part, np.ndarray)]


def cells_of(lines: Lines) -> Cells:
    problem = lines.problem
    periods = [Period(day, shift) for day in problem.days for shift in problem.rules.shifts]
    number = {
        site: n for n, site in enumerate(sorted({s for own in problem.slots.values() for s in own}))
    }
    held = np.array(
        [[site in problem.credentials[p] for site in number] for p in lines.providers], bool
    )
    width = 64 * (max(map(len, problem.slots.values()), default=0) // 64 + 1)
    reach = np.zeros((len(periods), len(held), width // 64), np.uint64)
    capacity = np.zeros(reach.shape[:2], np.int64)
    load, value, mark, rivals = np.zeros((4, len(periods), width), np.int64)
    spare = np.zeros(len(periods), np.int64)
    for c, period in enumerate(periods):
        cap, slots = problem.cap(period.shift), problem.slots.get(period, {})
        sites = sorted(
            (s for s in slots if slots[s].load <= cap),
            key=lambda s: slots[s].load / max(slots[s].under, 1),
        )
        load[c, : len(sites)] = [slots[site].load for site in sites]
        value[c, : len(sites)] = [slots[site].under for site in sites]
        apart = [site for site in sites if problem.rivals(period.shift, site)][:_MOST_MARKS]
        for bit, site in enumerate(apart):
            mark[c, sites.index(site)] = 1 << bit
            clashes = [other in problem.rivals(period.shift, site) for other in sites]
            rivals[c, np.flatnonzero(clashes)] |= 1 << bit
        spare[c] = sum(slots[site].load * slots[site].spare for site in sites)
        able = np.zeros((len(held), width), bool)
        able[:, : len(sites)] = held[:, [number[site] for site in sites]]
        reach[c] = np.packbits(able, axis=1, bitorder="little").view("<u8")
        capacity[c] = np.minimum(cap, able @ load[c])
    members = np.array(
        [[shift in option for shift in problem.rules.shifts] for option in lines.options]
    )
    least = np.array([problem.least(period.shift) for period in periods])
    weights = problem.rules.weights
    is_awkward = (rivals > 0) | (
        load > _HEAVY * np.array([[problem.cap(p.shift)] for p in periods])
    )
    return Cells(
        members,
        reach,
        capacity,
        load,
        value,
        is_awkward,
        mark,
        rivals,
        least,
        spare,
        weights.under_minimum_volume,
        weights.site_shift,
        weights.consult / LOAD_SCALE,
    )


@allocation_free
def cell_cost(cells: Cells, c: int, teams: Array, sizes: Array, scratch: Array) -> int:
    """Rows of `scratch`: members' room and marks, awkward shared sites, load by group of takers."""
    size, pool, light = sizes[c], 0, 0
    for t in range(size):
        scratch[0, t], scratch[1, t] = cells.capacity[c, teams[c, t]], 0
        pool += scratch[0, t]
        light += scratch[0, t] < cells.least[c]
    gain, served, awkward = 0, 0, 0
    for group in range(1 << min(size, _LARGEST_CHECKED_TEAM)):
        scratch[3, group] = 0
    for word in range(cells.reach.shape[2]):
        once, twice = np.uint64(0), np.uint64(0)
        for t in range(size):
            twice |= once & cells.reach[c, teams[c, t], word]
            once |= cells.reach[c, teams[c, t], word]
        while once:
            bit = once & (~once + np.uint64(1))
            n = 64 * word + np.int64(trailing_zeros(once))  # type: ignore[call-arg]
            once ^= bit
            if served + cells.load[c, n] > pool:
                continue
            if not twice & bit:
                if not _place(cells, c, n, teams, size, scratch):
                    continue
            elif cells.is_awkward[c, n]:
                scratch[2, awkward] = n
                awkward += 1
            served += cells.load[c, n]
            gain += cells.value[c, n]
            if size <= _LARGEST_CHECKED_TEAM:
                takers = 0
                for t in range(size):
                    takers += (1 << t) * ((cells.reach[c, teams[c, t], word] & bit) != 0)
                scratch[3, takers] += cells.load[c, n]
    for at in range(awkward - 1, -1, -1):
        n = scratch[2, at]
        if not _place(cells, c, n, teams, size, scratch):
            served -= cells.load[c, n]
            gain -= cells.value[c, n]
    excess = _excess(cells, c, teams, size * (size <= _LARGEST_CHECKED_TEAM), scratch)
    gain -= cells.site_cost * (excess > 0) + int(cells.load_cost * excess)
    if cells.least[c]:
        light = max(light, size - (served + cells.spare[c]) // cells.least[c])
    return int(cells.light_cost * light - gain)


@inlined
def _excess(cells: Cells, c: int, teams: Array, size: int, scratch: Array) -> int:
    """The most by which the sites that only some members can take pass those members' caps."""
    for t in range(size):
        scratch[3, 1 << t] -= cells.capacity[c, teams[c, t]]
    for t in range(size):
        for group in range(1 << size):
            if group >> t & 1:
                scratch[3, group] += scratch[3, group ^ 1 << t]
    most = 0
    for group in range(1 << size):
        most = max(most, scratch[3, group])
    return most


@inlined
def _place(cells: Cells, c: int, n: int, teams: Array, size: int, scratch: Array) -> bool:
    """Give the site to the member who can take it and has the most room."""
    best, room, bit = -1, cells.load[c, n] - 1, np.uint64(1) << np.uint64(n & 63)
    for t in range(size):
        is_able = cells.reach[c, teams[c, t], n >> 6] & bit
        if is_able and scratch[0, t] > room and not scratch[1, t] & cells.rivals[c, n]:
            best, room = t, scratch[0, t]
    if best >= 0:
        scratch[0, best] -= cells.load[c, n]
        scratch[1, best] |= cells.mark[c, n]
    return best >= 0


@inlined
def restaff(cells: Cells, teams: Array, sizes: Array, p: int, day: int, old: int, new: int) -> None:
    shifts = cells.members.shape[1]
    for shift in range(shifts):
        c = day * shifts + shift
        if cells.members[new, shift] and not cells.members[old, shift]:
            teams[c, sizes[c]] = p
            sizes[c] += 1
        elif cells.members[old, shift] and not cells.members[new, shift]:
            sizes[c] -= 1
            for t in range(sizes[c]):
                if teams[c, t] == p:
                    teams[c, t] = teams[c, sizes[c]]
