"""Each unit's census and forecast, and hospital totals."""

from datetime import timedelta

import pandas as pd

from telesched_pipeline.census.report import charts
from telesched_pipeline.census.status import CLOSING
from telesched_pipeline.page.section import Given, Shown, records

_LIKELY = 0.5
_LATE = timedelta(hours=6)  # behind the other units


def section(given: Given) -> Shown | None:
    if (
        not given.has("forecasts", "forecast_path", "unit_status")
        or given.rows("forecast_status") is None
    ):
        return None
    tables, clock = given.tables, given.clock
    chosen, grid = tables["forecasts"][tables["forecasts"]["chosen"]], tables["hourly_census"]
    status = tables["unit_status"].merge(
        tables["forecast_status"][["unit", "status", "listing", "closed_on"]], how="outer"
    )
    status = status[(status["status"] != "closed") | status["unit"].isin(chosen["unit"])]
    units = records(
        status.assign(
            read_at=status["last_reading"], last_reading=clock.local(status["last_reading"])
        )
    )
    for unit in units:
        ahead, path, history = (
            rows[rows["unit"] == unit["unit"]] for rows in (chosen, tables["forecast_path"], grid)
        )
        full = path[path["p_capacity"] >= _LIKELY]
        peak = path[path["horizon"] <= clock.season].nlargest(1, "p50")
        notes = ahead[~ahead["note"].isin(["", CLOSING])].groupby(["model", "note"])["horizon"]
        unit |= {
            "forecasts": records(ahead),
            "naive": [
                (model.replace("_", " "), list(horizons), note) for (model, note), horizons in notes
            ],
            "peak": next(iter(records(peak.assign(time=clock.local(peak["time"])))), None),
            "is_late": len(ahead) > 0
            and ahead["origin"].max() - pd.Timestamp(unit["read_at"]) >= _LATE,
            "calibrated": ahead["calibrated"].all(),
            "full_at": clock.local(full["time"]).min() if len(full) else None,
            "chart": charts.census(history, path, unit["capacity"], clock) if len(path) else None,
        }
    totals = given.rows("hospital_forecasts")
    return {
        "units": units,
        "doubts": [
            unit
            for unit in units
            if not unit["forecasts"] or unit["is_late"] or unit["listing"] == "unlisted"
        ],
        "doubts_are_urgent": True,
        "hospitals": []
        if totals is None
        else [(name, records(rows)) for name, rows in totals.groupby("hospital")],
    }
