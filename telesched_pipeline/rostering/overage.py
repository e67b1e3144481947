"""Shifts beyond the contract counts: how far they may go, and the satisfaction score."""

import dataclasses
from collections.abc import Iterator, Sequence

from telesched_pipeline.rostering.problem import (
    Contract,
    Period,
    Problem,
    Schedule,
    periods_by_provider,
)


def stretched(problem: Problem) -> Problem:
    """With every count raised by the allowance. A contract for no shifts stays at none."""

    def raised(contract: Contract) -> Contract:
        extra = problem.rules.overage.max_extra_shifts * bool(contract.max_shifts)
        return dataclasses.replace(
            contract,
            max_shifts=contract.max_shifts + extra,
            max_weekend_shifts=contract.max_weekend_shifts + extra,
            max_of={shift: count + extra for shift, count in contract.max_of.items()},
        )

    return dataclasses.replace(
        problem, contracts={n: raised(c) for n, c in problem.contracts.items()}
    )


def as_allowed(problem: Problem) -> Problem:
    """The problem that a published schedule is held to."""
    return stretched(problem) if problem.rules.overage.allowed else problem


def counts(
    problem: Problem, provider: str, periods: Sequence[Period]
) -> Iterator[tuple[str, list[Period], int, float]]:
    """Each contract count: what it counts, those of the periods, its limit and its weight."""
    contract, weights = problem.contracts[provider], problem.rules.overage
    periods = [period for period in periods if period.shift not in problem.siteless]
    weekend = [period for period in periods if problem.rules.is_weekend(period.day)]
    yield "shifts", list(periods), contract.max_shifts, weights.total_weight
    yield "weekend shifts", weekend, contract.max_weekend_shifts, weights.weekend_weight
    for shift, maximum in contract.max_of.items():
        yield (
            f"{shift} shifts",
            [p for p in periods if p.shift == shift],
            maximum,
            weights.shift_weight,
        )


def satisfaction_score(problem: Problem, schedule: Schedule) -> float:
    """Weighted shifts over contract. Lower is better, and 0 keeps every contract."""
    return sum(
        weight * max(0, len(counted) - maximum)
        for provider, periods in periods_by_provider(schedule).items()
        if provider in problem.contracts
        for _, counted, maximum, weight in counts(problem, provider, periods)
    )
