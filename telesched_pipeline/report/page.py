"""report.html: one self-contained page, with no scripts and nothing to fetch."""

from collections.abc import Mapping, Sequence
from datetime import date
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.config import Settings
from telesched_pipeline.findings import Finding
from telesched_pipeline.report.chart import census_chart

_NURSE_DAYS = 7
_PARTS = {"forecasts": "forecasts", "nurse_need": "nurse need", "provider_schedule": "schedule"}


class Check(NamedTuple):
    table: str
    day: date
    finding: Finding


def render(
    day: date,
    tables: Mapping[str, pd.DataFrame],
    missing: Sequence[str],
    checks: Sequence[Check],
    clock: Clock,
    settings: Settings,
) -> str:
    """`missing` names the tables that the site should have for the day, but are held back."""
    text = files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page: jinja2.Template = jinja2.Template(
        text, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    has_roster = {"provider_schedule", "uncovered_shifts", "roster_misses"} <= tables.keys()
    return page.render(
        day=day,
        settings=settings,
        step="d" if clock.daily else "h",
        held=[label for name, label in _PARTS.items() if name in missing],
        checks=sorted(checks, key=lambda check: not check.finding.blocks),
        units=_units(tables, clock) if {"forecasts", "unit_status"} <= tables.keys() else [],
        nurses=_nurses(tables["nurse_need"], settings, clock) if "nurse_need" in tables else None,
        months=_months(tables) if has_roster else [],
    )


def _units(tables: Mapping[str, pd.DataFrame], clock: Clock) -> list[dict[str, Any]]:
    chosen = tables["forecasts"][tables["forecasts"]["chosen"]]
    grid, status = tables["hourly_census"], tables["unit_status"]
    status = status.assign(last_reading=clock.local(status["last_reading"]))
    units = []
    for unit in status.astype(object).where(status.notna(), None).to_dict("records"):
        ahead = chosen[chosen["unit"] == unit["unit"]]
        full = ahead[ahead["p50"].round() >= unit["capacity"]] if unit["capacity"] else ahead[:0]
        history = grid[grid["unit"] == unit["unit"]]
        units.append(
            unit
            | {
                "forecasts": ahead.to_dict("records"),
                "models": sorted({name.replace("_", " ") for name in ahead["model"]}),
                "calibrated": ahead["calibrated"].all(),
                "full_at": clock.local(full["time"]).min() if len(full) else None,
                "chart": census_chart(history, ahead, unit["capacity"], clock)
                if len(ahead)
                else None,
            }
        )
    return units


def _nurses(need: pd.DataFrame, settings: Settings, clock: Clock) -> dict[str, Any] | None:
    if need.empty:
        return None
    dates = sorted(need["date"].unique())[:_NURSE_DAYS]
    cells = need.set_index(["unit", "shift", "date"])[["nurses_p50", "nurses_p90"]].astype(int)
    rows = [
        (unit, shift.replace("_", " "), [tuple(cells.loc[unit, shift, day]) for day in dates])
        for unit in need["unit"].unique()
        for shift in settings.nursing.shifts(clock.daily)
    ]
    return {"dates": dates, "rows": rows}


def _months(tables: Mapping[str, pd.DataFrame]) -> list[dict[str, Any]]:
    months = []
    for month, wanted in tables["consult_volume"].groupby("month"):
        schedule, uncovered, misses = (
            tables[name][tables[name]["month"] == month]
            for name in ("provider_schedule", "uncovered_shifts", "roster_misses")
        )
        by_cause = uncovered.groupby("cause")["facility"]
        duties = schedule.drop_duplicates(["provider", "date", "shift"])
        months.append(
            {
                "start": pd.Timestamp(month),
                "planned_on": schedule["planned_on"].min() if len(schedule) else None,
                "wanted": len(wanted),
                "uncovered": len(uncovered),
                "volume_share": 1 - uncovered["volume"].sum() / (wanted["volume"].sum() or 1),
                "scaled": sorted(set(wanted.loc[wanted["scale"] != 1, "facility"])),
                "causes": [
                    (cause, len(sites), list(sites.value_counts().index))
                    for cause, sites in by_cause
                ],
                "misses": [
                    (miss, int(rows["amount"].sum()) if rows["date"].isna().all() else len(rows))
                    for miss, rows in misses.groupby("miss")
                ],
                "dates": pd.date_range(month, periods=pd.Period(month).days_in_month),
                "calendar": {
                    provider: dict(zip(own["date"], own["shift"], strict=True))
                    for provider, own in duties.groupby("provider")
                },
            }
        )
    return months
