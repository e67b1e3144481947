"""Scores of forecasts against what happened."""

import warnings

import numpy as np
import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.forecasting.calibration import QUANTILES, with_quantiles
from telesched_pipeline.forecasting.choice import with_ensemble
from telesched_pipeline.forecasting.models import NAIVE

MEAN_OF_UNITS = "(mean)"
_MIN_RESIDUALS = 12
_LJUNG_BOX_LAGS = 5


def score(forecasts: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Point and interval scores for each group, over the rows that have an actual."""
    rows = forecasts.dropna(subset="actual")
    actual, error = rows["actual"], rows["actual"] - rows["p50"]
    misses = [(actual - rows[name], QUANTILES[name]) for name in ("p10", "p50", "p90")]
    row_scores = pd.DataFrame(
        {
            "within2": 100 * ((actual - rows["p50"].round()).abs() <= 2),
            "mae": error.abs(),
            "rmse": error**2,
            "mape": 100 * error.abs() / actual.where(actual > 0),
            "pinball": sum(np.maximum(q * miss, (q - 1) * miss) for miss, q in misses) / 3,
            "cover80": 100 * actual.between(rows["p10"], rows["p90"]),
        }
    )
    groups = row_scores.groupby([rows[name] for name in by])
    scores = groups.mean(skipna=False)
    return scores.assign(rmse=np.sqrt(scores["rmse"]), rows=groups.size())


def evaluate(
    trials: pd.DataFrame, choices: pd.DataFrame, clock: Clock, settings: ForecastSettings
) -> pd.DataFrame:
    """Validation figures per model, unit and horizon, and their means across units."""
    points = (
        with_ensemble(trials, choices)
        .dropna(subset="actual")
        .sort_values("step", ignore_index=True)
    )
    if points.empty:
        return pd.DataFrame()
    key = ["model", "unit", "horizon"]
    forecasts = with_quantiles(points, points, clock, settings)
    scores = score(forecasts, key)
    # The first forecasts have no errors behind them, so their intervals say nothing of the method.
    intervals = score(forecasts[forecasts["calibrated"]], key)[["pinball", "cover80"]]
    scores[["pinball", "cover80"]] = intervals.reindex(scores.index)
    scores = scores.reset_index()
    naive = scores[scores["model"] == NAIVE[0]].set_index(key[1:])["mae"]
    baseline = naive.where(naive > 0).reindex(pd.MultiIndex.from_frame(scores[key[1:]]))
    scores["skill"] = 1 - scores["mae"] / baseline.to_numpy()

    groups = scores.drop(columns="unit").groupby(["model", "horizon"])
    means = groups.mean().assign(rows=groups["rows"].sum(), unit=MEAN_OF_UNITS).reset_index()
    tests = [
        (*group, *_residual_tests(residuals, group[2])) for group, residuals in points.groupby(key)
    ]
    scores = scores.merge(pd.DataFrame(tests, columns=[*key, "shapiro_p", "ljung_box_p"]))
    return pd.concat([scores, means], ignore_index=True).round(4)


def _residual_tests(points: pd.DataFrame, horizon: int) -> tuple[float, float]:
    """The p-values of the Shapiro-Wilk and Ljung-Box tests.

    Errors of overlapping forecasts correlate by construction, so they are thinned first.
    """
    from scipy.stats import shapiro
    from statsmodels.stats.diagnostic import acorr_ljungbox

    steps, errors = points["step"].to_numpy(), (points["actual"] - points["forecast"]).to_numpy()
    origin_spacing = np.diff(steps).min(initial=horizon)
    errors = errors[:: -(-horizon // origin_spacing)]
    if len(errors) < _MIN_RESIDUALS or not np.ptp(errors):
        return np.nan, np.nan
    with warnings.catch_warnings(action="ignore"):
        autocorrelation = acorr_ljungbox(errors, [_LJUNG_BOX_LAGS])
        return shapiro(errors).pvalue, autocorrelation["lb_pvalue"].iloc[0]
