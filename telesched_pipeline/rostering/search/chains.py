"""Fill every gap that someone can legally work, whatever fairness and preferences would say.

A gap is a site-shift below its minimum. It is filled by a chain: one provider takes it, and either
adds the shift or gives up another, which a second provider takes with its sites, and so on. The
search is breadth first, so the shortest chain wins, and among those the cheapest in penalty points.
A chain has at most three providers. It is taken if its cover is worth more than the weighted limits
that it misses. Every single added shift is tried; longer chains stop after a fixed amount of work.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from telesched_pipeline.rostering.problem import (
    Duty,
    Period,
    Schedule,
    heads,
    periods_by_provider,
)
from telesched_pipeline.rostering.search.line_cost import line_cost
from telesched_pipeline.rostering.search.lines import Array, Lines

_LONGEST_CHAIN = 3
_MAX_DAYS_CHECKED = 3_000_000  # in the lines of providers who would give a shift up


class Link(NamedTuple):
    """One provider's part in a chain, with the change in the cost of their weighted limits."""

    duty: Duty
    sites: frozenset[str]
    gives_up: Period | None
    limit_cost: float


Chain = tuple[Link, ...]


def fill_gaps(lines: Lines, schedule: Schedule) -> tuple[Schedule, list[Chain]]:
    """Return the schedule with its gaps filled, and the chains that did it."""
    filler, chains = _Filler(lines, schedule), list[Chain]()
    for longest in (1, _LONGEST_CHAIN):
        count = -1
        while count < len(chains):  # a filled gap can make another legal to fill
            count = len(chains)
            for period in sorted(lines.problem.slots, key=filler.missing_value, reverse=True):
                while chain := filler.best_chain(period, longest):
                    filler.apply(chain)
                    chains.append(chain)
    return filler.schedule, chains


