"""The CSV files, the same from a site and from the one-off commands."""

from collections.abc import Mapping

import pandas as pd

from telesched_pipeline.clock import Clock

_QUANTILES = ["p10", "p50", "p90"]
_FILES = {
    "scenarios": ("scenarios.csv", ["scenario", "date", "shift", "unit", "census", "nurses"]),
    "nurse_need": (
        "nurse_need.csv",
        ["unit", "date", "shift", *(f"{x}_{q}" for x in ("census", "nurses") for q in _QUANTILES)],
    ),
    "consult_volume": (
        "consult_volume.csv",
        ["facility", "date", "shift", "baseline", "scale", "volume"],
    ),
    "provider_schedule": ("schedule.csv", ["provider", "facility", "date", "shift"]),
    "uncovered_shifts": ("uncovered.csv", ["facility", "date", "shift", "volume", "cause"]),
    "roster_misses": ("misses.csv", ["miss", "provider", "date", "shift", "amount"]),
}


def csv_files(tables: Mapping[str, pd.DataFrame], clock: Clock) -> dict[str, str]:
    """The text of a file for each of these tables that has one, by file name."""
    files = {
        file: _csv(tables[name][columns])
        for name, (file, columns) in _FILES.items()
        if name in tables
    }
    if "forecasts" in tables:
        rows = tables["forecasts"].sort_values(["unit", "origin", "horizon", "model"])
        rows = rows.assign(origin=clock.text(rows["origin"]), time=clock.text(rows["time"]))
        key = ["unit", "origin", "horizon"]
        files["forecasts.csv"] = _csv(rows.loc[rows["chosen"], key + _QUANTILES])
        files["forecasts_by_model.csv"] = _csv(rows[[*key, "time", "model", "chosen", *_QUANTILES]])
    return files


def _csv(frame: pd.DataFrame) -> str:
    rounded = frame.round(dict.fromkeys(frame.select_dtypes("float"), 4))
    return str(rounded.to_csv(index=False, lineterminator="\n"))
