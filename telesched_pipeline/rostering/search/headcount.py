"""Search by prices, where a duty covers one site: an augmented Lagrangian over providers' lines.

State: a legal line for each provider, the heads at each site-shift, and a price for each of its
    tiers in penalty points per head. Prices start from those of the bound (see `cover`).
Move: take one provider out, and value a head at each site-shift at the sum over its tiers of
        price + stiffness * (wanted - heads - 1/2), clipped to the tier's true costs.
    The provider's cheapest legal line at those values (see `pricing`) is accepted if it is cheaper
    than their present one. Where lines are slow to find, two providers' are sought at once, and
    then judged in turn.
Sweep: every provider moves once, in random order. Then each price rises by
    stiffness * (wanted - heads) / 4, and the schedule is kept if it is the best so far.
Cycle: about 400 sweeps in which the stiffness grows geometrically, so that providers first follow
    the prices and then the true costs. The last 5% use the true costs alone.
Stopping: when the budget is spent, the bound is reached, or 8 cycles bring no gain.

The best schedule then goes to `exchange`, which tries the swaps that one provider alone cannot see.
"""

import math
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from telesched_pipeline.rostering.problem import Schedule
from telesched_pipeline.rostering.search.budget import THREADS, Budget
from telesched_pipeline.rostering.search.compiled import allocation_free, compiled, inlined, uniform
from telesched_pipeline.rostering.search.cover import Cover, lower_bound
from telesched_pipeline.rostering.search.exchange import exchange
from telesched_pipeline.rostering.search.legal import cheapest_legal
from telesched_pipeline.rostering.search.line_cost import line_cost
from telesched_pipeline.rostering.search.lines import Array, Lines
from telesched_pipeline.rostering.search.pricing import Pricer

_STIFFNESS = (0.01, 0.6)  # in units of a typical cost of a missing head
_RESTART_STIFFNESS = 0.03
_PRICE_STEP = 0.25
_SWEEPS_PER_CYCLE = 400
_BOUND_SHARE, _EXCHANGE_SHARE = 0.15, 0.15
_PATIENCE = 8  # cycles without gain
_SETTLING_SHARE = 0.05
_TRUE_COSTS = 1e6  # a stiffness at which a head is valued at its true cost
_PARALLEL_FROM_SECONDS = 8e-4  # below this, handing a line to a thread costs more than it saves


class _Market(NamedTuple):
    """The search's state, beside the arrays of `Cover` that it reads."""

    lines: Array  # by provider and day
    sites: Array  # by provider, day and shift
    line_costs: Array
    heads: Array
    prices: Array
    seed: Array
    wanted: Array
    min_price: Array
    max_price: Array
    allowed: Array
    members: Array


class _Search:
    def __init__(self, cover: Cover, prices: Array, budget: Budget, pool: Executor) -> None:
        self.cover, self.budget, self.pool, self.arrays = cover, budget, pool, cover.lines.arrays
        self.random = np.random.default_rng(0)
        self.pricers = [Pricer(self.arrays, provider) for provider in range(len(cover.allowed))]
        self.market = _Market(
            lines=np.zeros(self.arrays.layer.shape, np.int64),
            sites=np.zeros(cover.allowed.shape[:3], np.int64),
            line_costs=np.zeros(len(self.pricers)),
            heads=np.zeros(prices.shape[1:]),
            prices=prices.copy(),
            seed=self.random.integers(1, 2**63, 1, np.uint64),
            wanted=cover.wanted,
            min_price=cover.min_price,
            max_price=cover.max_price,
            allowed=cover.allowed,
            members=cover.lines.members,
        )
        self.best_cost, self.best = math.inf, (self.market.lines.copy(), self.market.sites.copy())
        self.day_numbers = np.arange(len(cover.lines.problem.days))
        self.noise = 1e-3 * cover.scale  # breaks ties
        self.move_seconds = 2e-5 + 1.5e-8 * prices.size
        seconds = [pricer.table_work + pricer.beam_work / 2 for pricer in self.pricers]
        self.at_once = THREADS if np.mean(seconds) > _PARALLEL_FROM_SECONDS else 1
        self.sweep_seconds = sum(seconds) / self.at_once + len(seconds) * self.move_seconds
        self.hurried = False

    def run(self, bound: float) -> None:
        sweeps = self.budget.seconds / self.sweep_seconds
        cycles, cycles_without_gain = max(1, int(sweeps / _SWEEPS_PER_CYCLE)), 0
        for cycle in range(cycles):
            before = self.best_cost
            first_stiffness = _RESTART_STIFFNESS if cycle % 2 else _STIFFNESS[0]
            # Few sweeps need larger steps.
            first_stiffness = min(_STIFFNESS[1], max(first_stiffness, 6 / sweeps))
            growth = _STIFFNESS[1] / first_stiffness
            if not cycle:
                self._start(self.cover.scale * first_stiffness if sweeps >= 4 else _TRUE_COSTS)
            for sweep in range(3 * _SWEEPS_PER_CYCLE):
                progress = max(self.budget.used * cycles - cycle, sweep / (3 * _SWEEPS_PER_CYCLE))
                if progress >= 1:
                    break
                if progress > 1 - _SETTLING_SHARE or sweeps < 4:
                    self._sweep(_TRUE_COSTS)
                else:
                    self._sweep(self.cover.scale * first_stiffness * growth**progress)
            cycles_without_gain = 0 if self.best_cost < before else cycles_without_gain + 1
            penalty = self.best_cost + self.cover.lines.problem.cost_of_no_duties
            if cycles_without_gain >= _PATIENCE or penalty < bound + 1:
                break

    def _start(self, stiffness: float) -> None:
        """Give everyone a legal line, however late it is."""
        market, scale = self.market, 0.3 * self.cover.scale
        for provider in self.random.permutation(len(self.pricers)).tolist():
            sites, prices = _offer(market, provider, stiffness, self.noise)
            line = cheapest_legal(self.pricers[provider], self.arrays, provider, prices, scale)
            if line is not None:
                market.line_costs[provider] = math.inf
                _accept(
                    market, provider, line, line_cost(self.arrays, provider, line), sites, prices
                )
        self.budget.spend(self.sweep_seconds * self.at_once)
        self._keep_if_best()

    def _sweep(self, stiffness: float) -> None:
        cover, order = self.cover, self.random.permutation(len(self.pricers)).tolist()
        for at in range(0, len(order), self.at_once):
            if not self.budget.is_late:
                self._move(order[at : at + self.at_once], stiffness)
        if stiffness < _TRUE_COSTS:
            prices, slack = self.market.prices, stiffness / 2
            prices += _PRICE_STEP * stiffness * (cover.wanted - self.market.heads)
            prices.clip(cover.min_price - slack, cover.max_price + slack, out=prices)
        self._keep_if_best()

    def _move(self, providers: list[int], stiffness: float) -> None:
        market, scale = self.market, 0.3 * self.cover.scale
        offers = [_offer(market, provider, stiffness, self.noise) for provider in providers]
        others = [
            self.pool.submit(self.pricers[provider].cheapest, prices, scale)
            for provider, (_, prices) in zip(providers[1:], offers[1:], strict=True)
        ]
        found = [self.pricers[providers[0]].cheapest(offers[0][1], scale)]
        found += [other.result() for other in others]
        for turn, (provider, priced) in enumerate(zip(providers, found, strict=True)):
            # The provider before may have taken the same gaps, so a later one is judged afresh.
            offer = _offer(market, provider, stiffness, self.noise) if turn else offers[0]
            if priced.line is not None:
                cost = priced.cost - offers[turn][1][self.day_numbers, priced.line].sum()
                _accept(market, provider, priced.line, cost, *offer)
        work = max(priced.work for priced in found)
        self.budget.spend(work + self.move_seconds * (2 * len(providers) - 1))

    def _keep_if_best(self) -> None:
        self.hurried |= self.budget.was_hurried
        market = self.market
        if (cost := self.cover.cost(market.heads) + market.line_costs.sum()) < self.best_cost:
            self.best_cost, self.best = cost, (market.lines.copy(), market.sites.copy())


