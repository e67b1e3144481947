"""The forecast at every step, between the horizons that the models were fitted for.

    median[h]     = base[h] + (median - base) of the neighbouring horizons, interpolated
    quantile q[h] = median[h] + (quantile q - median) of the neighbouring horizons, interpolated

in patients. `base` is the unit's level plus its seasonal profiles at that step, so the path has the
day's peak wherever the horizons fall. Interpolation is linear in the square root of the horizon,
as errors grow. At a fitted horizon the path is the published forecast.
"""

import numpy as np
import pandas as pd

from telesched_pipeline.census.status import CLOSING
from telesched_pipeline.clock import Clock
from telesched_pipeline.forecasting.calibration import QUANTILES
from telesched_pipeline.forecasting.panel import Panel, Rows
from telesched_pipeline.forecasting.predict import CLOSED
from telesched_pipeline.forecasting.signals import signals_of

_KEY = ["unit", "origin"]


def seasonal_course(panel: Panel, rows: Rows, longest: int) -> pd.DataFrame:
    """The `base` of each unit and origin at every horizon up to `longest`."""
    horizons, signals = range(1, longest + 1), signals_of(panel)
    course = pd.DataFrame(
        {
            "unit": np.array(panel.units)[rows.u].repeat(longest),
            "step": (panel.first + rows.t).repeat(longest),
            "horizon": np.tile(horizons, len(rows.t)),
            "base": np.column_stack([signals.base(rows, h) for h in horizons]).ravel(),
        }
    )
    return course.assign(origin=panel.clock.time_of(course["step"])).drop(columns="step")


def forecast_path(forecasts: pd.DataFrame, course: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    """The published quantiles of each unit and origin at every step up to the longest horizon."""
    if forecasts.empty:
        return pd.DataFrame()
    published = forecasts[forecasts["chosen"]]
    wide = published.pivot(index=_KEY, columns="horizon", values=list(QUANTILES))
    fitted = wide["p50"].columns.to_numpy(int)
    horizons = np.arange(1, fitted[-1] + 1)
    base = course.pivot(index=_KEY, columns="horizon", values="base").reindex(wide.index)
    is_closed = (published["note"] == CLOSED).groupby([published[k] for k in _KEY]).any()
    base = base[horizons].to_numpy() * ~is_closed.to_numpy()[:, None]

    # A closing date is no part of the course that leads up to it.
    is_closing = published.pivot(index=_KEY, columns="horizon", values="note") == CLOSING
    usable = (~is_closing).sum(axis=1).clip(lower=1).to_numpy()
    values = {name: np.zeros(base.shape) for name in QUANTILES}
    for count in np.unique(usable):
        rows, known = usable == count, fitted[:count]
        # Row i has the share of fitted horizon i in each step. Other steps copy the nearest one.
        shares = np.array([np.interp(horizons**0.5, known**0.5, row) for row in np.eye(count)])
        seasonal = base[rows] - base[rows][:, known - 1] @ shares
        for name in QUANTILES:
            values[name][rows] = wide[name].to_numpy(float)[rows, :count] @ shares + seasonal
    quantiles = {name: each.clip(0).round(2).ravel() for name, each in values.items()}
    path = wide.index.repeat(len(horizons)).to_frame(index=False)
    path = path.assign(horizon=np.tile(horizons, len(wide)), **quantiles)
    return path.assign(time=clock.time_of(clock.step_of(path["origin"]) + path["horizon"]))
