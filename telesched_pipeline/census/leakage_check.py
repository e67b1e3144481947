"""An experiment that finds the features which look ahead, whatever they declare.

One past origin's inputs are computed twice: as training computes them, from all of the data, and as
a live forecast would have, with everything after the origin removed. Any difference is a leak.
"""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from telesched_pipeline.census.leakage import TARGET, Inputs
from telesched_pipeline.census.panel import CensusPanel
from telesched_pipeline.census.sql import build, rows_ahead
from telesched_pipeline.census.tables.features import USUAL_STEPS
from telesched_pipeline.census.tables.feeds import ADT, CENSUS, CONTEXT
from telesched_pipeline.census.tables.planned import PLANNED_HISTORY
from telesched_pipeline.clock import Clock
from telesched_pipeline.config import Settings
from telesched_pipeline.findings import Finding, blocks
from telesched_pipeline.forecasting.panel import Array, Rows
from telesched_pipeline.names import some_of

FEEDS = (CENSUS.name, ADT.name, CONTEXT.name)
# The origin has this many days after it, or the longest horizon, for a feature to leak from.
_DAYS_AFTER = 8
_MAX_NAMED = 10


def days_needed(clock: Clock, settings: Settings) -> int:
    """The days of history that the experiment uses."""
    return 2 * max(USUAL_STEPS, _steps_after(clock, settings)) // clock.steps_per_day + 2


def check(feeds: Mapping[str, pd.DataFrame], clock: Clock, settings: Settings) -> pd.DataFrame:
    """For each input, how many of its values were compared and how many changed.

    `feeds` has the census, and may have ADT, context and bookings, by table name.
    """
    census = feeds[CENSUS.name]
    if census.empty:
        return pd.DataFrame()
    last = census["day"].max()
    first = max(census["day"].min(), last - pd.Timedelta(days=days_needed(clock, settings)))
    steps = np.unique(clock.step_of(census.loc[census["day"] >= first, "time"]))
    origin = _origin(steps, clock, settings)
    origin_time = clock.time_of(pd.Series([origin]))
    days = first.date(), clock.day_of(origin_time)[0].date(), last.date()

    grid, features = _features(feeds, *days, clock, settings)
    as_trained = CensusPanel.of(grid, [features], clock, feeds.get(PLANNED_HISTORY.name))
    at_origin = features[features["step"] == origin]
    known = _known_at(feeds, origin, at_origin.loc[at_origin["counts_delay"] > 0, "unit"], clock)
    grid, live = _features(known, days[0], days[1], days[1], clock, settings)
    grid, live = grid[grid["step"] <= origin], live[live["step"] <= origin]
    horizons = settings.forecast.horizons(clock.daily)
    ahead = rows_ahead(grid, horizons[-1], clock, settings)
    as_live = CensusPanel.of(grid, [live, ahead], clock, known.get(PLANNED_HISTORY.name))

    units = at_origin.dropna(subset="last_census")["unit"]
    comparisons = []
    for horizon in horizons:
        trained, recomputed = (_inputs(p, origin, units, horizon) for p in (as_trained, as_live))
        has_target = units.isin(features.loc[features["step"] == origin + horizon, "unit"])
        for name in {**trained, **recomputed}:
            is_compared = has_target.to_numpy() | (not name.startswith(TARGET))
            # Bookings count as zero, and other features as null, where a site has none.
            absent = np.full(len(units), 0 if name.startswith("planned_") else np.nan)
            one, other = trained.get(name, absent), recomputed.get(name, absent)
            is_same = np.isclose(one, other, rtol=1e-5, atol=1e-5, equal_nan=True)
            comparisons.append((name, is_compared.sum(), (is_compared & ~is_same).sum()))
    counts = pd.DataFrame(comparisons, columns=["feature", "compared", "changed"])
    return counts.groupby("feature", as_index=False).sum().assign(origin=origin_time[0])


def leaks(counts: pd.DataFrame) -> list[Finding]:
    """A blocking finding that names the inputs which changed, if any did."""
    names = list(counts.loc[counts["changed"] > 0, "feature"]) if len(counts) else []
    message = (
        f"Features look ahead: {some_of(names, _MAX_NAMED)}. They change when the data after"
        " their origin is removed. Correct their SQL or their declared lead."
    )
    return blocks(features_do_not_look_ahead=(len(names), message))


def _steps_after(clock: Clock, settings: Settings) -> int:
    return max(_DAYS_AFTER * clock.steps_per_day, settings.forecast.horizons(clock.daily)[-1])


def _origin(steps_read: Array, clock: Clock, settings: Settings) -> int:
    """A step with readings, inside a day so that a figure for the whole day shows as a leak."""
    wanted = steps_read[-1] - _steps_after(clock, settings) - clock.steps_per_day // 2
    # A short history is cut in half.
    position = max(int(np.searchsorted(steps_read, wanted)), (len(steps_read) - 1) // 2)
    return int(steps_read[position])


def _features(
    feeds: Mapping[str, pd.DataFrame],
    first: date,
    origin_day: date,
    last: date,
    clock: Clock,
    settings: Settings,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The grid from `first` to `last`, and every SQL feature from the origin's day on."""
    tables = dict(feeds)
    grid = build("hourly_census", tables, clock, settings, first, last)
    return grid, build("features", tables, clock, settings, origin_day, last)


def _known_at(
    feeds: Mapping[str, pd.DataFrame], origin: int, stamped_at_start: pd.Series, clock: Clock
) -> dict[str, pd.DataFrame]:
    """The feeds as they stood at the origin.

    For the units whose counts are stamped at the start of their step, that step was still to come.
    """
    known = {}
    for name in feeds.keys() & set(FEEDS):
        rows, steps = feeds[name], clock.step_of(feeds[name]["time"])
        is_pending = (steps == origin) & rows["unit"].isin(stamped_at_start)
        if name == CONTEXT.name:
            rows = rows.assign(discharge_orders=rows["discharge_orders"].mask(is_pending))
        known[name] = rows[(steps <= origin) & ~(is_pending & (name == ADT.name))]
    if PLANNED_HISTORY.name in feeds:
        rows, now = feeds[PLANNED_HISTORY.name], clock.time_of(pd.Series([origin]))[0]
        rows = rows.assign(cancelled_at=rows["cancelled_at"].where(rows["cancelled_at"] <= now))
        known[PLANNED_HISTORY.name] = rows[rows["booked_at"] <= now]
    return known


def _inputs(panel: CensusPanel, origin: int, units: pd.Series, horizon: int) -> Inputs:
    rows = Rows(np.full(len(units), origin - panel.first), pd.Index(panel.units).get_indexer(units))
    return panel.visible(rows, horizon)
