"""Fit every forecaster, and use its errors on the latest stretch to choose and to calibrate."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.features.leakage import KEY, subset, visible
from telesched_pipeline.forecasting.models import FORECASTERS, Task, features_in_use, spread

_FEWEST_HELD_OUT = 50
_MOST_THREADS = 4


def train(features: pd.DataFrame, clock: Clock, settings: ForecastSettings) -> pd.DataFrame:
    """A row per horizon and model (see `tables.decisions.FORECAST_MODELS`)."""
    features = subset(features, features_in_use(clock))
    tasks = [Task(horizon, clock, settings) for horizon in settings.horizons(clock.daily)]
    with ThreadPoolExecutor(min(_MOST_THREADS, os.cpu_count() or 1)) as pool:
        return pd.concat(pool.map(lambda task: _train(features, task), tasks), ignore_index=True)


def split(origins: pd.Series, horizon: int, held_out_share: float) -> tuple[pd.Series, pd.Series]:
    """Masks of the earlier and the held-out rows. No earlier target lies in held-out time."""
    start = origins.quantile(1 - held_out_share)
    return origins + horizon < start, origins >= start


def _train(features: pd.DataFrame, task: Task) -> pd.DataFrame:
    outcomes = features[[*KEY, "census"]].assign(step=features["step"] - task.horizon)
    origins = features.dropna(subset="last_census")
    rows = visible(origins, features, task.horizon, task.clock)
    actual = outcomes.set_index(KEY)["census"].reindex(rows.index).dropna()
    rows = rows.loc[actual.index]
    steps = pd.Series(rows.index.get_level_values("step"), rows.index)
    earlier, held_out = split(steps, task.horizon, task.settings.held_out_share)

    fitted = []
    for name, model in FORECASTERS.items():
        trial = model.fit(rows[earlier], actual[earlier], task)
        if trial is None or (trial and held_out.sum() < _FEWEST_HELD_OUT):
            continue
        row = {"horizon": task.horizon, "model": name, "held_out_rows": held_out.sum()}
        if held_out.sum() >= _FEWEST_HELD_OUT:
            errors = actual[held_out] - model.predict(rows[held_out], trial, task)
            low, high = np.quantile(errors / spread(rows[held_out]), [0.1, 0.9])
            row |= {
                "held_out_mae": errors.abs().mean(),
                "offset_p10": min(low, 0),
                "offset_p90": max(high, 0),
            }
        fitted.append({**row, "state": model.fit(rows, actual, task)})
    table = pd.DataFrame(fitted)
    for column in ("held_out_mae", "offset_p10", "offset_p90"):
        table[column] = table.get(column, np.nan)
    return table.assign(chosen=table.index == table["held_out_mae"].fillna(np.inf).idxmin())
