"""Replay history day by day, making each decision with only what was known then."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from telesched_pipeline.census.backtest import daily_paths
from telesched_pipeline.census.scenarios import generators
from telesched_pipeline.census.scenarios.history import History
from telesched_pipeline.census.scenarios.matching import shift_quantiles
from telesched_pipeline.census.sql import build
from telesched_pipeline.clock import Clock, days_between, monday_of
from telesched_pipeline.config import Settings
from telesched_pipeline.errors import InputError
from telesched_pipeline.float_pool.call_in import call_in, likely_calls
from telesched_pipeline.float_pool.measures import staffing_rows, summary
from telesched_pipeline.float_pool.network import Need, Network
from telesched_pipeline.float_pool.on_call import Week, listed_through
from telesched_pipeline.float_pool.trips import as_listings

PLANNED = "scenario plan"
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Replay:
    """`listings` and `outcomes` are the scenario plan's. `contests` has each refit's scores."""

    listings: pd.DataFrame
    outcomes: pd.DataFrame
    comparison: pd.DataFrame
    contests: pd.DataFrame


def replay(
    network: Network,
    feeds: Mapping[str, pd.DataFrame],
    clock: Clock,
    settings: Settings,
    first: date,
    last: date,
) -> Replay:
    """Replay the days `first` to `last`. `feeds` has the census and any other feed, by table."""
    span = feeds["census"]["day"].min().date(), feeds["census"]["day"].max().date()
    census = build("shift_census", dict(feeds), clock, settings, *span)
    history = History.of(census, network.shifts, span[1], settings.calendar.holidays(*span))
    notice = network.rules.notice_days
    start = monday_of(first - timedelta(notice))
    if not history.until(start, settings.scenarios.history_days).units:
        raise InputError(
            f"the list for {first} is made on {start}, and needs a week of census before that;"
            " start later"
        )
    if last > history.last:
        raise InputError(f"census ends on {history.last}, so the replay cannot reach {last}")
    contests: list[pd.DataFrame] = []
    plans = dict.fromkeys((PLANNED, "median plan"), as_listings())
    days = days_between(start, last)[:-1]
    for day, need in _needs(network, history, feeds, clock, settings, days, contests):
        _log.debug("%s", day)
        median = Need(need.first, np.median(need.nurses, axis=0, keepdims=True))
        for (name, listings), assumed_need in zip(plans.items(), (need, median), strict=True):
            plans[name] = _decide(network, assumed_need, listings, day, first, last)

    dates = pd.date_range(first, last)
    actual = network.need(history.rows())
    _log.debug("perfect foresight")
    foreseen = Week(network, actual, as_listings(), start, first, last).plan().listings
    policies = {
        "everyone at home": as_listings(),
        **dict(reversed(plans.items())),
        "perfect foresight": likely_calls(network, actual, foreseen, first - timedelta(1), last),
    }
    outcomes = {
        name: staffing_rows(network, actual, rows, dates) for name, rows in policies.items()
    }
    if outcomes[PLANNED].empty:
        raise InputError(f"no unit has both census and staffing from {first} to {last}")
    comparison = [
        {"policy": name, **summary(network, outcomes[name], rows)}
        for name, rows in policies.items()
    ]
    return Replay(plans[PLANNED], outcomes[PLANNED], pd.DataFrame(comparison), pd.concat(contests))


def _needs(
    network: Network,
    history: History,
    feeds: Mapping[str, pd.DataFrame],
    clock: Clock,
    settings: Settings,
    days: list[date],
    contests: list[pd.DataFrame],
) -> Iterator[tuple[date, Need]]:
    """Yield each day's need, from scenarios that follow that day's forecast, as in a site.

    The models are fitted and the contest is held every few weeks. Its scores go to `contests`.
    """
    scenarios, refit_days = settings.scenarios, 7 * network.rules.replay_refit_weeks
    generator, hours = generators.Generator(), settings.nursing.shifts(clock.daily)
    sampled = settings.scenarios_to_list_end()
    paths = daily_paths(dict(feeds), clock, settings, days, refit_days)
    for elapsed, (day, path) in enumerate(zip(days, paths, strict=True)):
        known = history.until(day, scenarios.history_days)
        if elapsed % refit_days == 0:
            scores = generators.contest(known, scenarios)
            generator = generators.train(generators.winner(scores, scenarios), known, scenarios)
            contests.append(scores.assign(held_on=day))
            _log.info("%s: scenarios by %s", day, generator.model)
        if known.units:
            forecast = shift_quantiles(path, known, sampled.days, hours, clock)
            yield day, network.need(known.frame(generator.sample(known, sampled, forecast)))


def _decide(
    network: Network, need: Need, listings: pd.DataFrame, day: date, first: date, last: date
) -> pd.DataFrame:
    """Make a day's decisions. Those of a week do not depend on where the replay will end."""
    if day.weekday() == 0:
        end = listed_through(day, network.rules.notice_days)
        begin = max(first, end - timedelta(6))
        if begin <= min(end, last):
            new = Week(network, need, listings, day, begin, end).plan().listings
            listings = as_listings(pd.concat([listings, new]))
    listings = call_in(network, need, listings, day)
    return (
        listings[listings["date"] <= pd.Timestamp(last)] if day + timedelta(1) == last else listings
    )
