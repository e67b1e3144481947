"""Improve a schedule in which a duty covers one site, by annealing at a low temperature.

State: a legal line for each provider, and the site of each duty.
Objective, in penalty points: the cost of the lines, plus that of cover.
Moves: two providers swap a block of 1 to 7 days (45%), or two single days (25%); or one provider
    takes one option for a block of days (30%). Each new duty takes the site where it gains most.
Acceptance: a move that breaks a hard rule is refused. Any other is accepted with probability
    min(1, exp(-change / temperature)). The temperature starts at a third of the smallest weight,
    falls geometrically to a fifth of that, and is 0 for the last tenth.
Stopping: when the budget is spent, or after 2,000 moves for each pair of providers and each day.
    Two chains run with different seeds, and the best of their ends and the start is returned.
"""

from typing import NamedTuple

import numpy as np

from telesched_pipeline.rostering.search.budget import THREADS, Budget, in_parallel
from telesched_pipeline.rostering.search.compiled import allocation_free, inlined, uniform
from telesched_pipeline.rostering.search.cover import Cover
from telesched_pipeline.rostering.search.line_cost import cost_of_row
from telesched_pipeline.rostering.search.lines import Array, Arrays

_STAGES = 50
_MOVES_PER_PAIR_AND_DAY = 2000
_LONGEST_BLOCK = 7


class _Demand(NamedTuple):
    """The arrays of `Cover`."""

    wanted: Array
    max_price: Array
    min_price: Array
    allowed: Array
    members: Array


class _Chain(NamedTuple):
    lines: Array
    sites: Array
    heads: Array
    line_costs: Array
    seed: Array
    # The move on trial: its providers and days, and what they would work and had before.
    movers: Array
    days: Array
    trial_lines: Array
    trial_costs: Array
    old_sites: Array


def exchange(cover: Cover, lines: Array, sites: Array, budget: Budget) -> tuple[Array, Array, bool]:
    """Return the lines and sites, and whether the deadline cut the search short."""
    arrays, members, (providers, days) = cover.lines.arrays, cover.lines.members, lines.shape
    demand = _Demand(cover.wanted, cover.max_price, cover.min_price, cover.allowed, members)
    heads, (provider, day, shift) = np.zeros(cover.wanted.shape[1:]), members[lines].nonzero()
    np.add.at(heads, (day, shift, sites[provider, day, shift]), 1)
    line_costs = np.array([cost_of_row(arrays, each, lines, each) for each in range(providers)])
    if not np.isfinite(line_costs).all():
        return lines, sites, False
    # Nominal seconds for any move, and more for one that turns out to be legal.
    sums = 1 + arrays.binds.sum(axis=1).mean() + len(arrays.window_cost)
    move_seconds, legal_seconds = 3e-7 + 1.4e-8 * days, 3e-7 + 1e-8 * days * sums
    max_moves = _MOVES_PER_PAIR_AND_DAY * providers**2 * days / 2
    share = min(1, max_moves * (move_seconds + legal_seconds / 2) / budget.seconds)
    hottest = _smallest_weight(arrays) / 3

    def anneal(seed: int) -> tuple[float, Array, Array, bool]:
        chain = _Chain(
            lines=lines.copy(),
            sites=sites.copy(),
            heads=heads.copy(),
            line_costs=line_costs.copy(),
            seed=np.random.default_rng(seed).integers(1, 2**63, 1, np.uint64),
            movers=np.zeros(2, np.int64),
            days=np.zeros(_LONGEST_BLOCK, np.int64),
            trial_lines=np.zeros((2, days), np.int64),
            trial_costs=np.zeros(2),
            old_sites=np.zeros((2, _LONGEST_BLOCK, members.shape[1]), np.int64),
        )
        chain_budget, change, hurried = budget.part(share), 0.0, False
        moves = int(chain_budget.seconds / _STAGES / (move_seconds + legal_seconds)) + 1
        while (used := chain_budget.used) < 1:
            temperature = hottest * 0.2**used * (used < 0.9)
            stage_change, legal = _anneal(arrays, demand, chain, temperature, moves)
            change += stage_change
            chain_budget.spend(moves * move_seconds + legal * legal_seconds)
            hurried |= chain_budget.was_hurried
        return change, chain.lines, chain.sites, hurried

    results = [(0.0, lines, sites, False), *in_parallel(anneal, range(THREADS))]
    _, lines, sites, _ = min(results, key=lambda result: result[0])
    return lines, sites, any(hurried for *_, hurried in results)


def _smallest_weight(arrays: Arrays) -> float:
    """In points, and 1 at least."""
    costs = (np.unique(each) for each in (arrays.cost, arrays.step_cost, arrays.count_cost))
    sizes = np.abs(np.concatenate(list(costs)))
    sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
    return max(1, float(sizes.min())) if len(sizes) else 1


