"""Whom to call in from the list, given the latest scenarios.

The program is the second stage of recourse.py with a single scenario, whose outcomes are all of
the day's paths. Each undecided listing of the coming days is a trip, with calls[t] either 0 or 1.
Only tomorrow's calls are acted on. Two things are added to that stage:

    tie break  a call costs a little more for a nurse with more recent days away
    uncalled   for each nurse and week: the listings not called, past ones included,
               <= max_uncalled_per_week + a shortfall that costs UNCALLED_PENALTY each
"""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from telesched_pipeline.float_pool.linear import Index, Program
from telesched_pipeline.float_pool.network import Need, Network
from telesched_pipeline.float_pool.recourse import Recourse, has_known_deficit, require_calls
from telesched_pipeline.float_pool.trips import by_day, monday, moved, travel_load

_LOOK_AHEAD = timedelta(7)
_TIE_BREAK_COST = 1e-3


def call_in(network: Network, need: Need, listings: pd.DataFrame, day: date) -> pd.DataFrame:
    """Return the listings, with those that start on the day after `day` decided."""
    ahead = likely_calls(network, need, listings, day, day + _LOOK_AHEAD)
    is_tomorrow = listings["date"] == pd.Timestamp(day + timedelta(1))
    return listings.assign(called=listings["called"].mask(is_tomorrow, ahead["called"]))


def likely_calls(
    network: Network, need: Need, listings: pd.DataFrame, day: date, last: date
) -> pd.DataFrame:
    """Return the listings, with all up to `last` decided as if nothing more would be learnt."""
    is_undecided = listings["date"].between(pd.Timestamp(day + timedelta(1)), pd.Timestamp(last))
    listings = listings.assign(called=listings["called"] & ~is_undecided)
    trips = listings[is_undecided & can_go(network, listings)]
    if trips.empty:
        return listings
    dates = pd.date_range(day + timedelta(1), by_day(trips)["date"].max())
    staffed = np.asarray(pd.DataFrame(network.staffed(dates)).ffill())
    deficit = (need.on(dates) - staffed - moved(network, listings, dates))[None]
    trips = trips[has_known_deficit(network, trips, dates, deficit)]
    days_away = travel_load(network, listings[~is_undecided], day)
    days_away = trips["nurse"].map(days_away).to_numpy(float)
    tie_break = _TIE_BREAK_COST * (1 + days_away) / (1 + days_away.max(initial=0))

    program = Program()
    recourse = Recourse(network, trips, listings[listings["called"]], dates, deficit, dates[-1])
    calls = recourse.add_to(program, max_calls=np.ones(len(trips)), extra_cost=tie_break)
    _limit_uncalled(program, network, trips, listings[listings["date"] < dates[0]], calls)
    chosen = trips.index[program.solve(gap=1e-5).values[calls[0]] > 0]
    return listings.assign(called=listings["called"] | listings.index.isin(chosen))


def can_go(network: Network, listings: pd.DataFrame) -> pd.Series:
    """Return False where the nurse has since left the pool, gone off duty or lost the route."""
    trip_days, nurses = by_day(listings), network.nurses
    dates = pd.DatetimeIndex(trip_days["date"].unique())
    # A nurse who has left gets the position -1, which is an added row that is never on duty.
    nurse = nurses.index.get_indexer(trip_days["nurse"])
    on_duty = np.vstack([network.on_duty(dates), np.zeros((1, len(dates)), bool)])
    is_off_duty = ~on_duty[nurse, dates.get_indexer(trip_days["date"])]
    days_off_duty = np.bincount(trip_days["trip"], is_off_duty, len(listings))
    route_key = ["team", "shift", "from_unit", "to_unit"]
    routes = listings.assign(team=listings["nurse"].map(nurses["team"]).fillna(-1).astype(int))
    route_is_open = pd.MultiIndex.from_frame(routes[route_key]).isin(
        pd.MultiIndex.from_frame(network.open_routes[route_key])
    )
    return pd.Series(route_is_open & (days_off_duty == 0), listings.index)


def _limit_uncalled(
    program: Program, network: Network, trips: pd.DataFrame, past: pd.DataFrame, calls: Index
) -> None:
    """Limit each nurse's uncalled listings in a week, counting those among the `past` listings."""
    limit = network.rules.max_uncalled_per_week
    if limit == 7 or trips.empty:
        return
    stood_down = past[~past["called"]]
    uncalled_so_far = stood_down.groupby(["nurse", monday(stood_down["date"])]).size()
    nurse_weeks = trips.groupby(["nurse", monday(trips["date"])])
    listed = nurse_weeks.size()
    max_uncalled = (limit - uncalled_so_far.reindex(listed.index, fill_value=0)).clip(lower=0)
    require_calls(
        program,
        calls,
        group=nurse_weeks.ngroup().to_numpy(),
        min_calls=(listed - max_uncalled).to_numpy(float),
        max_shortfall=listed.to_numpy(float),
    )
