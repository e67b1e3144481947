"""Census forecasts in two situations that the models have seldom seen.

A stale reading: a forecast h steps ahead from a reading that is `age` steps old gets the interval
of h + age steps.
A new level: while a unit has stayed far from its usual level, it publishes persistence. The models
would pull it straight back, and claim to be sure of that.
"""

import numpy as np
import pandas as pd

from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.forecasting.calibration import QUANTILES, forgetting
from telesched_pipeline.forecasting.models import NAIVE
from telesched_pipeline.forecasting.panel import Panel
from telesched_pipeline.forecasting.predict import Trained, predict, rows_of
from telesched_pipeline.forecasting.signals import signals_of

NEW_LEVEL = "the unit has stayed far from its usual level"
_FAR_IN_SCALES = 6
# By whether census is daily: the signals for the present level, and for the usual one.
_LEVELS = {False: ("median_7", "mean_168"), True: ("median_3", "mean_8")}


def safe_forecasts(
    panel: Panel, origins: pd.DataFrame, trained: Trained, settings: ForecastSettings
) -> pd.DataFrame:
    """What `predict` gives, with both safeguards."""
    return _keeping_new_levels(
        _widened_by_age(predict(panel, origins, trained, settings), panel), panel
    )


def _widened_by_age(forecasts: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    steps = np.arange(len(panel.values))[:, None]
    last_read = np.maximum.accumulate(np.where(np.isfinite(panel.values), steps, 0))
    ages = (steps - last_read)[rows_of(panel, forecasts)]
    horizons, values = (
        forecasts["horizon"].to_numpy(),
        forecasts[list(QUANTILES)].to_numpy(copy=True),
    )
    widths, factors = (forecasts["p90"] - forecasts["p10"]).to_numpy(), np.ones(len(forecasts))
    stale = np.flatnonzero(ages)
    for positions in forecasts.iloc[stale].groupby(["unit", "step", "model"]).indices.values():
        at = stale[positions][np.argsort(horizons[stale[positions]])]
        reach, longest = horizons[at] + ages[at], horizons[at[-1]]
        beyond = [forgetting(h, panel.clock) for h in (np.maximum(reach, longest), longest)]
        width = np.interp(reach**0.5, horizons[at] ** 0.5, widths[at]) * beyond[0] / beyond[1]
        factors[at] = np.maximum(1, width / np.maximum(widths[at], 0.01))
    medians = forecasts[["p50"]].to_numpy()
    values[stale] = (medians + factors[:, None] * (values - medians))[stale].clip(0).round(2)
    return forecasts.assign(**dict(zip(QUANTILES, values.T, strict=True)))


def _keeping_new_levels(forecasts: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    present, usual = (signals_of(panel).unit_signals[name] for name in _LEVELS[panel.clock.daily])
    rows = rows_of(panel, forecasts)
    # Signals are distances from the latest reading, which must be far too.
    is_far = np.minimum(np.abs(usual - present), np.abs(usual))[rows] > _FAR_IN_SCALES
    return forecasts.assign(
        chosen=forecasts["chosen"].mask(is_far, forecasts["model"] == NAIVE[0]),
        note=forecasts["note"].mask(is_far, NEW_LEVEL),
    )
