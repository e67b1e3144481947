"""What a schedule leaves undone and why, and how it shares the work."""

import functools
from collections import defaultdict

import pandas as pd

from telesched_pipeline.rostering.audit import CONTRACT_RULES, audit_line
from telesched_pipeline.rostering.frames import dated
from telesched_pipeline.rostering.overage import counts
from telesched_pipeline.rostering.penalty import short_runs, shortfalls
from telesched_pipeline.rostering.problem import (
    Duty,
    Period,
    Problem,
    Schedule,
    heads,
    periods_by_provider,
)

_SMALLEST_VOLUME = 0.01


def gaps(problem: Problem, schedule: Schedule) -> list[tuple[Period, str, int]]:
    """Each site-shift that is short, and by how many heads."""
    staffed = heads(schedule)
    return [
        (period, site, slot.need - staffed[period, site])
        for period, slots in problem.slots.items()
        for site, slot in slots.items()
        if staffed[period, site] < slot.need
    ]


def uncovered(problem: Problem, schedule: Schedule) -> pd.DataFrame:
    """The site-shifts that are short, each with the cause that is nearest to being lifted."""
    worked, holders = periods_by_provider(schedule), defaultdict(list)
    for name, sites in problem.credentials.items():
        for site in sites:
            holders[site].append(name)

    @functools.cache
    def obstacles(duty: Duty) -> set[str]:
        periods = worked.get(duty.provider, [])
        before = set(audit_line(problem, duty.provider, periods))
        return {
            v.rule
            for v in audit_line(problem, duty.provider, [*periods, duty.period])
            if v not in before
        }

    def cause(period: Period, site: str) -> str:
        duties = [Duty(name, period) for name in holders[site]]
        if not duties:
            return "nobody credentialed"
        is_too_heavy = problem.slots[period][site].load > problem.cap(period.shift)
        if is_too_heavy or (not problem.one_site and any(duty in schedule for duty in duties)):
            return "volume cap"
        free = (obstacles(d) for d in duties if d not in schedule and d not in problem.unavailable)
        by_contract = [rules for rules in free if rules.issubset(CONTRACT_RULES)]
        if not by_contract:
            return "nobody free"
        return "contracts used up" if all(by_contract) else "outweighed by other aims"

    rows = [
        (site, *period, short, short * problem.slots[period][site].volume_each, cause(period, site))
        for period, site, short in gaps(problem, schedule)
    ]
    return dated(rows, ["facility", "date", "shift", "short", "volume", "cause"])


def misses(problem: Problem, schedule: Schedule) -> pd.DataFrame:
    """Every other aim that is missed, provider by provider."""
    worked = periods_by_provider(schedule)
    rows: list[tuple[object, ...]] = []
    for name in problem.contracts:
        line = worked.get(name, [])
        found = (*shortfalls(problem, name, line), *short_runs(problem, name, line))
        rows += [(miss.miss, name, miss.day, "", miss.amount) for miss in found]
        over = (
            (what, len(periods) - maximum)
            for what, periods, maximum, _ in counts(problem, name, line)
        )
        rows += [(f"{what} over contract", name, None, "", n) for what, n in over if n > 0]
    for duty, volume in _volumes(problem, schedule).items():
        shift = problem.rules.shifts[duty.period.shift]
        amounts = {
            "under minimum volume": shift.min_volume - volume,
            # Only when the forecast has risen since the schedule was planned.
            "forecast above maximum volume": volume - shift.max_volume,
            "off preference": float(
                not problem.contracts[duty.provider].prefers(duty.period.shift)
            ),
        }
        rows += [
            (m, duty.provider, *duty.period, round(n, 2))
            for m, n in amounts.items()
            if n > _SMALLEST_VOLUME
        ]
    refused = sorted(
        {duty for duty, weight in problem.requests if (duty in schedule) == (weight < 0)}
    )
    rows += [("request refused", duty.provider, *duty.period, 1) for duty in refused]
    return dated(rows, ["miss", "provider", "date", "shift", "amount"])


def fairness(problem: Problem, schedule: Schedule) -> pd.DataFrame:
    """Each provider's share of the work, with the nights and weekends that they carried in."""
    volumes, rules = _volumes(problem, schedule), problem.rules
    worked, earlier = periods_by_provider(volumes), periods_by_provider(problem.history)
    rows = []
    for name, contract in problem.contracts.items():
        periods = worked.get(name, [])
        now, before = (
            [b for p in ps for b in problem.burdens(p)] for ps in (periods, earlier.get(name, []))
        )
        rows.append(
            {
                "provider": name,
                "full_time": contract.full_time,
                "shifts": len(periods),
                "hours": sum(rules.minutes(*period) for period in periods) / 60,
                "nights": now.count("night"),
                "weekend_shifts": now.count("weekend"),
                "earlier_nights": before.count("night"),
                "earlier_weekend_shifts": before.count("weekend"),
                "off_preference": sum(not contract.prefers(period.shift) for period in periods),
                "mean_volume": sum(volumes[Duty(name, period)] for period in periods)
                / max(len(periods), 1),
            }
        )
    return pd.DataFrame(rows)


def _volumes(problem: Problem, schedule: Schedule) -> dict[Duty, float]:
    """Past duties may name providers, shifts or sites that the inputs no longer have."""
    return {
        duty: sum(slots[site].volume_each for site in sorted(sites) if site in slots)
        for duty, sites in sorted(schedule.items())
        if duty.provider in problem.contracts and (slots := problem.slots.get(duty.period))
    }
