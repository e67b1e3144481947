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
from telesched_pipeline.report.health import Check
from telesched_pipeline.report.chart import census_chart, control_chart
from telesched_pipeline.report.roster_files import ROSTER_TABLES, miss_counts
from telesched_pipeline.tables.decisions import MEAN_OF_UNITS

_LIKELY = 0.5
_NURSE_DAYS = 7
_MOST_ADVICE = 5
_PARTS = {"forecasts": "forecasts", "nurse_need": "nurse need", "provider_schedule": "schedule"}


class _C(NamedTuple):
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
    return page.render(
        day=day,
        settings=settings,
        step="d" if clock.daily else "h",
        held=[label for name, label in _PARTS.items() if name in missing],
        checks=sorted(checks, key=lambda check: not check.finding.blocks),
        units=_units(tables, clock)
        if {"forecasts", "forecast_status", "unit_status"} <= tables.keys()
        else [],
        hospitals=_hospitals(tables.get("hospital_forecasts")),
        accuracy=_accuracy(tables, day),
        nurses=_nurses(tables["nurse_need"], settings, clock) if "nurse_need" in tables else None,
        months=_months(tables, day) if tables.keys() >= ROSTER_TABLES else [],
    )


def _units(tables: Mapping[str, pd.DataFrame], clock: Clock) -> list[dict[str, Any]]:
    chosen = tables["forecasts"][tables["forecasts"]["chosen"]]
    grid, status = tables["hourly_census"], tables["unit_status"]
    status = status.merge(tables["forecast_status"][["unit", "status"]], how="left")
    status = status.assign(last_reading=clock.local(status["last_reading"]))
    units = []
    for unit in status.astype(object).where(status.notna(), None).to_dict("records"):
        ahead = chosen[chosen["unit"] == unit["unit"]]
        full = ahead[ahead["p_capacity"] >= _LIKELY]
        history = grid[grid["unit"] == unit["unit"]]
        units.append(
            unit
            | {
                "forecasts": ahead.to_dict("records"),
                "naive": [
                    (model.replace("_", " "), list(own["horizon"]), note)
                    for (model, note), own in ahead[ahead["note"] != ""].groupby(["model", "note"])
                ],
                "calibrated": ahead["calibrated"].all(),
                "full_at": clock.local(full["time"]).min() if len(full) else None,
                "chart": census_chart(history, ahead, unit["capacity"], clock)
                if len(ahead)
                else None,
            }
        )
    return units


def _hospitals(totals: pd.DataFrame | None) -> list[tuple[str, list[dict[str, Any]]]]:
    if totals is None:
        return []
    return [(name, own.to_dict("records")) for name, own in totals.groupby("hospital")]


def _accuracy(tables: Mapping[str, pd.DataFrame], day: date) -> dict[str, Any] | None:
    if not {"forecast_evaluation", "forecast_control"} <= tables.keys():
        return None
    scores, points = tables["forecast_evaluation"], tables["forecast_control"]
    means = scores[
        (scores["unit"] == MEAN_OF_UNITS) & scores["model"].isin(["ensemble", "persistence"])
    ]
    charts = {name: points[points["chart"] == name] for name in ("accuracy", "coverage")}
    today = points[points["day"] == pd.Timestamp(day)]
    return {
        "scores": [(model, own.to_dict("records")) for model, own in means.groupby("model")],
        "charts": {name: control_chart(own) for name, own in charts.items() if len(own)},
        "signals": today.dropna(subset="signal").to_dict("records"),
    }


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


def _months(tables: Mapping[str, pd.DataFrame], day: date) -> list[dict[str, Any]]:
    months = []
    for month, wanted in tables["consult_volume"].groupby("month"):
        own = {name: tables[name][tables[name]["month"] == month] for name in ROSTER_TABLES}
        gaps, ledger = own["uncovered_shifts"], own["roster_ledger"]
        extra = own["roster_proposals"][own["roster_proposals"]["chosen"]]
        duties = own["provider_schedule"].groupby(["provider", "date"])["shift"].unique()
        months.append(
            {
                "start": pd.Timestamp(month),
                "planned_on": ledger["planned_on"].min() if len(ledger) else None,
                "changed": (ledger[["added_on", "dropped_on"]] == pd.Timestamp(day)).sum().sum(),
                "wanted": wanted["need"].sum(),
                "uncovered": gaps["short"].sum(),
                "volume_share": 1 - gaps["volume"].sum() / (wanted["volume"].sum() or 1),
                "scaled": sorted(set(wanted.loc[wanted["basis"] == "census", "facility"])),
                "follows_cdc": (wanted["basis"] == "cdc").any(),
                "causes": [
                    (cause, rows["short"].sum(), list(rows["facility"].value_counts().index))
                    for cause, rows in gaps.groupby("cause")
                ],
                "misses": miss_counts(own["roster_misses"]),
                "extra": (len(extra), extra["provider"].nunique(), extra["site_shifts"].sum()),
                "advice": own["roster_advice"].head(_MOST_ADVICE).to_dict("records"),
                "dates": pd.date_range(wanted["date"].min(), wanted["date"].max()),
                "calendar": {
                    provider: {when: "+".join(shifts) for (_, when), shifts in rows.items()}
                    for provider, rows in duties.groupby("provider")
                },
            }
        )
    return months