class _Filler:
    def __init__(self, lines: Lines, schedule: Schedule) -> None:
        self.problem, self.lines, self.limits = lines.problem, lines, Lines(lines.problem, False)
        self.schedule, self.heads = dict(schedule), heads(schedule)
        self.number = {name: at for at, name in enumerate(lines.providers)}
        worked = periods_by_provider(schedule)
        self.periods = {name: worked.get(name, []) for name in lines.providers}
        self.work = 0
        self._lines: dict[str, tuple[Array, float]] = {}
        self._changes: dict[str, dict[tuple[Period, Period | None], float]] = {}
        # For a duty that is given up: the longest chain that has failed to find it a taker.
        self._dead_ends: Counter[Duty] = Counter()

    def missing_value(self, period: Period) -> int:
        return sum(self.problem.slots[period][site].under for site in self._missing(period))

    def best_chain(self, period: Period, longest: int) -> Chain:
        missing = self._missing(period)
        frontier: list[Chain] = [()] if missing else []
        seen: dict[Duty, int] = {}
        for length in range(1, longest + 1):
            complete, following = [], []
            for chain in frontier:
                for link in self._next_links(chain, period, missing, longest > 1):
                    longer = (*chain, link)
                    if link.gives_up is None or self._is_spare(link):
                        complete += [longer] * (self._net_gain(longer) > 0)
                    elif (given := Duty(link.duty.provider, link.gives_up)) not in seen:
                        seen[given] = longest - length
                        following += [longer] * (self._dead_ends[given] < longest - length)
            if complete:
                return max(complete, key=self._points)
            frontier = following
        self._dead_ends |= Counter(seen)
        return ()

    def apply(self, chain: Chain) -> None:
        for (name, period), sites, gives_up, _ in chain:
            if gives_up:
                self.heads.subtract((gives_up, s) for s in self.schedule.pop(Duty(name, gives_up)))
                self.periods[name].remove(gives_up)
            self.schedule[Duty(name, period)] = sites
            self.heads.update((period, site) for site in sites)
            self.periods[name].append(period)
            self._lines.pop(name, None)
            self._changes.pop(name, None)
        self._dead_ends.clear()

    def _missing(self, period: Period) -> list[str]:
        """The sites that are short, by falling value for their load."""
        slots = self.problem.slots[period]
        short = [site for site, slot in slots.items() if self.heads[period, site] < slot.need]
        if self.problem.one_site:
            return sorted(short, key=lambda site: -slots[site].under)
        return sorted(short, key=lambda site: slots[site].load / max(1, slots[site].under))

    def _next_links(
        self, chain: Chain, gap: Period, missing: list[str], may_give_up: bool
    ) -> Iterator[Link]:
        """Who can take the gap or, further on in a chain, what its last provider gives up."""
        problem, period = self.problem, (chain[-1].gives_up if chain else None) or gap
        if chain and self.work > _MAX_DAYS_CHECKED:
            return
        taken = {link.duty.provider for link in chain}
        vacated = self.schedule[Duty(chain[-1].duty.provider, period)] if chain else frozenset()
        for name, credentialed in problem.credentials.items():
            duty = Duty(name, period)
            self.work += bool(chain)
            if name in taken or duty in problem.unavailable or not vacated <= credentialed:
                continue
            sites = vacated or self._sites_for(duty, missing)
            if not sites or not all(problem.is_credentialed(duty, site) for site in sites):
                continue
            if duty in self.schedule:  # a move to another site in the same shift
                if (
                    may_give_up
                    and problem.one_site
                    and duty not in problem.pins
                    and self.schedule[duty] != sites
                ):
                    yield Link(duty, sites, period, 0)
                continue
            if (cost := self._limit_change(name, period, None)) < np.inf:
                yield Link(duty, sites, None, cost)
            if may_give_up and cost > 0 and self.work <= _MAX_DAYS_CHECKED:
                for other in self.periods[name]:
                    self.work += 1
                    if (
                        Duty(name, other) not in problem.pins
                        and (cost := self._limit_change(name, period, other)) < np.inf
                    ):
                        yield Link(duty, sites, other, cost)

    def _sites_for(self, duty: Duty, missing: list[str]) -> frozenset[str]:
        problem, (_, shift) = self.problem, duty.period
        slots, room, sites = problem.slots[duty.period], problem.cap(shift), set[str]()
        for site in missing:
            fits = slots[site].load <= room and sites.isdisjoint(problem.rivals(shift, site))
            if fits and problem.is_credentialed(duty, site):
                sites.add(site)
                room -= slots[site].load
                if problem.one_site:
                    break
        return frozenset(sites)

    def _is_spare(self, link: Link) -> bool:
        """Whether every site that the provider leaves keeps its minimum."""
        period = link.gives_up or link.duty.period
        slots, left = self.problem.slots[period], self.schedule[Duty(link.duty.provider, period)]
        return all(self.heads[period, site] > slots[site].need for site in left)

    def _net_gain(self, chain: Chain) -> float:
        slots = self.problem.slots[chain[0].duty.period]
        cover = sum(slots[site].under for site in chain[0].sites)
        return cover - sum(link.limit_cost for link in chain)

    def _points(self, chain: Chain) -> float:
        """The net gain, with fairness and preferences."""
        points = self._net_gain(chain)
        for (name, period), _, gives_up, limit_cost in chain:
            after = self._changed_line(name, period, gives_up)
            for line, sign in ((self._line(name)[0], 1), (after, -1)):
                points += sign * line_cost(self.lines.arrays, self.number[name], line)
            points += limit_cost
        return points

    def _line(self, name: str) -> tuple[Array, float]:
        """The provider's line, and the cost of their weighted limits."""
        if name not in self._lines:
            line = self.lines.line(self.periods[name])
            assert line is not None
            self._lines[name] = line, line_cost(self.limits.arrays, self.number[name], line)
        return self._lines[name]

    def _changed_line(self, name: str, takes: Period, gives_up: Period | None) -> Array:
        """The line after the change, with -1 on a day that would have too many shifts."""
        line, options, first = self._line(name)[0].copy(), self.lines.options, self.problem.days[0]
        if gives_up:
            day = (gives_up.day - first).days
            line[day] = self.lines.option_number(set(options[line[day]]) - {gives_up.shift})
        day = (takes.day - first).days
        option = self.lines.option_number([*options[line[day]], takes.shift])
        line[day] = -1 if option is None else option
        return line

    def _limit_change(self, name: str, takes: Period, gives_up: Period | None) -> float:
        """Infinite if the change breaks a hard rule."""
        known = self._changes.setdefault(name, {})
        if (takes, gives_up) not in known:
            line, before = self._changed_line(name, takes, gives_up), self._line(name)[1]
            self.work += len(line) * bool(gives_up)
            is_option = line[(takes.day - self.problem.days[0]).days] >= 0 and before < np.inf
            after = line_cost(self.limits.arrays, self.number[name], line) if is_option else np.inf
            known[takes, gives_up] = after - before if after < np.inf else np.inf
        return known[takes, gives_up]
