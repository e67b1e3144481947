"""Nurses needed, shortage before and after the float pool, who is on call, and the account."""

import pandas as pd

from telesched_pipeline.float_pool.report.calls import calls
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
        "need_days": need["date"].nunique(),
        "calls": calls(given),
        "account": _account(given),
        "outcome": None,
        "shifts": list(given.settings.nursing.shifts(given.clock.daily)),
    }
    if outlook is not None:
        tomorrow = outlook[(outlook["date"] == given.in_days(1)) & (outlook["short"] >= _SHORT)]
        shown["heat"] = _grid(outlook, _HEAT_DAYS, given)
        shown["short"] = records(tomorrow.sort_values("short", ascending=False))
    if (outcomes := given.rows("deployment_outcomes")) is not None and outcomes["moved"].any():
        shown["outcome"] = outcomes[["short_at_home", "short"]].sum().to_dict()
        shown["outcome"]["is_assumed"] = outcomes["basis"].ne("recorded").any()
    return shown


def _account(given: Given) -> Shown | None:
    """A longer period is left out while it has no more days than a shorter one."""
    if (totals := given.rows("pool_account")) is None:
        return None
    periods = totals.drop_duplicates("days")
    shown = periods[:2].iloc[-1]
    nurses = given.rows("pool_nurse_account")
    if nurses is not None:
        nurses = nurses[nurses["period_days"] == shown["period_days"]]
    return {
        "periods": records(periods),
        "nurses": [] if nurses is None else records(nurses),
        "nurses_since": shown["first"],
    }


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
