"""Forecasts to compare with. Usage: baselines NAME FILE TEST_FROM EVERY HORIZONS OUT

`lightgbm` is a quantile model per horizon and quantile across all series, on scaled differences
from the last value. `mlforecast` is that library's recursive LightGBM with conformal intervals.
Both are fitted once.
"""

import sys
from collections.abc import Iterator

import lightgbm
import numpy as np
import pandas as pd

QUANTILES = {"p10": 0.1, "p50": 0.5, "p90": 0.9}


def quantile_lightgbm(
    wide: pd.DataFrame, origins: range, horizons: list[int], season: int
) -> Iterator[pd.DataFrame]:
    last, week = wide.ffill(), 168 if season == 24 else 28
    scale = last.rolling(week, min_periods=2).std().clip(lower=1)
    lags = {1, 2, 3, 6, 12, season, 2 * season, week}
    past = {f"lag{n}": last.shift(n) for n in sorted(lags)}
    past |= {f"mean{n}": last.rolling(n, min_periods=1).mean() for n in (season, week, 4 * week)}
    position = np.repeat(np.arange(len(wide)), wide.shape[1])
    for horizon in horizons:
        first = -(-horizon // season)
        same = [last.shift(n * season - horizon) for n in range(first, first + 7)]
        levels = past | {"same": same[0], "same_mean": sum(same) / len(same)}
        x = pd.DataFrame({k: ((v - last) / scale).to_numpy().ravel() for k, v in levels.items()})
        target = wide.index + horizon * (wide.index[1] - wide.index[0])
        x = x.assign(hour=target.hour[position], weekday=target.day_of_week[position])
        x["unit"] = np.tile(np.arange(wide.shape[1]), len(wide))
        y = ((wide.shift(-horizon) - last) / scale).to_numpy().ravel()
        train = (position + horizon <= origins[0]) & np.isfinite(y)
        test = np.isin(position, origins)
        out = pd.DataFrame(
            {"unit": wide.columns[x["unit"][test]], "origin": wide.index[position[test]]}
        )
        for name, level in QUANTILES.items():
            model = lightgbm.LGBMRegressor(
                objective="quantile", alpha=level, n_estimators=150, verbosity=-1
            )
            change = model.fit(x[train], y[train]).predict(x[test])
            out[name] = last.to_numpy().ravel()[test] + scale.to_numpy().ravel()[test] * change
        yield out.assign(horizon=horizon)


def recursive_mlforecast(
    wide: pd.DataFrame, origins: range, horizons: list[int], season: int
) -> Iterator[pd.DataFrame]:
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean, SeasonalRollingMean
    from mlforecast.target_transforms import LocalStandardScaler
    from mlforecast.utils import PredictionIntervals

    long = (
        wide.ffill()
        .rename_axis(index="ds", columns="unique_id")
        .stack()
        .dropna()
        .rename("y")
        .reset_index()
    )
    model = MLForecast(
        {"p50": lightgbm.LGBMRegressor(n_estimators=200, verbosity=-1)},
        freq="h" if season == 24 else "D",
        lags=[1, 2, 3, season, 2 * season, 7 * season],
        lag_transforms={
            1: [RollingMean(season), RollingMean(7 * season)],
            season: [SeasonalRollingMean(season, 7)],
        },
        date_features=["hour", "day_of_week"],
        target_transforms=[LocalStandardScaler()],
    )
    seen = wide.index[origins[0]]
    model.fit(long[long["ds"] <= seen], prediction_intervals=PredictionIntervals(10, horizons[-1]))
    for origin in wide.index[origins]:
        if origin > seen:
            model.update(long[(long["ds"] > seen) & (long["ds"] <= origin)])
        seen, out = origin, model.predict(horizons[-1], level=[80])
        out = out.rename(columns={"unique_id": "unit", "p50-lo-80": "p10", "p50-hi-80": "p90"})
        out = out.assign(origin=origin, horizon=out.groupby("unit").cumcount() + 1)
        yield out[out["horizon"].isin(horizons)]


if __name__ == "__main__":
    name, file, test_from, every, steps, path = sys.argv[1:]
    series = pd.read_csv(file, parse_dates=["time"]).pivot(
        index="time", columns="unit", values="census"
    )
    is_hourly = bool(series.index.hour.any())
    series = series.asfreq("h" if is_hourly else "D")
    starts = range(series.index.searchsorted(test_from) - 1, len(series) - 1, int(every))
    method = {"lightgbm": quantile_lightgbm, "mlforecast": recursive_mlforecast}[name]
    parts = method(series, starts, [int(step) for step in steps.split(",")], 24 if is_hourly else 7)
    pd.concat(parts)[["unit", "origin", "horizon", *QUANTILES]].to_csv(path, index=False)
