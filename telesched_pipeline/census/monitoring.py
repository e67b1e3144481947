"""Published forecasts against the readings that have since arrived, on control charts."""

from datetime import date

import numpy as np
import pandas as pd

from telesched_pipeline.config.forecast import Monitor
from telesched_pipeline.forecasting.models import NAIVE

ALL_UNITS = "(all)"
LEVEL_DAYS = 35
_SHIFT_DAYS = 3
_FEWEST_SCORED = 20
_ERROR_SD = 0.8  # of an absolute error, over its mean
_SHARED_ERROR_SD = 0.25  # of one day's mean ratio, from what all units have in common
_SHARED_COVERAGE_SD = 0.1


def score_arrivals(forecasts: pd.DataFrame, readings: pd.DataFrame) -> pd.DataFrame:
    """The published forecasts whose target is among the readings, with persistence beside them."""
    key = ["unit", "origin", "horizon"]
    naive = forecasts.loc[forecasts["model"] == NAIVE[0], [*key, "p50"]].rename(
        columns={"p50": "persistence"}
    )
    actual = readings[["unit", "time", "census"]].dropna().rename(columns={"census": "actual"})
    return forecasts[forecasts["chosen"]].merge(naive, on=key).merge(actual, on=["unit", "time"])


def control(scored: pd.DataFrame, grid: pd.DataFrame, day: date, settings: Monitor) -> pd.DataFrame:
    """The day's point on each chart (see `tables.decisions.FORECAST_CONTROL`)."""
    rows = [
        *_accuracy_and_coverage(scored.dropna(subset="expected_error"), settings),
        *_levels(grid, day, settings),
    ]
    points = pd.DataFrame(rows, columns=["chart", "unit", "value", "low", "high"])
    points = points.astype(dict.fromkeys(["value", "low", "high"], float)).round(3)
    signals = {"accuracy": "lost accuracy", "coverage": "lost coverage", "level": "level shift"}
    is_out = (points["value"] < points["low"]) | (points["value"] > points["high"])
    return points.assign(signal=points["chart"].map(signals).where(is_out))


def _accuracy_and_coverage(scored: pd.DataFrame, settings: Monitor) -> list[tuple[object, ...]]:
    if len(scored) < _FEWEST_SCORED or not scored["expected_error"].sum():
        return []
    # One unit's horizons err together, so a unit's day counts as two observations at most.
    count = scored.groupby(["unit", "day"]).size().clip(upper=2).sum()
    days = scored["day"].nunique()
    ratio = (scored["actual"] - scored["p50"]).abs().sum() / scored["expected_error"].sum()
    covered = scored["actual"].between(scored["p10"], scored["p90"]).mean()
    high = 1 + settings.sigmas * np.sqrt(_ERROR_SD**2 / count + _SHARED_ERROR_SD**2 / days)
    low = 0.8 - settings.sigmas * np.sqrt(0.8 * 0.2 / count + _SHARED_COVERAGE_SD**2 / days)
    return [("accuracy", ALL_UNITS, ratio, None, high), ("coverage", ALL_UNITS, covered, low, None)]


def _levels(grid: pd.DataFrame, day: date, settings: Monitor) -> list[tuple[object, ...]]:
    """A shift is three days running, all on one side, far from their weekdays' usual census."""
    means = (
        grid.groupby(["day", "unit"])["census"]
        .mean()
        .unstack()
        .reindex(pd.date_range(end=day, periods=LEVEL_DAYS))
    )
    rows: list[tuple[object, ...]] = []
    for unit, own in means.items():
        before, recent = own.iloc[:-_SHIFT_DAYS].dropna(), own.iloc[-_SHIFT_DAYS:]
        if len(before) < 14 or recent.isna().any():
            continue
        usual = before.median()
        weekday = before.groupby(before.index.day_of_week).median() - usual
        noise = 1.4826 * (before - before.median()).abs().median()
        adjusted = recent - weekday.reindex(recent.index.day_of_week).fillna(0).to_numpy()
        reach = max(
            settings.shift_sigmas * noise, settings.shift_share * usual, 2 * np.sqrt(usual), 2
        )
        nearest = float(np.clip(usual, adjusted.min(), adjusted.max()))
        rows.append(("level", unit, max(0.0, nearest), usual - reach, usual + reach))
    return rows
