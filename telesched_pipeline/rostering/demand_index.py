"""Next week's change in a weekly series, by Holt-Winters, where that has beaten "no change"."""

import warnings
from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from telesched_pipeline.config import DemandSettings

USED = "used"
_SEASON = 52
_FEWEST_WEEKS = 30
_LONGEST_HISTORY = 5 * _SEASON


def demand_index(
    series: pd.DataFrame, places: Iterable[str], day: date, settings: DemandSettings
) -> pd.DataFrame:
    """Return a row for each place, with the columns of `tables.DEMAND_INDEX`."""
    rows = []
    for place in sorted(set(places)):
        values = series[series["place"] == place].set_index("week")["value"].sort_index()
        row = {"place": place, "change": 0.0, "model_error": np.nan, "naive_error": np.nan}
        if values.empty:
            rows.append(row | {"status": "missing"})
        elif (day - values.index[-1].date()).days > settings.stale_after_days:
            rows.append(row | {"status": "stale"})
        else:
            rows.append(row | assess(weekly(values), settings))
    return pd.DataFrame(rows)


def weekly(values: pd.Series) -> NDArray[np.float64]:
    """One value a week up to the last, with NaN for a gap."""
    weeks_back = np.round((values.index[-1] - values.index).days / 7).astype(int)
    by_week = values.groupby(weeks_back).last()
    oldest = min(by_week.index.max(), _LONGEST_HISTORY)
    return np.asarray(
        by_week.reindex(range(oldest, -1, -1)).loc[lambda s: s.ffill().notna()], float
    )


def assess(values: NDArray[np.float64], settings: DemandSettings) -> dict[str, object]:
    """Score the latest weeks with a model fitted before them, and forecast if it wins."""
    if np.isfinite(values).sum() < _FEWEST_WEEKS:
        return {"status": "too short"}
    held_out = min(_SEASON, len(values) // 3)
    changes = one_step_changes(values, len(values) - held_out, settings.max_change)
    model, naive = errors(values, changes, held_out)
    row: dict[str, object] = {"model_error": model, "naive_error": naive}
    if model < (1 - settings.min_skill) * naive:
        return row | {"status": USED, "change": round(float(changes[-1]), 4)}
    return row | {"status": "no better than no change"}


def errors(
    values: NDArray[np.float64], changes: NDArray[np.float64], weeks: int
) -> tuple[float, float]:
    """Mean absolute errors over the last weeks: with the forecast changes, and with none."""
    before, after = values[-weeks - 1 : -1], values[-weeks:]
    both = pd.DataFrame(
        {"model": before * (1 + changes[-weeks - 1 : -1]) - after, "naive": before - after}
    )
    means = both.abs().mean()
    return float(means["model"]), float(means["naive"])


def one_step_changes(
    values: NDArray[np.float64], fit_weeks: int, bound: float
) -> NDArray[np.float64]:
    """The change forecast from each week to the next. Only the first `fit_weeks` set the model.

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
        ahead = np.r_[whole.fittedvalues[1:], whole.forecast(1)]
    changes: NDArray[np.float64] = np.nan_to_num(np.expm1(ahead - logs)).clip(-bound, bound)
    return changes
