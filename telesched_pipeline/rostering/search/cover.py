"""Head counts as arrays, and a Lagrangian lower bound on the penalty, where a duty covers one site.

The cost of cover is a sum over tiers, each with a number of heads that it wants, a cost for each
head short, and one for each beyond. A site-shift has a tier for its minimum, and a second if it has
an ideal. Give each tier a price between those costs, in penalty points per head. Then its cost is
at least price * (wanted - heads), and the problem splits by provider:

    bound = sum of price * wanted + sum over providers of their cheapest legal line,

where a line earns the prices of the best site in each shift that it works. Any such prices give a
valid bound. They are improved by projected subgradient ascent with momentum and a falling step.
"""

import math

import numpy as np

from telesched_pipeline.rostering.problem import Duty, Period, Schedule
from telesched_pipeline.rostering.search.budget import Budget
from telesched_pipeline.rostering.search.compiled import compiled
from telesched_pipeline.rostering.search.lines import Array, Lines
from telesched_pipeline.rostering.search.pricing import Pricer

_ROUNDS = (60, 1000)  # fewer give a useless bound, and more add nothing
_STEP = (0.25, 0.002)  # in units of a typical cost of a missing head
_MOMENTUM = 0.7


class Cover:
    """`wanted`, `max_price` and `min_price` are by tier, day, shift and site."""

    def __init__(self, lines: Lines) -> None:
        self.lines, problem = lines, lines.problem
        self.shifts = list(problem.rules.shifts)
        self.sites = sorted({site for slots in problem.slots.values() for site in slots})
        self._site_number = {site: n for n, site in enumerate(self.sites)}
        slots = {
            self._at(period, site): slot
            for period, by_site in problem.slots.items()
            for site, slot in by_site.items()
        }
        ideals = [slot.extra_value for slot in slots.values() if slot.extra]
        shape = len(problem.days), len(self.shifts), len(self.sites)
        self.wanted, self.max_price, self.min_price = np.zeros((3, 1 + bool(ideals), *shape))
        for at, slot in slots.items():
            tiers = [(slot.need, slot.under, -slot.over)]
            if slot.extra:
                tiers = [(slot.need, max(0, slot.under - slot.extra_value), 0)]
                tiers.append((slot.need + slot.extra, slot.extra_value, -slot.over))
            for tier, values in enumerate(tiers):
                self.wanted[tier][at], self.max_price[tier][at], self.min_price[tier][at] = values
        self.allowed = self._allowed(shape)
        # A typical cost of a missing head. A minimum that is all but hard would swamp it.
        shortage_costs = [slot.under for slot in slots.values() if slot.need] or [1]
        self.scale = max(
            1, min(float(np.median(shortage_costs)), 3 * max(ideals, default=math.inf))
        )

    def best_sites(self, provider: int, value: Array) -> tuple[Array, Array]:
        """The provider's most valuable site in each shift, and the price of each option."""
        return _best_sites(value, self.allowed[provider], self.lines.members)

    def cost(self, heads: Array) -> float:
        shortage = self.wanted - heads
        return float((shortage * np.where(shortage > 0, self.max_price, self.min_price)).sum())

    def schedule(self, lines: Array, sites: Array) -> Schedule:
        """`lines` is by provider and day, and `sites` by provider, day and shift."""
        days, names = self.lines.problem.days, self.lines.providers
        return {
            Duty(names[provider], Period(days[day], self.shifts[shift])): frozenset(
                [self.sites[sites[provider, day, shift]]]
            )
            for provider, day, shift in np.argwhere(self.lines.members[lines])
        }

    def _at(self, period: Period, site: str) -> tuple[int, int, int]:
        day = (period.day - self.lines.problem.days[0]).days
        return day, self.shifts.index(period.shift), self._site_number[site]

    def _allowed(self, shape: tuple[int, int, int]) -> Array:
        """Whether each provider may take each site, by provider, day, shift and site."""
        problem, number = self.lines.problem, {n: at for at, n in enumerate(self.lines.providers)}
        is_open = np.zeros(shape, bool)
        for period, sites in problem.open_sites.items():
            for site in sites:
                is_open[self._at(period, site)] = True
        held = [[site in problem.credentials[name] for site in self.sites] for name in number]
        allowed = is_open & np.array(held)[:, None, None, :]
        for (name, period), site in problem.lapsed:
            if name in number and site in problem.slots.get(period, ()):
                allowed[number[name]][self._at(period, site)] = False
        for duty, pinned in problem.pins.items():
            for site in problem.slots.get(duty.period, ()):
                is_possible = site in (pinned or problem.reach(duty))
                allowed[number[duty.provider]][self._at(duty.period, site)] = is_possible
        return np.asarray(allowed)


@compiled
def _best_sites(value: Array, allowed: Array, members: Array) -> tuple[Array, Array]:
    days, shifts, sites = value.shape
    best_site, prices = np.zeros((days, shifts), np.int64), np.zeros((days, len(members)))
    for day in range(days):
        for shift in range(shifts):
            best = -1e9
            for site in range(sites):
                if allowed[day, shift, site] and value[day, shift, site] > best:
                    best, best_site[day, shift] = value[day, shift, site], site
            for option in range(len(members)):
                prices[day, option] -= best * members[option, shift]
    return best_site, prices


def lower_bound(cover: Cover, budget: Budget) -> tuple[Array, float | None, bool]:
    """Return the prices, the bound if there is time for one, and whether time ran out."""
    pricers = [Pricer(cover.lines.arrays, provider) for provider in range(len(cover.allowed))]
    prices, direction = np.zeros((2, *cover.wanted.shape))
    round_seconds = sum(pricer.table_work + 3e-9 * prices.size for pricer in pricers)
    seconds = budget.seconds - sum(pricer.unbanded_work for pricer in pricers)
    rounds = min(_ROUNDS[1], int(seconds / round_seconds))
    if rounds < _ROUNDS[0]:
        return prices, None, False
    for iteration in range(rounds):
        if budget.is_late:
            break
        step = cover.scale * _STEP[0] * (_STEP[1] / _STEP[0]) ** (iteration / rounds)
        heads, value = np.zeros(prices.shape[1:]), prices.sum(axis=0)
        for provider, pricer in enumerate(pricers):
            sites, option_prices = cover.best_sites(provider, value)
            if (line := pricer.relaxed(option_prices, 20 * step).line) is not None:
                day, shift = cover.lines.members[line].nonzero()
                heads[day, shift, sites[day, shift]] += 1
        direction += (1 - _MOMENTUM) * ((cover.wanted - heads) / np.sqrt(len(pricers)) - direction)
        prices = (prices + step * direction).clip(cover.min_price, cover.max_price)
    prices = np.where(cover.allowed.any(axis=0), prices, cover.max_price)
    bound = float((prices * cover.wanted).sum()) + cover.lines.problem.cost_of_no_duties
    for provider, pricer in enumerate(pricers):
        bound += pricer.bound(cover.best_sites(provider, prices.sum(axis=0))[1])
    return prices, max(0, bound) if math.isfinite(bound) else None, budget.is_late
