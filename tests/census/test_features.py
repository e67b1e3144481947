"""The SQL features against plain pandas, and the leakage filter against the SQL."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from support import ZONE, as_table, census_frame

from telesched_pipeline.census.leakage import FeatureRows, known_at_target, visible
from telesched_pipeline.census.sql import build, sql_models
from telesched_pipeline.census.tables.features import ALL_FEATURES, CONTEXTS, LAGS
from telesched_pipeline.census.tables.feeds import ADT, CONTEXT
from telesched_pipeline.clock import Clock
from telesched_pipeline.config import Settings

CLOCK, SETTINGS = Clock(ZONE), Settings(timezone=ZONE, features={"counts_stamped_at": "end"})
# Autumn's repeated hour is on 2 November, and Veterans Day on the 11th.
FIRST, LAST = date(2025, 10, 26), date(2025, 11, 13)
COUNTS = ["admits", "discharges", "transfers_in", "transfers_out"]


@pytest.fixture(scope="module")
def feeds():
    draw = np.random.default_rng(5)
    rows = census_frame(FIRST, LAST)
    for name in (*COUNTS, *CONTEXTS):
        rows[name] = draw.poisson(2, len(rows))
    rows["is_holiday"] = (rows["time"].dt.day == 7).astype(int)
    tables = {"census": as_table(rows, CLOCK), "adt": as_table(rows, CLOCK, ADT)}
    tables[CONTEXT.name] = as_table(rows, CLOCK, CONTEXT).query("unit == 'East'").assign(unit="*")
    tables["census"] = (
        tables["census"].query("day != '2025-11-05'").sample(frac=0.93, random_state=1)
    )
    tables["adt"] = tables["adt"].sample(frac=0.98, random_state=2)
    return tables


def features_of(feeds, name="features"):
    return build(name, dict(feeds), CLOCK, SETTINGS, FIRST, LAST)


def with_pandas(feeds, unit):
    hours = pd.date_range(FIRST, LAST + timedelta(1), freq="h", tz=ZONE, inclusive="left")

    def series(table, name):
        return feeds[table].query("unit == @name").set_index("time").reindex(hours)

    census, adt = series("census", unit)["census"], series("adt", unit)[COUNTS]
    out = {"census": census, "last_census": census.ffill(limit=168)}
    position = pd.Series(np.arange(len(hours)), hours)
    out["steps_since_reading"] = position - position.where(census.notna()).ffill(limit=168)
    out |= {f"census_lag_{lag}": census.shift(lag) for lag in LAGS}
    same_hour = pd.concat([census.shift(24 * n) for n in range(1, 8)], axis=1)
    out["season_mean"] = same_hour.mean(axis=1)
    out["early_season_mean"] = same_hour.iloc[:, 2:].mean(axis=1)
    week = census.rolling(168, min_periods=1)
    out["census_mean_1d"] = census.rolling(24, min_periods=1).mean()
    out |= {"census_mean_7d": week.mean(), "census_sd_7d": week.std()}
    out |= {"census_min_7d": week.min(), "census_max_7d": week.max()}
    adt["net_flow"] = adt["admits"] - adt["discharges"] + adt["transfers_in"] - adt["transfers_out"]
    out |= {f"{flow}_{n}": adt[flow].rolling(n).sum() for flow in adt for n in (4, 8, 24)}
    context = series(CONTEXT.name, "*")
    for name in CONTEXTS:
        out |= {name: context[name], f"{name}_sd": context[name].rolling(168, 1).std()}
        out |= {f"{name}_lag_{lag}": context[name].shift(lag) for lag in (1, 2, 3)}
        out[f"{name}_usual"] = context[name].rolling(168, 1).mean()
    for flow, counts in adt.items():
        out[f"{flow}_usual"] = counts.rolling(168, 1).mean().where(counts.notna())
    out |= {"reported_holiday": hours.day == 7, "counts_delay": 0}
    out |= {"hour": hours.hour, "weekday": hours.day_of_week, "is_weekend": hours.day_of_week >= 5}
    out |= {"is_holiday": hours.day == 11, "after_holiday": hours.day == 12}
    return pd.DataFrame(out, hours).astype(float).reset_index(drop=True)


@pytest.mark.parametrize("unit", ["East", "West"])
def test_every_sql_feature_equals_a_plain_pandas_computation(feeds, unit):
    expected = with_pandas(feeds, unit)
    assert set(expected) == {feature.name for feature in ALL_FEATURES}
    actual = features_of(feeds).query("unit == @unit")[list(expected)].reset_index(drop=True)
    pd.testing.assert_frame_equal(actual.astype(float), expected, atol=1e-5)


def test_nothing_that_a_horizon_sees_depends_on_later_data(feeds):
    origin = CLOCK.first_step(date(2025, 11, 9)) + 7
    cut = CLOCK.time_of(pd.Series([origin]))[0]
    altered = {name: rows.copy() for name, rows in feeds.items()}
    for rows in altered.values():
        rows.loc[rows["time"] > cut, rows.select_dtypes("float").columns] += 1000
    true, other = features_of(feeds), features_of(altered)
    rows = [FeatureRows.of([each], ["East", "West"]) for each in (true, other)]
    for horizon in (1, 2, 3, 4, 12, 24, 48, 72):
        seen = [
            pd.DataFrame(visible(each, {}, np.full(2, origin), np.arange(2), horizon, CLOCK))
            for each in rows
        ]
        assert seen[0][["census_mean_7d", "target_early_season_mean"]].notna().all(axis=None)
        pd.testing.assert_frame_equal(*seen)
        at_target = [f.loc[f["step"] == origin + horizon, "census_mean_7d"] for f in (true, other)]
        assert not at_target[0].equals(at_target[1])


def test_the_longest_horizon_keeps_only_old_lags_and_the_calendar():
    calendar = {"hour", "weekday", "is_weekend", "is_holiday", "after_holiday"}
    kept = {feature.name for feature in known_at_target(72, CLOCK)}
    assert kept == {"census_lag_72", "census_lag_168", "early_season_mean"} | calendar


@pytest.mark.parametrize("day", [date(2025, 11, 3), date(2025, 11, 5), date(2025, 11, 12)])
def test_the_declared_windows_are_enough_for_one_day(feeds, day):
    tables = dict(feeds)
    for name, model in sql_models().items():
        whole = build(name, tables, CLOCK, SETTINGS, FIRST, LAST)
        inputs = {}
        for ref, needs in model.refs.items():
            rows = build(ref, tables, CLOCK, SETTINGS, FIRST, LAST)
            first = pd.Timestamp(day - timedelta(needs.days(CLOCK)))
            inputs[ref] = rows[rows["day"].between(first, pd.Timestamp(day))]
        alone = model.run(inputs, CLOCK, SETTINGS, day, day)
        expected = whole[whole["day"] == pd.Timestamp(day)].reset_index(drop=True)
        pd.testing.assert_frame_equal(alone, expected, check_exact=True, check_dtype=False)


def test_shift_census_is_read_at_local_hours_and_bridges_only_short_gaps():
    rows = census_frame(FIRST, LAST, units=["East"])
    rows["census"] = rows["time"].dt.hour
    gaps = ["2025-11-03 11:00", "2025-11-03 21:00", "2025-11-03 22:00", "2025-11-03 23:00"]
    rows = rows[~rows["time"].isin(pd.to_datetime(gaps))]
    shifts = features_of({"census": as_table(rows, CLOCK)}, "shift_census").set_index("day")
    assert list(shifts.loc["2025-11-02", "census"]) == [11, 23]
    assert list(shifts.loc["2025-11-03", "census"].fillna(-1)) == [10, -1]


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [(ZONE, date(2025, 3, 9), 23), (ZONE, date(2025, 11, 2), 25), ("Asia/Kolkata", FIRST, 24)],
)
def test_days_are_cut_at_local_midnight(zone, day, hours):
    steps = Clock(zone).frame_of_days(day, day)
    assert len(steps) == hours
    assert steps["local_time"][0] == pd.Timestamp(day)


def test_a_site_adds_its_own_holidays_and_drops_public_ones(feeds):
    calendar = {"extra_holidays": [date(2025, 11, 7)], "working_days": [date(2025, 11, 11)]}
    settings = Settings(timezone=ZONE, calendar=calendar)
    rows = build("calendar", dict(feeds), CLOCK, settings, FIRST, LAST)
    assert set(rows.loc[rows["is_holiday"] == 1, "day"].dt.day) == {7}
    assert set(rows.loc[rows["after_holiday"] == 1, "day"].dt.day) == {8}
    with pytest.raises(ValueError, match="2025-11-07 is in both"):
        Settings(calendar=calendar | {"working_days": [date(2025, 11, 7)]})
