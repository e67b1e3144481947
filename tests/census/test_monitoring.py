"""Published forecasts are scored as readings arrive, and trouble raises alerts."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from support import ZONE, alerts, as_table, census_frame, drop, telesched

from telesched_pipeline.census.monitoring import control
from telesched_pipeline.census.status import unit_status
from telesched_pipeline.clock import Clock
from telesched_pipeline.config.forecast import Monitor

DAY, CLOCK = date(2025, 3, 19), Clock(ZONE)


def grid_of(rows):
    table = as_table(rows, CLOCK)
    return table.assign(step=CLOCK.step_of(table["time"]))


def scored(seed, noise=1.0, half_width=1.282):
    index = pd.MultiIndex.from_product(
        [pd.date_range(end=DAY, periods=7), list("ABCD"), range(8)],
        names=["day", "unit", "horizon"],
    )
    rows = pd.DataFrame({"actual": np.random.default_rng(seed).normal(0, noise, len(index))}, index)
    return rows.reset_index().assign(p10=-half_width, p50=0, p90=half_width, expected_error=0.8)


def signals(rows, grid):
    return set(control(rows, grid, DAY, Monitor())["signal"].dropna())


def test_a_steady_site_raises_no_signal():
    grid = grid_of(census_frame("2025-02-10"))
    assert not any(signals(scored(seed), grid) for seed in range(30))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (scored(0, noise=2, half_width=2.6), {"lost accuracy"}),
        (scored(0, half_width=0.5), {"lost coverage"}),
    ],
)
def test_lost_accuracy_and_lost_coverage_are_told_apart(rows, expected):
    assert signals(rows, grid_of(census_frame())) == expected


@pytest.mark.parametrize(
    ("since", "expected"), [("2025-03-17", {"level shift"}), ("2025-03-19", set())]
)
def test_a_level_shift_must_last_three_days(since, expected):
    rows = census_frame("2025-02-10")
    rows.loc[(rows["time"] >= since) & (rows["unit"] == "East"), "census"] *= 2
    assert signals(scored(0), grid_of(rows)) == expected


def test_a_frozen_feed_is_told_from_a_quiet_unit_and_a_closed_one():
    rows = census_frame(units=["Frozen", "Quiet", "Closed", "Silent"])
    rows.loc[(rows["unit"] == "Frozen") & (rows["time"] >= "2025-03-18"), "census"] = 20
    rows.loc[rows["unit"] == "Quiet", "census"] = 3 + rows["time"].dt.day // 3 % 2
    rows.loc[(rows["unit"] == "Closed") & (rows["time"] >= "2025-03-10"), "census"] = 0
    found = unit_status(grid_of(rows), {"Frozen", "Quiet", "Closed"}, CLOCK)
    assert dict(found.to_numpy()) == {
        "Frozen": "frozen",
        "Quiet": "open",
        "Closed": "closed",
        "Silent": "silent",
    }


def test_a_site_scores_what_it_published_and_alerts_on_a_jump(site):
    later = census_frame("2025-03-20", "2025-03-23", seed=1)
    later.loc[later["unit"] == "East", "census"] += 40 + 30 * (later["time"].dt.day % 2)
    drop(site, "census", "new.csv", later)
    assert telesched("run", site).code == 0
    published = pd.read_csv(site / "outbox/2025-03-19/forecasts.csv").set_index(["unit", "horizon"])
    accuracy = pd.read_parquet(site / "lake/forecast_accuracy")
    first = (
        accuracy[accuracy["origin"] == accuracy["origin"].min()]
        .set_index(["unit", "horizon"])
        .sort_index()
    )
    assert list(first["p50"]) == list(published["p50"])
    assert first.loc[("West", 1), "actual"] == later.query("unit == 'West'")["census"].iloc[0]
    messages = " ".join(
        a["message"] for a in alerts(site, "warn") if a["table"] == "forecast_control"
    )
    assert "above their control limit" in messages and "has shifted" in messages
    assert "<b>East</b> has been well above" in (site / "outbox/2025-03-23/report.html").read_text()
