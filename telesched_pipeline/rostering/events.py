"""Sick calls and pins, as `telesched repair` takes them."""

import re
from collections.abc import Sequence
from datetime import date

import pandas as pd

from telesched_pipeline.clock import days_between
from telesched_pipeline.errors import InputError
from telesched_pipeline.reading.notes import unused
from telesched_pipeline.rostering.frames import dated, duties_of
from telesched_pipeline.rostering.problem import Problem, Schedule
from telesched_pipeline.rostering.requests import PIN, SICK, Request, request_rows

_EVENT = re.compile(r"(.+?),\s*(\d{4}-\d\d-\d\d)(?:\.\.(\d{4}-\d\d-\d\d))?(?:,([^,]+)(?:,(.+))?)?")


def parse_events(problem: Problem, sick: Sequence[str], pins: Sequence[str]) -> list[Request]:
    return [
        request
        for kind, texts in ((SICK, sick), (PIN, pins))
        for text in texts
        for request in _event(problem, kind, text)
    ]


def first_day(
    problem: Problem, published: Schedule, events: Sequence[Request], given: date | None
) -> date:
    """The first day to mend: the one given, or else the first that the events touch.

    `problem` has the events in it. Raises for a pin on a sick day, which would be lost.
    """
    rows = request_rows(events, problem.rules)
    for duty in duties_of(rows[rows["kind"] == PIN]):
        if duty not in problem.pins:
            raise InputError(f"--pin: {duty} falls in a sick call; events.csv has the earlier ones")
    overlapped = [duty for duty in duties_of(rows) if duty in published]
    days = [*(event.day for event in events), *(duty.period.day for duty in overlapped)]
    if given is None:
        return max(problem.days[0], min(days, default=date.min))
    if given > problem.days[-1]:
        raise InputError(
            f"--from {given} leaves nothing to mend: the period ends on {problem.days[-1]}"
        )
    if earlier := sum(event.day < given for event in events):
        unused(f"{earlier} sick days and pins before --from {given} change nothing")
    return given


def event_rows(events: Sequence[Request]) -> pd.DataFrame:
    """The events in the layout of a requests file."""
    rows = sorted({event[:5] for event in events})
    return dated(rows, ["provider", "date", "shift", "kind", "facility"])


def _event(problem: Problem, kind: str, text: str) -> list[Request]:
    option, parts = f"--{kind}", _EVENT.fullmatch(text.strip())
    try:
        days = (
            days_between(*map(date.fromisoformat, (parts[2], parts[3] or parts[2])))
            if parts
            else []
        )
    except ValueError:
        days = []
    if not parts or not days or (kind == PIN and not parts[4]):
        raise InputError(f"{option} {text!r}: write it like 'A Name,2025-10-07,SHIFT'")
    name, shift, site = (part.strip() if part else "" for part in parts.group(1, 4, 5))
    if name not in problem.contracts:
        raise InputError(f"{option}: {name} has no contract; write the name as the schedule does")
    if shift and shift not in problem.rules.shifts:
        raise InputError(f"{option}: {shift} is not one of {', '.join(problem.rules.shifts)}")
    if site and kind == SICK:
        raise InputError(f"{option} {text!r}: a sick call names no site")
    inside = [day for day in days if day in problem.days]
    period = f"the period is {problem.days[0]} to {problem.days[-1]}"
    if not inside:
        raise InputError(f"{option} {text!r}: {period}")
    if len(inside) < len(days):
        unused(f"{option}: {len(days) - len(inside)} of its days not used, because {period}")
    return [Request(name, day, shift, kind, site) for day in inside]
