"""What the inbox supplies."""

import pandas as pd

from telesched_pipeline.census import inputs
from telesched_pipeline.census.tables.feeds import CENSUS, CONTEXT, UNITS
from telesched_pipeline.clock import days_between
from telesched_pipeline.engine.stage import Source, folder_source, gated_asset
from telesched_pipeline.engine.step import Step


def feed_source(name: str) -> Source:
    return Source(
        supplied=lambda snapshot: bool(snapshot.inbox.days(name) or snapshot.lake.days(name)),
        content=lambda snapshot, day: snapshot.inbox.days(name).get(day, ""),
    )


def feed_readings(step: Step) -> pd.DataFrame:
    days = days_between(step.first, step.day)
    published = step.snapshot.lake.read(step.table, days)
    return step.snapshot.inbox.rows(step.table.name, days, published)


@gated_asset(CENSUS, source=feed_source(CENSUS.name), history=True)
def census(step: Step) -> pd.DataFrame:
    """Patients present per unit and hour, from inbox/census. A missing hour has no row."""
    return feed_readings(step)


@gated_asset(CONTEXT, source=feed_source(CONTEXT.name), history=True)
def care_context(step: Step) -> pd.DataFrame:
    """Emergency census and scheduled surgeries per hour, from inbox/context. Optional."""
    return feed_readings(step)


@gated_asset(UNITS, source=folder_source(inputs.UNITS), settings=("input",))
def units(step: Step) -> pd.DataFrame:
    """Each unit's hospital, capacity and acuity, from inbox/units. Optional."""
    return step.snapshot.table(inputs.UNITS)
