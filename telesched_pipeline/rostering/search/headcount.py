"""Rosters in which a duty covers one site: an augmented Lagrangian over providers' lines.

Each site-shift has a price. Providers take turns to choose their cheapest legal line at those
prices, which rise where heads are short. The stiffness of the prices grows through a cycle until
they equal the true costs.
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


class _Search:
    def __init__(self, cover: Cover, prices: Array, budget: Budget) -> None:
        self.cover, self.budget, self.arrays = cover, budget, cover.lines.arrays
        self.draw = np.random.default_rng(0)
        self.pricers = [Pricer(self.arrays, p) for p in range(len(cover.held))]
        self.lines: dict[int, Array] = {}
        self.posts: dict[int, tuple[Array, ...]] = {}
        self.heads, self.prices = np.zeros_like(prices), prices.copy()
        self.best: tuple[float, dict[int, tuple[Array, ...]]] = (math.inf, {})
        self.sweep_work = sum(pricer.work + 1e-8 * cover.need.size for pricer in self.pricers)
        self.hurried = False

    def run(self, bound: float) -> None:
        cycles = max(1, int(self.budget.seconds / self.sweep_work / _SWEEPS_PER_CYCLE))
        idle, sweeps = 0, self.budget.seconds / self.sweep_work
        for cycle in range(cycles):
            before, low = self.best[0], _RESTART_STIFFNESS if cycle % 2 else _STIFFNESS[0]
            low = min(_STIFFNESS[1], max(low, 6 / sweeps))  # few sweeps need larger steps
            for sweep in range(3 * _SWEEPS_PER_CYCLE):
                progress = max(self.budget.used * cycles - cycle, sweep / (3 * _SWEEPS_PER_CYCLE))
                if progress >= 1 and self.lines:
                    break
                if progress > 1 - _SETTLING_SHARE or sweeps < 4:
                    self._sweep(1e6)
                else:
                    self._sweep(self.cover.scale * low * (_STIFFNESS[1] / low) ** progress)
            idle = 0 if self.best[0] < before else idle + 1
            if (
                idle >= _PATIENCE
                or self.best[0] + self.cover.lines.problem.cost_of_no_duties < bound + 1
            ):
                break

    def _sweep(self, stiffness: float) -> None:
        cover = self.cover
        for p in map(int, self.draw.permutation(len(self.pricers))):
            if p not in self.lines or not self.budget.is_late:
                self._respond(p, stiffness)
        if stiffness < 1e6:
            self.prices += _PRICE_STEP * stiffness * (cover.need - self.heads)
            self.prices = self.prices.clip(-cover.over - stiffness / 2, cover.under + stiffness / 2)
        own = sum(line_cost(self.arrays, p, line) for p, line in self.lines.items())
        self.best = min(
            self.best, (cover.cost(self.heads) + own, dict(self.posts)), key=lambda b: b[0]
        )
        self.budget.spend(self.sweep_work)
        self.hurried |= self.budget.was_hurried

    def _respond(self, p: int, stiffness: float) -> None:
        cover, arrays, days = self.cover, self.arrays, np.arange(len(self.heads))
        if p in self.posts:
            self.heads[self.posts[p]] -= 1
        value = (self.prices + stiffness * (cover.need - self.heads - 0.5)).clip(
            -cover.over, cover.under
        )
        value += 1e-3 * cover.scale * self.draw.random(value.shape)  # breaks ties
        sites, prices = cover.best_sites(p, value)
        if p in self.lines:
            line, found = self.lines[p], self.pricers[p].cheapest(prices, 0.3 * cover.scale)
            if (
                found.line is not None
                and found.cost < line_cost(arrays, p, line) + prices[days, line].sum()
            ):
                line = found.line
        else:
            first = cheapest_legal(self.pricers[p], arrays, p, prices, 0.3 * cover.scale)
            line = np.zeros_like(days) if first is None else first
        day, shift = cover.members[line].nonzero()
        self.lines[p], self.posts[p] = line, (day, shift, sites[day, shift])
        self.heads[self.posts[p]] += 1


def search_headcount(lines: Lines, budget: Budget) -> tuple[Schedule, float | None, bool]:
    """The best schedule, a bound on the penalty if it is affordable, and whether it was hurried."""
    cover = Cover(lines)
    prices, bound, hurried = lower_bound(cover, budget.part(_BOUND_SHARE, reserve=0.5))
    share = 1 if bound is None else 1 - _BOUND_SHARE
    search = _Search(cover, prices, budget.part(share))
    search.run(bound or 0)
    schedule: Schedule = {}
    for p, posts in sorted(search.best[1].items()):
        for day, shift, site in zip(*posts, strict=True):
            period = Period(lines.problem.days[day], cover.shifts[shift])
            schedule[Duty(lines.providers[p], period)] = frozenset([cover.sites[site]])
    return schedule, bound, hurried or search.hurried
