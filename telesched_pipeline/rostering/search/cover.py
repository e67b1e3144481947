"""Head counts as arrays, and the prices on them that bound the penalty from below."""

import math

import numpy as np

from telesched_pipeline.rostering.search.budget import Budget
from telesched_pipeline.rostering.search.lines import Array, Lines
from telesched_pipeline.rostering.search.pricing import Pricer

_ROUNDS = (60, 1000)  # fewer give a useless bound, and more add nothing
_STEP = (0.25, 0.002)  # in units of a typical cost of a missing head
_MOMENTUM = 0.7


class Cover:
    """Arrays over day, shift and site."""

    def __init__(self, lines: Lines) -> None:
        self.lines, problem = lines, lines.problem
        self.shifts = list(problem.rules.shifts)
        self.sites = sorted({site for slots in problem.slots.values() for site in slots})
        number = {site: n for n, site in enumerate(self.sites)}
        shape = len(problem.days), len(self.shifts), len(self.sites)
        self.need, self.under, self.over = np.zeros((3, *shape))
        self.is_open = np.zeros(shape, bool)
        for (day, shift), slots in problem.slots.items():
            for site, slot in slots.items():
                at = (day - problem.days[0]).days, self.shifts.index(shift), number[site]
                self.need[at], self.under[at], self.over[at] = slot.need, slot.under, slot.over
                self.is_open[at] = slot.load <= problem.cap(shift)
        self.held = [
            np.array([site in problem.credentials[name] for site in self.sites])
            for name in self.lines.providers
        ]
        self.members = np.array([[s in o for s in self.shifts] for o in self.lines.options], float)
        wanted = self.under[self.need > 0]
        self.scale = max(1.0, float(np.median(wanted))) if len(wanted) else 1.0

    def best_sites(self, p: int, value: Array) -> tuple[Array, Array]:
        """The provider's most valuable site in each shift, and the price of each option."""
        value = np.where(self.is_open & self.held[p], value, -1e9)
        problem = self.lines.problem
        for (name, (day, shift)), sites in problem.pins.items():
            if name == self.lines.providers[p] and sites:
                others = [site not in sites for site in self.sites]
                value[(day - problem.days[0]).days, self.shifts.index(shift), others] = -1e9
        return value.argmax(axis=2), -value.max(axis=2) @ self.members.T

    def cost(self, heads: Array) -> float:
        short = self.need - heads
        return float(np.where(short > 0, self.under * short, -self.over * short).sum())


def lower_bound(cover: Cover, budget: Budget) -> tuple[Array, float | None, bool]:
    """Prices by subgradient ascent, their bound, and whether the ascent was hurried.

    At any prices within the true costs, no schedule costs less than the value of the heads that
    are needed plus each provider's cheapest line.
    """
    pricers = [Pricer(cover.lines.arrays, p) for p in range(len(cover.held))]
    prices, drift = np.zeros((2, *cover.need.shape))
    work = sum(0.6 * pricer.work + 1e-8 * prices.size for pricer in pricers)
    rounds = min(_ROUNDS[1], int((budget.seconds - sum(p.unbanded_work for p in pricers)) / work))
    if rounds < _ROUNDS[0]:
        return prices, None, False
    for n in range(rounds):
        if budget.is_late:
            break
        step = cover.scale * _STEP[0] * (_STEP[1] / _STEP[0]) ** (n / rounds)
        short = cover.need.copy()
        for p, pricer in enumerate(pricers):
            sites, options = cover.best_sites(p, prices)
            if (line := pricer.relaxed(options, 20 * step).line) is not None:
                day, shift = cover.members[line].nonzero()
                short[day, shift, sites[day, shift]] -= 1
        drift += (1 - _MOMENTUM) * (short / np.sqrt(len(pricers)) - drift)
        prices = (prices + step * drift).clip(-cover.over, cover.under)
    prices = np.where(cover.is_open & np.any(cover.held, axis=0), prices, cover.under)
    bound = float((prices * cover.need).sum()) + cover.lines.problem.cost_of_no_duties
    bound += sum(pricer.bound(cover.best_sites(p, prices)[1]) for p, pricer in enumerate(pricers))
    return prices, max(0, bound) if math.isfinite(bound) else None, budget.is_late
