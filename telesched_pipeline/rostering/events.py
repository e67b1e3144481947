"""Sick calls and pins, as `telesched repair` takes them."""

import dataclasses
import re
from collections.abc import Sequence
from datetime import date

from telesched_pipeline.clock import days_between
from telesched_pipeline.errors import InputError
from telesched_pipeline.rostering.problem import Duty, Period, Problem, Schedule

_EVENT = re.compile(r"(.+?),\s*(\d{4}-\d\d-\d\d)(?:\.\.(\d{4}-\d\d-\d\d))?(?:,([^,]+)(?:,(.+))?)?")


def with_events(problem: Problem, sick: Sequence[str], pins: Sequence[str]) -> tuple[Problem, date]:
    """The problem with these absences and pins, and the first day that they touch."""
    absent = {duty for text in sick for duty in _event(problem, "--sick", text)}
    pinned = dict(problem.pins)
    days = [duty.period.day for duty in absent]
    for text in pins:
        for duty, sites in _event(problem, "--pin", text).items():
            pinned[duty] = pinned.get(duty, frozenset()) | sites
            days.append(duty.period.day)
    pinned = {
        duty: sites
        for duty, sites in pinned.items()
        if duty not in absent or duty not in problem.pins
    }
    changed = dataclasses.replace(problem, unavailable=problem.unavailable | absent, pins=pinned)
    return changed, min(days, default=problem.days[0])


def _event(problem: Problem, option: str, text: str) -> Schedule:
    parts = _EVENT.fullmatch(text.strip())
    try:
        days = (
            days_between(*map(date.fromisoformat, (parts[2], parts[3] or parts[2])))
            if parts
            else []
        )
    except ValueError:
        days = []
    if not parts or not days or (option == "--pin" and not parts[4]):
        raise InputError(f"{option} {text!r}: write it like 'A Name,2025-10-07,SHIFT'")
    name, shift, site = (part.strip() if part else "" for part in parts.group(1, 4, 5))
    if name not in problem.contracts:
        raise InputError(f"{option}: {name} has no contract; write the name as the schedule does")
    if shift and shift not in problem.rules.shifts:
        raise InputError(f"{option}: {shift} is not one of {', '.join(problem.rules.shifts)}")
    if not (days := [day for day in days if day in problem.days]):
        raise InputError(
            f"{option} {text!r}: the period is {problem.days[0]} to {problem.days[-1]}"
        )
    shifts = [shift] if shift else list(problem.rules.shifts)
    return {
        Duty(name, Period(day, s)): frozenset(filter(None, [site])) for day in days for s in shifts
    }
