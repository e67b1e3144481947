"""The rules that hold for one provider, from the rules file and their contract."""

import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta

import pandas as pd

from telesched_pipeline.names import some_of
from telesched_pipeline.rostering.problem import BURDENS, UNLIMITED, Duty, Period, Problem
from telesched_pipeline.rostering.rulebook import counts, rest, runs
from telesched_pipeline.rostering.rulebook.base import Measure, Rule
from telesched_pipeline.rostering.rules import LimitName, Rolling

_HOURS, _SHIFTS = Measure("hours"), Measure("shifts")
_WEEKEND_SHIFTS = Measure("shifts", burden="weekend_shifts")
_MAX_NAMES = 6
UNFAIR = "unfair share"


def rules_for(problem: Problem, provider: str) -> list[Rule]:
    parts = _counts, _windows, _rest, _runs, _fair_shares
    return [rule for part in parts for rule in part(problem, provider) if rule.weight != 0]


def describe(problem: Problem) -> pd.DataFrame:
    """Each rule in force, in words, with its weight and those for whom it holds."""
    holders = defaultdict(list)
    for provider in problem.contracts:
        for rule in rules_for(problem, provider):
            form = "hard" if rule.weight is None else f"{rule.weight:g} points"
            holders[rule.text, form].append(provider)
    rows = [
        (*key, "everyone" if len(names) == len(problem.contracts) else some_of(names, _MAX_NAMES))
        for key, names in holders.items()
    ]
    return pd.DataFrame(rows, columns=["rule", "form", "providers"])


def _counts(problem: Problem, provider: str) -> Iterator[Rule]:
    contract, weight_of = problem.contracts[provider], problem.rules.weight_of
    limits, last = contract.limits, problem.days[-1]
    maximums: list[tuple[LimitName, Measure, float | None]] = [
        ("max_hours", _HOURS, limits.max_hours),
        ("max_weekly_hours", _HOURS, limits.max_weekly_hours),
        ("max_shifts", _SHIFTS, contract.max_shifts),
        ("max_weekends", Measure("weekends"), limits.max_weekends),
        ("max_weekend_shifts", _WEEKEND_SHIFTS, contract.max_weekend_shifts),
    ]
    maximums += [("max_of_shift", Measure("shifts", (s,)), n) for s, n in contract.max_of.items()]
    for key, measure, limit in maximums:
        if limit is not None and limit < UNLIMITED:
            weekly = key == "max_weekly_hours"
            name = f"{'weekly ' * weekly}{measure} above the limit"
            yield counts.Maximum(
                name=name, weight=weight_of(key), measure=measure, weekly=weekly, limit=limit
            )

    minimums: list[tuple[LimitName, Measure, float]] = [
        ("min_hours", _HOURS, limits.min_hours),
        ("min_weekly_hours", _HOURS, limits.min_weekly_hours),
        ("min_shifts", _SHIFTS, contract.min_shifts),
        ("min_weekend_shifts", _WEEKEND_SHIFTS, contract.min_weekend_shifts),
    ]
    minimums += [("min_of_shift", Measure("shifts", (s,)), n) for s, n in contract.min_of.items()]
    whole_weeks = [
        (day, day + timedelta(6)) for day in problem.days[:-6] if problem.rules.week_of(day) == day
    ]
    for key, measure, limit in minimums:
        if limit:
            weekly = key == "min_weekly_hours"
            blocks = whole_weeks if weekly else [(problem.first_day, last)]
            yield counts.Minimum(
                name=f"{'weekly ' * weekly}{measure} short",
                weight=weight_of(key),
                measure=measure,
                weekly=weekly,
                limit=limit,
                owed=tuple((block[0], problem.presence(provider, *block)) for block in blocks),
            )


def _windows(problem: Problem, provider: str) -> Iterator[Rule]:
    for window in problem.rules.rolling + problem.rules.averages:
        limits = {
            Measure("hours", window.shifts): window.max_hours,
            Measure("shifts", window.shifts): window.max_shifts,
        }
        for measure, limit in limits.items():
            if limit is None:
                continue
            if isinstance(window, Rolling):
                yield counts.RollingMaximum(
                    name=f"{measure} above the {window.days}-day limit",
                    weight=window.weight,
                    measure=measure,
                    days=window.days,
                    limit=limit,
                )
            else:
                yield counts.AverageMaximum(
                    name=f"{measure} above the {window.weeks}-week average",
                    weight=window.weight,
                    measure=measure,
                    weeks=window.weeks,
                    limit=limit,
                )


