"""Head counts as arrays, and a Lagrangian lower bound on the penalty, where a duty covers one site.

Give each site-shift s a price between -over[s] and under[s], in penalty points per head. Then the
cost of cover is at least price[s] * (need[s] - heads[s]), and the problem splits by provider:

    bound = sum of price[s] * need[s] + sum over providers of their cheapest legal line,

where a line earns the price of the best site in each shift that it works. Any such prices give a
valid bound. They are improved by projected subgradient ascent with momentum and a falling step.
"""

import math

import numpy as np

from telesched_pipeline.rostering.search.budget import Budget
from telesched_pipeline.rostering.search.lines import Array, Lines
from telesched_pipeline.rostering.search.pricing import Pricer

_ROUNDS = (60, 1000)  # fewer give a useless bound, and more add nothing
_STEP = (0.25, 0.002)  # in units of a typical cost of a missing head
_MOMENTUM = 0.7


class Cover:
    """The heads needed and the costs of one too few or too many, by day, shift and site."""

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
        self.credentialed = [
            np.array([site in problem.credentials[name] for site in self.sites])
            for name in self.lines.providers
        ]
        self.members = np.array([[s in o for s in self.shifts] for o in self.lines.options], float)
        shortage_costs = self.under[self.need > 0]
        self.scale = max(1.0, float(np.median(shortage_costs))) if len(shortage_costs) else 1.0

    def best_sites(self, provider: int, value: Array) -> tuple[Array, Array]:
        """The provider's most valuable site in each shift, and the price of each option."""
        value = np.where(self.is_open & self.credentialed[provider], value, -1e9)
        problem = self.lines.problem
        for (name, (day, shift)), sites in problem.pins.items():
            if name == self.lines.providers[provider] and sites:
                others = [site not in sites for site in self.sites]
                value[(day - problem.days[0]).days, self.shifts.index(shift), others] = -1e9
        return value.argmax(axis=2), -value.max(axis=2) @ self.members.T

    def cost(self, heads: Array) -> float:
        shortage = self.need - heads
        return float(np.where(shortage > 0, self.under * shortage, -self.over * shortage).sum())


def lower_bound(cover: Cover, budget: Budget) -> tuple[Array, float | None, bool]:
    """Return the prices, the bound if there is time for one, and whether time ran out."""
    pricers = [Pricer(cover.lines.arrays, provider) for provider in range(len(cover.credentialed))]
    prices, direction = np.zeros((2, *cover.need.shape))
    round_seconds = sum(0.6 * pricer.work + 1e-8 * prices.size for pricer in pricers)
    rounds = min(
        _ROUNDS[1],
        int((budget.seconds - sum(pricer.unbanded_work for pricer in pricers)) / round_seconds),
    )
    if rounds < _ROUNDS[0]:
        return prices, None, False
    for iteration in range(rounds):
        if budget.is_late:
            break
        step = cover.scale * _STEP[0] * (_STEP[1] / _STEP[0]) ** (iteration / rounds)
        shortage = cover.need.copy()
        for provider, pricer in enumerate(pricers):
            sites, option_prices = cover.best_sites(provider, prices)
            if (line := pricer.relaxed(option_prices, 20 * step).line) is not None:
                day, shift = cover.members[line].nonzero()
                shortage[day, shift, sites[day, shift]] -= 1
        direction += (1 - _MOMENTUM) * (shortage / np.sqrt(len(pricers)) - direction)
        prices = (prices + step * direction).clip(-cover.over, cover.under)
    prices = np.where(cover.is_open & np.any(cover.credentialed, axis=0), prices, cover.under)
    bound = float((prices * cover.need).sum()) + cover.lines.problem.cost_of_no_duties
    bound += sum(
        pricer.bound(cover.best_sites(provider, prices)[1])
        for provider, pricer in enumerate(pricers)
    )
    return prices, max(0, bound) if math.isfinite(bound) else None, budget.is_late
