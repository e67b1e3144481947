"""Rules on runs of days. A run at either end of what is known may be short."""

from collections.abc import Hashable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, ClassVar

from telesched_pipeline.rostering.problem import Problem
from telesched_pipeline.rostering.rulebook.base import Option, SequenceRule

_OUTSIDE = -1  # the day before was not part of a run


@dataclass(frozen=True, kw_only=True)
class _Run(SequenceRule):
    """`shifts` make up a run; without any, all do. Nobody is held to a run on `excused` days."""

    initial = 0

    days: int
    shifts: tuple[str, ...] = ()
    excused: frozenset[date] = frozenset()

    def context(self, problem: Problem, day: date) -> Hashable:
        return day in self.excused

    def _has(self, option: Option) -> bool:
        return any(shift in self.shifts for shift in option) if self.shifts else bool(option)

    @property
    def _kind(self) -> str:
        return " or ".join(self.shifts) or "work"


@dataclass(frozen=True, kw_only=True)
class LongestRun(_Run):
    """The state is the length of the run so far. A unit is a day too many."""

    @property
    def text(self) -> str:
        return f"At most {self.days} days running of {self._kind}."

    def step(self, problem: Problem, state: int, day: date, option: Option) -> tuple[int, float]:
        return (min(state + 1, self.days), state >= self.days) if self._has(option) else (0, 0)


@dataclass(frozen=True, kw_only=True)
class LongestRest(_Run):
    """The state is the number of days off so far. A unit is a day too many."""

    @property
    def text(self) -> str:
        return f"At most {self.days} days off running."

    def step(self, problem: Problem, state: int, day: date, option: Option) -> tuple[int, float]:
        if option or day in self.excused:
            return 0, 0
        return min(state + 1, self.days), state >= self.days


@dataclass(frozen=True, kw_only=True)
class ShortestRun(_Run):
    """The state is the days that the run still owes. A run next to an absence owes none."""

    is_seen_next_day = True

    @property
    def text(self) -> str:
        return f"At least {self.days} days running of {self._kind}."

    def step(self, problem: Problem, state: int, day: date, option: Option) -> tuple[int, float]:
        if self._has(option):
            return self.days - 1 if state == _OUTSIDE else max(0, state - 1), 0
        return (0, 0) if day in self.excused else (_OUTSIDE, max(0, state))

    def resumed(self, state: int) -> int:
        """History never forces anyone to work."""
        return min(state, 0) if self.weight is None else state


@dataclass(frozen=True, kw_only=True)
class PreferredRun(ShortestRun):
    """A run that is cut short costs the weight once."""

    is_preference = True
    initial = _OUTSIDE

    @property
    def text(self) -> str:
        return f"Preferably {self.days} days running of {self._kind}."

    def price(self, units: float) -> float:
        return super().price(units > 0)


@dataclass(frozen=True, kw_only=True)
class ShortestRest(_Run):
    """The state is the days off still owed, and whether all so far were days of absence.

    Absence alone is no rest period, so whoever is back after a sick day owes nothing.
    """

    is_seen_next_day = True
    initial: ClassVar[Any] = None

    @property
    def text(self) -> str:
        return f"At least {self.days} days off running."

    def step(self, problem: Problem, state: Any, day: date, option: Option) -> tuple[Any, float]:
        owed, is_absence = state or (0, False)
        if option:
            return (_OUTSIDE, True), 0 if is_absence else owed
        owed = self.days - 1 if owed == _OUTSIDE else max(0, owed - 1)
        return (owed, is_absence and day in self.excused), 0


@dataclass(frozen=True, kw_only=True)
class DaysBetween(_Run):
    """The state is the days still to wait. A unit is a day too early."""

    @property
    def text(self) -> str:
        return f"At least {self.days} days between two days of {self._kind}."

    def step(self, problem: Problem, state: int, day: date, option: Option) -> tuple[int, float]:
        return (self.days, state) if self._has(option) else (max(0, state - 1), 0)


@dataclass(frozen=True, kw_only=True)
class WholeWeekends(SequenceRule):
    """The state says how the weekend began. A unit is a split weekend without an absence."""

    excused: frozenset[date] = frozenset()

    @property
    def text(self) -> str:
        return "All days of a weekend are worked, or none."

    def context(self, problem: Problem, day: date) -> Hashable:
        weekend = problem.weekend_of(day)
        is_excused = any(
            problem.rules.is_weekend(each) and problem.weekend_of(each) == weekend
            for each in self.excused
        )
        return problem.rules.is_weekend(day) and not is_excused

    def step(self, problem: Problem, state: Any, day: date, option: Option) -> tuple[Any, float]:
        if not self.context(problem, day):
            return None, 0
        today = "worked" if option else "off"
        return (today, 0) if state in (None, today) else ("split", state != "split")

    def resumed(self, state: Any) -> Any:
        """History never forces anyone to work."""
        return "split" if state == "worked" and self.weight is None else state


@dataclass(frozen=True, kw_only=True)
class WeekendUnderWay(SequenceRule):
    """No limit: its state tells the count of weekends that this one has been counted already."""

    initial = False

    @property
    def text(self) -> str:
        return "A weekend counts once."

    def context(self, problem: Problem, day: date) -> Hashable:
        goes_on = problem.weekend_of(day + timedelta(1)) == problem.weekend_of(day)
        return problem.rules.is_weekend(day) and day >= problem.first_day, goes_on

    def step(self, problem: Problem, state: bool, day: date, option: Option) -> tuple[bool, float]:
        starts = bool(option) and problem.rules.is_weekend(day) and day >= problem.first_day
        goes_on = problem.weekend_of(day + timedelta(1)) == problem.weekend_of(day)
        return (state or starts) and goes_on, 0
