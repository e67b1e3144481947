"""Estimate the cost of one period's team without packing its sites. A cell is one period.

The cost, in penalty points, is the charge for members under the minimum volume, less the value of
the sites covered. Loads are in thousandths of a consult. The estimate has four steps:

1. Take sites in order of value per load, while the members' pooled capacity has room.
2. Place a site that only one member can cover with that member, or leave it out.
3. Place each awkward site, one that is heavy or kept apart from another, or take it out again.
4. In a team of up to six, charge for the load by which any group of members is over capacity on
   the sites that only they can cover (Hall's condition).
"""

import functools
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from telesched_pipeline.rostering.problem import LOAD_SCALE, Period
from telesched_pipeline.rostering.search.compiled import allocation_free, inlined
from telesched_pipeline.rostering.search.lines import Array, Lines

_LARGEST_CHECKED_TEAM = 6
_HEAVY = 0.2  # a site is heavy above this share of the cap
_MAX_MARKS = 62
_FILLS_UP_FROM = 3  # a provider who can reach this many times the cap can fill it


class Cells(NamedTuple):
    """Axes: c is day times shifts plus shift; n is a cell's sites, best value first."""

    members: Array  # option, shift
    reach: Array  # c, provider, word: a bit for each n
    capacity: Array  # c, provider: the most that the provider's sites add up to within the cap
    load: Array  # c n
    value: Array  # c n
    is_awkward: Array  # c n: heavy, or kept apart from another
    mark: Array  # c n: a bit for each site that is kept apart
    rivals: Array  # c n: the marks that it cannot join
    min_load: Array  # c: the minimum volume
    shareable_load: Array  # c: volume that a second provider may share
    under_minimum_cost: int
    site_cost: int
    load_cost: float

    @property
    def by_period(self) -> list[Array]:
        return [part for part in self[1:] if isinstance(part, np.ndarray)]


