"""Census forecasts."""

import pandas as pd

from telesched_pipeline.features import leakage
from telesched_pipeline.features.sql import sql_models
from telesched_pipeline.forecasting.predict import predict
from telesched_pipeline.forecasting.training import train
from telesched_pipeline.orchestration.stage import Read, gated_asset
from telesched_pipeline.orchestration.step import Step
from telesched_pipeline.tables.decisions import FORECAST_INPUTS, FORECAST_MODELS, FORECASTS

_LONGEST_LAG = Read(lambda p: sql_models()["census_lags"].refs["hourly_census"].days(p.clock))


@gated_asset(
    FORECAST_INPUTS,
    reads={"features": Read(), "hourly_census": _LONGEST_LAG},
    settings=("forecast", "calendar"),
)
def forecast_inputs(step: Step) -> pd.DataFrame:
    """The leakage filter's output: every value that each horizon may see, and when it was known."""
    features, grid = step.read("features"), step.read("hourly_census")
    return leakage.inputs_at_last_reading(features, grid, step.clock, step.settings)


@gated_asset(
    FORECAST_MODELS,
    reads={"features": Read(lambda pipeline: pipeline.settings.forecast.training_days)},
    settings=("forecast",),
    weekly=True,
    kind="lightgbm",
)
def forecast_models(step: Step) -> pd.DataFrame:
    """The week's models per horizon, trained on what was known before its Monday."""
    return train(step.read("features"), step.clock, step.settings.forecast)


@gated_asset(FORECASTS, reads={"forecast_inputs": Read(), "forecast_models": Read()})
def forecasts(step: Step) -> pd.DataFrame:
    """Census quantiles per unit and horizon: LightGBM, persistence and seasonal naive."""
    inputs = leakage.by_horizon(step.read("forecast_inputs"), step.clock)
    return predict(step.read("forecast_models"), inputs, step.clock, step.settings.forecast)
