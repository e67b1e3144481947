"""Which nurses are free for which trips, and the constraints that give each listing a nurse.

Sets
    k  kinds of trip: a team, a first date and a length. The destination makes no difference here.
    a  starts: a nurse and a kind of trip that the nurse is on duty and free for. A start occupies
       the nurse for the trip's days, and for the home shifts that must follow them.

Variables
    assigned[a]  1 if the nurse takes the start, and otherwise 0.

Constraints
    a nurse for each listing  for each k: the sum of listed[t] over its trips
                              <= the sum of assigned[a] over its starts
    one trip at a time        for each nurse and date: the sum of assigned[a] over the nurse's
                              starts that occupy the date <= 1
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from telesched_pipeline.config.float_pool import LONGEST_SECONDMENT
from telesched_pipeline.float_pool.linear import NO_CONSTRAINT, Array, Index, Program
from telesched_pipeline.float_pool.network import Network

_KIND_KEY = ["team", "date", "days"]


@dataclass(frozen=True)
class Availability:
    """When each nurse can start a trip from `first` to `last`, given the listings so far."""

    network: Network
    listings: pd.DataFrame
    first: date
    last: date

    @cached_property
    def starts(self) -> pd.DataFrame:
        """The possible starts. `nurse_index` is a position in the network's nurses."""
        nurses, routes = self.network.nurses, self.network.open_routes
        lengths = routes[["team", "days"]].drop_duplicates()
        starts = nurses[["team"]].assign(nurse_index=np.arange(len(nurses))).merge(lengths)
        starts = starts.merge(pd.date_range(self.first, self.last).to_frame(name="date"), "cross")
        starts = self._with_occupied_days(starts)
        nurse, begin, end, days = starts[["nurse_index", "begin", "end", "days"]].to_numpy(int).T
        duty_days_before, busy_days_before = (
            np.pad(by_nurse_and_date.cumsum(1), ((0, 0), (1, 0)))
            for by_nurse_and_date in (self._on_duty, self._busy())
        )
        is_on_duty = duty_days_before[nurse, begin + days] - duty_days_before[nurse, begin] == days
        is_free = busy_days_before[nurse, end] == busy_days_before[nurse, begin]
        return starts[is_on_duty & is_free].reset_index(drop=True)

    def free_nurses(self, trips: pd.DataFrame) -> Array:
        """Return how many nurses could start each trip."""
        free = self.starts.groupby(_KIND_KEY).size().rename("free")
        return np.asarray(trips.join(free, on=_KIND_KEY)["free"].fillna(0), float)

    def add_to(
        self, program: Program, trips: pd.DataFrame, listed: Index
    ) -> tuple[pd.DataFrame, Index]:
        """Add both constraints. Returns the starts that suit these trips, and `assigned`."""
        trip_kinds = pd.MultiIndex.from_frame(trips[_KIND_KEY])
        kinds = trip_kinds.unique()
        start_kind = kinds.get_indexer(pd.MultiIndex.from_frame(self.starts[_KIND_KEY]))
        starts = self.starts[start_kind >= 0]
        assigned = program.add_variables(np.ones(len(starts)), integer=True)
        nurse_for_each_listing = program.add_constraints(np.zeros(len(kinds)))
        program.add_terms(nurse_for_each_listing[kinds.get_indexer(trip_kinds)], listed)
        program.add_terms(nurse_for_each_listing[start_kind[start_kind >= 0]], assigned, -1)
        self._one_trip_at_a_time(program, starts, assigned)
        return starts, assigned

    def _one_trip_at_a_time(self, program: Program, starts: pd.DataFrame, assigned: Index) -> None:
        """Two trips overlap only if one occupies the other's first day, so those days suffice."""
        nurse, begin, end = starts[["nurse_index", "begin", "end"]].to_numpy(int).T
        can_begin = np.zeros(self._on_duty.shape, bool)
        can_begin[nurse, begin] = True
        constraints = np.full(can_begin.shape, NO_CONSTRAINT)
        constraints[can_begin] = program.add_constraints(np.ones(can_begin.sum()))
        for offset in range(int((end - begin).max(initial=0))):
            lasts = begin + offset < end
            program.add_terms(constraints[nurse[lasts], begin[lasts] + offset], assigned[lasts])

    @cached_property
    def _dates(self) -> pd.DatetimeIndex:
        margin = pd.Timedelta(days=3 * LONGEST_SECONDMENT)
        return pd.date_range(self.first - margin, self.last + margin)

    @cached_property
    def _on_duty(self) -> np.ndarray:
        return self.network.on_duty(self._dates)

    def _busy(self) -> np.ndarray:
        """Return whether an earlier listing occupies the nurse, by nurse and date."""
        nurse_index = self.network.nurses.index.get_indexer(self.listings["nurse"])
        earlier = self.listings.assign(nurse_index=nurse_index)
        earlier = earlier[(nurse_index >= 0) & earlier["date"].isin(self._dates)]
        earlier = self._with_occupied_days(earlier)
        busy = np.zeros_like(self._on_duty)
        for nurse, begin, end in earlier[["nurse_index", "begin", "end"]].to_numpy():
            busy[nurse, begin:end] = True
        return busy

    def _with_occupied_days(self, trips: pd.DataFrame) -> pd.DataFrame:
        """Add `begin` and `end`: the slice of the dates that a trip and its home shifts occupy."""
        begin = self._dates.get_indexer(trips["date"])
        end = np.minimum(begin + trips["days"].to_numpy(int), len(self._dates))
        if home_shifts := self.network.rules.home_shifts_between_trips:
            duty_days = self._on_duty.cumsum(1)[trips["nurse_index"].to_numpy(int)]
            duty_days_when_free = duty_days[np.arange(len(trips)), end - 1] + home_shifts
            last_home_shift = (duty_days < duty_days_when_free[:, None]).sum(1)
            end = np.minimum(last_home_shift + 1, len(self._dates))
        return trips.assign(begin=begin, end=end)
