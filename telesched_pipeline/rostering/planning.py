"""Planning a period and mending it, as the commands and the assets both do."""

import dataclasses
from dataclasses import dataclass
from datetime import date

import pandas as pd

from telesched_pipeline.rostering.backfill import Backfill, backfills, proposals
from telesched_pipeline.rostering.overage import stretched
from telesched_pipeline.rostering.problem import NO_SITE, Problem, Schedule
from telesched_pipeline.rostering.repair import Repair, repair
from telesched_pipeline.rostering.search.budget import Budget
from telesched_pipeline.rostering.search.warm_up import warm_up
from telesched_pipeline.rostering.solve import Roster, covering, solve

_PHASE_TWO_SHARE = 0.15
_REPAIR_SECONDS = 120  # a guard only: a repair ends when its holes are filled


@dataclass(frozen=True)
class Plan:
    """`schedule` is phase 1's, with the chosen backfill where the rules allow overage."""

    schedule: Schedule
    phase_one: Roster
    backfills: list[Backfill]


def plan(problem: Problem, seconds: float, reproducible: bool = True) -> Plan:
    warm_up(problem.one_site)
    budget = Budget.of(seconds, reproducible)
    share = _PHASE_TWO_SHARE if problem.rules.overage.max_extra_shifts else 0
    roster = covering(problem, solve(problem, budget.part(1 - share, reserve=share)))
    found = backfills(problem, roster.schedule, budget.part(share))
    extra = found[0].extra if found and problem.rules.overage.allowed else {}
    return Plan(roster.schedule | extra, roster, found)


def mend(problem: Problem, published: Schedule, first: date) -> Repair:
    """Repair the days from `first`. Earlier ones stay as they were published."""
    if first > problem.days[-1]:
        return Repair(published, [], [])
    problem = _keeping_siteless(problem, published)
    ahead = problem.starting(first, published), stretched(problem).starting(first, published)
    mended = repair(*ahead, published, Budget.of(_REPAIR_SECONDS))
    return dataclasses.replace(mended, schedule=_before(published, first) | mended.schedule)


def replan(problem: Problem, published: Schedule, first: date, seconds: float) -> Schedule:
    """Plan the days from `first` afresh."""
    if first > problem.days[-1]:
        return published
    return _before(published, first) | plan(problem.starting(first, published), seconds).schedule


def propose(problem: Problem, schedule: Schedule, first: date, seconds: float) -> pd.DataFrame:
    """Phase 2 on a published schedule, for the days from `first`."""
    is_open, problem = first <= problem.days[-1], _keeping_siteless(problem, schedule)
    found = (
        backfills(problem, schedule, Budget.of(_PHASE_TWO_SHARE * seconds), first)
        if is_open
        else []
    )
    return proposals(problem, found)


def _before(schedule: Schedule, day: date) -> Schedule:
    return {duty: sites for duty, sites in schedule.items() if duty.period.day < day}


def _keeping_siteless(problem: Problem, published: Schedule) -> Problem:
    """A study day that someone wrote into the schedule stays, as if it were pinned."""
    return problem.with_pins(
        {
            duty: sites
            for duty, sites in published.items()
            if sites == {NO_SITE}
            and duty.period.shift in problem.siteless
            and duty.provider in problem.contracts
            and duty.period.day in problem.days
            and duty not in problem.unavailable
        }
    )
