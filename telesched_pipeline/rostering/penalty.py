"""What a legal schedule misses, and the penalty that the solver minimises."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from telesched_pipeline.rostering.problem import (
    Duty,
    Period,
    Problem,
    Schedule,
    periods_by_provider,
    teams,
)
from telesched_pipeline.rostering.rulebook.book import rules_for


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
        for miss in rule_misses(problem, name, worked.get(name, []))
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


def rule_misses(problem: Problem, provider: str, periods: Sequence[Period]) -> Iterator[Miss]:
    """The weighted rules that the provider misses. The hard ones are the audit's."""
    worked = [*problem.past(provider), *(p for p in periods if p.shift in problem.rules.shifts)]
    for rule in rules_for(problem, provider):
        if rule.weight is not None:
            for breach in rule.breaches(problem, worked):
                yield Miss(rule.name, provider, *breach)
