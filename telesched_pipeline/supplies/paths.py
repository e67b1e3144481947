"""Sample paths of an item's daily use, from which the quantiles of a total are taken.

For an item and an origin, path i on day h is

    max(forecast[h] + scale[h] * error[i,h], 0)

in the item's own unit. `forecast` and `scale` are those of the published model. error[i,h] is that
model's (actual - forecast) / scale at horizon h from the i-th earlier origin. Taking all of a
path's errors from one origin keeps their persistence, which decides how uncertain a total is.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.forecasting.panel import Array, Panel

# An item with errors from fewer origins has its latest days resampled instead.
_MIN_ORIGINS = 60
_RESAMPLED_DAYS = 60
_RESAMPLED_PATHS = 1000


@dataclass(frozen=True)
class SamplePaths:
    """Both frames have point forecasts with their scale, and the item as `unit`.

    `published` has the published model's row for each item, origin and horizon. `record` has the
    models' earlier out-of-sample forecasts, with the actual use.
    """

    panel: Panel
    published: pd.DataFrame
    record: pd.DataFrame
    settings: ForecastSettings

    def of(self, item: str, step: int, days: int) -> Array:
        """Return the item's use by path and day, for the days after the origin `step`.

        Days beyond the horizon repeat its last week, with the errors of a later origin.
        """
        forecasts = self._forecasts[item, step]
        horizon = len(forecasts)
        by_origin = self._errors.get((item, forecasts["model"].iloc[0]), pd.DataFrame())
        is_known = by_origin.index + horizon <= step
        is_recent = by_origin.index > step - self.settings.daily_calibration_days - horizon
        errors = by_origin[is_known & is_recent].to_numpy()
        if len(errors) < _MIN_ORIGINS:
            return self._resampled(item, step, days)
        day = np.arange(days)
        forecast_day = np.where(day < horizon, day, horizon - 7 + (day - horizon) % 7)
        origin = (np.arange(len(errors))[:, None] + day // horizon * horizon) % len(errors)
        forecast = forecasts["forecast"].to_numpy()[forecast_day]
        scale = forecasts["scale"].to_numpy()[forecast_day]
        return np.asarray((forecast + scale * errors[origin, day % horizon]).clip(0))

    def _resampled(self, item: str, step: int, days: int) -> Array:
        """Draw each path from a bootstrap sample of recent days, since their mean is uncertain."""
        use = self.panel.values[: step + 1 - self.panel.first, self.panel.units.index(item)]
        recent, random = use[np.isfinite(use)][-_RESAMPLED_DAYS:], np.random.default_rng(step)
        samples = random.choice(recent, (_RESAMPLED_PATHS, len(recent)))
        picks = random.integers(len(recent), size=(_RESAMPLED_PATHS, days))
        return np.take_along_axis(samples, picks, 1)

    @cached_property
    def _forecasts(self) -> dict[tuple[str, int], pd.DataFrame]:
        return dict(list(self.published.sort_values("horizon").groupby(["unit", "step"])))

    @cached_property
    def _errors(self) -> dict[tuple[str, str], pd.DataFrame]:
        """Scaled errors by origin and horizon, for each item and its published model.

        An origin needs half of its errors. The missing ones are filled with the mean of the rest.
        """
        record = self.record.merge(self.published[["unit", "model"]].drop_duplicates())
        record = record.assign(error=(record["actual"] - record["forecast"]) / record["scale"])
        horizons = self.settings.horizons(daily=True)
        errors = {}
        for item_and_model, rows in record.groupby(["unit", "model"]):
            wide = rows.pivot(index="step", columns="horizon", values="error")
            wide = wide.reindex(columns=horizons).dropna(thresh=len(horizons) // 2)
            errors[item_and_model] = wide.T.fillna(wide.mean(axis=1)).T
        return errors
