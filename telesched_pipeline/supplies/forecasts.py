"""Which model each item publishes, the models' scores, and the forecasts themselves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.findings import Finding, warnings
from telesched_pipeline.forecasting import choice
from telesched_pipeline.forecasting.models import ENSEMBLE, NAIVE
from telesched_pipeline.forecasting.panel import Panel
from telesched_pipeline.forecasting.predict import Trained, published, with_record
from telesched_pipeline.supplies.panel import SILENT_DAYS
from telesched_pipeline.supplies.paths import SamplePaths

# A percent error is given only for items that use this many a day.
_MIN_DAILY_USE_FOR_MAPE = 10


def choose(trials: pd.DataFrame) -> pd.DataFrame:
    """Choose one model for all of an item's horizons, since their errors are much alike.

    It is the blend, unless the item's best single model was clearly better.
    """
    choices = choice.choose(trials)
    if choices.empty:
        return choices
    points = choice.with_ensemble(trials, choices).dropna(subset="actual")
    longest, best = int(choices["horizon"].max()), {}
    for item, errors in choice.absolute_errors(points).items():
        model = errors.mean().idxmin()
        has_blend = ENSEMBLE in errors and errors[ENSEMBLE].notna().any()
        if has_blend and not choice.is_clearly_better(errors[model], errors[ENSEMBLE], longest):
            model = ENSEMBLE
        why_naive = choice.NOT_BEATEN if has_blend else choice.TOO_NEW
        best[item] = model, why_naive if model in NAIVE else "", errors[model].mean()
    table = pd.DataFrame(best.values(), list(best), ["model", "note", "expected_error"])
    return choices.drop(columns=table.columns).join(table, on="unit")


def scores(points: pd.DataFrame, choices: pd.DataFrame | None = None) -> pd.DataFrame:
    """Return the errors by item and model. With `choices`, the ensemble is added first."""
    if points["actual"].isna().all():
        return pd.DataFrame()
    rows = points if choices is None else choice.with_ensemble(points, choices)
    rows = rows.dropna(subset="actual").rename(columns={"unit": "item"})
    error = (rows["actual"] - rows["forecast"]).abs()
    groups = rows.assign(mae=error, mape=100 * error / rows["actual"]).groupby(["item", "model"])
    table = groups[["mae", "mape"]].mean().reset_index()
    is_busy = (groups["actual"].min() > 0) & (groups["actual"].mean() >= _MIN_DAILY_USE_FOR_MAPE)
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
        return published(self.panel, *self._points_and_record, self.trained, self.settings)

    def rows(self) -> pd.DataFrame:
        """Return the forecasts to publish, by item and date."""
        if self.origins.empty:
            return self.origins
        rows = self.forecasts[self.forecasts["chosen"]]
        return rows.assign(item=rows["unit"], date=self.panel.clock.day_of(rows["time"]))

    def silent(self) -> list[Finding]:
        """Warn of items that were in use lately, but have no recent row to forecast from."""
        in_use = np.array(self.panel.units, object)[self.panel.is_open[-1:].any(0)]
        message = f"Items have no row in {SILENT_DAYS} days, and get no forecast or order."
        return warnings(rows_are_recent=(len(set(in_use) - set(self.origins["unit"])), message))

    @cached_property
    def paths(self) -> SamplePaths:
        """Sample paths around the forecasts that this outlook would publish."""
        chosen = self.forecasts[self.forecasts["chosen"]]
        return SamplePaths(self.panel, chosen, self._points_and_record[1], self.settings)

    def paths_around(self, table: pd.DataFrame) -> SamplePaths:
        """Return the same paths from the published `rows`, without computing quantiles again.

        The table says which model each item publishes. It lacks that model's unrounded forecast,
        its scale and its past errors, so these come from the point forecasts.
        """
        points, record = self._points_and_record
        chosen = points.merge(table[["item", "horizon", "model"]].rename(columns={"item": "unit"}))
        if len(chosen) != len(table):
            raise ValueError("the published supply forecasts are not those of these models")
        return SamplePaths(self.panel, chosen, record, self.settings)

    @cached_property
    def _points_and_record(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return with_record(self.panel, self.origins, self.trained, self.settings)
