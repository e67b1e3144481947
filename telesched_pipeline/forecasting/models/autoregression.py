"""One autoregression for all units, fitted one step ahead and then run forward.

With level = census - the unit's weekly profile, and distances in scales (see `signals`):

    level[t + 1, u] - level[t, u] = terms[t, u] . coefficients

The terms are the distances from the present level of the two levels before it and of its
exponentially weighted means, and the all-unit mean of each of those distances. So few coefficients
need little history, where a regression for each horizon fits noise. The scenario generator `var`
has the same form.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.forecasting.models.interface import State
from telesched_pipeline.forecasting.panel import Array, Panel, Rows
from telesched_pipeline.forecasting.seasons import weekly_profile
from telesched_pipeline.forecasting.signals import signals_of

_HALF_LIFE_DAYS = (2.5, 10, 100)
_LAGS = (1, 2)
_PENALTY = 100
_MIN_SEASONS = 4
_OUTLIER_LIMIT = 6


class Autoregression:
    def fit(
        self, panel: Panel, horizons: Sequence[int], settings: ForecastSettings
    ) -> State | None:
        is_example = panel.is_open[:-1] & np.isfinite(np.diff(panel.values, axis=0))
        if is_example.any(axis=1).sum() < _MIN_SEASONS * panel.clock.season:
            return None
        week = 7 * panel.clock.steps_per_day
        profile = weekly_profile(panel.values, panel.wall_steps[: len(panel.values)], week)
        memory, scale = _memory(panel, profile), signals_of(panel).scale
        terms = _terms(memory, scale, panel.is_open)[:-1][is_example]
        changes = (np.diff(memory[..., 0], axis=0) / scale[:-1])[is_example]
        x, y = (each.clip(-_OUTLIER_LIMIT, _OUTLIER_LIMIT) for each in (terms, changes))
        coefficients = np.linalg.solve(x.T @ x + _PENALTY * np.eye(x.shape[1]), x.T @ y)
        return {
            "profiles": dict(zip(panel.units, profile.T.round(4).tolist(), strict=True)),
            "coefficients": coefficients.tolist(),
        }

    def predict(self, panel: Panel, rows: Rows, horizons: Sequence[int], state: State) -> Array:
        week = 7 * panel.clock.steps_per_day
        profile = np.array([state["profiles"].get(unit, [0] * week) for unit in panel.units]).T
        steps, position = np.unique(rows.t, return_inverse=True)
        memory, scale = _memory(panel, profile)[steps], signals_of(panel).scale[steps]
        rates, forecasts = _smoothing_rates(panel), []
        for horizon in range(1, max(horizons) + 1):
            terms = _terms(memory, scale, panel.is_open[steps])
            level = memory[..., :1] + (scale * (terms * state["coefficients"]).sum(-1))[..., None]
            lags, means = memory[..., : len(_LAGS)], memory[..., 1 + len(_LAGS) :]
            memory = np.concatenate([level, lags, means + rates * (level - means)], axis=-1)
            if horizon in horizons:
                seasonal = profile[panel.wall_steps[rows.t + horizon] % week, rows.u]
                forecasts.append(level[position, rows.u, 0] + seasonal)
        return np.column_stack(forecasts)


def _smoothing_rates(panel: Panel) -> Array:
    half_lives = np.array(_HALF_LIFE_DAYS) * panel.clock.steps_per_day
    return np.asarray(1 - 0.5 ** (1 / half_lives))


def _memory(panel: Panel, profile: Array) -> Array:
    """By step and unit: the level, its lags and its means. A gap repeats the last level."""
    slots = panel.wall_steps[: len(panel.values)] % len(profile)
    level = pd.DataFrame(panel.values - profile[slots]).ffill()
    lags = [level.shift(lag).fillna(level) for lag in _LAGS]
    means = [level.ewm(alpha=rate).mean() for rate in _smoothing_rates(panel)]
    return np.stack([level, *lags, *means], axis=-1)


def _terms(memory: Array, scale: Array, is_open: Array) -> Array:
    distances = (memory[..., 1:] - memory[..., :1]) / scale[..., None]
    trends = distances[..., len(_LAGS) :].clip(-_OUTLIER_LIMIT, _OUTLIER_LIMIT)
    total = np.where(is_open[..., None], trends, 0).sum(axis=1, keepdims=True)
    shared = total / np.maximum(is_open.sum(axis=1), 1)[:, None, None]
    return np.concatenate([distances, np.broadcast_to(shared, trends.shape)], axis=-1)
