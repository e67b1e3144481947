"""The second stage of the float pool's program: call-ins, their limits, and the shortage left.

The weekly list (on_call.py) and the daily call-in (call_in.py) both build on this stage. Costs are
in understaffed nurse-shifts.

Sets
    s  scenarios, equally likely. Call-ins are chosen for each scenario.
    o  a scenario's outcomes, equally likely. Call-ins do not know which will come true.
    t  trips: from a home unit to another unit, on one shift, for days[t] days from a first date.
    d  dates.
    p  posts. A post is one shift of one unit.

Data
    deficit[s,o,d,p]  nurses needed less nurses staffed, before these call-ins.
    cost[t]           the trip's travel cost and premium pay.
    share[t]          the share of the trip's days that are on or before the last day planned.

Variables
    calls[s,t]  nurses sent on the trip: an integer from 0 to an upper bound that the caller gives.

    net_arrivals[s,d,p] is short for the calls that are at p on d, less those that are away from p.

Objective: minimise the mean over s of
    sum over t of refund * cost[t] * share[t] * calls[s,t]
    + sum over p, and d up to the last day, of
          the mean over o of max(deficit[s,o,d,p] - net_arrivals[s,d,p], 0)

Constraints, for each s. Both count only trips between hospitals, with those already called.
    remote shifts   for each d: the calls that cover d <= max_remote_shifts_per_day
    hospital share  for each hospital and week: the sum of days[t] * calls[s,t] over the trips to it
                    that start in the week <= max_hospital_share * the pool's shifts in the week
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from telesched_pipeline.float_pool.linear import NO_CONSTRAINT, Array, Index, Program
from telesched_pipeline.float_pool.network import Network
from telesched_pipeline.float_pool.trips import by_day, crosses_hospitals, monday, share_up_to

# The cost of each uncalled listing beyond the weekly limit. It is more than any shortage that one
# trip could cause, so that this limit yields only to the other limits.
UNCALLED_PENALTY = 100.0
# The deficit given to a post whose shortage does not count.
_NEVER_SHORT = -1e6


@dataclass(frozen=True)
class Recourse:
    """The data of the second stage.

    `trips` may be called, and `already_called` are the listings that were called earlier.
    `deficit` is in nurses, by scenario, outcome, date and post. Days after `last` count toward the
    limits, but neither their shortage nor their share of a trip's cost is in the objective.
    """

    network: Network
    trips: pd.DataFrame
    already_called: pd.DataFrame
    dates: pd.DatetimeIndex
    deficit: Array
    last: date

    def add_to(self, program: Program, max_calls: Array, extra_cost: ArrayLike = 0) -> Index:
        """Add the stage, and return `calls` by scenario and trip. The arguments are by trip."""
        scenarios = len(self.deficit)
        cost = self.network.rules.refund * self.trips["cost"].to_numpy()
        cost = cost * share_up_to(self.trips, self.last) + extra_cost
        upper_bound = np.broadcast_to(np.asarray(max_calls, float), (scenarios, len(self.trips)))
        calls = program.add_variables(upper_bound, cost / scenarios, integer=True)
        self._add_expected_shortage(program, calls, upper_bound[0])
        self._limit_remote_shifts(program, calls)
        self._limit_hospital_share(program, calls)
        return calls

    @cached_property
    def _trip_days(self) -> pd.DataFrame:
        return by_day(self.trips)

    def _add_expected_shortage(self, program: Program, calls: Index, max_calls: Array) -> None:
        """Add the mean over outcomes of max(deficit - net arrivals, 0) to the objective.

        It is convex in the net arrivals, so it is modelled as segments of rising cost. For each
        scenario and cell (a date and a post) the constraint is

            net arrivals + the nurses missing in all segments >= full_cover

        From `full_cover` net arrivals up, no outcome is short, or no more nurses can come. From
        `all_short` down, every outcome is short, so each missing nurse costs a whole shift.
        """
        scenarios, deficit = len(self.deficit), self._deficit_by_cell()
        trip = self._trip_days["trip"].to_numpy()
        destination, home = self._cells("to_unit"), self._cells("from_unit")
        max_arrivals = np.bincount(destination, max_calls[trip], deficit.shape[-1])
        min_arrivals = -np.bincount(home, max_calls[trip], deficit.shape[-1])
        full_cover = np.ceil(deficit.max(1)).clip(min_arrivals, max_arrivals)
        all_short = np.floor(deficit.min(1)).clip(min_arrivals, full_cover)
        unavoidable_shortage = (deficit - full_cover[:, None]).clip(0).mean(1)
        program.constant += float(unavoidable_shortage.sum()) / scenarios

        depends_on_calls = full_cover > min_arrivals
        cover = np.full(full_cover.shape, NO_CONSTRAINT)
        cover[depends_on_calls] = program.add_constraints(-full_cover[depends_on_calls])
        program.add_terms(cover[:, destination], calls[:, trip], -1)
        program.add_terms(cover[:, home], calls[:, trip], 1)

        uncertain = full_cover > all_short
        cell, nurses, cost_per_nurse = _shortage_segments(
            deficit.transpose(0, 2, 1)[uncertain], full_cover[uncertain], all_short[uncertain]
        )
        missing = program.add_variables(nurses, cost_per_nurse / scenarios)
        program.add_terms(cover[uncertain][cell], missing, -1)

        certain = all_short > min_arrivals
        missing = program.add_variables((all_short - min_arrivals)[certain], 1 / scenarios)
        program.add_terms(cover[certain], missing, -1)

    def _deficit_by_cell(self) -> Array:
        """Return the deficit by scenario, outcome and cell. Unknown and late cells cost nothing."""
        is_planned = self.dates <= pd.Timestamp(self.last)
        deficit = np.where(is_planned[:, None], self.deficit, np.nan)
        return np.nan_to_num(deficit.reshape(*deficit.shape[:2], -1), nan=_NEVER_SHORT)

    def _cells(self, unit_column: str) -> Index:
        """Return the cell at one end of each day of each trip."""
        trip_days = self._trip_days
        post = self.network.post(trip_days["shift"], trip_days[unit_column])
        day = self.dates.get_indexer(trip_days["date"])
        return np.asarray(day * len(self.network.posts) + post)

    def _limit_remote_shifts(self, program: Program, calls: Index) -> None:
        """Limit the nurses who are away from their own hospital on each day."""
        limit = self.network.rules.max_remote_shifts_per_day
        if limit is None:
            return
        remote, already_remote = (
            trip_days[crosses_hospitals(self.network, trip_days)]
            for trip_days in (self._trip_days, by_day(self.already_called))
        )
        used = already_remote["date"].value_counts().reindex(self.dates, fill_value=0).to_numpy()
        daily_limit = program.add_constraints(np.tile((limit - used).clip(0), (len(calls), 1)))
        day = self.dates.get_indexer(remote["date"])
        program.add_terms(daily_limit[:, day], calls[:, remote["trip"]])

    def _limit_hospital_share(self, program: Program, calls: Index) -> None:
        """Limit the shifts that visitors work at each hospital in each week."""
        network = self.network
        if network.rules.max_hospital_share == 1:
            return
        visits, earlier_visits = (
            trips.assign(
                trip=np.arange(len(trips)),
                week=monday(trips["date"]),
                hospital=trips["to_unit"].map(network.hospital_of),
            )[crosses_hospitals(network, trips)]
            for trips in (self.trips, self.already_called)
        )
        used = earlier_visits.groupby(["week", "hospital"])["days"].sum()
        for (week, hospital), trips in visits.groupby(["week", "hospital"]):
            shifts_left = max(0, hospital_allowance(network, week) - used.get((week, hospital), 0))
            weekly_limit = program.add_constraints(np.full((len(calls), 1), shifts_left))
            program.add_terms(weekly_limit, calls[:, trips["trip"]], trips["days"].to_numpy())


def _shortage_segments(
    deficit: Array, full_cover: Array, all_short: Array
) -> tuple[Index, Index, Array]:
    """Split each cell's net arrivals, from `full_cover` down to `all_short`, into linear segments.

    `deficit` is by cell and outcome. Returns each segment's cell, its width in nurses, and the
    expected shortage that each nurse missing in it adds.
    """
    nurses_missing = np.arange(1, int((full_cover - all_short).max(initial=0)) + 1)
    net_arrivals = full_cover[:, None] - nurses_missing
    marginal_cost = (deficit[:, None] - net_arrivals[..., None]).clip(0, 1).mean(-1)
    cell, nurse = np.nonzero(net_arrivals >= all_short[:, None])
    cost = marginal_cost[cell, nurse]
    # Successive nurses with the same marginal cost share one segment.
    firsts = np.flatnonzero((nurse == 0) | (cost != marginal_cost[cell, nurse - 1]))
    return cell[firsts], np.diff(firsts, append=len(nurse)), cost[firsts]


def hospital_allowance(network: Network, week: pd.Timestamp) -> int:
    """Return the shifts that visitors may work at one hospital in the week from that Monday."""
    shifts = network.on_duty(pd.date_range(week, periods=7)).sum()
    return int(network.rules.max_hospital_share * shifts + 1e-9)


def require_calls(
    program: Program, calls: Index, group: Index, min_calls: Array, max_shortfall: Array
) -> Index:
    """Add, for each scenario and group of trips: calls + shortfall >= min_calls.

    `group` numbers each trip's group. Each call that falls short costs UNCALLED_PENALTY. Returns
    the constraints by scenario and group, in the form -calls - shortfall <= -min_calls.
    """
    scenarios = len(calls)
    constraints = program.add_constraints(np.tile(-min_calls, (scenarios, 1)))
    program.add_terms(constraints[:, group], calls, -1)
    shortfall = program.add_variables(
        np.tile(max_shortfall, (scenarios, 1)), UNCALLED_PENALTY / scenarios
    )
    program.add_terms(constraints, shortfall, -1)
    return constraints


def has_known_deficit(
    network: Network, trips: pd.DataFrame, dates: pd.DatetimeIndex, deficit: Array
) -> pd.Series:
    """Return whether need and staffing are known at both ends of each trip, on all of its days."""
    trip_days, is_known = by_day(trips), np.asarray(np.isfinite(deficit).all((0, 1)))
    day = dates.get_indexer(trip_days["date"])
    ends = [network.post(trip_days["shift"], trip_days[end]) for end in ("from_unit", "to_unit")]
    is_unknown = np.any([(post < 0) | ~is_known[day, post] for post in ends], axis=0)
    return pd.Series(np.bincount(trip_days["trip"], is_unknown, len(trips)) == 0, trips.index)
