"""What people read."""

from datetime import date

import pandas as pd

from telesched_pipeline.files import digest, write_whole
from telesched_pipeline.ingest.roster_inbox import open_months
from telesched_pipeline.orchestration.pipeline import Pipeline
from telesched_pipeline.orchestration.stage import Read, Source, gated_asset
from telesched_pipeline.orchestration.step import Step
from telesched_pipeline.report.exports import csv_files
from telesched_pipeline.report.page import Check, render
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


def _checks(pipeline: Pipeline, day: date) -> list[Check]:
    """The day's findings on every table, and the earlier days that are still in quarantine."""
    checks = []
    for name in pipeline.ancestors[OUTBOX.name]:
        records = {d: record for d, record in pipeline.lake.held(name).items() if d <= day}
        if pipeline.is_usable(name, day) and (record := pipeline.record(name, day)):
            records[day] = record
        checks += [Check(name, d, found) for d, r in records.items() for found in r.findings]
    return checks


def _of_day(tables: dict[str, pd.DataFrame], day: date) -> dict[str, pd.DataFrame]:
    """The report charts four weeks of control points, and the file has the day's own."""
    if (points := tables.get("forecast_control")) is None:
        return tables
    return tables | {"forecast_control": points[points["day"] == pd.Timestamp(day)]}


def _is_delivered(pipeline: Pipeline, day: date) -> bool:
    files = pipeline.lake.read(OUTBOX, [day])["file"]
    return all((pipeline.site.outbox(day) / name).exists() for name in files)


@gated_asset(
    OUTBOX,
    reads=_SHOWN,
    source=Source(lambda _: True, lambda pipeline, day: digest(_checks(pipeline, day))),
    settings=("name", "synthetic", "forecast", "nursing"),
    tolerant=True,
    intact=_is_delivered,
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
    checks = _checks(pipeline, step.day)
    files["report.html"] = render(step.day, tables, missing, checks, step.clock, step.settings)
    if step.settings.synthetic:
        files["SYNTHETIC.txt"] = "Every figure and name in this folder is synthetic.\n"
    contents = {name: c.encode() if isinstance(c, str) else c for name, c in files.items()}
    for name, content in contents.items():
        write_whole(pipeline.site.outbox(step.day) / name, content)
    rows = [(name, len(content), digest(content)) for name, content in contents.items()]
    return pd.DataFrame(rows, columns=["file", "bytes", "content"])
