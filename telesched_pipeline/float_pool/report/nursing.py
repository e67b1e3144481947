"""Nurses needed, shortage before and after the float pool, and who is on call."""

import pandas as pd

from telesched_pipeline.page.section import Given, Shown, records

_NEED_DAYS, _HEAT_DAYS = 7, 14
# An expected shortage from this many nurses on is worth acting on.
_SHORT = 0.75


def section(given: Given) -> Shown | None:
    need, outlook = given.rows("nurse_need"), given.rows("staffing_outlook")
    if need is None:
        return None
    model, scores = given.rows("scenario_model"), given.rows("scenario_scores")
    shown: Shown = {
        "need": _grid(need, _NEED_DAYS, given),
        "model": None if model is None else model["model"].iloc[0],
        "scores": [] if scores is None else records(scores.sort_values("energy")),
        "heat": None,
        "short": [],
        "calls": records(given.of_the_day("call_ins")) if given.has("call_ins") else None,
        "called_for_today": _called_for_today(given),
        "weeks": [],
        "outcome": None,
        "shifts": list(given.settings.nursing.shifts(given.clock.daily)),
    }
    if outlook is not None:
        tomorrow = outlook[(outlook["date"] == given.in_days(1)) & (outlook["short"] >= _SHORT)]
        shown["heat"] = _grid(outlook, _HEAT_DAYS, given)
        shown["short"] = records(tomorrow.sort_values("short", ascending=False))
    if (listed := given.rows("on_call_plan")) is not None:
        ahead = listed[listed["date"] >= given.in_days(1)]
        weeks = ahead.groupby(ahead["date"].dt.to_period("W").dt.start_time)
        shown["weeks"] = [(monday, records(week_rows)) for monday, week_rows in weeks]
    if (outcomes := given.rows("deployment_outcomes")) is not None and outcomes["moved"].any():
        shown["outcome"] = outcomes[["short_at_home", "short"]].sum().to_dict()
    return shown


def _called_for_today(given: Given) -> list[Shown]:
    """The secondments that cover the day, for the reader of a day that is still under way."""
    if not given.has("call_ins"):
        return []
    calls = given.tables["call_ins"]
    days_in = (given.in_days(0) - calls["date"]).dt.days
    return records(calls[calls["called"] & (days_in >= 0) & (days_in < calls["days"])])


def _grid(rows: pd.DataFrame, days: int, given: Given) -> Shown:
    """A line for each unit and shift, with a cell or None for each date."""
    dates = [date for date in sorted(rows["date"].unique()) if date <= given.in_days(days)]
    cells = {(row["unit"], row["shift"], row["date"]): row for row in records(rows)}
    lines = [
        (unit, shift, [cells.get((unit, shift, date)) for date in dates])
        for unit in sorted(rows["unit"].unique())
        for shift in given.settings.nursing.shifts(given.clock.daily)
    ]
    return {"dates": dates, "lines": lines}
