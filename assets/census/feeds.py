"""What the inbox supplies."""

import pandas as pd

from telesched_pipeline.census import inputs
from telesched_pipeline.census.adt.stays import ORDINARY
from telesched_pipeline.census.tables.feeds import ADT, CENSUS, CONTEXT, UNITS
from telesched_pipeline.clock import days_between
from telesched_pipeline.engine.stage import Source, folder_source, gated_asset
from telesched_pipeline.engine.step import Step
from telesched_pipeline.findings import Finding


def _feed(name: str) -> Source:
    return Source(
        supplied=lambda snapshot: bool(snapshot.inbox.days(name) or snapshot.lake.days(name)),
        content=lambda snapshot, day: snapshot.inbox.days(name).get(day, ""),
    )


def _readings(step: Step) -> pd.DataFrame:
    days = days_between(step.first, step.day)
    published = step.snapshot.lake.read(step.table, days)
    return step.snapshot.inbox.rows(step.table.name, days, published)


@gated_asset(CENSUS, source=_feed(CENSUS.name), history=True)
def census(step: Step) -> pd.DataFrame:
    """Patients present per unit and hour, from inbox/census. A missing hour has no row."""
    return _readings(step)


@gated_asset(ADT, source=_feed(ADT.name), history=True)
def adt(step: Step) -> pd.DataFrame:
    """Admissions, discharges and transfers per unit and hour, from inbox/adt. Optional."""
    inbox = step.snapshot.inbox
    if step.day == max(inbox.days(ADT.name), default=None):
        oddities = inbox.oddities(ADT.name).items()
        step.findings.extend(
            Finding("records_fit", "warn", count, f"Over all ADT files, {text}.")
            for text, count in oddities
            if text not in ORDINARY
        )
    return _readings(step)


@gated_asset(CONTEXT, source=_feed(CONTEXT.name), history=True)
def care_context(step: Step) -> pd.DataFrame:
    """Emergency census and scheduled surgeries per hour, from inbox/context. Optional."""
    return _readings(step)


@gated_asset(UNITS, source=folder_source(inputs.UNITS), settings=("input",))
def units(step: Step) -> pd.DataFrame:
    """Each unit's hospital, capacity and acuity, from inbox/units. Optional."""
    return step.snapshot.table(inputs.UNITS)
