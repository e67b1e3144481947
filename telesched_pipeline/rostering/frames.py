"""From the input tables to a Problem, and between a Schedule and its rows."""

import dataclasses
from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import date
from typing import Any

import pandas as pd

from telesched_pipeline.clock import days_between
from telesched_pipeline.rostering.fairness import with_fair_shares
from telesched_pipeline.rostering.problem import (
    NO_SITE,
    Contract,
    Duty,
    Period,
    Problem,
    Schedule,
    Slot,
    facility_and_skill,
    site_of,
)
from telesched_pipeline.rostering.requests import PIN, SICK, WISHES, merged
from telesched_pipeline.rostering.rules import Limits, Rules

COLUMNS = ["provider", "facility", "date", "shift", "skill"]
_COUNTS = ("min_shifts", "max_shifts", "min_weekend_shifts", "max_weekend_shifts")


def build_problem(
    rules: Rules,
    contracts: pd.DataFrame,
    credentials: pd.DataFrame,
    requests: pd.DataFrame,
    site_shifts: pd.DataFrame,
    earlier: pd.DataFrame | None = None,
    balances: Mapping[tuple[str, str], float] | None = None,
    waived: Collection[Duty] = (),
) -> Problem:
    """The tables are those of `tables`, with a `volume` for each site-shift.

    `earlier` has schedule rows, of which those before the first day become history. `balances` are
    carried in by provider and burden, and `waived` duties may run into leave. Everything is put in
    order, so that the order of the rows cannot change the schedule.
    """
    days = days_between(site_shifts["date"].min().date(), site_shifts["date"].max().date())
    slots = _slots(rules, site_shifts)
    rows = list(contracts.sort_values("provider").itertuples())
    terms = {row.provider: _contract(rules, row) for row in rows}
    skills = {row.provider: _text(row.skills).split("|") for row in rows}
    held, lapsed = _credentials(rules, credentials, skills, slots)

    requests = merged(requests)
    absent = requests[requests["kind"] == "absent"]
    leave = absent[(absent["reason"] != "") & ~absent["overlaps"]]
    unavailable = set(duties_of(absent)) - set(duties_of(absent[absent["overlaps"]])).intersection(
        waived
    )
    unavailable.update(
        Duty(name, Period(day, shift))
        for name, contract in terms.items()
        for day in days
        if not contract.first_day <= day <= contract.last_day
        for shift in rules.shifts
    )
    requests = requests[requests["date"].between(*map(pd.Timestamp, (days[0], days[-1])))]
    wishes = requests[requests["kind"].isin(WISHES)]
    weights = wishes["weight"].where(wishes["kind"] == "want", -wishes["weight"])
    history = from_rows(earlier) if earlier is not None else {}
    problem = Problem(
        rules,
        tuple(days),
        terms,
        held,
        slots,
        one_site=bool(site_shifts["one_site"].any()),
        unavailable=frozenset(d for d in unavailable if days[0] <= d.period.day <= days[-1]),
        requests=tuple(sorted(zip(duties_of(wishes), map(int, weights), strict=True))),
        history=frozenset(
            d for d in history if d.period.day < days[0] and d.period.shift in rules.shifts
        ),
        absences=dict(sorted(zip(duties_of(leave), leave["reason"], strict=True))),
        lapsed=lapsed,
        siteless=frozenset(rules.shifts.keys() - {period.shift for period in slots}),
    )
    sick = set(duties_of(absent[absent["reason"] == SICK]))
    pins = {
        duty: frozenset(_pinned_site(problem, duty, site) for site in sites - {NO_SITE})
        for duty, sites in from_rows(requests[requests["kind"] == PIN]).items()
        if duty not in sick
    }
    return with_fair_shares(problem.with_pins(pins), balances)


def from_rows(rows: pd.DataFrame) -> Schedule:
    """A row without a facility is at `NO_SITE`."""
    sites: dict[Duty, set[str]] = defaultdict(set)
    skills = rows["skill"] if "skill" in rows else [""] * len(rows)
    for duty, facility, skill in zip(duties_of(rows), rows["facility"], skills, strict=True):
        sites[duty].add(site_of(_text(facility), _text(skill)))
    return {duty: frozenset(covered) for duty, covered in sorted(sites.items())}


def to_rows(schedule: Schedule) -> pd.DataFrame:
    rows = [
        (provider, facility, *period, skill)
        for (provider, period), sites in schedule.items()
        for facility, skill in map(facility_and_skill, sites)
    ]
    order = ["date", "shift", "provider", "facility", "skill"]
    return dated(rows, COLUMNS).sort_values(order, ignore_index=True)


def dated(rows: list[Any], columns: list[str]) -> pd.DataFrame:
    """A frame whose `date` column has the usual type, even when it is empty."""
    return pd.DataFrame(rows, columns=columns).astype({"date": "datetime64[ms]"})


def duties_of(rows: pd.DataFrame) -> list[Duty]:
    periods = map(Period, pd.to_datetime(rows["date"]).dt.date, rows["shift"])
    return list(map(Duty, rows["provider"], periods))


