"""The CSV files, the same from a site and from the one-off commands."""

from collections.abc import Mapping

import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.tables import TABLES

_QUANTILES = ["p10", "p50", "p90"]
_FILES = {
    "scenarios": "scenarios.csv",
    "nurse_need": "nurse_need.csv",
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
_INTERNAL = ("day", "month", "one_site")


def csv_files(tables: Mapping[str, pd.DataFrame], clock: Clock) -> dict[str, str]:
    """The text of a file for each of these tables that has one, by file name."""
    files = {
        file: csv(exported(name, tables[name])) for name, file in _FILES.items() if name in tables
    }
    if "forecasts" in tables:
        rows = tables["forecasts"].sort_values(["unit", "origin", "horizon", "model"])
        rows = rows.assign(origin=clock.text(rows["origin"]), time=clock.text(rows["time"]))
        key = ["unit", "origin", "horizon"]
        files["forecasts.csv"] = csv(rows.loc[rows["chosen"], key + _QUANTILES])
        files["forecasts_by_model.csv"] = csv(rows[[*key, "time", "model", "chosen", *_QUANTILES]])
    return files


def exported(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """The columns that people read, in the contract's order."""
    columns = TABLES[name].schema.names if name in TABLES else frame.columns
    frame = frame[[column for column in columns if column not in _INTERNAL]]
    return frame.round(dict.fromkeys(frame.select_dtypes("float"), 4))


def csv(frame: pd.DataFrame) -> str:
    return str(frame.to_csv(index=False, lineterminator="\n"))
