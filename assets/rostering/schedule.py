"""The provider schedule, what it leaves undone, and what would help."""

from collections.abc import Callable, Iterator
from datetime import date, timedelta

import pandas as pd

from telesched_pipeline.engine.stage import Read, gated_asset
from telesched_pipeline.engine.step import Step
from telesched_pipeline.rostering import ledger, review
from telesched_pipeline.rostering import tables as roster
from telesched_pipeline.rostering.advice import advice
from telesched_pipeline.rostering.demand import follow_census, follow_outlook
from telesched_pipeline.rostering.month import Month
from telesched_pipeline.rostering.rules import Rules

from .workbooks import FILES, months_of

_INPUTS = ("provider_contracts", "provider_credentials", "provider_requests", "consult_volume")
# Rest rules, averages and balances reach back into months whose ledgers have ended.
_MONTHS_RECALLED = 12
_MONTHS = {"source": FILES, "recalls": ("roster_ledger",), "settings": ("roster", "calendar")}
_PLANNING = {**_MONTHS, "reads": dict.fromkeys(_INPUTS, Read())}
_AUDITING = {**_MONTHS, "reads": dict.fromkeys((*_INPUTS, "roster_ledger"), Read())}
_REVIEWING = {
    **_MONTHS,
    "reads": dict.fromkeys((*_INPUTS, "roster_ledger", "provider_schedule"), Read()),
}


def _month(step: Step, name: str, rules: Rules, known: pd.DataFrame) -> Month:
    """`known` is the ledger so far. A month that has ended comes from its own last day."""
    month = pd.Period(name, "M")
    for before in (month - back for back in range(1, _MONTHS_RECALLED + 1)):
        if str(before) not in set(known["month"]):
            ended = step.latest(roster.LEDGER, before.end_time.date())
            known = pd.concat([ended[ended["month"] == str(before)], known])
    rules = rules.with_holidays(
        step.settings.calendar, month.start_time.date(), month.end_time.date()
    )
    return Month.of(name, rules, [step.read(table) for table in _INPUTS], known)


def _rules(step: Step) -> Iterator[tuple[str, Rules]]:
    folders = months_of(step)
    return ((name, folders[name].rules) for name in sorted(folders))


def _per_month(step: Step, make: Callable[[Month], pd.DataFrame]) -> pd.DataFrame:
    known = step.read("roster_ledger")
    return pd.concat(
        make(_month(step, *each, known)).assign(month=each[0]) for each in _rules(step)
    )


def _tomorrow(step: Step) -> date:
    """The first day that can still change."""
    return step.day + timedelta(1)


@gated_asset(
    roster.CONSULT_VOLUME,
    reads={
        "site_shifts": Read(),
        "scenarios": Read(optional=True),
        "shift_census": Read(lambda p: p.settings.roster.baseline_days, optional=True),
        "unit_status": Read(optional=True),
        "demand_outlook": Read(optional=True),
    },
    settings=("roster", "demand"),
)
def consult_volume(step: Step) -> pd.DataFrame:
    """Expected consults per site-shift: the baseline, scaled by census or else by the CDC index."""
    places = step.settings.demand.places
    volume = follow_outlook(step.read("site_shifts"), step.read("demand_outlook"), places, step.day)
    scenarios, history, units = map(step.read, ("scenarios", "shift_census", "unit_status"))
    return follow_census(volume, scenarios, history, units, step.settings.roster.max_volume_change)


@gated_asset(
    roster.LEDGER, **_PLANNING, is_commitment=True, outlasts_retraction=True, kind="ortools"
)
def roster_ledger(step: Step) -> pd.DataFrame:
    """Every row ever scheduled. A month is planned once; after that only its future is mended."""
    known = step.latest(roster.LEDGER, step.day)
    months = dict(_rules(step))
    for name, rules in months.items():
        seconds = step.settings.roster.time_limit_seconds
        rows, findings = _month(step, name, rules, known).advance(step.day, seconds)
        step.findings.extend(findings)
        known = pd.concat([known[known["month"] != name], rows])
    return known[known["month"].isin(months)]


@gated_asset(roster.SCHEDULE, **_AUDITING)
def provider_schedule(step: Step) -> pd.DataFrame:
    """Who covers which site in each shift, audited against the rules as they are today."""

    def audited(month: Month) -> pd.DataFrame:
        step.findings.extend(month.audit(_tomorrow(step)))
        return ledger.current(month.rows)

    return _per_month(step, audited)


@gated_asset(roster.UNCOVERED, **_REVIEWING)
def uncovered_shifts(step: Step) -> pd.DataFrame:
    """The site-shifts that are short of providers, each with its cause."""
    return _per_month(step, lambda m: review.uncovered(m.problem(m.volume), m.schedule))


@gated_asset(roster.MISSES, **_REVIEWING)
def roster_misses(step: Step) -> pd.DataFrame:
    """Contracts not reached or passed, volumes out of range, preferences and requests refused."""
    return _per_month(step, lambda m: review.misses(m.problem(m.volume), m.schedule))


@gated_asset(roster.FAIRNESS, **_REVIEWING)
def roster_fairness(step: Step) -> pd.DataFrame:
    """Each provider's shifts, nights, weekends and holidays, with fair shares and balances."""
    return _per_month(step, lambda m: review.fairness(m.problem(m.volume), m.schedule))


@gated_asset(roster.PROPOSALS, **_REVIEWING, kind="ortools")
def roster_proposals(step: Step) -> pd.DataFrame:
    """Two backfills of extra shifts over contract, with their satisfaction scores."""
    from telesched_pipeline.rostering.planning import propose  # the solvers load slowly

    seconds = step.settings.roster.time_limit_seconds
    return _per_month(step, lambda m: propose(m.problem(), m.schedule, _tomorrow(step), seconds))


@gated_asset(roster.ADVICE, **_REVIEWING)
def roster_advice(step: Step) -> pd.DataFrame:
    """The credentials and extra shifts that would help most, each with its checked gain."""
    return _per_month(step, lambda m: advice(m.problem(), m.schedule, _tomorrow(step)))
