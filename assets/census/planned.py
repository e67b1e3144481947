"""Planned admissions and surgeries, as they were known on each day."""

from datetime import timedelta

import pandas as pd

from telesched_pipeline.census import inputs, planned
from telesched_pipeline.census.tables.planned import PLANNED_ARRIVALS, PLANNED_HISTORY
from telesched_pipeline.engine.stage import folder_source, gated_asset
from telesched_pipeline.engine.step import Step

_FILES = folder_source(inputs.PLANNED)


@gated_asset(
    PLANNED_HISTORY, expires=True, source=_FILES, settings=("input", "forecast"), weekly=True
)
def planned_history(step: Step) -> pd.DataFrame:
    """The bookings that were made before this week, from inbox/planned. Optional."""
    rows, days = step.snapshot.table(inputs.PLANNED), step.settings.forecast.training_days
    return planned.known_by(rows, step.day - timedelta(1), days, step.clock)


@gated_asset(PLANNED_ARRIVALS, expires=True, source=_FILES, settings=("input",))
def planned_arrivals(step: Step) -> pd.DataFrame:
    """The bookings for the coming days and the last weeks, from inbox/planned. Optional."""
    rows = step.snapshot.table(inputs.PLANNED)
    return planned.known_by(rows, step.day, planned.RECENT_DAYS, step.clock)
