"""The site's admissions, census and published census forecast, by hospital and day."""

import pandas as pd

from telesched_pipeline.clock import Clock

KEY = ["hospital", "date", "horizon"]
_NO_HOSPITAL = "(unlisted)"
# The forecast counts for a day if it reaches this share of the day's steps.
_MIN_SHARE_OF_DAY = 0.8


def observed(
    adt: pd.DataFrame, grid: pd.DataFrame, units: pd.DataFrame, clock: Clock
) -> pd.DataFrame:
    """Each whole day's admissions and mean census, as rows of horizon 0."""
    adt = adt.dropna(subset="admits")
    adt = adt[adt["day"].isin(_whole_days(adt, clock))]
    admits = adt.groupby(["day", "unit"])["admits"].sum()
    grid = grid[grid["day"].isin(_whole_days(grid.dropna(subset="census"), clock))]
    census = grid.groupby(["day", "unit"])["last_census"].mean()
    totals = {"admissions": _by_hospital(admits, units), "census": _by_hospital(census, units)}
    # A hospital may have no row of ADT on a day without any movement.
    totals["admissions"] = _with_quiet_days(totals["admissions"])
    rows = pd.DataFrame(totals).rename_axis(["date", "hospital"]).reset_index()
    return rows.assign(horizon=0)


def expected(
    path: pd.DataFrame, grid: pd.DataFrame, units: pd.DataFrame, clock: Clock, day: pd.Timestamp
) -> pd.DataFrame:
    """The mean census that `day` published for each later day that its forecast covers.

    A unit without a forecast stays at its last reading, as it does in the observed totals.
    """
    path = path.assign(day=clock.day_of(path["time"]))
    days = path[path["day"] > day].groupby(["day", "unit"])["p50"]
    means = days.mean()[days.size() >= _MIN_SHARE_OF_DAY * clock.steps_per_day]
    if means.empty:
        return pd.DataFrame(columns=[*KEY, "admissions", "census"])
    last = grid[grid["day"] == day].sort_values("time").groupby("unit")["last_census"].last()
    wide = means.unstack().reindex(columns=last.index.union(means.index.unique("unit")))
    totals = _by_hospital(wide.fillna(last).rename_axis(columns="unit").stack(), units)
    rows = totals.reset_index(name="census")
    return rows.assign(date=day, horizon=(rows["day"] - day).dt.days, admissions=float("nan"))


def newest(history: pd.DataFrame, recent: pd.DataFrame) -> pd.DataFrame:
    """One table from the week's history and the partitions of several days, which overlap.

    For each day and horizon, a figure comes from the latest partition that has it. A partition's
    hospitals are taken together, so that one which was renamed does not count twice.
    """
    rows = pd.concat([history, recent], ignore_index=True)
    is_recent = rows.index >= len(history)
    # The history was made after every partition from before its Monday, and before the others.
    rank, figures = 2 * rows["day"].rank(method="dense") + is_recent, {}
    for name in ("admissions", "census"):
        latest = (
            rank.where(rows[name].notna()).groupby([rows["date"], rows["horizon"]]).transform("max")
        )
        figures[name] = rows[name].where(rank == latest)
    return rows.assign(**figures).groupby(KEY, as_index=False)[list(figures)].first()


def _whole_days(rows: pd.DataFrame, clock: Clock) -> pd.Index:
    """The days with rows, without the last if its rows end earlier than a day's usually do."""
    last_hours = clock.local(rows.groupby("day")["time"].max()).dt.hour
    is_arriving = len(last_hours) > 1 and last_hours.iloc[-1] < last_hours.iloc[:-1].quantile(0.25)
    return last_hours.index[:-1] if is_arriving else last_hours.index


def _by_hospital(by_day_and_unit: pd.Series, units: pd.DataFrame) -> pd.Series:
    rows = by_day_and_unit.reset_index(name="value")
    hospitals = rows["unit"].map(units.set_index("unit")["hospital"].dropna().to_dict())
    named = rows.assign(hospital=hospitals.astype("str").fillna(_NO_HOSPITAL))
    return named.groupby(["day", "hospital"])["value"].sum(min_count=1)


def _with_quiet_days(totals: pd.Series) -> pd.Series:
    return totals if totals.empty else totals.unstack(fill_value=0).stack()
