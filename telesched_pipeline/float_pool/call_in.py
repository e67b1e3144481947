"""Whom to call in from the list, given the latest scenarios.

The program is the second stage of recourse.py with a single scenario, whose outcomes are all of
the day's paths. Each undecided listing of the coming days is a trip, with calls[t] either 0 or 1.
Only the calls that are due are acted on. The cap of remote_share.py is added for each nurse, and:

    tie break  a call costs a little more for a nurse with more recent days away
    uncalled   for each nurse and week: the listings not called, past ones included,
               <= max_uncalled_per_week + a shortfall that costs UNCALLED_PENALTY each
"""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from telesched_pipeline.config.float_pool import LONGEST_SECONDMENT
from telesched_pipeline.float_pool.linear import Index, Program
from telesched_pipeline.float_pool.network import Need, Network
from telesched_pipeline.float_pool.recourse import Recourse, has_known_deficit, require_calls
from telesched_pipeline.float_pool.remote_share import limit_remote_share
from telesched_pipeline.float_pool.trips import by_day, call_date, monday, moved, travel_load

# The days after the calls' own date whose listings are weighed with them.
_LOOK_AHEAD = timedelta(6)
_TIE_BREAK_COST = 1e-3


def call_in(
    network: Network,
    need: Need,
    listings: pd.DataFrame,
    day: date,
    is_open: pd.Series | None = None,
) -> pd.DataFrame:
    """Return the listings, with the open ones decided up to the date that `day` calls for.

    By default the listings from that date on are open, and earlier days have decided the others.
    """
    due = call_date(day, network.rules)
    if is_open is None:
        is_open = listings["date"] >= pd.Timestamp(due)
    ahead = likely_calls(network, need, listings, day, due + _LOOK_AHEAD, is_open)
    is_due = is_open & (listings["date"] <= pd.Timestamp(due))
    return listings.assign(called=listings["called"].mask(is_due, ahead["called"]))


def likely_calls(
    network: Network,
    need: Need,
    listings: pd.DataFrame,
    day: date,
    last: date,
    is_open: pd.Series | None = None,
) -> pd.DataFrame:
    """Return the listings, with the open ones up to `last` decided as if no more would be learnt.

    By default every listing after `day` is open.
    """
    if is_open is None:
        is_open = listings["date"] > pd.Timestamp(day)
    is_undecided = is_open & (listings["date"] <= pd.Timestamp(last))
    listings = listings.assign(called=listings["called"] & ~is_undecided)
    trips = listings[is_undecided & can_go(network, listings)]
    if trips.empty:
        return listings
    dates = pd.date_range(day + timedelta(1), by_day(trips)["date"].max())
    staffed = np.asarray(pd.DataFrame(network.staffed(dates)).ffill())
    deficit = (need.on(dates) - staffed - moved(network, listings, dates))[None]
    trips = trips[has_known_deficit(network, trips, dates, deficit)]
    days_away = travel_load(network, listings[~is_undecided & (is_open | listings["called"])], day)
    days_away = trips["nurse"].map(days_away).to_numpy(float)
    tie_break = _TIE_BREAK_COST * (1 + days_away) / (1 + days_away.max(initial=0))

    program = Program()
    recourse = Recourse(network, trips, listings[listings["called"]], dates, deficit, dates[-1])
    calls = recourse.add_to(program, max_calls=np.ones(len(trips)), extra_cost=tie_break)
    _limit_uncalled(program, network, trips, listings[~is_open], calls)
    limit_remote_share(program, recourse, calls, by="nurse")
    chosen = trips.index[program.solve(gap=1e-5).values[calls[0]] > 0]
    return listings.assign(called=listings["called"] | listings.index.isin(chosen))


def can_go(network: Network, listings: pd.DataFrame) -> pd.Series:
    """Return False where the nurse has since left the pool, gone off duty or lost the route."""
    trip_days, nurses = by_day(listings), network.nurses
    days_off_duty = np.bincount(trip_days["trip"], ~network.is_on_duty(trip_days), len(listings))
    route_key = ["team", "shift", "from_unit", "to_unit"]
    routes = listings.assign(team=listings["nurse"].map(nurses["team"]).fillna(-1).astype(int))
    route_is_open = pd.MultiIndex.from_frame(routes[route_key]).isin(
        pd.MultiIndex.from_frame(network.open_routes[route_key])
    )
    return pd.Series(route_is_open & (days_off_duty == 0), listings.index)


def clashes(network: Network, listings: pd.DataFrame, trips: pd.DataFrame) -> pd.Series:
    """Return whether each listing overlaps a trip of its nurse, or lacks home shifts between."""
    pairs = listings.reset_index(names="row").merge(trips, on="nurse", suffixes=("", "_of_trip"))
    pairs = pairs[pairs["nurse"].isin(network.nurses.index)]
    if pairs.empty:
        return pd.Series(False, listings.index)
    starts = pairs[["date", "date_of_trip"]]
    dates = pd.date_range(
        starts.min(axis=None), starts.max(axis=None) + timedelta(LONGEST_SECONDMENT)
    )
    begin = np.column_stack([dates.get_indexer(starts[name]) for name in starts])
    first_end, second_begin = (
        (begin + pairs[["days", "days_of_trip"]].to_numpy()).min(1),
        begin.max(1),
    )
    duty_before = np.pad(network.on_duty(dates).cumsum(1), ((0, 0), (1, 0)))
    nurse = network.nurses.index.get_indexer(pairs["nurse"])
    at_home = duty_before[nurse, second_begin] - duty_before[nurse, first_end]
    is_too_near = (second_begin < first_end) | (at_home < network.rules.home_shifts_between_trips)
    return pd.Series(listings.index.isin(pairs.loc[is_too_near, "row"]), listings.index)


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
