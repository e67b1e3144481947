"""Check a schedule against the hard rules. Shares no logic with the solver, so it can gate it."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date, timedelta

import pandas as pd

from telesched_pipeline.findings import Finding
from telesched_pipeline.rostering.problem import Duty, Period, Problem

_TOLERANCE = 1e-6

Broken = Iterator[tuple[str, str]]  # the rule, and where it is broken


def audit(problem: Problem, schedule: pd.DataFrame) -> list[Finding]:
    """A blocking finding for each rule that is broken."""
    sites = sites_by_duty(schedule)
    worked: dict[str, list[Period]] = defaultdict(list)
    for duty in sites:
        worked[duty.provider].append(duty.period)
    places = defaultdict(list)
    for rule, place in (
        *(found for duty, own in sites.items() for found in _in_duty(problem, duty, own)),
        *(found for who, own in worked.items() for found in _in_month(problem, who, own)),
    ):
        places[rule].append(place)
    return [
        Finding(rule, "block", len(found), f"The schedule breaks a rule, first at {found[0]}.")
        for rule, found in places.items()
    ]


def sites_by_duty(schedule: pd.DataFrame) -> dict[Duty, set[str]]:
    sites = defaultdict(set)
    for row in schedule.itertuples():
        sites[Duty(row.provider, Period(row.date.date(), row.shift))].add(row.facility)
    return dict(sites)


def _in_duty(problem: Problem, duty: Duty, sites: set[str]) -> Broken:
    place = f"{duty.provider}, {duty.period.day} {duty.period.shift}"
    wanted = problem.volumes.get(duty.period, {})
    if duty in problem.unavailable:
        yield "provider_is_available", place
    if not sites <= problem.credentials.get(duty.provider, frozenset()):
        yield "provider_is_credentialed", place
    if not sites <= wanted.keys():
        yield "site_asked_for_coverage", place
    elif (
        sum(wanted[site] for site in sites)
        > problem.rules.shifts[duty.period.shift].max_volume + _TOLERANCE
    ):
        yield "volume_within_cap", place
    for rule in problem.rules.keep_apart:
        if rule.shift == duty.period.shift and sum(bool(sites & {*g}) for g in rule.groups) > 1:
            yield "sites_kept_apart", place


def _in_month(problem: Problem, provider: str, periods: list[Period]) -> Broken:
    rules, contract = problem.rules, problem.contracts.get(provider)
    if contract is None:
        yield "provider_has_contract", provider
        return
    nights = [day for day, shift in periods if shift in rules.nights]
    if len(periods) > contract.max_shifts:
        yield "total_within_contract", provider
    if sum(rules.is_weekend(day.weekday()) for day, _ in periods) > contract.max_weekend_shifts:
        yield "weekends_within_contract", provider
    if len(nights) > contract.max_night_shifts:
        yield "nights_within_contract", provider
    for day, count in Counter(day for day, _ in periods).items():
        if count > 1:
            yield "one_shift_a_day", f"{provider}, {day}"
    for day, shift in periods:
        if shift not in rules.nights and day - timedelta(1) in nights:
            yield "no_day_shift_after_a_night", f"{provider}, {day}"
    for run in rules.runs:
        days = {day for day, shift in periods if shift in run.shifts}
        if _longest_run(days) > run.overrides.get(provider, run.max_days):
            yield "run_within_limit", f"{provider}, {' and '.join(run.shifts)}"


def _longest_run(days: set[date]) -> int:
    run_ending: dict[date, int] = {}
    for day in sorted(days):
        run_ending[day] = run_ending.get(day - timedelta(1), 0) + 1
    return max(run_ending.values(), default=0)
