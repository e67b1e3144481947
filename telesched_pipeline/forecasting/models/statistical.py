"""ARIMA and exponential smoothing, one model per unit, in patients.

    Arima:  census[t] = mean of its hour + mean of its weekday + an ARIMA(p, d, q) error
    Ets:    census[t + h] = level[t] + (phi + ... + phi^h) * trend[t] + the target's seasonal term

Parameters are fitted once. The filters then run on over later readings with those parameters.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.forecasting.models.interface import PerUnit, State
from telesched_pipeline.forecasting.panel import Array

_SMOOTHING = ("smoothing_level", "smoothing_trend", "smoothing_seasonal", "damping_trend")


class Arima(PerUnit):
    """A mean for each hour of the day and day of the week, with ARIMA errors."""

    def seasons(self, settings: ForecastSettings) -> int:
        return settings.arima.seasons

    def learn(self, values: Array, wall: Array, clock: Clock, settings: ForecastSettings) -> State:
        per_day, slot = clock.steps_per_day, wall[: len(values)] % (7 * clock.steps_per_day)
        series, week = pd.Series(values), np.arange(7 * per_day)
        by_hour = (
            series.groupby(slot % per_day).mean().reindex(range(per_day)).fillna(series.mean())
        )
        remainder = series - by_hour.to_numpy()[slot % per_day]
        by_day = remainder.groupby(slot // per_day).mean().reindex(range(7)).fillna(0)
        means = by_hour.to_numpy()[week % per_day] + by_day.to_numpy()[week // per_day]
        # The model is made first, because importing statsmodels turns its own warnings back on.
        model = _sarimax(values - means[slot], settings.arima.order)
        with warnings.catch_warnings(action="ignore"):  # A poor fit loses on validation.
            fit = model.fit(disp=False, cov_type="none")
        return {
            "order": settings.arima.order,
            "means": means.tolist(),
            "parameters": fit.params.tolist(),
        }

    def ahead(
        self,
        values: Array,
        wall: Array,
        t: Array,
        horizons: Sequence[int],
        clock: Clock,
        state: State,
    ) -> Array:
        means = np.array(state["means"])[wall % len(state["means"])]
        model = _sarimax(values - means[: len(values)], state["order"])
        run = model.filter(state["parameters"], cov_type="none")
        design, transition = model.ssm["design"], model.ssm["transition"]
        next_state = run.predicted_state[:, t + 1]
        errors = [design @ np.linalg.matrix_power(transition, h - 1) @ next_state for h in horizons]
        return np.asarray(np.vstack(errors).T + means[t[:, None] + np.array(horizons)])


def _sarimax(series: Array, order: Sequence[int]) -> Any:
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    return SARIMAX(series, order=tuple(order))


class Ets(PerUnit):
    """Additive Holt-Winters with a damped trend. A gap repeats the last reading."""

    def seasons(self, settings: ForecastSettings) -> int:
        return settings.ets.seasons

    def learn(self, values: Array, wall: Array, clock: Clock, settings: ForecastSettings) -> State:
        model = _smoother(values, clock, initialization_method="heuristic")
        with warnings.catch_warnings(action="ignore"):
            fit = model.fit()
        start = np.roll(fit.params["initial_seasons"], wall[0] % clock.season)
        return {
            "parameters": [float(fit.params[name]) for name in _SMOOTHING],
            "season": start.tolist(),
        }

    def ahead(
        self,
        values: Array,
        wall: Array,
        t: Array,
        horizons: Sequence[int],
        clock: Clock,
        state: State,
    ) -> Array:
        season = np.roll(state["season"], -(wall[0] % clock.season))
        start = {
            "initial_level": values[0] - season[0],
            "initial_trend": 0,
            "initial_seasonal": season,
        }
        with warnings.catch_warnings(action="ignore"):
            model = _smoother(values, clock, initialization_method="known", **start)
            run = model.fit(*state["parameters"], optimized=False)
        ahead, damping = np.array(horizons), state["parameters"][-1]
        drift = np.cumsum(damping ** np.arange(1, ahead.max() + 1))[ahead - 1]
        seasons = np.r_[season, run.season]
        latest = clock.season + t[:, None] + ahead - clock.season * -(-ahead // clock.season)
        return np.asarray(run.level[t, None] + run.trend[t, None] * drift + seasons[latest])


def _smoother(values: Array, clock: Clock, **start: Any) -> Any:
    from statsmodels.tsa.holtwinters import ExponentialSmoothing

    filled = pd.Series(values).ffill().to_numpy()
    return ExponentialSmoothing(
        filled,
        trend="add",
        damped_trend=True,
        seasonal="add",
        seasonal_periods=clock.season,
        **start,
    )
