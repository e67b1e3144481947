"""One day's forecasts, from the week's models."""

import pandas as pd

from telesched_pipeline.census.leakage import calendar_rows
from telesched_pipeline.census.panel import CensusPanel
from telesched_pipeline.census.status import to_forecast
from telesched_pipeline.clock import Clock
from telesched_pipeline.config import Settings
from telesched_pipeline.forecasting.calibration import chance_of_reaching
from telesched_pipeline.forecasting.predict import Trained, predict


def origins(inputs: pd.DataFrame, status: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    """The unit and step of each forecast to make."""
    usable = to_forecast(status)
    rows = inputs[["unit", "origin"]].drop_duplicates().merge(usable)
    return rows.assign(step=clock.step_of(rows["origin"]))


def forecast(
    origins: pd.DataFrame,
    grid: pd.DataFrame,
    features: pd.DataFrame,
    trained: Trained,
    clock: Clock,
    settings: Settings,
) -> pd.DataFrame:
    if origins.empty:
        return origins
    now, longest = int(origins["step"].max()), settings.forecast.horizons(clock.daily)[-1]
    ahead = calendar_rows(grid, now + 1, now + longest, clock, settings)
    return predict(
        CensusPanel.of(grid, features, clock, ahead), origins, trained, settings.forecast
    )


def with_capacity(forecasts: pd.DataFrame, units: pd.DataFrame) -> pd.DataFrame:
    if forecasts.empty:
        return forecasts
    capacity = forecasts["unit"].map(units.set_index("unit")["capacity"])
    return forecasts.assign(p_capacity=chance_of_reaching(forecasts, capacity))
