"""What a schedule leaves undone and why, and how it shares the work."""

import functools
from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from telesched_pipeline.rostering.audit import CONTRACT_RULES, audit_line
from telesched_pipeline.rostering.fairness import (
    closing_balances,
    shares_of_work,
)
from telesched_pipeline.rostering.fairness import worked as burdens_worked
from telesched_pipeline.rostering.frames import dated
from telesched_pipeline.rostering.overage import counts
from telesched_pipeline.rostering.penalty import rule_misses
from telesched_pipeline.rostering.problem import (
    BURDENS,
    NO_SITE,
    Duty,
    Period,
    Problem,
    Schedule,
    facility_and_skill,
    heads,
    periods_by_provider,
    teams,
)
from telesched_pipeline.rostering.rulebook.book import UNFAIR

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
        if not (duties := [duty for duty in duties if problem.is_credentialed(duty, site)]):
            return "nobody credentialed"
        is_too_heavy = problem.slots[period][site].load > problem.cap(period.shift)
        if is_too_heavy or (not problem.one_site and any(duty in schedule for duty in duties)):
            return "volume cap"
        free = [obstacles(d) for d in duties if d not in schedule and d not in problem.unavailable]
        by_contract = [rules for rules in free if rules.issubset(CONTRACT_RULES)]
        if not by_contract and {"daily_hours"} in free:
            is_longer = (
                problem.rules.minutes(*period) > problem.rules.shifts[period.shift].clock_minutes
            )
            return f"{'a clock change takes it ' * is_longer}above max_daily_hours"
        if not by_contract:
            return "nobody free"
        return "contracts used up" if all(by_contract) else "outweighed by other aims"

    rows = [
        (
            facility,
            *period,
            short,
            short * problem.slots[period][site].volume_each,
            cause(period, site),
            skill,
        )
        for period, site, short in gaps(problem, schedule)
        for facility, skill in [facility_and_skill(site)]
    ]
    return dated(rows, ["facility", "date", "shift", "short", "volume", "cause", "skill"])


def misses(problem: Problem, schedule: Schedule) -> pd.DataFrame:
    """Every other aim that is missed, provider by provider."""
    worked = periods_by_provider(schedule)
    rows: list[tuple[object, ...]] = []
    for name in problem.contracts:
        line = worked.get(name, [])
        found = (miss for miss in rule_misses(problem, name, line) if miss.miss != UNFAIR)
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
            "off preference": float(problem.is_off_preference(duty)),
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
    rows = [*((*row, "") for row in rows), *_cover_misses(problem, schedule)]
    columns = ["miss", "provider", "date", "shift", "amount", "facility"]
    key = [column for column in columns if column != "amount"]
    summed = dated(rows, columns).groupby(key, as_index=False, dropna=False, sort=False).sum()
    return summed[columns].astype({"amount": float})


def _cover_misses(problem: Problem, schedule: Schedule) -> Iterator[tuple[object, ...]]:
    """A row for each head too many, with the last of those there by name who is not pinned."""
    staffed, on_duty = heads(schedule), teams(schedule)
    for period, slots in problem.slots.items():
        for site, slot in slots.items():
            if below_ideal := slot.below_ideal(staffed[period, site]):
                yield "below ideal cover", "", *period, below_ideal, site
            if site != NO_SITE and (surplus := slot.surplus(staffed[period, site])):
                there = [duty for duty, sites in on_duty[period].items() if site in sites]
                for duty in sorted(there, key=lambda duty: duty not in problem.pins)[-surplus:]:
                    yield "surplus", duty.provider, *period, 1, site


def fairness(problem: Problem, schedule: Schedule) -> pd.DataFrame:
    """Each provider's work beside their fair share of it, and their balance at the period's end."""
    volumes, rules = _volumes(problem, schedule), problem.rules
    duties = counted_duties(problem, schedule)
    now, before = burdens_worked(problem, duties), burdens_worked(problem, problem.history)
    shares, balances = shares_of_work(problem, duties), closing_balances(problem, duties)
    worked, rows = periods_by_provider(duties), []
    for name, contract in problem.contracts.items():
        periods = worked.get(name, [])
        volume = sum(volumes.get(Duty(name, period), 0) for period in periods)
        rows.append(
            {
                "provider": name,
                "full_time": contract.full_time,
                "hours": sum(rules.minutes(*period) for period in periods) / 60,
                "earlier_nights": before[name, "nights"],
                "earlier_weekend_shifts": before[name, "weekend_shifts"],
                "off_preference": sum(problem.is_off_preference(Duty(name, p)) for p in periods),
                "mean_volume": volume / max(now[name, "shifts"], 1),
                **{burden: now[name, burden] for burden in BURDENS},
                **{f"fair_{burden}": round(shares[name, burden], 2) for burden in BURDENS},
                **{f"balance_{burden}": balances[name, burden] for burden in BURDENS},
            }
        )
    return pd.DataFrame(rows)


def counted_duties(problem: Problem, schedule: Schedule) -> list[Duty]:
    """Those within the period whose provider and shift the inputs still have."""
    return [
        duty
        for duty in schedule
        if duty.provider in problem.contracts
        and duty.period.shift in problem.rules.shifts
        and problem.days[0] <= duty.period.day <= problem.days[-1]
    ]


def _volumes(problem: Problem, schedule: Schedule) -> dict[Duty, float]:
    """Past duties may name providers, shifts or sites that the inputs no longer have."""
    return {
        duty: sum(slots[site].volume_each for site in sorted(sites) if site in slots)
        for duty, sites in sorted(schedule.items())
        if duty.provider in problem.contracts and (slots := problem.slots.get(duty.period))
    }
