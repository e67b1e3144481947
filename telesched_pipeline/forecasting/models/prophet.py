"""Prophet, from the optional extra: census = a piecewise linear trend + daily and weekly seasons.

There is one model per unit, in patients. It extends the fitted curve, and ignores later readings.
"""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.errors import InputError
from telesched_pipeline.forecasting.models.interface import PerUnit, State
from telesched_pipeline.forecasting.panel import Array


class Prophet(PerUnit):
    def seasons(self, settings: ForecastSettings) -> int:
        return settings.prophet.seasons

    def learn(self, values: Array, wall: Array, clock: Clock, settings: ForecastSettings) -> State:
        _import_quietly()
        import prophet
        from prophet.serialize import model_to_json

        model = prophet.Prophet(
            changepoint_prior_scale=settings.prophet.changepoint_prior,
            daily_seasonality=not clock.daily,
            weekly_seasonality=True,
            uncertainty_samples=0,
        )
        history = pd.DataFrame({"ds": _times(wall[: len(values)], clock), "y": values})
        return {"model": model_to_json(model.fit(history.dropna(), seed=settings.seed))}

    def ahead(
        self,
        values: Array,
        wall: Array,
        t: Array,
        horizons: Sequence[int],
        clock: Clock,
        state: State,
    ) -> Array:
        _import_quietly()
        from prophet.serialize import model_from_json

        steps, at = np.unique(wall[t[:, None] + np.array(horizons)], return_inverse=True)
        curve = model_from_json(state["model"]).predict(pd.DataFrame({"ds": _times(steps, clock)}))
        return np.asarray(curve["yhat"].to_numpy()[at].reshape(len(t), -1))


def _times(wall: Array, clock: Clock) -> pd.DatetimeIndex:
    return pd.to_datetime(wall * (24 // clock.steps_per_day), unit="h").as_unit("ns")


def _import_quietly() -> None:
    for name in ("prophet", "prophet.plot", "cmdstanpy"):
        logging.getLogger(name).disabled = True
    try:
        import prophet  # noqa: F401
    except ImportError:
        raise InputError(
            "forecast.models names prophet; install it with the extra [prophet]"
        ) from None
