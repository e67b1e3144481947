"""Clinic sessions, and how well no-show risk is calibrated. No appointment is named."""

from telesched_pipeline.report import charts
from telesched_pipeline.report.sections.given import Given, Shown, records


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
        plan, key = given.tables["booking_plan"], ["clinic", "date", "start"]
        more = plan.loc[plan.index.repeat(plan["book_more"])].groupby(key)["time_of_day"].agg(list)
        shown["sessions"] = [
            row | {"times": more.get(tuple(row[name] for name in key), [])}
            for row in records(sessions.sort_values(["date", "start", "clinic"]))
        ]
    if groups is not None:
        bands = groups[(groups["grouping"] == "risk") & ~groups["group"].str.startswith("(")]
        shown["chart"] = charts.calibration(bands) if len(bands) else None
        shown["groups"] = records(groups[groups["grouping"] != "risk"])
    return shown
