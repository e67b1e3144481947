"""Check a schedule against the hard rules. Shares no logic with the solver, so it can gate it."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

from telesched_pipeline.findings import Finding
from telesched_pipeline.rostering.audit_limits import TOLERANCE, Broken, broken_limits
from telesched_pipeline.rostering.overage import as_allowed
from telesched_pipeline.rostering.problem import (
    NO_SITE,
    Duty,
    Period,
    Problem,
    Schedule,
    periods_by_provider,
)

CONTRACT_RULES = ("total_within_contract", "weekends_within_contract", "shift_within_contract")
# Adding duties can mend these, so a partial schedule is not held to them.
MINIMUM_RULES = (
    "run_long_enough",
    "rest_long_enough",
    "minimum_reached",
    "rest_within_limit",
    "weekend_is_whole",
)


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
    return [
        Violation(rule, provider, day, detail)
        for rule, day, detail in broken_limits(problem, provider, periods)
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
        yield "provider_is_available", day, f"is not available for {shift}{_why_not(problem, duty)}"
    if NO_SITE in sites and shift not in problem.siteless:
        yield "site_asked_for_coverage", day, f"has no site that asks for {shift} coverage"
    sites -= {NO_SITE}
    for site in sorted(sites):
        if site not in problem.credentials.get(duty.provider, ()):
            yield "provider_is_credentialed", day, f"is not credentialed at {site}"
        elif (duty, site) in problem.lapsed:
            yield "provider_is_credentialed", day, f"has no credential in date at {site}"
    for site in sorted(sites - wanted.keys()):
        yield "site_asked_for_coverage", day, f"{site} asks for no {shift} coverage"
    if shift not in problem.rules.shifts:
        return
    if problem.one_site and len(sites) > 1:
        yield "one_site_a_shift", day, f"is at {len(sites)} sites in {shift}"
    volume = sum(wanted[site].volume_each for site in sites & wanted.keys())
    if volume > (cap := problem.rules.shifts[shift].max_volume) + TOLERANCE:
        yield "volume_within_cap", day, f"has {volume:.2f} consults in {shift}, at most {cap:g}"
    for rule in problem.rules.keep_apart:
        met = [min(sites.intersection(group)) for group in rule.groups if sites.intersection(group)]
        if rule.shift == shift and len(met) > 1:
            yield "sites_kept_apart", day, f"has {' with '.join(met)} in {shift}"


def _why_not(problem: Problem, duty: Duty) -> str:
    rules, contract = problem.rules, problem.contracts.get(duty.provider)
    if contract and not contract.first_day <= duty.period.day <= contract.last_day:
        return ", which is outside the contract's dates"
    if duty in problem.absences:
        return f" ({problem.absences[duty]})"
    start, end = rules.span(*duty.period)
    for (provider, (day, shift)), kind in sorted(problem.absences.items()):
        if provider == duty.provider:
            is_whole_day = all(
                Duty(provider, Period(day, s)) in problem.absences for s in rules.shifts
            )
            away_from, away_until = rules.day_span(day) if is_whole_day else rules.span(day, shift)
            if (hours := (min(end, away_until) - max(start, away_from)) / timedelta(hours=1)) > 0:
                return f": {hours:g} hours of it are in the absence of {day} ({kind})"
    return ""
