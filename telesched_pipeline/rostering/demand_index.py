"""The change in a weekly series over the weeks ahead, where a forecast has beaten "no change".

Model: Holt-Winters with a damped trend on logarithms, with a yearly season if two years support it.
Forecast: the change from the last known week to the week h later. Its logarithm is multiplied by
    0.8^(h - 1), so that it fades with distance, and the change is bounded by `max_change`.
Backtest: the model is fitted before the latest third of the series, which is 52 weeks at most. Each
    distance is used only if its mean absolute error there is `min_skill` below that of no change.
"""

import warnings
from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from telesched_pipeline.config import DemandSettings
from telesched_pipeline.rostering.tables import DEMAND_OUTLOOK

USED = "used"
_SEASON = 52
_DAMPING = 0.8
_FEWEST_WEEKS = 30
_LONGEST_HISTORY = 5 * _SEASON


def demand_outlook(
    series: pd.DataFrame, places: Iterable[str], day: date, settings: DemandSettings
) -> pd.DataFrame:
    """Return the rows of `tables.DEMAND_OUTLOOK`. A place without a forecast has one row."""
    rows = []
    for place in sorted(set(places)):
        values = series[series["place"] == place].set_index("week")["value"].sort_index()
        row = {"place": place, "weeks_ahead": 1, "week": pd.NaT, "change": 0.0}
        if values.empty:
            rows.append(row | {"status": "missing"})
        elif (day - values.index[-1].date()).days > settings.stale_after_days:
            rows.append(row | {"status": "stale"})
        else:
            for ahead, found in enumerate(assess(weekly(values), settings), 1):
                week = values.index[-1] + pd.Timedelta(weeks=ahead)
                rows.append(row | {"weeks_ahead": ahead, "week": week} | found)
    columns = [column.name for column in DEMAND_OUTLOOK.columns[1:]]
    return pd.DataFrame(rows, columns=columns).astype({"week": "datetime64[ms]"})


def next_week(outlook: pd.DataFrame, day: date) -> pd.DataFrame:
    """Each place's row for the week of the day after `day`, or else its last."""
    is_past = outlook["week"] <= pd.Timestamp(day)
    rows = pd.concat([outlook[~is_past], outlook[is_past][::-1]])
    return rows.drop_duplicates("place").sort_values("place")


def weekly(values: pd.Series) -> NDArray[np.float64]:
    """One value a week up to the last, with NaN for a gap."""
    weeks_back = np.round((values.index[-1] - values.index).days / 7).astype(int)
    by_week = values.groupby(weeks_back).last()
    oldest = min(by_week.index.max(), _LONGEST_HISTORY)
    return np.asarray(
        by_week.reindex(range(oldest, -1, -1)).loc[lambda s: s.ffill().notna()], float
    )


def assess(values: NDArray[np.float64], settings: DemandSettings) -> list[dict[str, object]]:
    """For each week ahead: score the model on the latest weeks, and forecast if it wins."""
    if np.isfinite(values).sum() < _FEWEST_WEEKS:
        return [{"status": "too short"}]
    held_out, rows = min(_SEASON, len(values) // 3), []
    changes = forecast_changes(values, len(values) - held_out, settings)
    for ahead in range(1, settings.max_weeks_ahead + 1):
        model, naive = errors(values, changes, held_out, ahead)
        row: dict[str, object] = {"model_error": model, "naive_error": naive}
        if model < (1 - settings.min_skill) * naive:
            rows.append(row | {"status": USED, "change": round(float(changes[-1, ahead - 1]), 4)})
        else:
            rows.append(row | {"status": "no better than no change"})
    return rows


def errors(
    values: NDArray[np.float64], changes: NDArray[np.float64], weeks: int, ahead: int
) -> tuple[float, float]:
    """Mean absolute errors of the forecasts made in the last weeks, and those of no change."""
    origins = np.arange(len(values) - weeks - 1, len(values) - ahead)
    before, after = values[origins], values[origins + ahead]
    forecast = before * (1 + changes[origins, ahead - 1])
    means = pd.DataFrame({"model": forecast - after, "naive": before - after}).abs().mean()
    return float(means["model"]), float(means["naive"])


def forecast_changes(
    values: NDArray[np.float64], fit_weeks: int, settings: DemandSettings
) -> NDArray[np.float64]:
    """The change forecast from each week to each week ahead. The first `fit_weeks` set the model.

    Additive Holt-Winters on logarithms is multiplicative on levels, and a small offset admits
    zeros. A season is tried only with two years to fit it on, and kept if it lowers the AICc.
    """
    from statsmodels.tsa.holtwinters import ExponentialSmoothing

    filled = pd.Series(values).ffill().to_numpy()
    offset = max(0.01 * filled[:fit_weeks].mean(), 1e-9)
    logs = np.log(filled + offset)
    shapes: list[dict[str, object]] = [{}]
    if fit_weeks >= 2 * _SEASON:
        shapes.append({"seasonal": "add", "seasonal_periods": _SEASON})
    with warnings.catch_warnings(action="ignore"):  # flat series do not converge, and lose anyway
        fits = [
            (ExponentialSmoothing(logs[:fit_weeks], trend="add", damped_trend=True, **s).fit(), s)
            for s in shapes
        ]
        fit, shape = min(fits, key=lambda pair: pair[0].aicc)
        learnt = fit.params
        whole = ExponentialSmoothing(
            logs,
            trend="add",
            damped_trend=True,
            initialization_method="known",
            initial_level=learnt["initial_level"],
            initial_trend=learnt["initial_trend"],
            initial_seasonal=learnt["initial_seasons"] if shape else None,
            **shape,
        ).fit(
            learnt["smoothing_level"],
            learnt["smoothing_trend"],
            learnt["smoothing_seasonal"] if shape else None,
            learnt["damping_trend"],
            optimized=False,
        )
    ahead = np.arange(1, settings.max_weeks_ahead + 1)
    forecast = (
        whole.level[:, None] + whole.trend[:, None] * (learnt["damping_trend"] ** ahead).cumsum()
    )
    if shape:  # entry t of this is the season of a year before week t
        seasons = np.r_[learnt["initial_seasons"], whole.season]
        forecast += seasons[np.arange(len(logs))[:, None] + ahead]
    changes = np.expm1((forecast - logs[:, None]) * _DAMPING ** (ahead - 1))
    return np.asarray(np.nan_to_num(changes).clip(-settings.max_change, settings.max_change))
