"""Whom to call in from the list, given the latest scenarios."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from telesched_pipeline.float_pool.linear import Index, Program
from telesched_pipeline.float_pool.network import Need, Network
from telesched_pipeline.float_pool.recourse import Recourse, is_known, limit_uncalled
from telesched_pipeline.float_pool.trips import by_day, monday, moved, travel_load

_LOOK_AHEAD = timedelta(7)
_TIE_BREAK = 1e-3


def call_in(network: Network, need: Need, listings: pd.DataFrame, day: date) -> pd.DataFrame:
    """The listings, with those that start on the day after `day` decided."""
    ahead = likely_calls(network, need, listings, day, day + _LOOK_AHEAD)
    is_tomorrow = listings["date"] == pd.Timestamp(day + timedelta(1))
    return listings.assign(called=listings["called"].mask(is_tomorrow, ahead["called"]))


def likely_calls(
    network: Network, need: Need, listings: pd.DataFrame, day: date, last: date
) -> pd.DataFrame:
    """The listings, with all up to `last` decided as if nothing more would be learnt."""
    is_open = listings["date"].between(pd.Timestamp(day + timedelta(1)), pd.Timestamp(last))
    listings = listings.assign(called=listings["called"] & ~is_open)
    trips = listings[is_open & can_go(network, listings)]
    if trips.empty:
        return listings
    dates = pd.date_range(day + timedelta(1), by_day(trips)["date"].max())
    staffed = np.asarray(pd.DataFrame(network.staffed(dates)).ffill())
    gaps = (need.on(dates) - staffed - moved(network, listings, dates))[None]
    trips = trips[is_known(network, trips, dates, gaps)]
    load = trips["nurse"].map(travel_load(network, listings[~is_open], day)).to_numpy(float)
    program = Program()
    stage = Recourse(network, trips, listings[listings["called"]], dates, gaps, dates[-1])
    calls = stage.add_to(
        program, np.ones(len(trips)), _TIE_BREAK * (1 + load) / (1 + load.max(initial=0))
    )
    _limit_uncalled(program, network, trips, listings[listings["date"] < dates[0]], calls)
    chosen = trips.index[program.solve(gap=1e-5).values[calls[0]] > 0]
    return listings.assign(called=listings["called"] | listings.index.isin(chosen))


def can_go(network: Network, listings: pd.DataFrame) -> pd.Series:
    """False where the nurse has since left the pool, gone off duty or lost the route."""
    days, nurses = by_day(listings), network.nurses
    dates = pd.DatetimeIndex(days["date"].unique())
    at = nurses.index.get_indexer(days["nurse"])
    duty = np.vstack([network.on_duty(dates), np.zeros((1, len(dates)), bool)])
    absences = np.bincount(days["trip"], ~duty[at, dates.get_indexer(days["date"])], len(listings))
    route = ["team", "shift", "from_unit", "to_unit"]
    wanted = listings.assign(team=listings["nurse"].map(nurses["team"]).fillna(-1).astype(int))
    is_open = pd.MultiIndex.from_frame(wanted[route]).isin(
        pd.MultiIndex.from_frame(network.open_routes[route])
    )
    return pd.Series(is_open & (absences == 0), listings.index)


def _limit_uncalled(
    program: Program, network: Network, trips: pd.DataFrame, past: pd.DataFrame, calls: Index
) -> None:
    limit = network.rules.max_uncalled_per_week
    if limit == 7 or trips.empty:
        return
    stood_down = past[~past["called"]]
    used = stood_down.groupby(["nurse", monday(stood_down["date"])]).size()
    groups = trips.groupby(["nurse", monday(trips["date"])])
    listed = groups.size()
    allowed = (limit - used.reindex(listed.index, fill_value=0)).clip(lower=0)
    least = (listed - allowed).to_numpy(float)
    limit_uncalled(program, calls, groups.ngroup().to_numpy(), least, listed.to_numpy(float))
