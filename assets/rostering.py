"""The provider schedule, and what it leaves undone."""

from collections.abc import Callable, Iterator

import pandas as pd

from telesched_pipeline.ingest.roster_inbox import open_months
from telesched_pipeline.orchestration.stage import Read, gated_asset
from telesched_pipeline.orchestration.step import Step
from telesched_pipeline.rostering import gaps
from telesched_pipeline.rostering.audit import audit
from telesched_pipeline.rostering.demand import scale_volumes
from telesched_pipeline.rostering.problem import Problem
from telesched_pipeline.rostering.solve import solve
from telesched_pipeline.tables.roster import CONSULT_VOLUME, MISSES, SCHEDULE, UNCOVERED

from .workbooks import FILES

_INPUTS = ("provider_contracts", "provider_credentials", "provider_unavailable", "consult_volume")
_PROBLEM = dict.fromkeys(_INPUTS, Read())


def _problems(step: Step, volume: str = "volume") -> Iterator[tuple[str, Problem]]:
    tables = [step.read(name) for name in _INPUTS]
    tables[-1]["volume"] = tables[-1][volume]
    for month, folder in open_months(step.pipeline.roster_folders, step.day).items():
        yield month, Problem.from_frames(folder.rules, *(t[t["month"] == month] for t in tables))


def _per_month(step: Step, find: Callable[[Problem, pd.DataFrame], pd.DataFrame]) -> pd.DataFrame:
    schedule = step.read("provider_schedule")
    return pd.concat(
        find(problem, schedule[schedule["month"] == month]).assign(month=month)
        for month, problem in _problems(step)
    )


@gated_asset(
    CONSULT_VOLUME,
    reads={
        "site_shifts": Read(),
        "scenarios": Read(optional=True),
        "shift_census": Read(lambda p: p.settings.roster.baseline_days, optional=True),
        "unit_status": Read(optional=True),
    },
    settings=("roster",),
)
def consult_volume(step: Step) -> pd.DataFrame:
    """Expected consults per site-shift: the baseline, scaled where the facility has census."""
    inputs = map(step.read, ("site_shifts", "scenarios", "shift_census", "unit_status"))
    site_shifts, scenarios, history, units = inputs
    change = step.settings.roster.max_volume_change
    return scale_volumes(site_shifts, scenarios, history, units, change)


@gated_asset(SCHEDULE, source=FILES, reads=_PROBLEM, settings=("roster",), kind="ortools")
def provider_schedule(step: Step) -> pd.DataFrame:
    """Who covers which site in each shift. A month is planned once, until its workbooks change."""
    previous, plans = step.previous(), []
    keys = {month: problem.fingerprint() for month, problem in _problems(step, "baseline")}
    for month, problem in _problems(step):
        plan = previous[previous["plan"] == keys[month]]
        if plan.empty or (plan["planned_on"] == pd.Timestamp(step.day)).all():
            roster = solve(problem, step.settings.roster.time_limit_seconds)
            step.findings.extend(audit(problem, roster.schedule))
            planned_on = pd.Timestamp(step.day)
            plan = roster.schedule.assign(month=month, plan=keys[month], planned_on=planned_on)
        plans.append(plan)
    return pd.concat(plans)


@gated_asset(UNCOVERED, source=FILES, reads={**_PROBLEM, "provider_schedule": Read()})
def uncovered_shifts(step: Step) -> pd.DataFrame:
    """The site-shifts that nobody covers, each with its cause."""
    return _per_month(step, gaps.uncovered)


@gated_asset(MISSES, source=FILES, reads={**_PROBLEM, "provider_schedule": Read()})
def roster_misses(step: Step) -> pd.DataFrame:
    """Full-timers short of their count, shifts outside their volume limits or off preference."""
    return _per_month(step, gaps.misses)
