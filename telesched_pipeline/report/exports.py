"""The CSV files, the same from a site and from the one-off commands."""

from collections.abc import Mapping

import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.files import csv
from telesched_pipeline.tables import TABLES

_QUANTILES = ["p10", "p50", "p90"]
FILES = {
    "hourly_census": "census.csv",
    "unit_status": "units.csv",
    "census_reconciliation": "census_reconciliation.csv",
    "forecast_accuracy": "forecast_accuracy.csv",
    "forecasts": "forecasts_by_model.csv",
    "hospital_forecasts": "hospital_forecasts.csv",
    "forecast_status": "forecast_status.csv",
    "forecast_evaluation": "forecast_evaluation.csv",
    "forecast_control": "forecast_control.csv",
    "scenarios": "scenarios.csv",
    "nurse_need": "nurse_need.csv",
    "scenario_scores": "scenario_scores.csv",
    "on_call_plan": "on_call.csv",
    "call_ins": "call_ins.csv",
    "staffing_outlook": "staffing_outlook.csv",
    "deployment_outcomes": "deployment_outcomes.csv",
    "reminder_calls": "reminder_calls.csv",
    "booking_plan": "booking_plan.csv",
    "session_outlook": "session_outlook.csv",
    "attendance_scores": "attendance_scores.csv",
    "attendance_groups": "attendance_groups.csv",
    "supply_forecasts": "supply_forecasts.csv",
    "supply_orders": "supply_orders.csv",
    "supply_scores": "supply_scores.csv",
    "demand_index": "demand_index.csv",
    "consult_volume": "consult_volume.csv",
    "provider_schedule": "schedule.csv",
    "uncovered_shifts": "uncovered.csv",
    "roster_misses": "misses.csv",
    "roster_proposals": "proposals.csv",
    "roster_advice": "advice.csv",
    "roster_fairness": "fairness.csv",
    "changes": "changes.csv",
    "replacements": "replacements.csv",
}
_INTERNAL = ("day", "month", "one_site", "step", "steps_since_reading")


def csv_files(tables: Mapping[str, pd.DataFrame], clock: Clock) -> dict[str, str]:
    """The text of a file for each of these tables that has one, by file name."""
    files = {
        file: csv(_in_local_time(exported(name, tables[name]), clock))
        for name, file in FILES.items()
        if name in tables
    }
    if "forecasts" in tables:
        files["forecasts.csv"] = published_csv(tables["forecasts"], clock)
    return files


def published_csv(forecasts: pd.DataFrame, clock: Clock, series: str = "unit") -> str:
    key = ["unit", "origin", "horizon"]
    rows = forecasts.loc[forecasts["chosen"], key + _QUANTILES].sort_values(key)
    return csv(_in_local_time(rows, clock).rename(columns={"unit": series}))


def _in_local_time(frame: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    return frame.assign(**{c: clock.text(frame[c]) for c in frame.select_dtypes("datetimetz")})


def exported(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """The columns that people read, in the contract's order."""
    if name in TABLES:
        frame = frame[[column for column in TABLES[name].schema.names if column not in _INTERNAL]]
    return frame.round(dict.fromkeys(frame.select_dtypes("float"), 4))