@inlined
def _propose(chain: _Chain, options: int) -> tuple[int, int]:
    """Write a random move into the chain. Return how many providers and days it changes."""
    providers, horizon = chain.lines.shape
    provider, other = int(uniform(chain.seed) * providers), int(uniform(chain.seed) * providers)
    draw, first = uniform(chain.seed), int(uniform(chain.seed) * horizon)
    day_count = min(1 + int(uniform(chain.seed) ** 2 * _LONGEST_BLOCK), horizon - first)
    for at in range(day_count):
        chain.days[at] = first + at
    if 0.45 < draw < 0.7:
        chain.days[1] = int(uniform(chain.seed) * horizon)
        day_count = 1 if chain.days[1] == first else 2
    movers = 2 if draw < 0.7 and provider != other else 1
    chain.movers[0], chain.movers[1] = provider, other
    option, is_new = int(uniform(chain.seed) * options), False
    for mover in range(movers):
        for day in range(horizon):
            chain.trial_lines[mover, day] = chain.lines[chain.movers[mover], day]
        for at in range(day_count):
            day = chain.days[at]
            new = chain.lines[chain.movers[1 - mover], day] if movers == 2 else option
            is_new |= new != chain.trial_lines[mover, day]
            chain.trial_lines[mover, day] = new
    # A provider who keeps a shift may still change its site.
    return movers if is_new or (movers == 1 and option) else 0, day_count


@inlined
def _gain(demand: _Demand, heads: Array, day: int, shift: int, site: int) -> float:
    """What one more head at the site-shift saves."""
    gain = 0.0
    for tier in range(len(demand.wanted)):
        is_short = heads[day, shift, site] < demand.wanted[tier, day, shift, site]
        prices = demand.max_price if is_short else demand.min_price
        gain += prices[tier, day, shift, site]
    return gain


@inlined
def _best_site(demand: _Demand, chain: _Chain, provider: int, day: int, shift: int) -> int:
    """Where the provider gains most. Ties are broken at random, so that sites keep changing."""
    sites = chain.heads.shape[2]
    best, best_site, start = -np.inf, 0, int(uniform(chain.seed) * sites)
    for step in range(sites):
        site = start + step - sites * (start + step >= sites)
        if demand.allowed[provider, day, shift, site]:
            gain = _gain(demand, chain.heads, day, shift, site)
            if gain > best:
                best, best_site = gain, site
    return best_site


@allocation_free
def _restaff(
    demand: _Demand, chain: _Chain, movers: int, day_count: int, forward: np.bool_
) -> float:
    """Apply the move to the heads and sites, or undo it. Return the change in the cost of cover."""
    change, heads = 0.0, chain.heads
    for is_adding in (False, True):
        for mover in range(movers):
            provider = chain.movers[mover]
            for at in range(day_count):
                day = chain.days[at]
                is_trial = is_adding == forward
                option = chain.trial_lines[mover, day] if is_trial else chain.lines[provider, day]
                for shift in range(demand.members.shape[1] if option else 0):
                    if not demand.members[option, shift]:
                        continue
                    site = chain.sites[provider, day, shift]
                    if not is_adding:
                        if forward:
                            chain.old_sites[mover, at, shift] = site
                        heads[day, shift, site] -= 1
                        change += _gain(demand, heads, day, shift, site)
                        continue
                    if forward:
                        site = _best_site(demand, chain, provider, day, shift)
                        change -= _gain(demand, heads, day, shift, site)
                    else:
                        site = chain.old_sites[mover, at, shift]
                    chain.sites[provider, day, shift] = site
                    heads[day, shift, site] += 1
    return change


@allocation_free
def _anneal(
    arrays: Arrays, demand: _Demand, chain: _Chain, temperature: float, moves: int
) -> tuple[float, int]:
    """Try so many moves. Return the change in the objective, and how many were legal."""
    total, legal = 0.0, 0
    for _ in range(moves):
        movers, day_count = _propose(chain, len(demand.members))
        change = 0.0
        for mover in range(movers):
            if change < np.inf:
                provider = chain.movers[mover]
                chain.trial_costs[mover] = cost_of_row(arrays, provider, chain.trial_lines, mover)
                change += chain.trial_costs[mover] - chain.line_costs[provider]
        if not movers or not change < np.inf:
            continue
        legal += 1
        allowance = -temperature * np.log(1 - uniform(chain.seed))
        if movers == 2 and change > allowance:  # a swap seldom improves the cover
            continue
        change += _restaff(demand, chain, movers, day_count, np.bool_(True))
        if change > allowance:
            _restaff(demand, chain, movers, day_count, np.bool_(False))
            continue
        total += change
        for mover in range(movers):
            chain.line_costs[chain.movers[mover]] = chain.trial_costs[mover]
            for at in range(day_count):
                chain.lines[chain.movers[mover], chain.days[at]] = chain.trial_lines[
                    mover, chain.days[at]
                ]
    return total, legal