def cells_of(lines: Lines) -> Cells:
    problem = lines.problem
    periods = [Period(day, shift) for day in problem.days for shift in problem.rules.shifts]
    site_number = {
        site: site_rank
        for site_rank, site in enumerate(
            sorted({s for slots in problem.slots.values() for s in slots})
        )
    }
    credentialed = np.array(
        [
            [site in problem.credentials[provider] for site in site_number]
            for provider in lines.providers
        ],
        bool,
    )
    width = 64 * (max(map(len, problem.slots.values()), default=0) // 64 + 1)
    reach = np.zeros((len(periods), len(credentialed), width // 64), np.uint64)
    capacity = np.zeros(reach.shape[:2], np.int64)
    load, value, mark, rivals = np.zeros((4, len(periods), width), np.int64)
    shareable_load = np.zeros(len(periods), np.int64)
    lapsed = defaultdict(list)
    for (name, period), site in problem.lapsed:
        if name in problem.contracts:
            lapsed[period].append((name, site))
    for cell, period in enumerate(periods):
        cap, slots = problem.cap(period.shift), problem.slots.get(period, {})
        sites = sorted(
            (s for s in slots if slots[s].load <= cap),
            key=lambda s: slots[s].load / max(slots[s].under, 1),
        )
        load[cell, : len(sites)] = [slots[site].load for site in sites]
        value[cell, : len(sites)] = [slots[site].under for site in sites]
        apart = [site for site in sites if problem.rivals(period.shift, site)][:_MAX_MARKS]
        for bit, site in enumerate(apart):
            mark[cell, sites.index(site)] = 1 << bit
            clashes = [other in problem.rivals(period.shift, site) for other in sites]
            rivals[cell, np.flatnonzero(clashes)] |= 1 << bit
        shareable_load[cell] = sum(slots[site].load * slots[site].spare for site in sites)
        can_cover = np.zeros((len(credentialed), width), bool)
        can_cover[:, : len(sites)] = credentialed[:, [site_number[site] for site in sites]]
        for name, site in lapsed[period]:
            if site in sites:
                can_cover[lines.providers.index(name), sites.index(site)] = False
        reach[cell] = np.packbits(can_cover, axis=1, bitorder="little").view("<u8")
        totals = can_cover @ load[cell]
        capacity[cell] = np.minimum(cap, totals)
        for provider in np.flatnonzero((totals > 0) & (totals < _FILLS_UP_FROM * cap)):
            held = can_cover[provider]
            # Whoever takes a site that is kept apart gives up its rivals.
            choices = {
                tuple(load[cell, held & (rivals[cell] & m == 0)])
                for m in set(mark[cell, held]) - {0} or {0}
            }
            capacity[cell, provider] = max(_fullest(loads, cap) for loads in choices)
    min_load = np.array([problem.min_load(period.shift) for period in periods])
    weights = problem.rules.weights
    is_awkward = (rivals > 0) | (
        load > _HEAVY * np.array([[problem.cap(each.shift)] for each in periods])
    )
    return Cells(
        lines.members,
        reach,
        capacity,
        load,
        value,
        is_awkward,
        mark,
        rivals,
        min_load,
        shareable_load,
        weights.under_minimum_volume,
        weights.site_shift,
        weights.consult / LOAD_SCALE,
    )


@functools.lru_cache(maxsize=10_000)
def _fullest(loads: tuple[int, ...], cap: int) -> int:
    """The largest sum of some of the loads that is within the cap."""
    if sum(loads) <= cap:
        return int(sum(loads))
    sums = 1  # bit n is set if some of the loads add up to n
    for load in loads:
        sums = (sums | sums << int(load)) & ((2 << cap) - 1)
    return sums.bit_length() - 1


@allocation_free
def cell_cost(cells: Cells, cell: int, teams: Array, sizes: Array, scratch: Array) -> int:
    """Return the estimate for the first `sizes[cell]` providers of `teams[cell]`.

    The four rows of `scratch` hold each member's room, each member's marks, the awkward sites that
    wait to be placed, and the load by group of able members, with the group as a bit mask.
    """
    size, pooled_capacity, under_minimum = sizes[cell], 0, 0
    for member in range(size):
        scratch[0, member], scratch[1, member] = cells.capacity[cell, teams[cell, member]], 0
        pooled_capacity += scratch[0, member]
        under_minimum += scratch[0, member] < cells.min_load[cell]
    gain, served_load, awkward = 0, 0, 0
    for group in range(1 << min(size, _LARGEST_CHECKED_TEAM)):
        scratch[3, group] = 0
    for word in range(cells.reach.shape[2]):
        reached, reached_twice = np.uint64(0), np.uint64(0)
        for member in range(size):
            reached_twice |= reached & cells.reach[cell, teams[cell, member], word]
            reached |= cells.reach[cell, teams[cell, member], word]
        while reached:
            bit = reached & (~reached + np.uint64(1))
            site_rank = 64 * word + np.int64(trailing_zeros(reached))  # type: ignore[call-arg]
            reached ^= bit
            if served_load + cells.load[cell, site_rank] > pooled_capacity:
                continue
            if not reached_twice & bit:
                if not _place(cells, cell, site_rank, teams, size, scratch):
                    continue
            elif cells.is_awkward[cell, site_rank]:
                scratch[2, awkward] = site_rank
                awkward += 1
            served_load += cells.load[cell, site_rank]
            gain += cells.value[cell, site_rank]
            if size <= _LARGEST_CHECKED_TEAM:
                takers = 0
                for member in range(size):
                    takers += (1 << member) * (
                        (cells.reach[cell, teams[cell, member], word] & bit) != 0
                    )
                scratch[3, takers] += cells.load[cell, site_rank]
    for at in range(awkward - 1, -1, -1):
        site_rank = scratch[2, at]
        if not _place(cells, cell, site_rank, teams, size, scratch):
            served_load -= cells.load[cell, site_rank]
            gain -= cells.value[cell, site_rank]
    excess = _excess(cells, cell, teams, size * (size <= _LARGEST_CHECKED_TEAM), scratch)
    gain -= cells.site_cost * (excess > 0) + int(cells.load_cost * excess)
    if cells.min_load[cell]:
        under_minimum = max(
            under_minimum, size - (served_load + cells.shareable_load[cell]) // cells.min_load[cell]
        )
    return int(cells.under_minimum_cost * under_minimum - gain)


@inlined
def _excess(cells: Cells, cell: int, teams: Array, size: int, scratch: Array) -> int:
    """Return the largest load by which a group passes its capacity on sites only it can cover."""
    for member in range(size):
        scratch[3, 1 << member] -= cells.capacity[cell, teams[cell, member]]
    for member in range(size):
        for group in range(1 << size):
            if group >> member & 1:
                scratch[3, group] += scratch[3, group ^ 1 << member]
    largest = 0
    for group in range(1 << size):
        largest = max(largest, scratch[3, group])
    return largest


@inlined
def _place(
    cells: Cells, cell: int, site_rank: int, teams: Array, size: int, scratch: Array
) -> bool:
    """Give the site to the member who can take it and has the most room."""
    best, room, bit = -1, cells.load[cell, site_rank] - 1, np.uint64(1) << np.uint64(site_rank & 63)
    for member in range(size):
        is_able = cells.reach[cell, teams[cell, member], site_rank >> 6] & bit
        if (
            is_able
            and scratch[0, member] > room
            and not scratch[1, member] & cells.rivals[cell, site_rank]
        ):
            best, room = member, scratch[0, member]
    if best >= 0:
        scratch[0, best] -= cells.load[cell, site_rank]
        scratch[1, best] |= cells.mark[cell, site_rank]
    return best >= 0


@inlined
def restaff(
    cells: Cells, teams: Array, sizes: Array, provider: int, day: int, old: int, new: int
) -> None:
    """Update the day's teams for a provider who changes from option `old` to option `new`."""
    shifts = cells.members.shape[1]
    for shift in range(shifts):
        cell = day * shifts + shift
        if cells.members[new, shift] and not cells.members[old, shift]:
            teams[cell, sizes[cell]] = provider
            sizes[cell] += 1
        elif cells.members[old, shift] and not cells.members[new, shift]:
            sizes[cell] -= 1
            for member in range(sizes[cell]):
                if teams[cell, member] == provider:
                    teams[cell, member] = teams[cell, sizes[cell]]
