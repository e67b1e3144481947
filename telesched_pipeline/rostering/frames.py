"""From the input tables to a Problem, and between a Schedule and its rows."""

import dataclasses
from collections import defaultdict
from typing import Any

import pandas as pd

from telesched_pipeline.clock import days_between
from telesched_pipeline.rostering.problem import Contract, Duty, Period, Problem, Schedule, Slot
from telesched_pipeline.rostering.rules import Limits, Rules

COLUMNS = ["provider", "facility", "date", "shift"]
_COUNTS = ("min_shifts", "max_shifts", "min_weekend_shifts", "max_weekend_shifts")


def build_problem(
    rules: Rules,
    contracts: pd.DataFrame,
    credentials: pd.DataFrame,
    requests: pd.DataFrame,
    site_shifts: pd.DataFrame,
    earlier: pd.DataFrame | None = None,
) -> Problem:
    """The tables are those of `tables.roster`, with a `volume` for each site-shift.

    `earlier` has schedule rows, of which those before the first day become history. Everything
    is put in order, so that the order of the rows cannot change the schedule.
    """
    days = days_between(site_shifts["date"].min().date(), site_shifts["date"].max().date())
    one_site = bool(site_shifts["one_site"].any())
    slots: dict[Period, dict[str, Slot]] = defaultdict(dict)
    ordered = site_shifts.sort_values(["date", "shift", "facility"])
    columns = (ordered[name] for name in ("shift", "facility", "need", "volume"))
    for day, shift, site, need, volume in zip(ordered["date"].dt.date, *columns, strict=True):
        under = rules.weights.site_shift + round(rules.weights.consult * volume / max(need, 1))
        is_busy = not one_site and volume >= rules.shifts[shift].second_provider_from_volume
        slots[Period(day, shift)][site] = Slot(
            need, volume, under, rules.weights.extra_provider, int(is_busy)
        )

    terms = {
        row.provider: _contract(rules, row)
        for row in contracts.sort_values("provider").itertuples()
    }
    held = credentials.groupby("provider")["facility"].agg(frozenset)
    requests = requests[requests["date"].between(*map(pd.Timestamp, (days[0], days[-1])))]
    absent, pinned = (requests[requests["kind"] == kind] for kind in ("absent", "pin"))
    wishes = requests[requests["kind"].isin(["want", "avoid"])]
    weights = wishes["weight"].where(wishes["kind"] == "want", -wishes["weight"])
    history = from_rows(earlier) if earlier is not None else {}
    return Problem(
        rules,
        tuple(days),
        terms,
        {name: held.get(name, frozenset()) for name in terms},
        dict(slots),
        one_site,
        unavailable=frozenset(_duties(absent)),
        requests=tuple(sorted(zip(_duties(wishes), map(int, weights), strict=True))),
        pins=from_rows(pinned),
        history=frozenset(
            d for d in history if d.period.day < days[0] and d.period.shift in rules.shifts
        ),
    )


def from_rows(rows: pd.DataFrame) -> Schedule:
    """A row without a facility gives its duty and no site."""
    sites: dict[Duty, set[str]] = defaultdict(set)
    for duty, site in zip(_duties(rows), rows["facility"], strict=True):
        sites[duty].update([site] if isinstance(site, str) and site else [])
    return {duty: frozenset(covered) for duty, covered in sorted(sites.items())}


def to_rows(schedule: Schedule) -> pd.DataFrame:
    rows = [(who, site, *period) for (who, period), covered in schedule.items() for site in covered]
    return dated(rows, COLUMNS).sort_values(
        ["date", "shift", "provider", "facility"], ignore_index=True
    )


def dated(rows: list[Any], columns: list[str]) -> pd.DataFrame:
    """A frame whose `date` column has the usual type, even when it is empty."""
    return pd.DataFrame(rows, columns=columns).astype({"date": "datetime64[ms]"})


def fingerprint_parts(problem: Problem) -> list[object]:
    """Everything in the problem, in an order that does not vary between processes."""
    return [
        problem.rules.model_dump(),
        [
            (name, dataclasses.replace(c, preferred=frozenset()), sorted(c.preferred))
            for name, c in problem.contracts.items()
        ],
        [(name, sorted(sites)) for name, sites in problem.credentials.items()],
        [(duty, sorted(sites)) for duty, sites in problem.pins.items()],
        list(problem.slots.items()),
        problem.requests,
        sorted(problem.unavailable),
        sorted(problem.history),
    ]


def _duties(rows: pd.DataFrame) -> list[Duty]:
    periods = map(Period, pd.to_datetime(rows["date"]).dt.date, rows["shift"])
    return list(map(Duty, rows["provider"], periods))


def _contract(rules: Rules, row: Any) -> Contract:
    def per_shift(text: str) -> dict[str, int]:
        return {
            name: int(n) for item in text.split("|") if item for name, n in [item.rsplit("=", 1)]
        }

    limits = rules.limits.model_dump()
    if not row.full_time:
        limits |= {"min_hours": 0, "min_weekly_hours": 0}
    weekly_hours = {name: getattr(row, name) for name in ("min_weekly_hours", "max_weekly_hours")}
    limits |= {name: float(hours) for name, hours in weekly_hours.items() if pd.notna(hours)}
    limits |= rules.providers.get(row.provider, Limits()).model_dump(exclude_unset=True)
    counts = {name: getattr(row, name) for name in _COUNTS}
    return Contract(
        bool(row.full_time),
        frozenset(filter(None, row.preferred_shifts.split("|"))),
        min_of=per_shift(row.min_of_shift),
        max_of=per_shift(row.max_of_shift),
        limits=Limits(**limits),
        **{name: int(count) for name, count in counts.items() if pd.notna(count)},
    )
