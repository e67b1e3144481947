"""What a legal schedule misses, and the penalty that the solver minimises."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from telesched_pipeline.clock import monday_of
from telesched_pipeline.rostering.problem import (
    Duty,
    Period,
    Problem,
    Schedule,
    periods_by_provider,
    teams,
)


class Miss(NamedTuple):
    """`day` is None for a miss over the whole period."""

    miss: str
    provider: str
    day: date | None
    amount: float
    cost: float


def penalty(problem: Problem, schedule: Schedule) -> float:
    by_period, worked = teams(schedule), periods_by_provider(schedule)
    total = problem.cost_of_no_duties + sum(map(problem.duty_cost, schedule))
    total += sum(
        period_cost(problem, period, by_period.get(period, {})) for period in problem.slots
    )
    misses = (
        miss
        for name in problem.contracts
        for find in (shortfalls, short_runs)
        for miss in find(problem, name, worked.get(name, []))
    )
    return total + sum(miss.cost for miss in misses)


def period_cost(problem: Problem, period: Period, team: Schedule) -> int:
    slots = problem.slots.get(period, {})
    heads = Counter(site for sites in team.values() for site in sites)
    under_minimum = sum(
        is_under_minimum_volume(problem, duty, sites) for duty, sites in team.items()
    )
    cover = sum(slot.cost(heads[site]) for site, slot in slots.items())
    return cover + under_minimum * problem.rules.weights.under_minimum_volume


def is_under_minimum_volume(problem: Problem, duty: Duty, sites: frozenset[str]) -> bool:
    slots = problem.slots.get(duty.period, {})
    return sum(slots[site].load for site in sites if site in slots) < problem.min_load(
        duty.period.shift
    )


def shortfalls(problem: Problem, provider: str, periods: Sequence[Period]) -> Iterator[Miss]:
    """The minimums that are not reached. A weekly one applies to whole weeks, Monday to Sunday."""
    rules, contract = problem.rules, problem.contracts[provider]
    per_shift, per_hour = rules.weights.shift_short, rules.weights.hour_short
    hours: Counter[date] = Counter()
    for day, shift in periods:
        hours[monday_of(day)] += rules.minutes(day, shift)
    weekend = sum(rules.is_weekend(day) for day, _ in periods)
    mondays = [day for day in problem.days[:-6] if day.weekday() == 0]
    wanted: list[tuple[str, date | None, float, int]] = [
        ("shifts short", None, contract.min_shifts - len(periods), per_shift),
        ("weekend shifts short", None, contract.min_weekend_shifts - weekend, per_shift),
        ("hours short", None, contract.limits.min_hours - hours.total() / 60, per_hour),
    ]
    for shift, minimum in contract.min_of.items():
        count = sum(period.shift == shift for period in periods)
        wanted.append((f"{shift} shifts short", None, minimum - count, per_shift))
    for monday in mondays:
        short = contract.limits.min_weekly_hours - hours[monday] / 60
        wanted.append(("weekly hours short", monday, short, per_hour))
    for miss, when, amount, weight in wanted:
        if amount > 1e-6:
            yield Miss(miss, provider, when, amount, amount * weight)


def short_runs(problem: Problem, provider: str, periods: Sequence[Period]) -> Iterator[Miss]:
    """Runs of a shift that end within the period before their preferred length."""
    for name, shift in problem.rules.shifts.items():
        if shift.preferred_run_days < 2:
            continue
        earlier = (duty.period for duty in problem.history if duty.provider == provider)
        days = {day for day, worked_shift in (*earlier, *periods) if worked_shift == name}
        for day in sorted(days):
            length = next(n for n in range(len(days) + 1) if day - timedelta(n) not in days)
            ends = day + timedelta(1) not in days and day + timedelta(1) in problem.days
            if ends and length < shift.preferred_run_days:
                amount = shift.preferred_run_days - length
                yield Miss(
                    f"short {name} run", provider, day, amount, problem.rules.weights.short_run
                )