def fingerprint_parts(problem: Problem) -> list[object]:
    """All that can make a schedule illegal, in an order that does not vary between processes."""
    return [
        problem.rules.model_dump(exclude_defaults=True),
        [
            (name, dataclasses.replace(c, preferred=frozenset()), sorted(c.preferred))
            for name, c in problem.contracts.items()
        ],
        [(name, sorted(sites)) for name, sites in problem.credentials.items()],
        [(duty, sorted(sites)) for duty, sites in problem.pins.items()],
        list(problem.slots.items()),
        problem.requests,
        *map(sorted, (problem.unavailable, problem.absences, problem.lapsed, problem.history)),
    ]


def _text(value: object) -> str:
    return value if isinstance(value, str) else ""


def _day(value: Any, default: date) -> date:
    return default if pd.isna(value) else value.date()


def _slots(rules: Rules, site_shifts: pd.DataFrame) -> dict[Period, dict[str, Slot]]:
    slots: dict[Period, dict[str, Slot]] = defaultdict(dict)
    weights, one_site = rules.weights, site_shifts["one_site"].any()
    rows = site_shifts.sort_values(["date", "shift", "facility", "skill"])
    columns = (rows[name] for name in ("shift", "facility", "skill", "need", "ideal", "volume"))
    for day, shift, facility, skill, need, ideal, volume in zip(
        rows["date"].dt.date, *columns, strict=True
    ):
        under = weights.site_shift + round(weights.consult * volume / max(need, 1))
        is_busy = not one_site and volume >= rules.shifts[shift].second_provider_from_volume
        slots[Period(day, shift)][site_of(facility, _text(skill))] = Slot(
            need,
            volume,
            under,
            over=weights.extra_provider,
            spare=int(is_busy),
            extra=0 if pd.isna(ideal) else int(ideal) - need,
            extra_value=min(weights.ideal_short, under),
        )
    return dict(slots)


def _credentials(
    rules: Rules,
    credentials: pd.DataFrame,
    skills: Mapping[str, list[str]],
    slots: Mapping[Period, Mapping[str, Slot]],
) -> tuple[dict[str, frozenset[str]], frozenset[tuple[Duty, str]]]:
    """Each provider's sites, and the duties for all of which a credential is not in date."""
    spans = defaultdict(list)
    columns = ["provider", "facility", "skill", "valid_from", "valid_until"]
    for provider, facility, skill, first, last in credentials[columns].itertuples(index=False):
        for each in {"", _text(skill), *skills.get(provider, ())}:
            spans[provider, site_of(facility, each)].append(
                (_day(first, date.min), _day(last, date.max))
            )
    sites: dict[str, set[str]] = {provider: set() for provider in skills}
    lapsed = set()
    for (provider, site), valid in spans.items():
        sites.get(provider, set()).add(site)
        for period in slots if (date.min, date.max) not in valid else ():
            day, ends_later = period.day, rules.span(*period)[1] > rules.day_span(period.day)[1]
            days = day, date.fromordinal(day.toordinal() + ends_later)
            if not all(any(first <= each <= last for first, last in valid) for each in days):
                lapsed.add((Duty(provider, period), site))
    return {provider: frozenset(each) for provider, each in sites.items()}, frozenset(lapsed)


def _pinned_site(problem: Problem, duty: Duty, site: str) -> str:
    """A pin at a facility that asks for cover by skill takes the provider's first skill there."""
    reach = problem.reach(duty) if duty.provider in problem.contracts else []
    there = (each for each in reach if facility_and_skill(each)[0] == site)
    return site if site in reach else next(there, site)


def _contract(rules: Rules, row: Any) -> Contract:
    def per_shift(text: str) -> dict[str, int]:
        return {
            name: int(n) for item in text.split("|") if item for name, n in [item.rsplit("=", 1)]
        }

    contractor = not row.full_time if pd.isna(row.contractor) else bool(row.contractor)
    fte = None if pd.isna(row.fte) else float(row.fte)
    # The group's minimum hours are a full-timer's.
    share = 0 if contractor else bool(row.full_time) if fte is None else fte
    limits = rules.limits.model_dump()
    limits |= {name: share * limits[name] for name in ("min_hours", "min_weekly_hours")}
    weekly_hours = {name: getattr(row, name) for name in ("min_weekly_hours", "max_weekly_hours")}
    limits |= {name: float(hours) for name, hours in weekly_hours.items() if pd.notna(hours)}
    limits |= rules.providers.get(row.provider, Limits()).model_dump(exclude_unset=True)
    counts: dict[str, Any] = {n: int(getattr(row, n)) for n in _COUNTS if pd.notna(getattr(row, n))}
    return Contract(
        bool(row.full_time),
        frozenset(filter(None, row.preferred_shifts.split("|"))),
        min_of=per_shift(row.min_of_shift),
        max_of=per_shift(row.max_of_shift),
        limits=Limits(**limits),
        contractor=contractor,
        fte=fte,
        first_day=_day(row.start_date, date.min),
        last_day=_day(row.end_date, date.max),
        **counts,
    )
