"""What people read."""

import pandas as pd

from telesched_pipeline.files import digest
from telesched_pipeline.ingest.roster_inbox import open_months
from telesched_pipeline.orchestration.outbox import deliver, health, is_delivered
from telesched_pipeline.orchestration.stage import Read, Source, gated_asset
from telesched_pipeline.orchestration.step import Step
from telesched_pipeline.report.bundle import day_files
from telesched_pipeline.report.exports import FILES
from telesched_pipeline.report.roster_files import ROSTER_TABLES
from telesched_pipeline.report.sections.given import Given
from telesched_pipeline.rostering.ledger import change_log
from telesched_pipeline.tables import TABLES
from telesched_pipeline.tables.decisions import OUTBOX

_SHOWN = {
    **dict.fromkeys(
        sorted({*FILES, *ROSTER_TABLES, "scenario_model"} & TABLES.keys()), Read(optional=True)
    ),
    **dict.fromkeys(("forecast_accuracy", "forecast_control"), Read(lambda _: 27, optional=True)),
    "hourly_census": Read(lambda p: 27 if p.clock.daily else 3, optional=True),
}


@gated_asset(
    OUTBOX,
    reads=_SHOWN,
    source=Source(lambda _: True, lambda pipeline, day: digest(health(pipeline, day))),
    settings=("name", "synthetic", "forecast", "nursing", "scenarios", "appointments", "supplies"),
    tolerant=True,
    intact=is_delivered,
)
def outbox(step: Step) -> pd.DataFrame:
    """The files in outbox/<day>/. What is held back is left out, and the report says so."""
    pipeline, day = step.pipeline, step.day
    tables = {name: step.read(name) for name in _SHOWN if pipeline.is_usable(name, day)}
    missing = [name for name in _SHOWN if name in pipeline.active and name not in tables]
    rules = {}
    if tables.keys() >= ROSTER_TABLES:
        tables["changes"] = change_log(tables["roster_ledger"])
        rules = {
            month: own.rules for month, own in open_months(pipeline.roster_folders, day).items()
        }
    given = Given(day, tables, step.clock, step.settings)
    return deliver(pipeline, day, day_files(given, missing, health(pipeline, day), rules))
