"""What people read."""

from datetime import date

import pandas as pd

from telesched_pipeline.files import digest
from telesched_pipeline.ingest.roster_inbox import open_months
from telesched_pipeline.orchestration.outbox import deliver, health, is_delivered
from telesched_pipeline.orchestration.stage import Read, Source, gated_asset
from telesched_pipeline.orchestration.step import Step
from telesched_pipeline.report.exports import csv_files
from telesched_pipeline.report.page import render
from telesched_pipeline.report.roster_files import ROSTER_TABLES, roster_files
from telesched_pipeline.rostering.ledger import change_log
from telesched_pipeline.tables.decisions import OUTBOX

_SHOWN = {
    "hourly_census": Read(lambda p: 27 if p.clock.daily else 3, optional=True),
    "forecast_control": Read(lambda _: 27, optional=True),
    **dict.fromkeys(
        (
            *("forecast_status", "forecast_evaluation", "hospital_forecasts"),
            *("unit_status", "forecasts", "scenarios", "nurse_need"),
            *("scenario_scores", "scenario_model", "on_call_plan", "call_ins"),
            *("staffing_outlook", "deployment_outcomes"),
            *("reminder_calls", "booking_plan", "session_outlook"),
            *("attendance_scores", "attendance_groups"),
            *("supply_forecasts", "supply_orders", "supply_scores"),
            "demand_index",
            "census_reconciliation",
            *sorted(ROSTER_TABLES),
        ),
        Read(optional=True),
    ),
}


def _of_day(tables: dict[str, pd.DataFrame], day: date) -> dict[str, pd.DataFrame]:
    """The report charts four weeks of control points, and the file has the day's own."""
    if (points := tables.get("forecast_control")) is None:
        return tables
    return tables | {"forecast_control": points[points["day"] == pd.Timestamp(day)]}


@gated_asset(
    OUTBOX,
    reads=_SHOWN,
    source=Source(lambda _: True, lambda pipeline, day: digest(health(pipeline, day))),
    settings=("name", "synthetic", "forecast", "nursing"),
    tolerant=True,
    intact=is_delivered,
)
def outbox(step: Step) -> pd.DataFrame:
    """The files in outbox/<day>/. What is held back is left out, and the report says so."""
    pipeline = step.pipeline
    tables = {name: step.read(name) for name in _SHOWN if pipeline.is_usable(name, step.day)}
    missing = [name for name in _SHOWN if name in pipeline.active and name not in tables]
    if "roster_ledger" in tables:
        tables["changes"] = change_log(tables["roster_ledger"])
    files: dict[str, str | bytes] = dict(csv_files(_of_day(tables, step.day), step.clock))
    if tables.keys() >= ROSTER_TABLES:
        months = open_months(pipeline.roster_folders, step.day)
        rules = {month: folder.rules for month, folder in months.items()}
        files |= roster_files(tables, rules, step.day, step.settings.synthetic)
    checks = health(pipeline, step.day).checks
    files["report.html"] = render(step.day, tables, missing, checks, step.clock, step.settings)
    if step.settings.synthetic:
        files["SYNTHETIC.txt"] = "Every figure and name in this folder is synthetic.\n"
    return deliver(pipeline, step.day, files)
