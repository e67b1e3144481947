"""Forecasts without a site, through the pipeline's own features, models, choice and calibration."""

from datetime import date, timedelta

import pandas as pd

from telesched_pipeline.census import live
from telesched_pipeline.census.leakage import KEY, calendar_rows, inputs_at_last_reading
from telesched_pipeline.census.panel import FEATURES_IN_USE, CensusPanel
from telesched_pipeline.census.sql import build
from telesched_pipeline.census.status import LOOKBACK_DAYS, unit_status
from telesched_pipeline.clock import Clock, days_between
from telesched_pipeline.config import Settings
from telesched_pipeline.errors import InputError
from telesched_pipeline.forecasting.holdout import span, train_before
from telesched_pipeline.forecasting.predict import predict
from telesched_pipeline.names import some_of
from telesched_pipeline.reading.notes import unused

_MAX_NAMED = 10
_STEPS_AT_ONCE = 2400  # bounds the memory of the wide feature table


def backtest(
    feeds: dict[str, pd.DataFrame], clock: Clock, settings: Settings, test_from: date, every: int
) -> pd.DataFrame:
    """Every model's forecasts with the `actual` census. Models are fitted once, before the test.

    The first origin is the last step before `test_from`, and the others follow `every` steps apart.
    """
    first, last = span(feeds["census"]["day"], test_from)
    tables = dict(feeds)
    grid = build("hourly_census", tables, clock, settings, first, last)
    start, end = clock.first_step(test_from) - 1, int(grid.dropna(subset="census")["step"].max())
    origins = grid[grid["step"].isin(range(start, end, every))].dropna(subset="last_census")
    if origins.empty:
        raise InputError("no origin has a reading in the 7 days before it; test another period")

    longest = settings.forecast.horizons(clock.daily)[-1]
    ahead = calendar_rows(grid, start + 1, end + longest, clock, settings)
    panel = CensusPanel.of(grid, _features(tables, clock, settings, first, last), clock, ahead)
    return predict(panel, origins, train_before(panel, start, settings.forecast), settings.forecast)


def forecast_from_end(
    feeds: dict[str, pd.DataFrame], clock: Clock, settings: Settings
) -> pd.DataFrame:
    """Every model's forecasts from the last reading, with models fitted on all of the readings.

    As in a site, a unit whose feed is silent or frozen gets none. Its status is logged.
    """
    first, last = feeds["census"]["day"].min().date(), feeds["census"]["day"].max().date()
    tables = dict(feeds)
    grid = build("hourly_census", tables, clock, settings, first, last)
    last_day = build("features", dict(tables), clock, settings, last, last)
    inputs = inputs_at_last_reading(last_day, grid, clock, settings)
    recent = grid[grid["day"] >= pd.Timestamp(last - timedelta(LOOKBACK_DAYS))]
    status = unit_status(recent, set(inputs["unit"]), clock)
    origins = live.origins(inputs, status, clock)
    if left_out := sorted(set(feeds["census"]["unit"]) - set(origins["unit"])):
        unused(f"no forecast for {some_of(left_out, _MAX_NAMED)}: the feed is silent or frozen")
    if origins.empty:
        raise InputError("every unit's feed is silent or frozen, so there is nothing to forecast")

    now = int(origins["step"].max())
    longest = settings.forecast.horizons(clock.daily)[-1]
    ahead = calendar_rows(grid, now + 1, now + longest, clock, settings)
    panel = CensusPanel.of(grid, _features(tables, clock, settings, first, last), clock, ahead)
    return predict(panel, origins, train_before(panel, now, settings.forecast), settings.forecast)


def _features(
    tables: dict[str, pd.DataFrame], clock: Clock, settings: Settings, first: date, last: date
) -> pd.DataFrame:
    """The features that the models use. `tables` holds the feeds and the grid."""
    length, parts = _STEPS_AT_ONCE // clock.steps_per_day, []
    for start in days_between(first, last)[::length]:
        end = min(last, start + timedelta(length - 1))
        parts.append(
            build("features", dict(tables), clock, settings, start, end)[KEY + FEATURES_IN_USE]
        )
    return pd.concat(parts, ignore_index=True)
