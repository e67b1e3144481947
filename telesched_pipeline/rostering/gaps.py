"""What a schedule leaves undone."""

from collections import Counter

import pandas as pd

from telesched_pipeline.rostering.audit import sites_by_duty
from telesched_pipeline.rostering.problem import Duty, Period, Problem

_SMALLEST_MISS = 0.01


def uncovered(problem: Problem, schedule: pd.DataFrame) -> pd.DataFrame:
    """The site-shifts that nobody covers, each with its cause."""
    duties = sites_by_duty(schedule)
    covered = {(duty.period, site) for duty, sites in duties.items() for site in sites}
    rows = [
        (
            site,
            pd.Timestamp(period.day),
            period.shift,
            volume,
            _cause(problem, duties, period, site),
        )
        for period, volumes in problem.volumes.items()
        for site, volume in volumes.items()
        if (period, site) not in covered
    ]
    return pd.DataFrame(rows, columns=["facility", "date", "shift", "volume", "cause"])


def misses(problem: Problem, schedule: pd.DataFrame) -> pd.DataFrame:
    """Aims that are missed: full-time counts, volume limits and preferred shifts."""
    duties = sites_by_duty(schedule)
    worked = Counter(duty.provider for duty in duties)
    rows: list[tuple[object, ...]] = [
        ("full-time shifts short", provider, pd.NaT, None, contract.max_shifts - worked[provider])
        for provider, contract in problem.contracts.items()
        if contract.full_time and worked[provider] < contract.max_shifts
    ]
    for (provider, period), sites in duties.items():
        shift = problem.rules.shifts[period.shift]
        load = sum(problem.volumes[period][site] for site in sorted(sites))
        amounts = {
            "under minimum volume": shift.min_volume - load,
            # Only when the forecast has risen since the month was planned.
            "forecast above maximum volume": load - shift.max_volume,
            "off preference": float(not problem.contracts[provider].prefers(period.shift)),
        }
        rows += [
            (miss, provider, pd.Timestamp(period.day), period.shift, round(amount, 2))
            for miss, amount in amounts.items()
            if amount > _SMALLEST_MISS
        ]
    frame = pd.DataFrame(rows, columns=["miss", "provider", "date", "shift", "amount"])
    return frame.astype({"date": "datetime64[ms]"})


def _cause(problem: Problem, duties: dict[Duty, set[str]], period: Period, site: str) -> str:
    holders = [Duty(name, period) for name, held in problem.credentials.items() if site in held]
    if not holders:
        return "nobody credentialed"
    if problem.volumes[period][site] > problem.rules.shifts[period.shift].max_volume:
        return "more volume than one provider may take"
    if all(duty in problem.unavailable for duty in holders):
        return "nobody credentialed is available"
    if any(duty in duties for duty in holders):
        return "those on duty have no room"
    return "nobody credentialed is on duty"
