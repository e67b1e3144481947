"""The rules on who works when, compiled to arrays that every search method shares.

An option is what a provider does on one day: option 0 is a day off, and the others are sets of
shifts. A line is one provider's option for each day. A line is legal if:

- each option is allowed for that provider and day (`cost` is finite);
- each option may come after the one before (`follows`);
- the provider's automaton accepts it (`next_state`), which holds the rules on runs;
- each tally, a sum such as hours or weekends, stays within its `upper_bound`.

Its cost in penalty points is the sum of `cost`, of `step_cost` along the automaton's path, and of
`short_cost` for each unit by which a tally ends below its `lower_bound`.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from telesched_pipeline.clock import monday_of
from telesched_pipeline.rostering.problem import (
    UNLIMITED,
    Contract,
    Duty,
    Period,
    Problem,
    periods_by_provider,
)
from telesched_pipeline.rostering.search.automaton import Option, Sequencing, automaton

Array = NDArray[Any]
STRICT = 1e5  # the cost of each unit short of a strict minimum


class Tally(NamedTuple):
    """A sum over a line, held between a provider's two `bounds`. To add one, see `_tallies`."""

    name: str
    amount: Callable[[Period], int]
    bounds: Callable[[Contract], tuple[float, float]]
    short_cost: float
    weekly: bool = False
    once_a_weekend: bool = False


class Arrays(NamedTuple):
    """Axes: p provider, d day, o option, q automaton state, k tally, c class of option."""

    cost: Array  # p d o; infinite where the option is not allowed
    follows: Array  # d c o: whether o may come on day d after an option of class c
    next_state: Array  # p q o: the next state, or -1; a line starts in state 0
    step_cost: Array  # p q o
    last_class: Array  # p q; class 0 is a day off
    amount: Array  # k d o
    repeats: Array  # k d: the amount does not count if the day before was worked
    closes: Array  # k d: the minimum is checked, and the tally starts again
    opening: Array  # p k: the count that is carried in from before the first day
    lower_bound: Array  # p k d
    upper_bound: Array  # p k
    short_cost: Array  # k


def _tallies(problem: Problem) -> Iterator[Tally]:
    rules, weights = problem.rules, problem.rules.weights
    per_minute = weights.hour_short / 60

    def minutes(period: Period) -> int:
        return rules.minutes(*period)

    def weekend(period: Period) -> int:
        return rules.is_weekend(period.day)

    def weekends(contract: Contract) -> tuple[float, float]:
        return 0, math.inf if contract.limits.max_weekends is None else contract.limits.max_weekends

    def of_shift(shift: str) -> Tally:
        return Tally(
            shift,
            lambda period: period.shift == shift,
            lambda c: (c.min_of.get(shift, 0), c.max_of.get(shift, math.inf)),
            weights.shift_short,
        )

    yield Tally(
        "hours", minutes, lambda c: (60 * c.limits.min_hours, 60 * c.limits.max_hours), per_minute
    )
    yield Tally(
        "weekly hours",
        minutes,
        lambda c: (60 * c.limits.min_weekly_hours, 60 * c.limits.max_weekly_hours),
        per_minute,
        weekly=True,
    )
    yield Tally(
        "total",
        lambda _: 1,
        lambda c: (c.min_shifts, c.max_shifts),
        weights.shift_short,
    )
    yield Tally("weekends", weekend, weekends, 0, once_a_weekend=True)
    yield Tally(
        "weekend",
        weekend,
        lambda c: (c.min_weekend_shifts, c.max_weekend_shifts),
        weights.shift_short,
    )
    yield from map(of_shift, rules.shifts)


