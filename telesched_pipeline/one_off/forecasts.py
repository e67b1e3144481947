"""Forecasting and backtesting a table of census or of consumption."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

import pandas as pd

from telesched_pipeline.census import backtest as census
from telesched_pipeline.census.bookings import read_bookings
from telesched_pipeline.census.readings import read_census
from telesched_pipeline.census.tables.planned import PLANNED_HISTORY
from telesched_pipeline.clock import Clock
from telesched_pipeline.config import Settings
from telesched_pipeline.errors import InputError
from telesched_pipeline.files import csv
from telesched_pipeline.forecasting.evaluation import score
from telesched_pipeline.one_off.arguments import (
    DayLike,
    SettingsLike,
    TableLike,
    as_day,
    as_file,
    as_settings,
    with_changes,
)
from telesched_pipeline.page.exports import in_local_time, published
from telesched_pipeline.supplies import replay
from telesched_pipeline.supplies.inputs.readers import read_supply_use

_MAX_SUPPLY_HORIZON = 60
_PUBLISHED = "published"
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Backtest:
    """Forecasts over a test period, and how good they were."""

    # What a site would have published: unit (or item), origin, horizon, p10, p50 and p90.
    forecasts: pd.DataFrame
    # A row for the published forecast and one for each model: mae, pinball, cover80 and within2,
    # each a mean over the horizons.
    scores: pd.DataFrame
    # For supplies only: each item's errors, and the stock that each ordering policy would keep.
    items: pd.DataFrame | None
    inventory: pd.DataFrame | None
    _clock: Clock = field(repr=False)

    def to_csv(self) -> str:
        """The forecasts as the command writes them, with origins in local time."""
        return csv(in_local_time(self.forecasts, self._clock))


def forecast(
    source: TableLike,
    *,
    horizons: Sequence[int] | None = None,
    models: Sequence[str] | None = None,
    planned: TableLike | None = None,
    settings: SettingsLike = None,
) -> pd.DataFrame:
    """Forecast each unit's census from the end of a table of time, unit and census.

    Horizons count hours, or days for daily census. The result has a row per unit and horizon:
    `origin` and `time` in UTC, the `model` that is published, the quantiles p05 to p95, and
    `calibrated`, which is false while the history is too short to measure errors. `planned` has
    the booked admissions and surgeries.
    """
    chosen = _with_choices(as_settings(settings), "census", horizons, models)
    feeds, clock = _read_feeds(source, planned, chosen)
    rows = census.forecast_from_end(feeds, clock, chosen)
    quantiles = list(rows.filter(regex=r"^p\d\d$"))
    columns = ["unit", "origin", "horizon", "time", "model", *quantiles, "calibrated"]
    return rows.loc[rows["chosen"], columns].sort_values(["unit", "horizon"], ignore_index=True)


def backtest(
    source: TableLike,
    test_from: DayLike,
    *,
    table: Literal["census", "supplies"] = "census",
    every: int | None = None,
    horizons: Sequence[int] | None = None,
    models: Sequence[str] | None = None,
    planned: TableLike | None = None,
    settings: SettingsLike = None,
) -> Backtest:
    """Forecast from rolling origins, with models fitted before `test_from`.

    The first origin is the last step before that day. The others follow `every` steps apart, by
    default a day. Steps are hours, or days for daily census and for supplies. `planned` has
    the booked admissions and surgeries.
    """
    if table not in ("census", "supplies"):
        raise InputError(f"a backtest's table is census or supplies, not {table!r}")
    if every is not None and every < 1:
        raise InputError("every must be at least 1")
    chosen = _with_choices(as_settings(settings), table, horizons, models)
    first = as_day(test_from, "test_from")
    if table == "supplies":
        if planned is not None:
            raise InputError("planned admissions and surgeries are for a backtest of census")
        ahead = list(horizons or range(1, chosen.supplies.days + 1))
        return _backtest_supplies(source, chosen, first, every or 1, ahead)
    feeds, clock = _read_feeds(source, planned, chosen)
    rows = census.backtest(feeds, clock, chosen, first, every or clock.steps_per_day)
    return Backtest(published(rows), _mean_scores(rows), None, None, clock)


def _read_feeds(
    source: TableLike, planned: TableLike | None, settings: Settings
) -> tuple[dict[str, pd.DataFrame], Clock]:
    with as_file(source, "census") as path:
        feeds, clock = read_census(path, settings)
    if planned is not None:
        with as_file(planned, "planned") as path:
            feeds[PLANNED_HISTORY.name] = read_bookings(path, clock.zone, settings.input)
    return feeds, clock


def _with_choices(
    settings: Settings, table: str, horizons: Sequence[int] | None, models: Sequence[str] | None
) -> Settings:
    if horizons is not None:
        if not (steps := list(horizons)) or any(step < 1 or step % 1 for step in steps):
            raise InputError("horizons must be whole numbers of steps, from 1 on")
        settings = with_changes(settings, "forecast", hourly_horizons=steps, daily_horizons=steps)
    if models is not None:
        section = "forecast" if table == "census" else "supplies"
        settings = with_changes(settings, section, models=models)
    return settings


def _backtest_supplies(
    source: TableLike, settings: Settings, test_from: date, every: int, horizons: list[int]
) -> Backtest:
    with as_file(source, "supplies") as path:
        use = read_supply_use(path, settings)
    if max(horizons) > _MAX_SUPPLY_HORIZON:
        raise InputError(f"horizons go up to {_MAX_SUPPLY_HORIZON} days for supplies")
    outlook = replay.backtest(use, settings, max(horizons), test_from, every)
    rows = outlook.forecasts
    is_asked_origin = (rows["step"] - outlook.trained.through) % every == 0
    rows = replay.without_estimates(outlook, rows[is_asked_origin & rows["horizon"].isin(horizons)])
    for finding in (*outlook.panel.demand.findings(), *outlook.paths.findings()):
        _log.warning("%s", finding.message)
    items = replay.by_item(outlook, rows)
    inventory = replay.inventory(outlook, settings.supplies)
    return Backtest(
        published(rows, "item"), _mean_scores(rows), items, inventory, outlook.panel.clock
    )


def _mean_scores(forecasts: pd.DataFrame) -> pd.DataFrame:
    chosen = forecasts[forecasts["chosen"]].assign(model=_PUBLISHED)
    by_horizon = pd.concat(score(rows, ["model", "horizon"]) for rows in (chosen, forecasts))
    means = by_horizon.groupby("model", sort=False)[["mae", "pinball", "cover80", "within2"]].mean()
    return means.reset_index()
