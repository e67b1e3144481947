"""Patient flows, from the inbox."""

import pandas as pd

from telesched_pipeline.census.tables.feeds import ADT
from telesched_pipeline.engine.stage import gated_asset
from telesched_pipeline.engine.step import Step

from .feeds import feed_readings, feed_source, warn_of_adt_oddities


@gated_asset(ADT, source=feed_source(ADT.name), history=True)
def adt(step: Step) -> pd.DataFrame:
    """Admissions, discharges and transfers per unit and hour, from inbox/adt. Optional."""
    warn_of_adt_oddities(step)
    return feed_readings(step)
