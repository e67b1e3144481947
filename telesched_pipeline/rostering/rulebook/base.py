"""What every rule has, and the three ways in which one is encoded."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from telesched_pipeline.clock import days_between
from telesched_pipeline.rostering.problem import Period, Problem

Array = NDArray[Any]
Option = tuple[str, ...]  # the shifts worked on one day
Block = tuple[date, date]  # its first and last day


class Breach(NamedTuple):
    """By how many of its units a rule is missed. `day` is None for the whole period."""

    day: date | None
    units: float
    cost: float


@dataclass(frozen=True, kw_only=True)
class Rule(ABC):
    """`name` is what a miss is listed as. `weight` is the points for each unit, or None if hard."""

    # Such a rule only chooses between people, and is never a reason to leave a shift empty.
    is_preference: ClassVar[bool] = False

    name: str
    weight: float | None

    @property
    @abstractmethod
    def text(self) -> str:
        """The rule as a sentence."""

    @abstractmethod
    def breaches(self, problem: Problem, periods: Sequence[Period]) -> Iterator[Breach]:
        """Where a provider misses the rule. `periods` has all that they work, history included."""

    def price(self, units: float) -> float:
        return 0 if units <= 0 else math.inf if self.weight is None else self.weight * units


@dataclass(frozen=True, kw_only=True)
class SequenceRule(Rule):
    # Whether a miss shows only on the day after the one that it is listed under.
    is_seen_next_day: ClassVar[bool] = False
    # The state before the first known day.
    initial: ClassVar[Any] = None

    @abstractmethod
    def step(self, problem: Problem, state: Any, day: date, option: Option) -> tuple[Any, float]:
        """Return the state after the day, and the units by which the day misses the rule."""

    def context(self, problem: Problem, day: date) -> Hashable:
        """All that `step` uses of the day. Days with equal contexts share their tables."""
        return day

    def resumed(self, state: Any) -> Any:
        """The state in which the open days begin, given the one in which history ends."""
        return state

    def start(self, problem: Problem, options: dict[date, Option]) -> Any:
        state = self.initial
        for day in days_between(problem.known_from, problem.days[0] - timedelta(1)):
            state = self.step(problem, state, day, options.get(day, ()))[0]
        return self.resumed(state)

    def breaches(self, problem: Problem, periods: Sequence[Period]) -> Iterator[Breach]:
        options = options_by_day(periods)
        state = self.start(problem, options)
        for day in problem.days:
            state, units = self.step(problem, state, day, options.get(day, ()))
            if units:
                yield Breach(day - timedelta(self.is_seen_next_day), units, self.price(units))


class Measure(NamedTuple):
    """What is summed: over these shifts (all, if none are named), on periods that are `burden`."""

    unit: Literal["hours", "shifts", "weekends"]
    shifts: tuple[str, ...] = ()
    burden: str = "shifts"

    @property
    def scale(self) -> int:
        """Hours are summed in whole minutes."""
        return 60 if self.unit == "hours" else 1

    def __str__(self) -> str:
        if self.unit == "shifts" and self.burden != "shifts":
            return self.burden.replace("_", " ")
        return f"{' or '.join(self.shifts)} {self.unit}".strip()

    def amount(self, problem: Problem, period: Period) -> int:
        if self.shifts and period.shift not in self.shifts:
            return 0
        if self.unit == "hours":
            return problem.rules.minutes(*period)
        if self.unit == "weekends":
            return problem.rules.is_weekend(period.day)
        return bool(self.shifts) or self.burden in problem.burdens(period)

    def total(self, problem: Problem, periods: Sequence[Period], first: date, last: date) -> int:
        inside = [period for period in periods if first <= period.day <= last]
        if self.unit == "weekends":
            return len({problem.weekend_of(p.day) for p in inside if self.amount(problem, p)})
        return sum(self.amount(problem, period) for period in inside)

    def carried(self, problem: Problem, periods: Sequence[Period], first: date) -> int:
        """The sum from `first` until the open days begin."""
        return self.total(problem, periods, first, problem.days[0] - timedelta(1))


@dataclass(frozen=True, kw_only=True)
class CountRule(Rule):
    measure: Measure
    weekly: bool = False

    @abstractmethod
    def units(self, totals: Array, carried: int, block: Block) -> Array:
        """The units missed at each total for the block, of which `carried` is already worked."""

    def costs(self, totals: Array, carried: int, block: Block) -> Array:
        units = self.units(totals, carried, block)
        return np.where(units > 0, np.inf, 0) if self.weight is None else self.weight * units

    def blocks(self, problem: Problem) -> list[Block]:
        if not self.weekly:
            return [(problem.first_day, problem.days[-1])]
        weeks = dict.fromkeys(map(problem.rules.week_of, problem.days))
        return [(first, first + timedelta(6)) for first in weeks]

    def breaches(self, problem: Problem, periods: Sequence[Period]) -> Iterator[Breach]:
        for block in self.blocks(problem):
            total = np.array([self.measure.total(problem, periods, *block)])
            carried = self.measure.carried(problem, periods, block[0])
            if (units := float(self.units(total, carried, block)[0])) > 1e-9:
                yield Breach(block[0] if self.weekly else None, units, self.price(units))


@dataclass(frozen=True, kw_only=True)
class WindowRule(Rule):
    measure: Measure

    @abstractmethod
    def windows(self, problem: Problem) -> Iterator[tuple[date, date, float]]:
        """Each window's first day, last day and maximum. No two end on the same open day."""

    def rooms(self, problem: Problem, past: Sequence[Period]) -> Iterator[tuple[date, date, int]]:
        """The windows with what history leaves of each maximum, as the measure sums it."""
        for first, last, maximum in self.windows(problem):
            limit = math.floor(maximum * self.measure.scale + 1e-6)
            yield first, last, max(0, limit - self.measure.carried(problem, past, first))

    def breaches(self, problem: Problem, periods: Sequence[Period]) -> Iterator[Breach]:
        for first, last, room in self.rooms(problem, periods):
            total = self.measure.total(problem, periods, max(first, problem.days[0]), last)
            if (units := (total - room) / self.measure.scale) > 0:
                yield Breach(last, units, self.price(units))


def options_by_day(periods: Sequence[Period]) -> dict[date, Option]:
    options: dict[date, Option] = {}
    for day, shift in periods:
        options[day] = (*options.get(day, ()), shift)
    return options
