"""Quantile forecasts from trained models."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.forecasting.models import FORECASTERS, Task, spread

QUANTILES = {"p10": 0.1, "p50": 0.5, "p90": 0.9}
_NORMAL_P90 = 1.2816


def predict(
    models: pd.DataFrame,
    inputs: Mapping[int, pd.DataFrame],
    clock: Clock,
    settings: ForecastSettings,
) -> pd.DataFrame:
    """Every model's forecast for each row that its horizon sees (see `leakage.visible`)."""
    parts = []
    for model in models[models["horizon"].isin(inputs)].itertuples():
        rows, task = inputs[model.horizon], Task(model.horizon, clock, settings)
        median = FORECASTERS[model.model].predict(rows, model.state, task)
        calibrated = not np.isnan(model.held_out_mae)
        low, high = (model.offset_p10, model.offset_p90) if calibrated else _rule_of_thumb(task)
        scale = spread(rows)
        quantiles = {"p10": median + low * scale, "p50": median, "p90": median + high * scale}
        part = pd.DataFrame(quantiles).clip(lower=0).round(2).reset_index()
        parts.append(
            part.assign(
                origin=clock.time_of(part["step"]),
                time=clock.time_of(part["step"] + model.horizon),
                horizon=model.horizon,
                model=model.model,
                chosen=model.chosen,
                calibrated=calibrated,
            )
        )
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _rule_of_thumb(task: Task) -> tuple[float, float]:
    """Normal errors of a series that forgets its level within about a day."""
    days = task.horizon / task.clock.steps_per_day
    width = _NORMAL_P90 * np.sqrt(2 * (1 - np.exp(-days)))
    return -width, width