def _rest(problem: Problem, provider: str) -> Iterator[Rule]:
    rules, limits = problem.rules, problem.contracts[provider].limits
    yield rest.RestAfter(name="overlap", weight=None, hours=0)
    if hours := rules.min_rest_hours:
        yield rest.RestAfter(
            name="short rest", weight=rules.weight_of("min_rest_hours"), hours=hours
        )
    for name, shift in rules.shifts.items():
        if hours := shift.rest_hours:
            weight = rules.weight_of("rest_hours")
            yield rest.RestAfter(
                name=f"short rest after {name}", weight=weight, hours=hours, shifts=(name,)
            )
    for run in rules.runs:
        if run.rest_hours:
            yield rest.RestAfter(
                name=f"short rest after a run of {' or '.join(run.shifts)}",
                weight=run.weight,
                hours=run.rest_hours,
                shifts=run.shifts,
                ends_run=True,
            )
    if banned := tuple(
        (n, s.not_followed_by) for n, s in rules.shifts.items() if s.not_followed_by
    ):
        weight = rules.weight_of("not_followed_by")
        yield rest.Succession(name="banned succession", weight=weight, banned=banned)
    if (hours := limits.max_daily_hours) < math.inf:
        weight = rules.weight_of("max_daily_hours")
        yield rest.DailyHours(name="daily hours above the limit", weight=weight, hours=hours)
    if hours := limits.weekly_rest_hours:
        weight = rules.weight_of("weekly_rest_hours")
        yield rest.WeeklyRest(name="no weekly rest", weight=weight, hours=hours)


def _runs(problem: Problem, provider: str) -> Iterator[Rule]:
    rules, limits = problem.rules, problem.contracts[provider].limits
    weight_of, excused = rules.weight_of, problem.excused_days(provider)
    if (days := limits.max_run_days) is not None:
        yield runs.LongestRun(name="long run", weight=weight_of("max_run_days"), days=days)
    if (days := limits.min_run_days) > 1:
        weight = weight_of("min_run_days")
        yield runs.ShortestRun(name="short run", weight=weight, days=days, excused=excused)
    if (days := limits.min_rest_days) > 1:
        weight = weight_of("min_rest_days")
        yield runs.ShortestRest(name="few days off", weight=weight, days=days, excused=excused)
    if (days := limits.max_rest_days) is not None:
        away = excused.union(
            day
            for day in problem.days
            if all(Duty(provider, Period(day, s)) in problem.unavailable for s in rules.shifts)
        )
        weight = weight_of("max_rest_days")
        yield runs.LongestRest(name="many days off", weight=weight, days=days, excused=away)
    if limits.whole_weekends:
        weight = weight_of("whole_weekends")
        yield runs.WholeWeekends(name="split weekend", weight=weight, excused=excused)
    for run in rules.runs:
        kind, shifts = " or ".join(run.shifts), run.shifts
        if (days := run.overrides.get(provider, run.max_days)) is not None:
            yield runs.LongestRun(
                name=f"long {kind} run", weight=run.weight, days=days, shifts=shifts
            )
        if (days := run.min_days) > 1:
            yield runs.ShortestRun(
                name=f"short {kind} run",
                weight=run.weight,
                days=days,
                shifts=shifts,
                excused=excused,
            )
    for spacing in rules.spacing:
        yield runs.DaysBetween(
            name=f"{' or '.join(spacing.shifts)} too soon",
            weight=spacing.weight,
            days=spacing.days_between,
            shifts=spacing.shifts,
        )
    for name, shift in rules.shifts.items():
        if (days := shift.preferred_run_days) > 1:
            yield runs.PreferredRun(
                name=f"short {name} run", weight=rules.weights.short_run, days=days, shifts=(name,)
            )


def _fair_shares(problem: Problem, provider: str) -> Iterator[Rule]:
    """The balance that is carried in moves each target, by a bounded number of shifts."""
    weights = problem.rules.weights
    for burden in BURDENS:
        if (share := problem.shares.get((provider, burden))) is not None:
            balance = problem.balances.get((provider, burden), 0)
            yield counts.FairShare(
                name=UNFAIR,
                weight=weights.fairness * (2 if burden == "shifts" else 1),
                measure=Measure("shifts", burden=burden),
                target=share - max(-weights.carried_burden, min(balance, weights.carried_burden)),
                # Where a duty covers many sites, an unneeded one is no surplus and costs nothing.
                only_above=not problem.one_site,
            )
