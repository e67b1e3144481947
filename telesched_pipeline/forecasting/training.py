"""Fitting the models, and trying them on the latest history, which they have not seen."""

import json

import numpy as np
import pandas as pd

from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.forecasting.models import FORECASTERS, NAIVE
from telesched_pipeline.forecasting.panel import Panel, Rows
from telesched_pipeline.forecasting.signals import signals_of

KEY = ["unit", "step", "horizon"]
_MAX_VALIDATION_SHARE = 0.35
_HOURS_BETWEEN_TRIALS = 5  # It does not divide 24, so trials start at every hour of the day.


def fit(panel: Panel, settings: ForecastSettings) -> pd.DataFrame:
    """Fit the models, and return each one's state. A model with too little history has no row."""
    horizons = settings.horizons(panel.clock.daily)
    names = dict.fromkeys((*NAIVE, *settings.models))
    states = {name: FORECASTERS[name].fit(panel, horizons, settings) for name in names}
    rows = [(name, json.dumps(state)) for name, state in states.items() if state is not None]
    return pd.DataFrame(rows, columns=["model", "state"])


def trials(panel: Panel, settings: ForecastSettings) -> pd.DataFrame:
    """Forecasts over the validation period, by models whose panel ends where it begins."""
    length = min(
        settings.validation_steps(panel.clock.daily), int(_MAX_VALIDATION_SHARE * len(panel.values))
    )
    cut = panel.last - length
    models = fit(panel.between(panel.first, cut), settings)
    return point_forecasts(panel, trial_origins(panel, cut + 1), models, settings)


def trial_origins(panel: Panel, first: int) -> Rows:
    """The origins from step `first` on at which the models' errors are recorded."""
    steps = panel.first + np.arange(len(panel.values))
    is_due = (steps >= first) & (panel.clock.daily | (steps % _HOURS_BETWEEN_TRIALS == 0))
    return Rows(*np.nonzero(panel.is_open & is_due[:, None]))


def point_forecasts(
    panel: Panel, rows: Rows, models: pd.DataFrame, settings: ForecastSettings
) -> pd.DataFrame:
    """Each model's median by unit, origin and horizon. Where it has none, there is no row."""
    horizons = settings.horizons(panel.clock.daily)
    if not len(rows.t):
        return pd.DataFrame(columns=[*KEY, "model", "forecast", "actual", "scale"])
    common = pd.DataFrame(
        {
            "unit": np.repeat(np.array(panel.units)[rows.u], len(horizons)),
            "step": np.repeat(panel.first + rows.t, len(horizons)),
            "horizon": np.tile(horizons, len(rows.t)),
            "actual": np.column_stack([panel.actual(rows, h) for h in horizons]).ravel(),
            "scale": np.repeat(signals_of(panel).scale[rows], len(horizons)).round(4),
        }
    )
    parts = []
    for name, state in zip(models["model"], models["state"], strict=True):
        out = FORECASTERS[name].predict(panel, rows, horizons, json.loads(state))
        forecast, scale = out.reshape(-1, 2).T if out.ndim == 3 else (out.ravel(), common["scale"])
        model_rows = common.assign(model=name, forecast=forecast.clip(0).round(4), scale=scale)
        parts.append(model_rows[np.isfinite(forecast)])
    return pd.concat(parts, ignore_index=True)
