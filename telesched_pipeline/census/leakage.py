"""The leakage filter: a horizon sees only the features that are known at its origin.

A forecast has two rows of features. Everything in the origin's row is known. In the target's
row, a feature is known if its declared lead is at least the horizon: the calendar always, a
lag of 24 up to 24 steps ahead, and a window that ends at the target never.
"""

import math

import pandas as pd

from telesched_pipeline.census.sql import sql_models
from telesched_pipeline.census.tables.features import ALL_FEATURES, HOURLY_CENSUS, Feature
from telesched_pipeline.clock import Clock
from telesched_pipeline.config import Settings

TARGET = "target_"
KEY = ["unit", "step"]


def known_at_target(horizon: int, clock: Clock) -> list[Feature]:
    return [feature for feature in ALL_FEATURES if feature.lead(clock) >= horizon]


def visible(
    origins: pd.DataFrame, targets: pd.DataFrame, horizon: int, clock: Clock
) -> pd.DataFrame:
    """For each row of `origins`, the features that a forecast of `horizon` steps may use.

    Either frame may hold any subset of the features. The result is indexed by unit and step.
    """
    at_origin = [feature.name for feature in ALL_FEATURES if feature.name in origins]
    at_target = [f.name for f in known_at_target(horizon, clock) if f.name in targets]
    ahead = targets[at_target].add_prefix(TARGET)
    ahead = ahead.assign(unit=targets["unit"], step=targets["step"] - horizon)
    return origins[KEY + at_origin].merge(ahead, on=KEY, how="left").set_index(KEY)


def calendar_rows(
    grid: pd.DataFrame, first: int, last: int, clock: Clock, settings: Settings
) -> pd.DataFrame:
    """The calendar for every unit from step `first` to `last`, which may lie ahead."""
    steps = clock.frame(first, last)[["day", "time", "step"]]
    blank = steps.merge(grid[["unit"]].drop_duplicates(), how="cross")
    empty = blank.reindex(columns=HOURLY_CENSUS.schema.names)
    return blank.merge(_run("calendar", empty, blank, clock, settings), on=["day", "step"])


def target_rows(
    grid: pd.DataFrame, first: int, last: int, clock: Clock, settings: Settings
) -> pd.DataFrame:
    """The calendar and the lags for every unit from step `first` to `last`."""
    rows = calendar_rows(grid, first, last, clock, settings)
    extended = pd.concat([grid, rows[["day", "time", *KEY]]], ignore_index=True).drop_duplicates(
        KEY
    )
    return rows.merge(_run("census_lags", extended, rows, clock, settings), on=["day", *KEY])


def _run(
    name: str, grid: pd.DataFrame, steps: pd.DataFrame, clock: Clock, settings: Settings
) -> pd.DataFrame:
    days = steps["day"].min().date(), steps["day"].max().date()
    return sql_models()[name].run({"hourly_census": grid}, clock, settings, *days)


def inputs_at_last_reading(
    features: pd.DataFrame, grid: pd.DataFrame, clock: Clock, settings: Settings
) -> pd.DataFrame:
    """What each horizon sees, from one day's features: a row per value, with when it was known.

    The origin is the day's last step with any reading. Units silent for too long are left out.
    """
    if features.empty:
        return pd.DataFrame()
    read = features.dropna(subset="census")
    origin = int((read if len(read) else features)["step"].max())
    max_silent_steps = settings.forecast.max_silent_hours * clock.steps_per_day // 24
    origins = features[
        (features["step"] == origin) & (features["steps_since_reading"] <= max_silent_steps)
    ]
    horizons = settings.forecast.horizons(clock.daily)
    targets = target_rows(grid, origin + 1, origin + horizons[-1], clock, settings)
    parts = []
    for horizon in horizons:
        ages = {f.name: f.lead(clock) for f in ALL_FEATURES}
        ages |= {TARGET + name: lead - horizon for name, lead in ages.items()}
        wide = visible(origins, targets, horizon, clock).astype(float)
        part = wide.melt(var_name="feature", ignore_index=False).reset_index()
        known = origin - part["feature"].map(ages).astype(float).replace(math.inf, math.nan)
        parts.append(part.assign(horizon=horizon, known_at=clock.time_of(known.dropna())))
    inputs = pd.concat(parts, ignore_index=True)
    return inputs.assign(origin=clock.time_of(inputs["step"]))