@inlined
def _count_heads(market: _Market, provider: int, sign: int) -> None:
    for day in range(market.lines.shape[1]):
        for shift in range(market.members.shape[1]):
            if market.members[market.lines[provider, day], shift]:
                market.heads[day, shift, market.sites[provider, day, shift]] += sign


@compiled
def _offer(market: _Market, provider: int, stiffness: float, noise: float) -> tuple[Array, Array]:
    """Return the provider's best site in each shift, and the price of each option."""
    wanted, heads, allowed, members = market.wanted, market.heads, market.allowed, market.members
    prices, min_price, max_price, seed = (
        market.prices,
        market.min_price,
        market.max_price,
        market.seed,
    )
    tiers, days, shifts, sites = wanted.shape
    best_site, option_prices = np.zeros((days, shifts), np.int64), np.zeros((days, len(members)))
    _count_heads(market, provider, -1)
    for day in range(days):
        for shift in range(shifts):
            best = -1e9
            for site in range(sites):
                if not allowed[provider, day, shift, site]:
                    continue
                value = noise * uniform(seed)
                for tier in range(tiers):
                    at = tier, day, shift, site
                    pull = prices[at] + stiffness * (wanted[at] - heads[day, shift, site] - 0.5)
                    value += min(max(pull, min_price[at]), max_price[at])
                if value > best:
                    best, best_site[day, shift] = value, site
            for option in range(len(members)):
                option_prices[day, option] -= best * members[option, shift]
    _count_heads(market, provider, 1)
    return best_site, option_prices


@allocation_free
def _accept(
    market: _Market, provider: int, line: Array, cost: float, sites: Array, prices: Array
) -> None:
    """Take the line if it is cheaper at these prices, and the best sites in either case."""
    change = cost - market.line_costs[provider]
    for day in range(len(line)):
        change += prices[day, line[day]] - prices[day, market.lines[provider, day]]
    _count_heads(market, provider, -1)
    if change < 0:
        market.line_costs[provider] = cost
    for day in range(len(line)):
        if change < 0:
            market.lines[provider, day] = line[day]
        for shift in range(sites.shape[1]):
            market.sites[provider, day, shift] = sites[day, shift]
    _count_heads(market, provider, 1)


def search_headcount(lines: Lines, budget: Budget) -> tuple[Schedule, float | None, bool]:
    """Return the best schedule, a bound if there is time for one, and whether time ran out."""
    cover = Cover(lines)
    prices, bound, hurried = lower_bound(cover, budget.part(_BOUND_SHARE, reserve=0.5))
    share = 1 - _EXCHANGE_SHARE - _BOUND_SHARE * (bound is not None)
    with ThreadPoolExecutor(THREADS - 1) as pool:
        search = _Search(cover, prices, budget.part(share, reserve=_EXCHANGE_SHARE / 2), pool)
        search.run(bound or 0)
    best_lines, sites, was_cut = exchange(cover, *search.best, budget.part(_EXCHANGE_SHARE))
    return cover.schedule(best_lines, sites), bound, hurried or search.hurried or was_cut
