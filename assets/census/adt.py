"""Patient flows, from the inbox."""

from collections.abc import Iterator

import pandas as pd

from telesched_pipeline.census.adt.census import STILL_OPEN, is_routine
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
        step.findings.extend(_findings(inbox.oddities(ADT.name)))
    return feed_readings(step)


def _findings(tally: dict[str, int]) -> Iterator[Finding]:
    """A warning for each oddity, and one for all that census has no use for."""
    routine = {text: count for text, count in tally.items() if is_routine(text)}
    for text, count in tally.items():
        if text not in routine and text != STILL_OPEN:
            yield Finding("records_fit", "warn", count, f"Over all ADT files, {text}.")
    if routine:
        # Without the single counts, which would make it a new alert every day.
        message = f"Over all ADT files, {'; '.join(sorted(routine))}."
        yield Finding("records_used", "warn", sum(routine.values()), message)
