"""Check a schedule against the hard rules. Shares no logic with the solver, so it can gate it."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from telesched_pipeline.clock import monday_of
from telesched_pipeline.findings import Finding
from telesched_pipeline.rostering.overage import as_allowed
from telesched_pipeline.rostering.problem import (
    Duty,
    Period,
    Problem,
    Schedule,
    periods_by_provider,
)

_TOLERANCE = 1e-6
CONTRACT_RULES = ("total_within_contract", "weekends_within_contract", "shift_within_contract")
# Adding duties can mend these, so a partial schedule is not held to them.
MINIMUM_RULES = ("run_long_enough", "rest_long_enough", "minimum_reached")

Broken = Iterator[tuple[str, date | None, str]]  # the rule, the day, and what is wrong


class Violation(NamedTuple):
    rule: str
    provider: str
    day: date | None
    detail: str

    def __str__(self) -> str:
        return f"{self.provider}{f', {self.day}' if self.day else ''}: {self.detail}"


def audit(problem: Problem, schedule: Schedule) -> list[Violation]:
    worked = periods_by_provider(schedule)
    found = [
        Violation(rule, duty.provider, day, detail)
        for duty, sites in sorted(schedule.items())
        for rule, day, detail in _in_duty(problem, duty, sites)
    ]
    for provider in dict.fromkeys([*problem.contracts, *worked]):
        found += audit_line(problem, provider, worked.get(provider, []))
    found += [
        Violation(
            "pin_is_kept",
            duty.provider,
            duty.period.day,
            f"the pinned {duty.period.shift} is missing",
        )
        for duty, sites in problem.pins.items()
        if duty not in schedule or not sites <= schedule[duty]
    ]
    return found


def audit_from(problem: Problem, schedule: Schedule, first: date = date.min) -> list[Violation]:
    """Audit a published schedule from `first` on. Earlier days only use up the limits."""
    if first > problem.days[-1]:
        return []
    ahead = {duty: sites for duty, sites in schedule.items() if duty.period.day >= first}
    return audit(as_allowed(problem).starting(first, schedule), ahead)


def audit_line(problem: Problem, provider: str, periods: Sequence[Period]) -> list[Violation]:
    """The rules on when one provider works, whatever the sites."""
    if provider not in problem.contracts:
        return [Violation("provider_has_contract", provider, None, "has no contract")]
    periods = sorted(period for period in periods if period.shift in problem.rules.shifts)
    past = sorted(duty.period for duty in problem.history if duty.provider == provider)
    checks = (_counts, _hours, _rest, _runs)
    return [
        Violation(rule, provider, day, detail)
        for check in checks
        for rule, day, detail in check(problem, provider, periods, past)
    ]


def as_findings(violations: Sequence[Violation]) -> list[Finding]:
    by_rule = defaultdict(list)
    for violation in violations:
        by_rule[violation.rule].append(violation)
    return [Finding(rule, "block", len(found), f"{found[0]}.") for rule, found in by_rule.items()]


def _in_duty(problem: Problem, duty: Duty, sites: frozenset[str]) -> Broken:
    day, shift = duty.period
    wanted = problem.slots.get(duty.period, {})
    if duty in problem.unavailable:
        yield "provider_is_available", day, f"is not available for {shift}"
    for site in sorted(sites - problem.credentials.get(duty.provider, frozenset())):
        yield "provider_is_credentialed", day, f"is not credentialed at {site}"
    for site in sorted(sites - wanted.keys()):
        yield "site_asked_for_coverage", day, f"{site} asks for no {shift} coverage"
    if shift not in problem.rules.shifts:
        return
    if problem.one_site and len(sites) > 1:
        yield "one_site_a_shift", day, f"is at {len(sites)} sites in {shift}"
    volume = sum(wanted[site].volume_each for site in sites & wanted.keys())
    if volume > (cap := problem.rules.shifts[shift].max_volume) + _TOLERANCE:
        yield "volume_within_cap", day, f"has {volume:.2f} consults in {shift}, at most {cap:g}"
    for rule in problem.rules.keep_apart:
        met = [min(sites.intersection(group)) for group in rule.groups if sites.intersection(group)]
        if rule.shift == shift and len(met) > 1:
            yield "sites_kept_apart", day, f"has {' with '.join(met)} in {shift}"


def _counts(problem: Problem, provider: str, periods: list[Period], past: list[Period]) -> Broken:
    contract, rules = problem.contracts[provider], problem.rules
    weekend = [day for day, _ in periods if rules.is_weekend(day)]
    of_shift = Counter(shift for _, shift in periods)
    counts = [
        ("total_within_contract", "shifts", len(periods), contract.min_shifts, contract.max_shifts),
        (
            "weekends_within_contract",
            "weekend shifts",
            len(weekend),
            contract.min_weekend_shifts,
            contract.max_weekend_shifts,
        ),
        *(
            (
                "shift_within_contract",
                f"{s} shifts",
                of_shift[s],
                contract.min_of.get(s, 0),
                contract.max_of.get(s),
            )
            for s in rules.shifts
        ),
        (
            "weekends_within_limit",
            "weekends",
            len({problem.weekend_of(day) for day in weekend}),
            0,
            contract.limits.max_weekends,
        ),
    ]
    for rule, what, count, minimum, maximum in counts:
        if maximum is not None and count > maximum:
            yield rule, None, f"works {count} {what}, at most {maximum}"
        if rules.strict_minimums and count < minimum:
            yield "minimum_reached", None, f"works {count} {what}, at least {minimum}"
    for day, count in Counter(day for day, _ in periods).items():
        if count > rules.max_shifts_per_day:
            yield "shifts_per_day", day, f"works {count} shifts, at most {rules.max_shifts_per_day}"


def _hours(problem: Problem, provider: str, periods: list[Period], past: list[Period]) -> Broken:
    limits, rules = problem.contracts[provider].limits, problem.rules
    daily: dict[date, float] = defaultdict(float)
    weekly: dict[date, float] = defaultdict(float)
    for day, shift in (*past, *periods):
        daily[day] += rules.minutes(day, shift) / 60
        weekly[monday_of(day)] += rules.minutes(day, shift) / 60
    days = sorted({day for day, _ in periods})
    total = sum(daily[day] for day in days)
    for day in days:
        if daily[day] > limits.max_daily_hours + _TOLERANCE:
            yield (
                "daily_hours",
                day,
                f"works {daily[day]:g} hours, at most {limits.max_daily_hours:g}",
            )
    for monday in sorted({monday_of(day) for day in days}):
        if weekly[monday] > (maximum := limits.max_weekly_hours) + _TOLERANCE:
            yield (
                "weekly_hours",
                monday,
                f"works {weekly[monday]:g} hours that week, at most {maximum:g}",
            )
    if total > limits.max_hours + _TOLERANCE:
        yield "total_hours", None, f"works {total:g} hours, at most {limits.max_hours:g}"
    if not rules.strict_minimums:
        return
    if total < limits.min_hours - _TOLERANCE:
        yield "minimum_reached", None, f"works {total:g} hours, at least {limits.min_hours:g}"
    for monday in (day for day in problem.days[:-6] if day.weekday() == 0):
        if weekly[monday] < (minimum := limits.min_weekly_hours) - _TOLERANCE:
            yield (
                "minimum_reached",
                monday,
                f"works {weekly[monday]:g} hours that week, at least {minimum:g}",
            )


def _rest(problem: Problem, provider: str, periods: list[Period], past: list[Period]) -> Broken:
    rules = problem.rules
    by_day = defaultdict(list)
    for period in (*past, *periods):
        by_day[period.day].append(period)
    for later in periods:
        start, end = rules.span(*later)
        for earlier in by_day[later.day - timedelta(1)]:
            rest = (start - rules.span(*earlier)[1]) / timedelta(hours=1)
            if later.shift in rules.shifts[earlier.shift].not_followed_by:
                yield (
                    "succession",
                    later.day,
                    f"{later.shift} follows {earlier.shift} the day before",
                )
            elif rest < rules.min_rest_hours - _TOLERANCE:
                detail = f"rests {rest:g} hours between {earlier.shift} and {later.shift}"
                yield (
                    "rest_between_shifts",
                    later.day,
                    f"{detail}, at least {rules.min_rest_hours:g}",
                )
        for other in by_day[later.day]:
            other_start, other_end = rules.span(*other)
            if other < later and other_start < end and start < other_end:
                yield "shifts_do_not_overlap", later.day, f"{other.shift} overlaps {later.shift}"


def _runs(problem: Problem, provider: str, periods: list[Period], past: list[Period]) -> Broken:
    rules, limits = problem.rules, problem.contracts[provider].limits
    first, last = problem.days[0], problem.days[-1]
    known_from = min((duty.period.day for duty in problem.history), default=first)
    calendar = [known_from + timedelta(n) for n in range((last - known_from).days + 1)]

    def stretches(shifts: Sequence[str]) -> Iterator[tuple[bool, date, date, int]]:
        days = {day for day, shift in (*past, *periods) if shift in shifts}
        for is_worked, group in itertools.groupby(calendar, days.__contains__):
            stretch = list(group)
            yield is_worked, stretch[0], stretch[-1], len(stretch)

    longest = [(run.shifts, run.overrides.get(provider, run.max_days)) for run in rules.runs]
    if limits.max_run_days is not None:
        longest.append((tuple(rules.shifts), limits.max_run_days))
    for shifts, maximum in longest:
        for is_worked, start, end, length in stretches(shifts):
            if is_worked and length > maximum and end >= first:
                what = "" if len(shifts) == len(rules.shifts) else f" of {' or '.join(shifts)}"
                yield (
                    "run_within_limit",
                    start,
                    f"works {length} days running{what}, at most {maximum}",
                )
    for is_worked, start, end, length in stretches(list(rules.shifts)):
        if start == known_from or end == last or end < first - timedelta(1):
            continue
        if is_worked and start >= first and length < limits.min_run_days:
            yield (
                "run_long_enough",
                start,
                f"works {length} days running, at least {limits.min_run_days}",
            )
        if not is_worked and length < limits.min_rest_days:
            yield "rest_long_enough", start, f"rests {length} days, at least {limits.min_rest_days}"
