"""Paths that follow the published forecast.

A generator decides how units and days move together, and the forecast decides each one's range.
Where the forecast reaches, the path of rank r among n gets the forecast's quantile (r - 1/2) / n.
Further ahead, each path keeps the last correction that it got on the same shift, in patients, and
that correction halves every week, so that no path jumps where the forecast ends.
"""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np
import pandas as pd

from telesched_pipeline.census.scenarios.history import Array, History
from telesched_pipeline.clock import Clock
from telesched_pipeline.forecasting.calibration import QUANTILES, quantiles_at

_HALF_LIFE_DAYS = 7


def shift_quantiles(
    path: pd.DataFrame, history: History, days: int, shift_hours: Mapping[str, int], clock: Clock
) -> Array:
    """The forecast path at the coming shifts, by step, unit and quantile; NaN where it has none."""
    shape = days * history.per_day, len(history.units), len(QUANTILES)
    if path.empty:
        return np.full(shape, np.nan)
    dates = pd.date_range(history.last + timedelta(1), periods=days)
    wall = [day + timedelta(hours=shift_hours[shift]) for day in dates for shift in history.shifts]
    wanted = pd.MultiIndex.from_product(
        [clock.step_of(clock.instants(pd.Series(wall))), history.units]
    )
    rows = path.set_index([clock.step_of(path["time"]), "unit"])[list(QUANTILES)]
    return np.asarray(rows.reindex(wanted).to_numpy(float).reshape(shape))


def matched(paths: Array, quantiles: Array, shifts_per_day: int) -> Array:
    """Give the paths (path, step, unit) the quantiles (step, unit, quantile), keeping ranks."""
    count = len(paths)
    levels = (np.arange(count) + 0.5) / count
    levels[[(count - 1) // 2, count // 2]] = 0.5  # Every definition of the median then agrees.
    ranks = paths.argsort(axis=0, kind="stable").argsort(axis=0)
    values = np.moveaxis(quantiles_at(quantiles, levels), -1, 0)
    corrections = np.take_along_axis(values, ranks, axis=0) - paths
    for step in range(paths.shape[1]):
        before = corrections[:, step - shifts_per_day] if step >= shifts_per_day else 0
        faded = before * 0.5 ** (1 / _HALF_LIFE_DAYS)
        corrections[:, step] = np.where(np.isnan(corrections[:, step]), faded, corrections[:, step])
    return np.asarray(paths + corrections)
