"""A month's schedule. Coverage is an aim and never a constraint, so there always is one."""

import time
from dataclasses import dataclass

import pandas as pd

from telesched_pipeline.rostering.problem import Problem

# Sized so that the search ends well inside the limit, and therefore repeats exactly.
_ROUNDS_PER_SECOND = 1.5
_STAFFING_SHARE = 0.7


@dataclass(frozen=True)
class Roster:
    """`repeatable` is false when the clock, not the planned amount of search, ended the work."""

    schedule: pd.DataFrame
    repeatable: bool
    seconds: float


def solve(problem: Problem, time_limit: float) -> Roster:
    from telesched_pipeline.rostering.packing import pack  # OR-Tools loads slowly
    from telesched_pipeline.rostering.staffing import Staffing

    start = time.monotonic()
    staffing_ends, deadline = start + _STAFFING_SHARE * time_limit, start + time_limit
    staffing = Staffing(problem)
    staffing.fill_greedily()
    staffing.improve(round(time_limit * _ROUNDS_PER_SECOND), staffing_ends)
    in_time = time.monotonic() < staffing_ends
    rows = [
        (duty.provider, site, pd.Timestamp(period.day), period.shift)
        for period, team in staffing.teams.items()
        for duty, sites in pack(problem, period, sorted(team), deadline).items()
        for site in sorted(sites)
    ]
    schedule = pd.DataFrame(rows, columns=["provider", "facility", "date", "shift"])
    end = time.monotonic()
    return Roster(
        schedule.astype({"date": "datetime64[ms]"}), in_time and end < deadline, end - start
    )
