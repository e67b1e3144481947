"""What each item publishes, its scores, and sample paths around it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.findings import Finding, warnings
from telesched_pipeline.forecasting import choice
from telesched_pipeline.forecasting.models import ENSEMBLE, NAIVE
from telesched_pipeline.forecasting.panel import Array, Panel
from telesched_pipeline.forecasting.predict import Trained, published, with_record
from telesched_pipeline.supplies.panel import SILENT_DAYS

# One model replaces the blend only if its validation error is lower by this share.
_MARGIN = 0.02
_FEWEST_PATHS = 60
_PATHS = 1000
_MAPE_FROM = 10


def choose(trials: pd.DataFrame) -> pd.DataFrame:
    """One model for all of an item's horizons, since their errors are much alike."""
    choices = choice.choose(trials)
    if choices.empty:
        return choices
    errors = scores(trials, choices).pivot(index="item", columns="model", values="mae")
    handicap = np.where(errors.columns == ENSEMBLE, 1 - _MARGIN, 1)
    best = choices["unit"].map((errors * handicap).idxmin(axis=1))
    expected = errors.stack().reindex(list(zip(choices["unit"], best, strict=True)))
    note = np.where(best.isin(NAIVE), choice.NOT_BEATEN, "")
    return choices.assign(model=best, note=note, expected_error=expected.to_numpy())


def scores(points: pd.DataFrame, choices: pd.DataFrame | None = None) -> pd.DataFrame:
    """By item and model. With `choices`, the ensemble is added first."""
    if points["actual"].isna().all():
        return pd.DataFrame()
    rows = points if choices is None else choice.with_ensemble(points, choices)
    rows = rows.dropna(subset="actual").rename(columns={"unit": "item"})
    error = (rows["actual"] - rows["forecast"]).abs()
    groups = rows.assign(mae=error, mape=100 * error / rows["actual"]).groupby(["item", "model"])
    table = groups[["mae", "mape"]].mean().reset_index()
    is_busy = (groups["actual"].min() > 0) & (groups["actual"].mean() >= _MAPE_FROM)
    naive = table["item"].map(table[table["model"] == NAIVE[1]].set_index("item")["mae"])
    return table.assign(
        mape=table["mape"].where(is_busy.to_numpy()),
        scaled_error=table["mae"] / naive.where(naive > 0),
    )


@dataclass(frozen=True)
class Outlook:
    """Forecasts from some origins, each an item (as `unit`) and a step."""

    panel: Panel
    origins: pd.DataFrame
    trained: Trained
    settings: ForecastSettings

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """Every model's quantiles, with the published one marked."""
        return published(self.panel, *self._points, self.trained, self.settings)

    def rows(self) -> pd.DataFrame:
        """The published forecasts, by item and date."""
        if self.origins.empty:
            return self.origins
        rows = self.forecasts[self.forecasts["chosen"]]
        return rows.assign(item=rows["unit"], date=self.panel.clock.day_of(rows["time"]))

    def silent(self) -> list[Finding]:
        """Of items that were in use lately."""
        in_use = np.array(self.panel.units, object)[self.panel.is_open[-1:].any(0)]
        message = f"Items have no row in {SILENT_DAYS} days, and get no forecast or order."
        return warnings(rows_are_recent=(len(set(in_use) - set(self.origins["unit"])), message))

    def paths(self, item: str, step: int, days: int) -> Array:
        """By path and day: the published median, plus a whole run of errors from one past origin.

        That keeps the errors' persistence, which decides how uncertain a total is. Days beyond
        the horizon repeat its last week, with the errors of the origin that followed.
        """
        own = self._published[item, step]
        length = len(own)
        runs = self._runs.get((item, own["model"].iloc[0]), pd.DataFrame())
        runs = runs[
            (runs.index + length <= step)
            & (runs.index > step - self.settings.daily_calibration_days - length)
        ]
        errors = runs.to_numpy()
        if len(errors) < _FEWEST_PATHS:
            return self._resampled(item, step, days)
        day = np.arange(days)
        at = np.where(day < length, day, length - 7 + (day - length) % 7)
        origin = (np.arange(len(errors))[:, None] + day // length * length) % len(errors)
        paths = (
            own["forecast"].to_numpy()[at]
            + own["scale"].to_numpy()[at] * errors[origin, day % length]
        )
        return np.asarray(paths.clip(0))

    def _resampled(self, item: str, step: int, days: int) -> Array:
        """For an item too new to have errors: its own days, each path with its own mix of them."""
        past = self.panel.values[: step + 1 - self.panel.first, self.panel.units.index(item)]
        past, draw = past[np.isfinite(past)][-_FEWEST_PATHS:], np.random.default_rng(step)
        mixes = draw.choice(past, (_PATHS, len(past)))
        return np.take_along_axis(mixes, draw.integers(len(past), size=(_PATHS, days)), 1)

    @cached_property
    def _points(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return with_record(self.panel, self.origins, self.trained, self.settings)

    @cached_property
    def _published(self) -> dict[tuple[str, int], pd.DataFrame]:
        rows = self.forecasts[self.forecasts["chosen"]].sort_values("horizon")
        return dict(list(rows.groupby(["unit", "step"])))

    @cached_property
    def _runs(self) -> dict[tuple[str, str], pd.DataFrame]:
        """For each item and model: scaled errors by origin and horizon. A gap has no error."""
        record = self._points[1].merge(
            self.forecasts.loc[self.forecasts["chosen"], ["unit", "model"]].drop_duplicates()
        )
        errors = record.assign(error=(record["actual"] - record["forecast"]) / record["scale"])
        horizons = self.settings.horizons(daily=True)
        runs = {}
        for key, own in errors.groupby(["unit", "model"]):
            wide = own.pivot(index="step", columns="horizon", values="error").reindex(
                columns=horizons
            )
            wide = wide.dropna(thresh=len(horizons) // 2)
            runs[key] = wide.T.fillna(wide.mean(axis=1)).T
        return runs
