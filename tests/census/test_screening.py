"""Readings that cannot be believed are set aside, and real surges and closures get through."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from support import ZONE, alerts, as_table, census_frame, drop, load, make_site, readings

from telesched_pipeline.api import read_table
from telesched_pipeline.census import screening
from telesched_pipeline.census.tables.feeds import UNITS
from telesched_pipeline.clock import Clock
from telesched_pipeline.config.screening import ScreeningSettings
from telesched_pipeline.engine.confirmation import confirm_readings
from telesched_pipeline.engine.site import Site
from telesched_pipeline.errors import UsageError

FIRST = pd.Timestamp("2025-01-06")  # a Monday


def doubted(census, capacity=np.nan, closed_on=None, **settings):
    """The positions of the doubted readings of one unit's daily census."""
    days = pd.date_range(FIRST, periods=len(census))
    rows = pd.DataFrame({"day": days, "time": days, "unit": "A", "census": census})
    listed = {"unit": ["A"], "capacity": capacity, "closed_on": pd.to_datetime(closed_on)}
    found = screening.doubts(rows, pd.DataFrame(listed), ScreeningSettings(**settings))
    return list(found.dropna().index)


def confirmed(position):
    day = (FIRST + pd.Timedelta(days=position)).date()
    return [{"unit": "A", "first": day, "last": day}]


@pytest.mark.parametrize(
    ("census", "options", "expected"),
    [
        ([30] * 20 + [300, 30], {}, [20]),
        ([30] * 20 + [62, 70], {"capacity": 60}, []),
        ([50] * 20 + [140], {"capacity": 60}, [20]),
        ([600, 50], {"capacity": 60}, [0]),
        ([9999, 40], {}, [0]),
        ([980, 999, 1010], {}, []),
        ([round(10 * 1.2**day) for day in range(14)], {}, []),
        # A new level gets through after a week, or once it is confirmed. An impossible one never.
        ([20] * 20 + [90] * 12, {}, list(range(20, 27))),
        ([20] * 20 + [90] * 12, {"confirmed": confirmed(20)}, []),
        ([50] * 20 + [500] * 20, {"capacity": 60}, list(range(20, 40))),
        ([30] * 20 + [0, 0, 30], {}, [20, 21]),
        ([30] * 20 + [0] * 20 + [30], {}, list(range(20, 28))),
        ([30] * 20 + [0] * 12, {"confirmed": confirmed(20)}, []),
        ([30] * 20 + [0] * 12, {"closed_on": "2025-01-26"}, []),
        ([30] * 20 + [20, 12, 5, 0, 0], {}, []),
        ([3, 0, 4, 2, 0, 5] * 4, {}, []),
        ([20, 20, 20, 20, 20, 0, 0] * 4, {}, [5, 6]),
        ([30] * 20 + [300, 0], {"enabled": False}, []),
    ],
)
def test_which_readings_are_doubted(census, options, expected):
    assert doubted(census, **options) == expected


def test_a_day_is_judged_the_same_with_14_days_of_history_as_with_all():
    draw = np.random.default_rng(0)
    rows = as_table(census_frame("2025-01-01", "2025-03-19"), Clock(ZONE))
    factors = draw.choice([0, 1, 2, 4, 10], rows["day"].nunique(), p=[0.25, 0.35, 0.2, 0.1, 0.1])
    rows["census"] *= factors[pd.factorize(rows["day"])[0]]
    whole = screening.doubts(rows, UNITS.empty(), ScreeningSettings())
    assert whole.nunique() == 2
    for day in rows["day"].unique()[15::3]:
        window = rows[rows["day"].between(day - screening.LOOKBACK, day)]
        alone = screening.doubts(window, UNITS.empty(), ScreeningSettings())
        assert alone[window["day"] == day].equals(whole[rows["day"] == day])


def with_values(rows, unit, hours, census):
    at = (rows["unit"] == unit) & rows["time"].between(*hours)
    return rows.assign(census=rows["census"].mask(at, census))


@pytest.mark.parametrize(
    ("census", "cause"), [(-1, "negative"), (9999, "a code"), (450, "far above")]
)
def test_one_bad_reading_becomes_a_gap_and_its_alert_names_the_unit_and_hour(
    tmp_path, census, cause
):
    rows = census_frame("2025-03-17", "2025-03-19")
    root = make_site(tmp_path, with_values(rows, "West", ["2025-03-19 03:00"] * 2, census))
    assert not load(root).lake.held("census")
    assert len(readings(root)) == len(rows) - 1 and ("2025-03-19 03:00", "West") not in readings(
        root
    )
    [alert] = alerts(root, "warn")
    assert alert["message"].startswith("West at 03:00: ") and cause in alert["message"]
    assert alert["day"] == "2025-03-19" and str(census) not in alert["message"]
    quarantined = root / "quarantine/census/2025-03-19.set-aside.csv"
    assert list(pd.read_csv(quarantined)["census"]) == [census]

    drop(root, "census", "fix.csv", rows)
    load(root)
    assert len(readings(root)) == len(rows) and not quarantined.exists()


def test_a_confirmed_closure_is_published(tmp_path):
    rows = census_frame("2025-03-15", "2025-03-19")
    root = make_site(tmp_path, with_values(rows, "West", ["2025-03-18", "2025-03-20"], 0))
    load(root)
    assert len(readings(root)) == len(rows) - 48
    assert "telesched confirm" in alerts(root, "warn")[0]["remedy"]
    with pytest.raises(UsageError, match="these have: East, West"):
        confirm_readings(Site.open(root), "west", date(2025, 3, 18), date(2025, 3, 18))
    assert confirm_readings(Site.open(root), "West", date(2025, 3, 18), date(2025, 3, 18)) == 24
    load(root)
    assert (read_table(root, "census")["census"] == 0).sum() == 48
