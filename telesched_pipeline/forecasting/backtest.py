"""Rolling-origin forecasts through the pipeline's own features, models, choice and calibration."""

from collections.abc import Callable
from datetime import date, timedelta

import pandas as pd

from telesched_pipeline.clock import Clock, days_between
from telesched_pipeline.config import ForecastSettings, Settings
from telesched_pipeline.errors import InputError
from telesched_pipeline.features.leakage import KEY, calendar_rows
from telesched_pipeline.features.sql import build
from telesched_pipeline.forecasting import training
from telesched_pipeline.forecasting.choice import choose
from telesched_pipeline.forecasting.panel import FEATURES_IN_USE, Panel
from telesched_pipeline.forecasting.predict import Trained, predict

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
    panel = Panel.of(grid, _features(tables, clock, settings, first, last), clock, ahead)
    return predict(panel, origins, train_before(panel, start, settings.forecast), settings.forecast)


def span(days: pd.Series, test_from: date) -> tuple[date, date]:
    first, last = days.min().date(), days.max().date()
    if not first < test_from <= last:
        raise InputError(
            f"the readings run from {first} to {last}, so the test cannot begin on {test_from}"
        )
    return first, last


def train_before(
    panel: Panel,
    last: int,
    settings: ForecastSettings,
    chooser: Callable[[pd.DataFrame], pd.DataFrame] = choose,
) -> Trained:
    past = panel.between(last + 1 - settings.training_days * panel.clock.steps_per_day, last)
    trials = training.trials(past, settings)
    return Trained(training.fit(past, settings), trials, chooser(trials), last)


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
