"""Rules on the clock: the hours in a day, and the rest between shifts."""

from collections.abc import Hashable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from telesched_pipeline.rostering.problem import Problem
from telesched_pipeline.rostering.rulebook.base import Option, SequenceRule

_HOUR = timedelta(hours=1)


@dataclass(frozen=True, kw_only=True)
class _OnTheClock(SequenceRule):
    hours: float

    def context(self, problem: Problem, day: date) -> Hashable:
        """Days are alike unless the clocks change on them, or on the day after."""
        spans = (problem.rules.day_span(day + timedelta(later)) for later in (0, 1))
        return tuple(end - start for start, end in spans)


@dataclass(frozen=True, kw_only=True)
class DailyHours(_OnTheClock):
    """It needs no state. A unit is an hour too many."""

    @property
    def text(self) -> str:
        return f"At most {self.hours:g} hours in the shifts that start on one day."

    def step(self, problem: Problem, state: None, day: date, option: Option) -> tuple[None, float]:
        hours = sum(problem.rules.minutes(day, shift) for shift in option) / 60
        return None, max(0, round(hours - self.hours, 6))


@dataclass(frozen=True, kw_only=True)
class RestAfter(_OnTheClock):
    """Rest before the next day's work, after any of `shifts`, or after any day's work if none.

    With `ends_run`, the rest is owed only when a run of those shifts ends. The state is the time
    from midnight until work may start, and whether such a run is under way. A unit is one rest
    that is too short.
    """

    initial = (timedelta(0), False)

    shifts: tuple[str, ...] = ()
    ends_run: bool = False

    @property
    def text(self) -> str:
        if not self.hours:
            return "Shifts do not overlap."
        after = "a run of " * self.ends_run + (" or ".join(self.shifts) or "a day's work")
        return f"At least {self.hours:g} hours of rest after {after}."

    def step(self, problem: Problem, state: Any, day: date, option: Option) -> tuple[Any, float]:
        (wait, is_in_run), (midnight, next_midnight) = state, problem.rules.day_span(day)
        free_from, is_short = midnight + wait, False
        shifts = sorted(option, key=lambda shift: problem.rules.span(day, shift))
        for shift in shifts:
            start, end = problem.rules.span(day, shift)
            counts = not self.shifts or shift in self.shifts
            # The rest between days does not part the shifts of one day.
            is_owed = shift == shifts[0] or bool(self.shifts) or not self.hours
            is_short |= is_owed and start < free_from and not (is_in_run and counts)
            free_from = end + self.hours * _HOUR if counts else midnight
            is_in_run = counts and self.ends_run
        return (max(timedelta(0), free_from - next_midnight), is_in_run and bool(option)), is_short


@dataclass(frozen=True, kw_only=True)
class Succession(SequenceRule):
    """The state is the shifts that cannot come today. A unit is one that does."""

    initial = frozenset[str]()

    banned: tuple[tuple[str, tuple[str, ...]], ...]

    @property
    def text(self) -> str:
        pairs = (f"{shift} by {' or '.join(later)}" for shift, later in self.banned)
        return f"Not followed on the next day: {'; '.join(pairs)}."

    def context(self, problem: Problem, day: date) -> Hashable:
        return None

    def step(self, problem: Problem, state: Any, day: date, option: Option) -> tuple[Any, float]:
        tomorrow = (each for shift, later in self.banned if shift in option for each in later)
        return frozenset(tomorrow), len(state.intersection(option))


@dataclass(frozen=True, kw_only=True)
class WeeklyRest(SequenceRule):
    """One unbroken rest within each week. Days that are not known count as free.

    The state is when work last ended, and whether the week is settled: it has had its rest, or can
    no longer have it. A unit is a week without.
    """

    initial = (None, False)

    hours: float

    @property
    def text(self) -> str:
        return f"An unbroken rest of {self.hours:g} hours in each week."

    def step(self, problem: Problem, state: Any, day: date, option: Option) -> tuple[Any, float]:
        rules, rest = problem.rules, self.hours * _HOUR
        week = rules.week_of(day)
        week_start, week_end = rules.day_span(week)[0], rules.day_span(week + timedelta(6))[1]
        free_from, is_settled, is_missed = state[0] or week_start, state[1], False
        for start, end in sorted(rules.span(day, shift) for shift in option):
            is_settled |= start - free_from >= rest
            free_from = max(free_from, end)
            if not is_settled and week_end - free_from < rest:
                is_settled = is_missed = True
        if day == week + timedelta(6):  # a night may reach into the next week
            return (free_from if free_from > week_end else None, False), is_missed
        return (None if is_settled else free_from, is_settled), is_missed
