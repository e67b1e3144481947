"""Patient flows, from the inbox."""

import pandas as pd

from telesched_pipeline.census.adt.stays import ORDINARY
from telesched_pipeline.census.tables.feeds import ADT
from telesched_pipeline.engine.stage import gated_asset
from telesched_pipeline.engine.step import Step
from telesched_pipeline.findings import Finding

from .feeds import feed_readings, feed_source


@gated_asset(ADT, source=feed_source(ADT.name), history=True)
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
    return feed_readings(step)
