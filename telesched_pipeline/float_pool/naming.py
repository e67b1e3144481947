"""From counts of nurses to named nurses, each of whom can make the whole trip."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from telesched_pipeline.config.float_pool import LONGEST_SECONDMENT
from telesched_pipeline.float_pool.linear import Array, Index, Program
from telesched_pipeline.float_pool.network import Network
from telesched_pipeline.float_pool.trips import travel_load

_KIND = ["team", "date", "days"]


@dataclass(frozen=True)
class Availability:
    """When each nurse can start a trip from `first` to `last`, given the listings so far."""

    network: Network
    listings: pd.DataFrame
    first: date
    last: date

    @cached_property
    def starts(self) -> pd.DataFrame:
        """A nurse, a date and a length. Positions `begin` up to `end` include the rest after."""
        nurses, routes = self.network.nurses, self.network.open_routes
        lengths = routes[["team", "days"]].drop_duplicates()
        starts = nurses[["team"]].assign(at=np.arange(len(nurses))).merge(lengths)
        starts = starts.merge(pd.date_range(self.first, self.last).to_frame(name="date"), "cross")
        starts = self._spans(starts)
        earlier = self.listings.assign(at=nurses.index.get_indexer(self.listings["nurse"]))
        earlier = earlier[(earlier["at"] >= 0) & earlier["date"].isin(self._dates)]
        busy = np.zeros_like(self._duty)
        for at, begin, end in self._spans(earlier)[["at", "begin", "end"]].to_numpy():
            busy[at, begin:end] = True
        worked, taken = (np.pad(each.cumsum(1), ((0, 0), (1, 0))) for each in (self._duty, busy))
        at, begin, end, days = starts[["at", "begin", "end", "days"]].to_numpy(int).T
        is_on_duty = worked[at, begin + days] - worked[at, begin] == days
        return starts[is_on_duty & (taken[at, end] == taken[at, begin])].reset_index(drop=True)

    def most(self, trips: pd.DataFrame) -> Array:
        """How many nurses could start each trip."""
        free = self.starts.groupby(_KIND).size().rename("free")
        return np.asarray(trips.join(free, on=_KIND)["free"].fillna(0), float)

    def add_to(
        self, program: Program, trips: pd.DataFrame, listed: Index
    ) -> tuple[pd.DataFrame, Index]:
        """Give every listed trip a nurse. Returns the starts that could, and their variables."""
        kinds = pd.MultiIndex.from_frame(trips[_KIND]).unique()
        kind = kinds.get_indexer(pd.MultiIndex.from_frame(self.starts[_KIND]))
        starts = self.starts[kind >= 0]
        taken = program.variables(np.ones(len(starts)), whole=True)
        rows = program.rows(np.zeros(len(kinds)))
        program.add(rows[kinds.get_indexer(pd.MultiIndex.from_frame(trips[_KIND]))], listed)
        program.add(rows[kind[kind >= 0]], taken, -1)
        at, begin, end = starts[["at", "begin", "end"]].to_numpy(int).T
        # Two trips of a nurse overlap only if one covers the day on which the other begins.
        once = np.full(self._duty.shape, -1)
        once[at, begin] = 0
        once[once == 0] = program.rows(np.ones((once == 0).sum()))
        for offset in range(int((end - begin).max(initial=0))):
            covers = begin + offset < end
            program.add(once[at[covers], begin[covers] + offset], taken[covers])
        return starts, taken

    @cached_property
    def _dates(self) -> pd.DatetimeIndex:
        margin = pd.Timedelta(days=3 * LONGEST_SECONDMENT)
        return pd.date_range(self.first - margin, self.last + margin)

    @cached_property
    def _duty(self) -> np.ndarray:
        return self.network.on_duty(self._dates)

    def _spans(self, trips: pd.DataFrame) -> pd.DataFrame:
        begin = self._dates.get_indexer(trips["date"])
        end = np.minimum(begin + trips["days"].to_numpy(int), len(self._dates))
        if home_shifts := self.network.rules.home_shifts_between_trips:
            worked = self._duty.cumsum(1)[trips["at"].to_numpy(int)]
            due = worked[np.arange(len(trips)), end - 1] + home_shifts
            end = np.minimum((worked < due[:, None]).sum(1) + 1, len(self._dates))
        return trips.assign(begin=begin, end=end)


def name_nurses(free: Availability, trips: pd.DataFrame, wanted: Array, day: date) -> pd.DataFrame:
    """Listings for the nearest whole counts that can be staffed, with travel spread evenly."""
    load = travel_load(free.network, free.listings, day)
    visits = free.listings[free.listings["called"]].groupby(["nurse", "to_unit"]).size().to_dict()
    trips = trips.assign(wanted=wanted)[wanted > 0.5]
    named = []
    for _, own in trips.groupby("team"):
        counts, starts = _place(free, own, load.to_numpy())
        places = own.loc[own.index.repeat(counts)]
        for (start, days), rows in places.groupby(["date", "days"]):
            at = starts.loc[(starts["date"] == start) & (starts["days"] == days), "at"]
            nurses = load.index[at]
            # For variety, a nurse gets the unit that they have been to least.
            seen = [[visits.get((nurse, unit), 0) for nurse in nurses] for unit in rows["to_unit"]]
            named.append(rows.assign(nurse=nurses[linear_sum_assignment(seen)[1]]))
    rows = pd.concat(named) if named else trips[:0].assign(nurse="")
    return rows.assign(planned_on=pd.Timestamp(day), called=False)


def _place(free: Availability, trips: pd.DataFrame, load: Array) -> tuple[Index, pd.DataFrame]:
    """One team's counts, and the starts that serve them."""
    program, wanted = Program(), trips["wanted"].to_numpy()
    whole = np.floor(wanted)
    kept = program.variables(whole, -1, whole=True)
    raised = program.variables(np.ones(len(whole)), 1 - 2 * (wanted - whole), whole=True)
    starts, taken = free.add_to(program, pd.concat([trips, trips]), np.hstack([kept, raised]))
    # Each further day costs a nurse more than the last, which evens out the totals.
    nurses, nurse = np.unique(starts["at"], return_inverse=True)
    most_days = (free.last - free.first).days + int(trips["days"].max())
    totals = load[nurses, None] - load[nurses].min() + np.arange(1, most_days + 1)
    days = program.variables(
        np.ones(totals.shape), 0.1 * totals / totals.max() / starts["days"].max()
    )
    rows = program.rows(np.zeros(len(nurses)))
    program.add(rows[nurse], taken, starts["days"].to_numpy())
    program.add(rows[:, None], days, -1)
    values = program.solve(gap=1e-5).values
    return (values[kept] + values[raised]).astype(np.int64), starts[values[taken] > 0]
