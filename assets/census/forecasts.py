"""Census forecasts. A week's models, trials and choices use what was known before its Monday."""

import pandas as pd

from telesched_pipeline.census import leakage, live
from telesched_pipeline.census.panel import CensusPanel
from telesched_pipeline.census.report.charts import forecast_png
from telesched_pipeline.census.sql import sql_models
from telesched_pipeline.census.tables import forecasts as tables
from telesched_pipeline.census.totals import hospital_totals
from telesched_pipeline.engine.stage import Read, gated_asset
from telesched_pipeline.engine.step import Step
from telesched_pipeline.forecasting import training
from telesched_pipeline.forecasting.choice import choose
from telesched_pipeline.forecasting.panel import Panel
from telesched_pipeline.forecasting.predict import Trained

_LONGEST_LAG = Read(lambda p: sql_models()["census_lags"].refs["hourly_census"].days(p.clock))
_HISTORY = Read(lambda snapshot: snapshot.settings.forecast.training_days)
_WEEKLY = {"reads": {"features": _HISTORY}, "settings": ("forecast",), "weekly": True}
_TRAINED = ("forecast_models", "forecast_trials", "forecast_choices")


def _history(step: Step) -> Panel:
    features = step.read("features", CensusPanel.COLUMNS)
    return CensusPanel.of(features, features, step.clock)


@gated_asset(
    tables.FORECAST_INPUTS,
    expires=True,
    reads={"features": Read(), "hourly_census": _LONGEST_LAG},
    settings=("forecast", "calendar"),
)
def forecast_inputs(step: Step) -> pd.DataFrame:
    """The leakage filter's output: each feature that a horizon may see, and when it was known."""
    features, grid = step.read("features"), step.read("hourly_census")
    return leakage.inputs_at_last_reading(features, grid, step.clock, step.settings)


@gated_asset(tables.FORECAST_TRIALS, expires=True, **_WEEKLY, kind="lightgbm")
def forecast_trials(step: Step) -> pd.DataFrame:
    """Each model's forecasts over the validation period, from a fit that ends before it."""
    return training.trials(_history(step), step.settings.forecast)


@gated_asset(tables.FORECAST_CHOICES, reads={"forecast_trials": Read()}, weekly=True)
def forecast_choices(step: Step) -> pd.DataFrame:
    """What each unit and horizon publishes: the ensemble if it beat the naive forecast."""
    return choose(step.read("forecast_trials"))


@gated_asset(tables.FORECAST_MODELS, expires=True, **_WEEKLY, kind="lightgbm")
def forecast_models(step: Step) -> pd.DataFrame:
    """The week's models, fitted on all of the history."""
    return training.fit(_history(step), step.settings.forecast)


@gated_asset(
    tables.FORECASTS,
    reads={
        **dict.fromkeys(("forecast_inputs", "forecast_status", "unit_status", *_TRAINED), Read()),
        "hourly_census": _HISTORY,
        "features": Read(lambda _: 7),
    },
    plot=forecast_png,
    settings=("forecast", "calendar"),
)
def forecasts(step: Step) -> pd.DataFrame:
    """Census quantiles per unit, horizon and model, and the chance of reaching capacity."""
    origins = live.origins(step.read("forecast_inputs"), step.read("forecast_status"), step.clock)
    models, trials, choices = map(step.read, _TRAINED)
    through = step.clock.first_step(forecast_models.partition(step.day)) - 1
    known = step.read("hourly_census"), step.read("features", CensusPanel.COLUMNS)
    rows = live.forecast(
        origins, *known, Trained(models, trials, choices, through), step.clock, step.settings
    )
    return live.with_capacity(rows, step.read("unit_status"))


@gated_asset(
    tables.HOSPITAL_FORECASTS,
    reads=dict.fromkeys(
        ("forecasts", "unit_status", "forecast_trials", "forecast_choices"), Read()
    ),
)
def hospital_forecasts(step: Step) -> pd.DataFrame:
    """Totals per hospital, whose medians are the sums of their units' published medians."""
    return hospital_totals(*map(step.read, step.windows))
