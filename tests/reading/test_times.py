"""Seeded properties of dates and date ranges."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from telesched_pipeline.clock import Clock
from telesched_pipeline.reading.times import parse
from telesched_pipeline.rostering.inputs.workbooks.facilities import day_numbers

SPELLINGS = [
    *("%Y-%m-%d %H:%M:%S", "%Y/%-m/%-dT%-H:%M:%S.000", "%d/%m/%Y %H:%M:%S", "%-d.%-m.%y, %H:%M:%S"),
    *("%d%b%Y:%H:%M:%S", "%A, %B %-d, %Y %-I:%M:%S %p", "%Y%m%d%H%M%S", "%Y%m%dT%H%M%S.00"),
    "%d-%b-%y %I.%M.%S.000000 %p",
]


def moments(seed, count=300):
    seconds = np.random.default_rng(seed).integers(10**9, 18 * 10**8, count)
    return pd.Series(pd.to_datetime(seconds, unit="s")).dt.as_unit("us")


@pytest.mark.parametrize("seed", range(3))
def test_any_mix_of_spellings_and_offsets_comes_back(seed):
    draw, times = np.random.default_rng(seed), moments(seed)
    zones = draw.choice(["", "Z", "+0530", "-07:00"], len(times))
    texts = [
        t.strftime(draw.choice(SPELLINGS)) + zone for t, zone in zip(times, zones, strict=True)
    ]
    wall, offset = parse(pd.Series(texts, dtype="str"), day_first=True)
    assert list(pd.Series(texts)[wall != times]) == []
    minutes = pd.Series(zones).map({"Z": 0, "+0530": 330, "-07:00": -420})
    pd.testing.assert_series_equal(offset.dt.total_seconds() / 60, minutes)


def test_serials_and_unix_times_come_back():
    times = moments(0).dt.floor("min")
    serials = ((times - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)).round(5)
    for numbers in (serials, times.astype("int64") // 10**3, times.astype("int64") // 10**6):
        assert (parse(numbers.astype("str"), False)[0] == times).all()


@pytest.mark.parametrize(
    "text",
    [
        "2025",
        "2025-13-01",
        "2025-02-29",
        "31/04/2025",
        "8:00",
        "May",
        "2025-01-01 13:00 PM",
        "2025-01-01 8:61",
        "20251",
    ],
)
def test_what_is_no_date_stays_unread(text):
    assert parse(pd.Series([text], dtype="str"), day_first=True)[0].isna().all()


@pytest.mark.parametrize(
    "zone", ["America/Chicago", "Asia/Kolkata", "America/Santiago", "Europe/London"]
)
def test_local_days_tile_the_hours_and_wall_times_come_back(zone):
    clock, first = Clock(zone), date(2024, 1, 1) + timedelta(len(zone))
    hours = clock.frame_of_days(first, first + timedelta(399))
    assert hours["day"].nunique() == 400 and set(hours["day"].value_counts()) <= {23, 24, 25}
    assert (hours["time"].diff().dropna() == pd.Timedelta(hours=1)).all()
    wall = hours["local_time"]
    assert (clock.instants(wall, ~wall.duplicated()) == hours["time"]).all()
    assert clock.is_repeated(wall).equals(wall.duplicated(keep=False))


@pytest.mark.parametrize("seed", range(20))
def test_any_spelling_of_a_set_of_days_comes_back(seed):
    draw = np.random.default_rng(seed)
    days = np.flatnonzero(draw.random(31) < draw.random()) + 1
    runs = [run for run in np.split(days, np.flatnonzero(np.diff(days) > 1) + 1) if len(run)]
    dashes = ["-", "--", " - ", "\u2013"]
    items = [
        f"{run[0]}{draw.choice(dashes)}{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs
    ]
    assert day_numbers(draw.choice([",", "; ", "\n"]).join(draw.permutation(items)), 31) == list(
        days
    )


def test_a_missing_time_is_written_as_missing():
    times = pd.Series(pd.to_datetime(["2025-03-01 08:00", None], utc=True))
    assert list(Clock().iso(times).fillna("none")) == ["2025-03-01T08:00:00", "none"]
