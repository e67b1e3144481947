"""The hard rules on who works when. Each says: of these duties, at most so many.

To add a rule, write one function and name it in `_RULES`.
"""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

from telesched_pipeline.rostering.problem import Duty, Problem

ByDay = dict[date, list[Duty]]


class Limit(NamedTuple):
    duties: list[Duty]
    most: int


def one_shift_a_day(problem: Problem, provider: str, days: ByDay) -> Iterator[Limit]:
    for duties in days.values():
        yield Limit(duties, 1)


def no_day_shift_after_a_night(problem: Problem, provider: str, days: ByDay) -> Iterator[Limit]:
    nights = problem.rules.nights
    for day, duties in days.items():
        tonight = [duty for duty in duties if duty.period.shift in nights]
        tomorrow = [d for d in days.get(day + timedelta(1), []) if d.period.shift not in nights]
        if tonight and tomorrow:
            yield Limit(tonight + tomorrow, 1)


def contract_counts(problem: Problem, provider: str, days: ByDay) -> Iterator[Limit]:
    rules, contract = problem.rules, problem.contracts[provider]
    duties = [duty for own in days.values() for duty in own]
    weekends = [duty for duty in duties if rules.is_weekend(duty.period.day.weekday())]
    nights = [duty for duty in duties if duty.period.shift in rules.nights]
    yield Limit(duties, contract.max_shifts)
    yield Limit(weekends, contract.max_weekend_shifts)
    yield Limit(nights, contract.max_night_shifts)


def longest_runs(problem: Problem, provider: str, days: ByDay) -> Iterator[Limit]:
    for run in problem.rules.runs:
        most = run.overrides.get(provider, run.max_days)
        for start in days:
            window = (days.get(start + timedelta(n), []) for n in range(most + 1))
            alike = [[duty for duty in own if duty.period.shift in run.shifts] for own in window]
            if all(alike):
                yield Limit([duty for own in alike for duty in own], most)


_RULES = (one_shift_a_day, no_day_shift_after_a_night, contract_counts, longest_runs)


def all_limits(problem: Problem) -> list[Limit]:
    by_provider: dict[str, ByDay] = {}
    for duty in problem.reach:
        by_provider.setdefault(duty.provider, {}).setdefault(duty.period.day, []).append(duty)
    return [
        limit
        for provider, days in by_provider.items()
        for rule in _RULES
        for limit in rule(problem, provider, days)
        if len(limit.duties) > limit.most
    ]