@dataclass(frozen=True)
class Lines:
    problem: Problem

    @cached_property
    def providers(self) -> list[str]:
        return list(self.problem.contracts)

    @cached_property
    def options(self) -> list[Option]:
        rules = self.problem.rules
        sizes = range(rules.max_shifts_per_day + 1)
        return [option for n in sizes for option in itertools.combinations(rules.shifts, n)]

    @cached_property
    def tallies(self) -> list[Tally]:
        """The tallies that bind at least one provider."""
        contracts = self.problem.contracts.values()
        return [
            tally
            for tally in _tallies(self.problem)
            if any(low > 0 or high < UNLIMITED for low, high in map(tally.bounds, contracts))
        ]

    @cached_property
    def follows(self) -> Array:
        """Whether an option may follow another, by day, yesterday's option and today's."""
        rules, shifts = self.problem.rules, list(self.problem.rules.shifts)
        banned = np.array([[b in rules.shifts[a].not_followed_by for b in shifts] for a in shifts])
        members = np.array([[shift in option for shift in shifts] for option in self.options], int)
        starts, ends = self._times
        too_little_rest = ends[:-1, :, None] + 3600 * rules.min_rest_hours > starts[1:, None, :]
        return np.asarray(members @ (too_little_rest | banned) @ members.T == 0)

    @cached_property
    def past(self) -> dict[str, list[Option]]:
        """Each provider's days before the first, as far back as any history goes."""
        problem = self.problem
        first = min((duty.period.day for duty in problem.history), default=problem.days[0])
        past: dict[str, list[Option]] = {
            name: [()] * (problem.days[0] - first).days for name in self.providers
        }
        for name, (day, shift) in sorted(problem.history):
            if name in past:
                past[name][(day - first).days] += (shift,)
        return past

    def sequencing(self, provider: str) -> Sequencing:
        rules, limits = self.problem.rules, self.problem.contracts[provider].limits
        runs = [(run.shifts, run.overrides.get(provider, run.max_days)) for run in rules.runs]
        if limits.max_run_days is not None:
            runs.append((tuple(rules.shifts), limits.max_run_days))
        preferred_runs = [
            (name, s.preferred_run_days)
            for name, s in rules.shifts.items()
            if s.preferred_run_days > 1
        ]
        return Sequencing(
            tuple(runs),
            limits.min_run_days,
            limits.min_rest_days,
            tuple(preferred_runs),
            rules.weights.short_run,
        )

    def duties(self, provider: int, line: Iterable[int]) -> list[Duty]:
        return [
            Duty(self.providers[provider], Period(day, shift))
            for day, option in zip(self.problem.days, line, strict=True)
            for shift in self.options[option]
        ]

    def line(self, periods: Iterable[Period]) -> Array | None:
        """Return the line that works these periods, or None if some day's shifts are no option."""
        line = np.zeros(len(self.problem.days), np.int64)
        for day, same_day in itertools.groupby(sorted(periods), lambda period: period.day):
            option = self._option_numbers.get(frozenset(period.shift for period in same_day))
            if option is None:
                return None
            line[(day - self.problem.days[0]).days] = option
        return line

    @cached_property
    def arrays(self) -> Arrays:
        options = self.options
        # Options that allow the same next day share a class, which keeps the automata small.
        kinds = [(bool(o), self.follows[:, n].tobytes()) for n, o in enumerate(options)]
        distinct = list(dict.fromkeys(kinds))
        classes = tuple(map(distinct.index, kinds))
        automata = [
            automaton(self.sequencing(name), tuple(options), classes, tuple(self.past[name]))
            for name in self.providers
        ]
        states = max(len(each.last_class) for each in automata)

        def stacked(part: str, fill: int) -> Array:
            parts = [getattr(each, part) for each in automata]
            out = np.full((len(parts), states, *parts[0].shape[1:]), fill, parts[0].dtype)
            for index, values in enumerate(parts):
                out[index, : len(values)] = values
            return out

        return Arrays(
            np.stack([self._costs(name) for name in self.providers]),
            np.ascontiguousarray(self.follows[:, [kinds.index(kind) for kind in distinct]]),
            stacked("next_state", -1),
            stacked("step_cost", 0),
            stacked("last_class", 0),
            *self._tally_arrays(),
        )

    @cached_property
    def _option_numbers(self) -> dict[frozenset[str], int]:
        return {frozenset(option): number for number, option in enumerate(self.options)}

    @cached_property
    def _times(self) -> tuple[Array, Array]:
        """Each shift's start and end in seconds, from the day before the first."""
        rules, days = self.problem.rules, self.problem.days
        spans = [[rules.span(d, s) for s in rules.shifts] for d in (days[0] - timedelta(1), *days)]
        seconds = np.array([[[t.timestamp() for t in span] for span in day] for day in spans])
        return seconds[..., 0], seconds[..., 1]

    @cached_property
    def _day_hours(self) -> Array:
        """Each option's hours on each day; infinite if its shifts overlap."""
        shifts = list(self.problem.rules.shifts)
        starts, ends = (times[1:] for times in self._times)
        hours = np.zeros((len(starts), len(self.options)))
        for number, option in enumerate(self.options):
            members = [shifts.index(shift) for shift in option]
            hours[:, number] = (ends - starts)[:, members].sum(axis=1) / 3600
            for a, b in itertools.combinations(members, 2):
                hours[(starts[:, a] < ends[:, b]) & (starts[:, b] < ends[:, a]), number] = np.inf
        return hours

    def _costs(self, provider: str) -> Array:
        problem, contract = self.problem, self.problem.contracts[provider]
        cost = np.zeros((len(problem.days), len(self.options)))
        for shift in problem.rules.shifts:
            duties = [Duty(provider, Period(day, shift)) for day in problem.days]
            duty_costs = [
                problem.duty_cost(d)
                if d not in problem.unavailable and problem.reach(d)
                else np.inf
                for d in duties
            ]
            has_shift = np.array([shift in option for option in self.options])
            cost[:, has_shift] += np.array(duty_costs)[:, None]
            is_pinned = np.array([duty in problem.pins for duty in duties])
            cost[np.ix_(is_pinned, ~has_shift)] = np.inf
        cost[self._day_hours > min(contract.limits.max_daily_hours, UNLIMITED)] = np.inf
        for shift in self.past[provider][-1] if self.past[provider] else ():
            cost[0, ~self.follows[0, self.options.index((shift,))]] = np.inf
        return cost

    def _tally_arrays(self) -> tuple[Array, ...]:
        problem, tallies = self.problem, self.tallies
        days, earlier = problem.days, periods_by_provider(problem.history)
        amount = np.zeros((len(tallies), len(days), len(self.options)), np.int64)
        repeats, closes = np.zeros((2, len(tallies), len(days)), bool)
        opening, upper_bound = np.zeros((2, len(self.providers), len(tallies)), np.int64)
        lower_bound = np.zeros((len(self.providers), len(tallies), len(days)))
        short_cost = np.zeros(len(tallies))
        monday = monday_of(days[0])
        for index, tally in enumerate(tallies):
            amount[index] = [
                [sum(tally.amount(Period(d, s)) for s in o) for o in self.options] for d in days
            ]
            if tally.once_a_weekend:
                amount[index] = amount[index].clip(max=1)
                repeats[index, 1:] = amount[index, :-1].any(axis=1)
            carried = [
                sum(
                    tally.amount(p)
                    for p in earlier.get(name, [])
                    if tally.weekly and p.day >= monday
                )
                for name in self.providers
            ]
            # Counting in the largest common unit keeps the dynamic program's table small.
            unit = int(np.gcd.reduce([*np.unique(amount[index]), *carried])) or 1
            amount[index] //= unit
            closes[index] = [
                day == days[-1] or (tally.weekly and day.weekday() == 6) for day in days
            ]
            is_whole = [not tally.weekly or _is_whole_week(day, days[0]) for day in days]
            checked = closes[index] & np.array(is_whole)
            ceiling = int(amount[index].max(axis=1).sum()) + max(carried) // unit
            for p, contract in enumerate(problem.contracts.values()):
                low, high = tally.bounds(contract)
                upper_bound[p, index] = min(high / unit + 1e-9, ceiling)
                opening[p, index] = min(carried[p] // unit, upper_bound[p, index])
                lower_bound[p, index, checked] = round(low) / unit
            short_cost[index] = (
                STRICT * unit if problem.rules.strict_minimums else tally.short_cost * unit
            )
        return amount, repeats, closes, opening, lower_bound, upper_bound, short_cost


def _is_whole_week(day: date, first: date) -> bool:
    return day.weekday() == 6 and (day - first).days >= 6
