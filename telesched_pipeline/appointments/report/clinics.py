"""Clinic sessions, and how well no-show risk is calibrated. No appointment is named."""

import pandas as pd
from markupsafe import Markup

from telesched_pipeline.page.charts import BLUE, GREY, as_svg, chart
from telesched_pipeline.page.section import Given, Shown, records


def section(given: Given) -> Shown | None:
    calls, sessions, groups = map(
        given.rows, ("reminder_calls", "session_outlook", "attendance_groups")
    )
    if calls is None and sessions is None and groups is None:
        return None
    shown: Shown = {"calls": 0, "sessions": [], "chart": None, "groups": []}
    if calls is not None:
        shown |= {"calls": len(calls), "absences": calls["p_no_show"].sum()}
    if sessions is not None:
        plan, key = given.tables["booking_plan"], ["date", "start", "clinic", "provider"]
        more = plan.loc[plan.index.repeat(plan["book_more"])].groupby(key)["time_of_day"].agg(list)
        shown["has_providers"] = (sessions["provider"].fillna("") != "").any()
        shown["sessions"] = [
            row | {"times": more.get(tuple(row[name] for name in key), [])}
            for row in records(sessions.sort_values(key))
        ]
    if groups is not None:
        bands = groups[(groups["grouping"] == "risk") & ~groups["group"].str.startswith("(")]
        shown["chart"] = _calibration_chart(bands) if len(bands) else None
        shown["groups"] = records(groups[groups["grouping"] != "risk"])
    return shown


def _calibration_chart(bands: pd.DataFrame) -> Markup:
    with chart(2.2, 0.14, 0.45) as axes:
        top = 110 * bands[["predicted", "observed"]].max().max() or 1
        axes.plot([0, top], [0, top], ":", color=GREY, label="Perfect")
        sizes = 15 + 120 * bands["appointments"] / bands["appointments"].max()
        axes.scatter(
            100 * bands["predicted"], 100 * bands["observed"], sizes, BLUE, label="Risk bands"
        )
        axes.set(
            xlabel="Predicted no-shows, %",
            ylabel="Actual no-shows, %",
            xlim=(0, top),
            ylim=(0, top),
        )
        axes.legend(loc="upper left", markerscale=0.6)
        return as_svg(axes, "Predicted against actual no-shows")
