"""Census readings that cannot be believed: a code, a sudden multiple, or a sudden zero.

A reading is judged against what its unit reported on the 14 days before, so a day gets the same
verdict alone and in a range. All figures are in patients.

    usual peak  the highest of: the median daily maximum over those of the 14 days that had
                patients; the day before's maximum, if the last week rose without a leap of
                surge_factor; and any confirmed reading. A unit without history has its capacity
                in place of this, or else the median of the same day's readings.
    too high    above surge_factor x usual peak + surge_margin; or above both twice the capacity
                plus the margin and 1.5 x usual peak; or above 5 x capacity + twice the margin
    sudden zero 0, where the last reading with patients was at least busy_census, the median daily
                minimum is at least half of that, and the same weekday has not always had a zero

A new level that lasts more than a week becomes the median, and so gets through by itself.
"""

from datetime import timedelta

import numpy as np
import pandas as pd

from telesched_pipeline.config.screening import ScreeningSettings

HISTORY_DAYS = 14
LOOKBACK = timedelta(HISTORY_DAYS)
_MIN_READINGS_IN_DAY = 3

CODE = "Census is a code for an unknown value."
TOO_HIGH = "Census is far above the unit's recent history or its capacity."
SUDDEN_ZERO = "A busy unit suddenly reads zero."


def doubts(readings: pd.DataFrame, units: pd.DataFrame, settings: ScreeningSettings) -> pd.Series:
    """The reason for each reading that cannot be believed, and null for the others.

    `readings` has day, time, unit and census. `units` has unit, capacity and closed_on.
    """
    reasons = pd.Series(None, readings.index, "str")
    rows = readings[readings["census"] >= 0].sort_values("time", kind="stable")
    if rows.empty or not settings.enabled:
        return reasons
    listed = units.set_index("unit")
    capacity = rows["unit"].map(listed["capacity"]).astype(float).where(lambda beds: beds > 0)
    is_closed = rows["day"] >= pd.to_datetime(listed["closed_on"].reindex(rows["unit"]).to_numpy())
    is_confirmed = _confirmed(rows, settings)
    is_code = rows["census"].isin(settings.codes)

    peak = _usual_peak(rows, is_code & ~is_confirmed, is_confirmed, settings)
    of_day = rows["census"].where(rows["census"] > 0).groupby([rows["unit"], rows["day"]])
    typical = of_day.transform("median").where(of_day.transform("count") >= _MIN_READINGS_IN_DAY)
    factor, margin = settings.surge_factor, settings.surge_margin
    limit = factor * peak.fillna(capacity).fillna(typical.mask(is_code)) + margin
    limit = np.fmin(limit, np.maximum(2 * capacity + margin, 1.5 * peak))
    # Once a level above this has been confirmed, the capacity is what is wrong.
    ceiling = (5 * capacity + 2 * margin).mask(_on_earlier_days(rows, is_confirmed) > 0)
    limit = np.fmin(limit, ceiling)

    reasons[rows.index[rows["census"] > limit]] = TOO_HIGH
    reasons[rows.index[is_code & ~(rows["census"] <= limit)]] = CODE
    reasons[rows.index[_is_sudden_zero(rows, is_confirmed, settings) & ~is_closed]] = SUDDEN_ZERO
    reasons[rows.index[is_confirmed]] = None
    return reasons


def _confirmed(rows: pd.DataFrame, settings: ScreeningSettings) -> pd.Series:
    found = pd.Series(False, rows.index)
    for each in settings.confirmed:
        days = rows["day"].between(pd.Timestamp(each.first), pd.Timestamp(each.last))
        found |= days & (rows["unit"] == each.unit)
    return found


def _usual_peak(
    rows: pd.DataFrame, is_code: pd.Series, is_confirmed: pd.Series, settings: ScreeningSettings
) -> pd.Series:
    census = rows["census"].where((rows["census"] > 0) & ~is_code)
    peaks = _by_day(rows, census, "max")
    median = peaks.rolling(HISTORY_DAYS, 1).median().shift()
    leaps = peaks > settings.surge_factor * peaks.ffill(limit=6).shift() + settings.surge_margin
    grown = peaks.where(leaps.rolling(7, 1).sum() == 0).shift()
    confirmed = _by_day(rows, census.where(is_confirmed), "max").rolling(HISTORY_DAYS, 1).max()
    return _for_rows(rows, np.fmax(np.fmax(median, grown), confirmed.shift()))


def _is_sudden_zero(
    rows: pd.DataFrame, is_confirmed: pd.Series, settings: ScreeningSettings
) -> pd.Series:
    lows = _by_day(rows, rows["census"], "min")
    usual_low = _for_rows(rows, lows.rolling(HISTORY_DAYS, 1).median().shift())
    # A unit that shuts at weekends has a zero on this weekday in every week that it reported.
    weekday_low = _for_rows(rows, np.fmax(lows.shift(7), lows.shift(14)))
    # A unit that has been emptying, or whose zero was confirmed, does not drop suddenly.
    believed = rows[["census", "day"]].where((rows["census"] > 0) | is_confirmed, axis=0)
    before = believed.groupby(rows["unit"]).ffill()
    is_recent = rows["day"] - before["day"] <= pd.Timedelta(days=HISTORY_DAYS)
    was_busy = (before["census"] >= settings.busy_census) & (2 * usual_low >= settings.busy_census)
    return (rows["census"] == 0) & was_busy & is_recent & (weekday_low != 0)


def _on_earlier_days(rows: pd.DataFrame, flags: pd.Series) -> pd.Series:
    """For each row, how many of its unit's rows were flagged on the days before."""
    return _for_rows(rows, _by_day(rows, flags, "sum").rolling(HISTORY_DAYS, 1).sum().shift())


def _by_day(rows: pd.DataFrame, values: pd.Series, how: str) -> pd.DataFrame:
    """A row for every calendar day, and a column for each unit."""
    table = values.groupby([rows["day"], rows["unit"]]).agg(how).unstack()
    return table.reindex(pd.date_range(rows["day"].min(), rows["day"].max())).astype(float)


def _for_rows(rows: pd.DataFrame, by_day: pd.DataFrame) -> pd.Series:
    at = by_day.index.get_indexer(rows["day"]), by_day.columns.get_indexer(rows["unit"])
    return pd.Series(by_day.to_numpy()[at], rows.index)
