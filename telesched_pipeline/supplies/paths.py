"""Sample paths of an item's daily use, from which the quantiles of a total are taken.

For an item and an origin, path i on day h is

    max(p50[h] + scale[h] * error[i,h], 0)

in the item's own unit. `p50` and `scale` are those that were published. error[i,h] is the published
model's (actual - forecast) / scale at horizon h from the i-th earlier origin. Taking all of a
path's errors from one origin keeps their persistence, which decides how uncertain a total is.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.findings import Finding, warnings
from telesched_pipeline.forecasting.choice import with_ensemble
from telesched_pipeline.forecasting.panel import Array, Panel
from telesched_pipeline.forecasting.predict import rows_of
from telesched_pipeline.names import some_of
from telesched_pipeline.supplies.demand import MAX_ITEMS_NAMED

# An item with errors from fewer origins has its latest days resampled instead.
_MIN_ORIGINS = 60
_RESAMPLED_DAYS = 60
_RESAMPLED_PATHS = 1000


@dataclass(frozen=True)
class SamplePaths:
    """Both frames have the item as `unit`, and the origin as `step`.

    `published` has the model, median and scale for each item, origin and horizon. `record` has the
    models' earlier out-of-sample forecasts, with their scale and the actual use.
    """

    panel: Panel
    published: pd.DataFrame
    record: pd.DataFrame
    settings: ForecastSettings

    @classmethod
    def of_published(
        cls,
        table: pd.DataFrame,
        panel: Panel,
        trials: pd.DataFrame,
        choices: pd.DataFrame,
        settings: ForecastSettings,
    ) -> Self:
        """From the day's supply_forecasts and the week's trials, without running a model.

        Origins since the trials are of no use here: within the week none has all of its errors.
        """
        trials = trials[trials["unit"].isin(panel.units) & (trials["step"] >= panel.first)]
        actual = panel.actual(rows_of(panel, trials), trials["horizon"].to_numpy(int))
        record = with_ensemble(trials.assign(actual=actual), choices)
        return cls(panel, table.assign(unit=table["item"], step=panel.last), record, settings)

    def is_resampled(self, item: str, step: int) -> bool:
        """Whether the forecast has too few errors, so that recent days stand in for it."""
        return len(self._known_errors(item, step)) < _MIN_ORIGINS

    def findings(self) -> list[Finding]:
        """Warn of the items whose paths do not follow their forecasts."""
        items = sorted({item for item, step in self._forecasts if self.is_resampled(item, step)})
        message = (
            f"Forecasts have too few past errors to order by, so orders follow the last"
            f" {_RESAMPLED_DAYS} days' use, without weekdays, season or drivers:"
            f" {some_of(items, MAX_ITEMS_NAMED)}."
        )
        return warnings(paths_follow_forecasts=(len(items), message))

    def of(self, item: str, step: int, days: int) -> Array:
        """Return the item's use by path and day, for the days after the origin `step`.

        Days beyond the horizon repeat its last week, with the errors of a later origin.
        """
        forecasts, errors = self._forecasts[item, step], self._known_errors(item, step)
        if len(errors) < _MIN_ORIGINS:
            return self._resampled(item, step, days)
        horizon = len(forecasts)
        day = np.arange(days)
        forecast_day = np.where(day < horizon, day, horizon - 7 + (day - horizon) % 7)
        origin = (np.arange(len(errors))[:, None] + day // horizon * horizon) % len(errors)
        forecast = forecasts["p50"].to_numpy()[forecast_day]
        scale = forecasts["scale"].to_numpy()[forecast_day]
        return np.asarray((forecast + scale * errors[origin, day % horizon]).clip(0))

    def _known_errors(self, item: str, step: int) -> Array:
        forecasts = self._forecasts[item, step]
        by_origin = self._errors.get((item, forecasts["model"].iloc[0]), pd.DataFrame())
        known_since = step - len(forecasts) - by_origin.index
        is_used = (known_since >= 0) & (known_since < self.settings.daily_calibration_days)
        return np.asarray(by_origin[is_used])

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
