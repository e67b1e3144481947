"""Search by prices, where a duty covers one site: an augmented Lagrangian over providers' lines.

State: a legal line for each provider, the heads at each site-shift, and a price for each
    site-shift in penalty points per head. Prices start from those of the bound (see `cover`).
Move: take one provider out, and value a head at each site-shift at
        price + stiffness * (need - heads - 1/2), clipped to [-over, under].
    The provider's cheapest legal line at those values (see `pricing`) is accepted if it is cheaper
    than their present one.
Sweep: every provider moves once, in random order. Then each price rises by
    stiffness * (need - heads) / 4, and the schedule is kept if it is the best so far.
Cycle: about 400 sweeps in which the stiffness grows geometrically, so that providers first follow
    the prices and then the true costs. The last 5% use the true costs alone.
Stopping: when the budget is spent, the bound is reached, or 8 cycles bring no gain.
"""

import math

import numpy as np

from telesched_pipeline.rostering.problem import Duty, Period, Schedule
from telesched_pipeline.rostering.search.budget import Budget
from telesched_pipeline.rostering.search.cover import Cover, lower_bound
from telesched_pipeline.rostering.search.legal import cheapest_legal, line_cost
from telesched_pipeline.rostering.search.lines import Array, Lines
from telesched_pipeline.rostering.search.pricing import Pricer

_STIFFNESS = (0.01, 0.6)  # in units of a typical cost of a missing head
_RESTART_STIFFNESS = 0.03
_PRICE_STEP = 0.25
_SWEEPS_PER_CYCLE = 400
_BOUND_SHARE = 0.2
_PATIENCE = 8  # cycles without gain
_SETTLING_SHARE = 0.05
_TRUE_COSTS = 1e6  # a stiffness at which a head is valued at its true cost


class _Search:
    def __init__(self, cover: Cover, prices: Array, budget: Budget) -> None:
        self.cover, self.budget, self.arrays = cover, budget, cover.lines.arrays
        self.random = np.random.default_rng(0)
        self.pricers = [
            Pricer(self.arrays, provider) for provider in range(len(cover.credentialed))
        ]
        self.lines: dict[int, Array] = {}
        self.posts: dict[int, tuple[Array, ...]] = {}
        self.heads, self.prices = np.zeros_like(prices), prices.copy()
        self.best: tuple[float, dict[int, tuple[Array, ...]]] = (math.inf, {})
        self.sweep_seconds = sum(pricer.work + 1e-8 * cover.need.size for pricer in self.pricers)
        self.hurried = False

    def run(self, bound: float) -> None:
        cycles = max(1, int(self.budget.seconds / self.sweep_seconds / _SWEEPS_PER_CYCLE))
        cycles_without_gain, sweeps = 0, self.budget.seconds / self.sweep_seconds
        for cycle in range(cycles):
            before, first_stiffness = (
                self.best[0],
                _RESTART_STIFFNESS if cycle % 2 else _STIFFNESS[0],
            )
            first_stiffness = min(
                _STIFFNESS[1], max(first_stiffness, 6 / sweeps)
            )  # few sweeps need larger steps
            for sweep in range(3 * _SWEEPS_PER_CYCLE):
                progress = max(self.budget.used * cycles - cycle, sweep / (3 * _SWEEPS_PER_CYCLE))
                if progress >= 1 and self.lines:
                    break
                if progress > 1 - _SETTLING_SHARE or sweeps < 4:
                    self._sweep(_TRUE_COSTS)
                else:
                    self._sweep(
                        self.cover.scale
                        * first_stiffness
                        * (_STIFFNESS[1] / first_stiffness) ** progress
                    )
            cycles_without_gain = 0 if self.best[0] < before else cycles_without_gain + 1
            if (
                cycles_without_gain >= _PATIENCE
                or self.best[0] + self.cover.lines.problem.cost_of_no_duties < bound + 1
            ):
                break

    def _sweep(self, stiffness: float) -> None:
        cover = self.cover
        for provider in map(int, self.random.permutation(len(self.pricers))):
            if provider not in self.lines or not self.budget.is_late:
                self._choose_line(provider, stiffness)
        if stiffness < _TRUE_COSTS:
            self.prices += _PRICE_STEP * stiffness * (cover.need - self.heads)
            self.prices = self.prices.clip(-cover.over - stiffness / 2, cover.under + stiffness / 2)
        line_costs = sum(
            line_cost(self.arrays, provider, line) for provider, line in self.lines.items()
        )
        self.best = min(
            self.best, (cover.cost(self.heads) + line_costs, dict(self.posts)), key=lambda b: b[0]
        )
        self.budget.spend(self.sweep_seconds)
        self.hurried |= self.budget.was_hurried

    def _choose_line(self, provider: int, stiffness: float) -> None:
        cover, arrays, days = self.cover, self.arrays, np.arange(len(self.heads))
        if provider in self.posts:
            self.heads[self.posts[provider]] -= 1
        value = (self.prices + stiffness * (cover.need - self.heads - 0.5)).clip(
            -cover.over, cover.under
        )
        value += 1e-3 * cover.scale * self.random.random(value.shape)  # breaks ties
        sites, prices = cover.best_sites(provider, value)
        if provider in self.lines:
            line, found = (
                self.lines[provider],
                self.pricers[provider].cheapest(prices, 0.3 * cover.scale),
            )
            if (
                found.line is not None
                and found.cost < line_cost(arrays, provider, line) + prices[days, line].sum()
            ):
                line = found.line
        else:
            first = cheapest_legal(
                self.pricers[provider], arrays, provider, prices, 0.3 * cover.scale
            )
            line = np.zeros_like(days) if first is None else first
        day, shift = cover.members[line].nonzero()
        self.lines[provider], self.posts[provider] = line, (day, shift, sites[day, shift])
        self.heads[self.posts[provider]] += 1


def search_headcount(lines: Lines, budget: Budget) -> tuple[Schedule, float | None, bool]:
    """Return the best schedule, a bound if there is time for one, and whether time ran out."""
    cover = Cover(lines)
    prices, bound, hurried = lower_bound(cover, budget.part(_BOUND_SHARE, reserve=0.5))
    share = 1 if bound is None else 1 - _BOUND_SHARE
    search = _Search(cover, prices, budget.part(share))
    search.run(bound or 0)
    schedule: Schedule = {}
    for provider, posts in sorted(search.best[1].items()):
        for day, shift, site in zip(*posts, strict=True):
            period = Period(lines.problem.days[day], cover.shifts[shift])
            schedule[Duty(lines.providers[provider], period)] = frozenset([cover.sites[site]])
    return schedule, bound, hurried or search.hurried
