"""What reaches the models: every group of features, and nothing from after the origin."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from support import ZONE, alerts, as_table, census_frame, drop, telesched

from telesched_pipeline.api import read_table
from telesched_pipeline.census import backtest, leakage, leakage_check, live, sql
from telesched_pipeline.census.bookings import read_bookings
from telesched_pipeline.census.path import forecast_path
from telesched_pipeline.census.planned import Bookings
from telesched_pipeline.census.readings import read_census
from telesched_pipeline.census.tables.features import Feature
from telesched_pipeline.census.tables.feeds import ADT
from telesched_pipeline.clock import Clock
from telesched_pipeline.config import InputSettings, Settings
from telesched_pipeline.errors import InputError
from telesched_pipeline.forecasting import training
from telesched_pipeline.forecasting.calibration import QUANTILES
from telesched_pipeline.forecasting.panel import Rows
from telesched_pipeline.forecasting.predict import CLOSED

CLOCK, MODELS = Clock(ZONE), ["linear", "lightgbm", "lstm"]
SETTINGS = Settings(
    timezone=ZONE,
    forecast={
        "hourly_horizons": [2],
        "models": MODELS,
        "lightgbm": {"trees": 150, "min_leaf_rows": 10, "learning_rate": 0.1},
        "lstm": {"epochs": 5, "hidden": 4, "seasons": 1, "batch": 64, "learning_rate": 0.02},
    },
)
TEST_FROM = date(2025, 2, 15)
GROUPS = {
    "flow": "admits|discharges|net_flow",
    "emergency census": "ed_census",
    "discharge orders": "discharge_orders",
    "surgeries": "scheduled_surgeries",
    "bookings": "planned_",
    "lags": "(target_)?census_lag",
    "calendar": "(target_)?(is|after)_holiday",
    "the feed's holidays": "reported_holiday",
    "signals": "(all_)?(mean|lag|median|low)_",
    "statistics": "census_(mean|min|max|sd)",
}
DRIVERS = list(GROUPS)[:5]


@pytest.fixture(scope="module")
def hospital(tmp_path_factory):
    """Each driver moves census two hours later, and census is lower on holidays."""
    folder, draw = tmp_path_factory.mktemp("hospital"), np.random.default_rng(0)
    rows = census_frame("2025-01-06", "2025-02-28")
    for name in ("admits", "ED_CENSUS", "TOTAL_DC_ORDERS", "surgeries"):
        rows[name] = draw.poisson(4, len(rows))
        # The shortest window of flow is four hours.
        driver = rows[name].rolling(4, min_periods=1).sum() if name == "admits" else 2 * rows[name]
        rows["census"] += driver.shift(2).bfill()
    is_flagged = rows["time"].dt.day.isin([9, 22])
    is_public = rows["time"].dt.strftime("%m-%d").isin(["01-20", "02-17"])
    booked = rows[["time", "unit"]].assign(patients=draw.poisson(4, len(rows)))
    rows["census"] += 2 * booked["patients"] + 20 - 15 * (is_flagged | is_public)
    rows.assign(discharges=4, IS_HOLIDAY=np.where(is_flagged, "Y", "N")).to_csv(
        folder / "census.csv", index=False
    )
    booked = booked.assign(booked_at=booked["time"] - pd.Timedelta(hours=50))
    booked.to_csv(folder / "planned.csv", index=False)
    feeds, _ = read_census(folder / "census.csv", SETTINGS)
    return feeds | {"planned_history": read_bookings(folder / "planned.csv", ZONE, SETTINGS.input)}


@pytest.fixture(scope="module")
def fitted(hospital):
    settings = SETTINGS.model_copy(
        update={"features": Settings(features={"counts_stamped_at": "end"}).features}
    )
    panel, start = backtest.history(hospital, CLOCK, settings)[1], CLOCK.first_step(TEST_FROM)
    return panel, training.fit(panel.between(panel.first, start - 1), SETTINGS.forecast)


def errors_of(panel, models):
    steps = np.arange(CLOCK.first_step(TEST_FROM) - panel.first, len(panel.values) - 2)
    rows = Rows(steps.repeat(2), np.tile([0, 1], len(steps)))
    points = training.point_forecasts(panel, rows, models, SETTINGS.forecast)
    points["error"] = points["forecast"] - points["actual"]
    return points.pivot(index=["unit", "step"], columns="model", values="error")[MODELS]


@pytest.mark.parametrize("group", GROUPS)
def test_taking_a_group_of_features_away_changes_the_forecasts(fitted, group, monkeypatch):
    with_all, visible = errors_of(*fitted), leakage.visible

    def without_group(*args):
        inputs = pd.DataFrame(visible(*args))
        inputs[list(inputs.filter(regex=f"^({GROUPS[group]})"))] = np.nan
        return {name: values.to_numpy() for name, values in inputs.items()}

    monkeypatch.setattr(leakage, "visible", without_group)
    without = errors_of(*fitted)
    readers = MODELS if group in DRIVERS else ["lightgbm"] if group == "statistics" else MODELS[:2]
    assert ((with_all - without).abs().max()[readers] > 0.1).all()
    if group in DRIVERS:
        assert (without.abs().mean() > 1.02 * with_all.abs().mean()).all()


def test_the_models_read_the_values_that_the_filter_published(hospital, fitted):
    panel, models = fitted
    tables, day = dict(hospital), date(2025, 2, 28)
    grid = sql.build("hourly_census", tables, CLOCK, SETTINGS, date(2025, 1, 6), day)
    features = sql.build("features", tables, CLOCK, SETTINGS, day, day)
    inputs = live.inputs_at_last_reading(
        features, grid, hospital["planned_history"], CLOCK, SETTINGS
    )
    assert (inputs["known_at"].dropna() <= inputs["origin"][0]).all()
    busier = inputs.assign(value=inputs["value"] + 5 * (inputs["feature"] == "ed_census"))
    rows = Rows(np.full(2, len(panel.values) - 1), np.arange(2))
    usual, raised = (
        training.point_forecasts(panel.with_inputs(each), rows, models, SETTINGS.forecast).query(
            "model == 'linear'"
        )["forecast"]
        for each in (inputs, busier)
    )
    assert list(raised - usual) == pytest.approx([10, 10], rel=0.4)


def flow_feeds(stamped_at):
    """Census is the running sum of the counts, which carry the start or the end of their hour."""
    draw, rows = np.random.default_rng(0), census_frame("2025-02-01", "2025-02-20", units=["East"])
    rows["admits"], rows["discharges"] = draw.poisson(3, (2, len(rows)))
    rows["census"] = 300 + (rows["admits"] - rows["discharges"]).cumsum()
    if stamped_at == "start":
        rows[["admits", "discharges"]] = rows[["admits", "discharges"]].shift(-1)
    return {"census": as_table(rows, CLOCK), "adt": as_table(rows[:-1], CLOCK, ADT)}


def flow_of(feeds, setting="detect"):
    settings = Settings(timezone=ZONE, features={"counts_stamped_at": setting})
    rows = sql.build("patient_flow", feeds, CLOCK, settings, date(2025, 2, 1), date(2025, 2, 20))
    return rows[48:-1]


def test_counts_give_the_same_features_whichever_end_of_the_hour_stamps_them():
    at_end, at_start = (flow_of(flow_feeds(stamp)) for stamp in ("end", "start"))
    assert (set(at_end["counts_delay"]), set(at_start["counts_delay"])) == ({0}, {1})
    sums = ["admits_4", "discharges_8", "net_flow_24"]
    pd.testing.assert_frame_equal(at_end[sums].dropna(), at_start[sums])
    assert set(flow_of(flow_feeds("end"), "start")["counts_delay"]) == {1}


def test_no_feature_changes_when_the_future_is_removed(hospital):
    counts = leakage_check.check(hospital, CLOCK, SETTINGS).set_index("feature")
    assert counts["changed"].sum() == 0 and (counts["compared"] == 2).all()
    assert {"census_lag_72", "target_census_lag_2", "base", "planned_admission"} <= set(
        counts.index
    )


def add_feature(monkeypatch, expression, lead=0, joined=""):
    """Add the column `peek` to the SQL model census_stats, and so to the features."""
    column, models = Feature("peek", "number", "A new feature.", lead), sql.sql_models()
    for name in ("census_stats", "features"):
        table = replace(models[name].table, own_columns=(*models[name].table.own_columns, column))
        monkeypatch.setitem(models, name, replace(models[name], table=table))
    stats = models["census_stats"]
    template = f"""select stats.*, {expression} as peek from ({stats.template}) as stats
        join {{{{ ref('hourly_census') }}}} as grid using (step, unit) {joined}
        window past as (partition by unit order by step)"""
    refs = stats.refs | ({"adt": sql.Ref()} if joined else {})
    monkeypatch.setitem(models, "census_stats", replace(stats, template=template, refs=refs))


@pytest.mark.parametrize(
    ("expression", "lead", "joined", "leak"),
    [
        ("lag(census, 1) over past", 2, "", "target_peek"),
        ("avg(census) over (partition by unit, grid.day)", 0, "", "peek"),
        ("admits", 0, "left join {{ ref('adt') }} as adt using (time, unit)", "peek"),
    ],
    ids=["a lead that is declared too long", "a mean of the whole day", "a count stamped early"],
)
def test_the_check_names_a_feature_that_leaks(monkeypatch, expression, lead, joined, leak):
    add_feature(monkeypatch, expression, lead, joined)
    counts = leakage_check.check(flow_feeds("start"), CLOCK, SETTINGS)
    assert list(counts.loc[counts["changed"] > 0, "feature"]) == [leak]


def test_the_gate_stops_a_sql_feature_that_looks_ahead_by_name(site, monkeypatch):
    add_feature(monkeypatch, "lead(census, 3) over past")
    # A change to the SQL makes the week's check stale, as this change to its suite does.
    (site / "expectations").mkdir(exist_ok=True)
    (site / "expectations/leakage_check.yaml").write_text(
        "- {expect: expect_table_row_count_to_be_between, min_value: 1,"
        " severity: warn, message: Nothing was compared.}"
    )
    drop(site, "census", "thursday.csv", census_frame("2025-03-20", "2025-03-20"))
    assert telesched("run", site).code == 1
    assert any("Features look ahead: peek." in alert["message"] for alert in alerts(site))
    for table in ("forecasts", "scenarios"):
        assert read_table(site, table)["day"].max() == pd.Timestamp("2025-03-19")


def bookings(tmp_path, *lines, header="time,unit,kind,booked_at,cancelled_at"):
    (tmp_path / "planned.csv").write_text("\n".join([header, *lines]))
    return read_bookings(tmp_path / "planned.csv", "UTC", InputSettings())


def test_a_booking_counts_from_when_it_was_made_until_it_is_cancelled_or_due(tmp_path):
    rows = bookings(
        tmp_path,
        "2025-01-02 09:30,East,Surgery,2025-01-02 05:10,",
        "2025-01-02 09:30,East,Surgery,2025-01-02 05:10,",
        "2025-01-02 08:00,East,surgery,2025-01-01 09:00,2025-01-02 03:30",
        "2025-01-02 04:00,,admission,2025-01-01,",
        "2025-01-02 04:00,Elsewhere,admission,2025-01-01,",
    )
    steps = Clock().first_step(date(2025, 1, 2)) + np.arange(-2, 12)
    seen = Bookings.of(rows, ["East", "West"], Clock()).at(steps, np.zeros(14, int), horizon=6)
    assert list(seen["planned_surgery"]) == [0, 0, 0, 0, 1, 1, 0, 0, 2, 2, 2, 2, 0, 0]
    assert list(seen["planned_admission"]) == [0, 0, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("header", "line", "cause"),
    [
        ("time,unit", "2025-01-02 09:30,East", "booked_at"),
        ("time,kind,booked_at", "2025-01-02 09:30,lunch,2025-01-01", "neither admission nor"),
        ("time,booked_at,cancelled_at", "2025-01-09,2025-01-05,2025-01-03", "before the booking"),
    ],
)
def test_bookings_that_cannot_be_placed_in_time_are_refused(tmp_path, header, line, cause):
    with pytest.raises(InputError, match=cause):
        bookings(tmp_path, line, header=header)


def test_a_site_s_bookings_reach_its_inputs_as_they_stood_at_the_origin(site):
    rows = pd.DataFrame(
        {
            "time": "2025-03-20 08:00",
            "unit": ["East", "East", "Nowhere"],
            "booked_at": ["2025-03-18 09:00", "2025-03-20 01:00", "2025-03-18 09:00"],
        }
    )
    drop(site, "planned", "bookings.csv", rows)
    assert (
        telesched(
            "backfill",
            site,
            "--from",
            "2025-03-19",
            "--to",
            "2025-03-19",
            "--assets",
            "+forecast_inputs",
        ).code
        == 0
    )
    inputs = read_table(site, "forecast_inputs").query("feature == 'planned_admission'")
    assert list(inputs.query("unit == 'East'")["value"]) == [0, 1, 1]
    assert any("Nowhere" in alert["message"] for alert in alerts(site, "warn"))


def test_the_path_has_every_hour_and_the_peak_between_the_horizons(loaded_site):
    path, few = (
        pd.read_csv(loaded_site / "latest" / name)
        for name in ("forecast_path.csv", "forecasts.csv")
    )
    assert list(path) == list(few) and list(path["horizon"]) == 2 * list(range(1, 73))
    pd.testing.assert_frame_equal(few[["unit", "horizon"]].merge(path)[list(few)], few)
    # The origin is 23:00, and the wave of `census_frame` peaks at 06:00.
    east = path.query("unit == 'East'")
    wave = 20 + 6 * np.sin(2 * np.pi * (east["horizon"] - 1) / 24)
    assert (east["p50"] - wave).abs().mean() < 1


def test_a_closed_unit_s_path_is_zero_whatever_its_seasons_were():
    keys = {"unit": "East", "origin": pd.Timestamp("2025-01-01", tz="UTC")}
    forecasts = pd.DataFrame({**keys, "horizon": [1, 4], **dict.fromkeys(QUANTILES, 0.0)})
    course = pd.DataFrame({**keys, "horizon": [1, 2, 3, 4], "base": [0, 3, 3, 0.0]})
    medians = [
        list(forecast_path(forecasts.assign(chosen=True, note=note), course, CLOCK)["p50"])
        for note in ("", CLOSED)
    ]
    assert medians == [[0, 3, 3, 0], [0, 0, 0, 0]]
