"""Admissions and the census forecast, as drivers of use."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from supply_support import FIRST, daily
from support import QUICK, ZONE, drop, load, make_site

from telesched_pipeline.api import read_table
from telesched_pipeline.clock import Clock
from telesched_pipeline.config import Settings
from telesched_pipeline.forecasting.choice import with_ensemble
from telesched_pipeline.supplies import patients, replay
from telesched_pipeline.supplies.drivers import named
from telesched_pipeline.supplies.forecasts import choose
from telesched_pipeline.supplies.panel import UsePanel

DAYS = 400
DATES = pd.date_range(FIRST, periods=DAYS)
ADMISSIONS = np.random.default_rng(0).integers(10, 60, DAYS)
# Twice yesterday's admissions, and 0 to 3 more.
GOWNS = 2 * np.roll(ADMISSIONS, 1) + np.random.default_rng(1).integers(0, 4, DAYS)
UNITS = pd.DataFrame({"unit": ["East", "West"], "hospital": ["North", "South"]})


def effect(rows, horizon, load=None):
    panel = UsePanel.of_use(rows, rows["date"].max().date(), Settings(), load)
    return panel.memo["signals"].effect(horizon)


def patient_rows(hospital="North", horizon=0, admissions=np.nan, census=np.nan):
    figures = {"horizon": horizon, "admissions": admissions, "census": census}
    return pd.DataFrame({"date": DATES, "hospital": hospital, **figures})


def test_admissions_drive_every_regression_for_the_items_that_follow_them():
    masks = np.random.default_rng(2).poisson(70, DAYS)
    rows = pd.concat(
        daily(use, item, admissions=ADMISSIONS)
        for item, use in (("Gowns", GOWNS), ("Masks", masks))
    )
    models = ["linear", "lightgbm", "random_forest"]
    few = {"lightgbm": {"trees": 20}, "random_forest": {"trees": 5}}
    settings = Settings.model_validate({"supplies": {"models": models, "days": 7}, "forecast": few})
    outlook = replay.backtest(rows, settings, 1, DATES[-40].date(), 1)
    tomorrow = outlook.forecasts.query("horizon == 1")
    gowns = tomorrow.query("unit == 'Gowns'")
    errors = (gowns["p50"] - gowns["actual"]).abs().groupby(gowns["model"]).mean()
    assert errors[models].max() < 5 and errors["persistence"] > 25
    items = replay.by_item(outlook, tomorrow).set_index("item")
    assert items["drivers"].to_dict() == {"Gowns": "admissions", "Masks": ""}
    assert items.at["Gowns", "mae"] < 5


def test_each_item_blends_the_models_that_suit_it():
    keys = pd.MultiIndex.from_product(
        [["Gowns", "Masks"], range(100), [1], ["persistence", "linear", "ets"]],
        names=["unit", "step", "horizon", "model"],
    )
    trials = keys.to_frame(index=False).assign(actual=50.0, scale=5.0)
    is_good = trials["model"] == trials["unit"].map({"Gowns": "linear", "Masks": "ets"})
    trials["forecast"] = np.where(is_good, 51.0, 70.0)
    blend = with_ensemble(trials, choose(trials)).query("model == 'ensemble'")
    assert len(blend) == 200 and list(blend["forecast"]) == pytest.approx([51] * 200, abs=0.01)


def test_a_driver_is_kept_only_at_the_horizons_where_it_helps():
    rows = daily(GOWNS, admissions=ADMISSIONS)
    assert effect(rows, 1).kept[100:].all() and not effect(rows, 2).size.any()


def test_a_weekly_pattern_that_admissions_share_with_use_is_no_help():
    draw, rate = np.random.default_rng(3), np.where(DATES.day_of_week < 5, 60, 20)
    rows = daily(draw.poisson(rate), admissions=draw.poisson(rate))
    assert not any(effect(rows, horizon).kept.any() for horizon in (1, 7))


def test_an_effect_depends_on_nothing_after_its_origin():
    rows = daily(GOWNS, admissions=ADMISSIONS)
    load = patient_rows(admissions=ADMISSIONS, census=100 + np.roll(GOWNS, -1))
    for days in (200, 207):
        whole, early = effect(rows, 1, load), effect(rows[:days], 1, load[:days])
        assert early.size[-1] != 0 and early.size == pytest.approx(whole.size[:days])


def test_an_item_follows_the_adt_of_its_own_hospital():
    other = np.random.default_rng(4).integers(10, 60, DAYS)
    load = pd.concat([patient_rows(admissions=ADMISSIONS), patient_rows("South", admissions=other)])
    rows = pd.concat(daily(GOWNS, item) for item in ("Gowns", "South / Gowns", "north / Gowns"))
    kept = effect(rows, 1, load).kept[-1]
    assert list(map(named, kept)) == ["ADT admissions", "", "ADT admissions"]


def test_use_follows_the_published_census_forecast():
    """Nothing but the forecast tells of this census, as with booked admissions."""
    census = 100.0 + ADMISSIONS
    rows, observed = daily(census / 2), patient_rows(census=census)
    assert not effect(rows, 2, observed).kept[-1].any()
    published = patient_rows(horizon=2, census=np.roll(census, -2))
    found = effect(rows, 2, pd.concat([observed, published]))
    assert named(found.kept[-1, 0]) == "census forecast"
    assert np.corrcoef(found.size[-102:-2, 0], census[-100:])[0, 1] > 0.95


def test_census_drives_use_before_any_forecast_has_been_published():
    draw, census = np.random.default_rng(5), np.full(DAYS, 100.0)
    for day in range(1, DAYS):
        census[day] = 100 + 0.8 * (census[day - 1] - 100) + draw.normal(0, 20)
    rows = daily(draw.poisson(census.clip(0) / 4 * draw.gamma(20, 1 / 20, DAYS)))
    assert named(effect(rows, 1, patient_rows(census=census)).kept[-1, 0]) == "census forecast"


def test_a_day_counts_once_it_is_whole_and_a_forecast_where_it_covers_one():
    clock = Clock(ZONE)
    hours = clock.frame_of_days(date(2025, 3, 3), date(2025, 3, 8)).merge(UNITS, how="cross")
    now = hours["time"].min() + pd.Timedelta(hours=2 * 24 + 5)
    past = hours[hours["time"] <= now].assign(admits=1.0, census=20.0, last_census=20.0)
    observed = patients.observed(past, past, UNITS, clock)
    assert list(observed["date"].dt.day) == [3, 3, 4, 4]
    assert set(observed["admissions"]) == {24} and set(observed["census"]) == {20}

    is_ahead = hours["time"].between(now, now + pd.Timedelta(hours=72), "right")
    path = hours[is_ahead & (hours["unit"] == "East")].assign(p50=30.0)
    ahead = patients.expected(path, past, UNITS, clock, pd.Timestamp("2025-03-05"))
    assert ahead[["horizon", "hospital", "census"]].to_numpy().tolist() == [
        [1, "North", 30],
        [1, "South", 20],
        [2, "North", 30],
        [2, "South", 20],
    ]


def test_a_site_takes_admissions_from_its_adt_and_orders_while_census_is_held(tmp_path):
    days = 112
    stamps = pd.DataFrame({"time": DATES[:days], "unit": "East"})
    settings = QUICK + '[supplies]\nmodels = ["linear", "tsb"]\n'
    site = make_site(tmp_path / "site", stamps.assign(census=[50] * (days - 1) + [-1]), settings)
    drop(site, "adt", "adt.csv", stamps.assign(admits=ADMISSIONS[:days], discharges=30))
    drop(site, "supplies", "use.csv", daily(GOWNS[:days], "Gowns", stock=100))
    feeds = "census", "adt", "hourly_census", "patient_load", "patient_history"
    weekly = "supply_history", "supply_trials", "supply_choices", "supply_models"
    pipeline = load(site, *feeds, *weekly, "supply_use", "supply_forecasts", "supply_orders")
    assert pipeline.held("census", pipeline.last_day)
    assert read_table(site, "supply_forecasts").at[0, "drivers"] == "ADT admissions"
    assert read_table(site, "supply_orders").at[0, "order"] > 0
