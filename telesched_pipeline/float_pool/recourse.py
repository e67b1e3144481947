"""The second stage: call-ins in each scenario, their limits, and the shortage that they leave."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from telesched_pipeline.float_pool.linear import Array, Index, Program
from telesched_pipeline.float_pool.network import Network
from telesched_pipeline.float_pool.trips import by_day, crosses_hospitals, monday, share_up_to

# Dearer than any shortage that one trip could cause, so the limit yields only to other limits.
UNCALLED_PENALTY = 100.0


@dataclass(frozen=True)
class Recourse:
    """`trips` can be called, each up to `most` times. `sent` are listings called before.

    `gaps` is need less staffing, by scenario, outcome, date and post. A scenario's call-ins know
    the scenario, but not which of its equally likely outcomes will come true.

    Days after `last` count toward the limits, but neither their shortage nor their share of a
    trip's cost does.
    """

    network: Network
    trips: pd.DataFrame
    sent: pd.DataFrame
    dates: pd.DatetimeIndex
    gaps: Array
    last: date

    def add_to(self, program: Program, most: ArrayLike, extra_cost: ArrayLike = 0) -> Index:
        """Add the stage, and return its variables by scenario and trip."""
        scenarios = len(self.gaps)
        cost = self.network.rules.refund * self.trips["cost"].to_numpy()
        cost = cost * share_up_to(self.trips, self.last) + extra_cost
        limit = np.broadcast_to(np.asarray(most, float), (scenarios, len(self.trips)))
        calls = program.variables(limit, cost / scenarios, whole=True)
        self._shortage(program, calls, limit[0])
        self._remote_shifts_per_day(program, calls)
        self._hospital_share(program, calls)
        return calls

    @cached_property
    def _days(self) -> pd.DataFrame:
        return by_day(self.trips)

    def _shortage(self, program: Program, calls: Index, most: Array) -> None:
        """Expected shortage is convex in whole nurses: each further one missing costs more."""
        days, posts = self._days, len(self.network.posts)
        trip, day = days["trip"].to_numpy(), self.dates.get_indexer(days["date"])
        gaps = np.where((self.dates <= pd.Timestamp(self.last))[:, None], self.gaps, np.nan)
        gaps = np.nan_to_num(gaps.reshape(*gaps.shape[:2], -1), nan=-1e6)
        target, source = (
            day * posts + self.network.post(days["shift"], days[end])
            for end in ("to_unit", "from_unit")
        )
        arrive, leave = (np.bincount(at, most[trip], gaps.shape[-1]) for at in (target, source))
        enough = np.ceil(gaps.max(1)).clip(-leave, arrive)
        surely_short = np.floor(gaps.min(1)).clip(-leave, enough)
        program.constant += float((gaps - enough[:, None]).clip(0).mean(1).sum()) / len(gaps)

        matters = enough > -leave
        rows = np.full(enough.shape, -1)
        rows[matters] = program.rows(-enough[matters])
        program.add(rows[:, target], calls[:, trip], -1)
        program.add(rows[:, source], calls[:, trip], 1)
        at = enough > surely_short
        missing = np.arange(1, int((enough - surely_short).max(initial=0)) + 1)
        levels = enough[at][:, None] - missing
        outcomes = gaps.transpose(0, 2, 1)[at]
        worth = (outcomes[:, None] - levels[..., None]).clip(0, 1).mean(-1)
        post, step = np.nonzero(levels >= surely_short[at][:, None])
        # Successive nurses who are worth the same share one variable.
        begins = np.flatnonzero((step == 0) | (worth[post, step] != worth[post, step - 1]))
        nurses, post, step = np.diff(begins, append=len(step)), post[begins], step[begins]
        program.add(rows[at][post], program.variables(nurses, worth[post, step] / len(gaps)), -1)
        at = surely_short > -leave
        program.add(rows[at], program.variables((surely_short + leave)[at], 1 / len(gaps)), -1)

    def _remote_shifts_per_day(self, program: Program, calls: Index) -> None:
        most = self.network.rules.max_remote_shifts_per_day
        if most is None:
            return
        days, before = (
            d[crosses_hospitals(self.network, d)] for d in (self._days, by_day(self.sent))
        )
        used = before["date"].value_counts().reindex(self.dates, fill_value=0).to_numpy()
        rows = program.rows(np.tile((most - used).clip(0), (len(calls), 1)))
        program.add(rows[:, self.dates.get_indexer(days["date"])], calls[:, days["trip"]])

    def _hospital_share(self, program: Program, calls: Index) -> None:
        network = self.network
        if network.rules.max_hospital_share == 1:
            return
        trips, before = (
            each.assign(
                trip=np.arange(len(each)),
                week=monday(each["date"]),
                hospital=each["to_unit"].map(network.hospital_of),
            )[crosses_hospitals(network, each)]
            for each in (self.trips, self.sent)
        )
        used = before.groupby(["week", "hospital"])["days"].sum()
        for (week, hospital), own in trips.groupby(["week", "hospital"]):
            left = max(0, hospital_allowance(network, week) - used.get((week, hospital), 0))
            rows = program.rows(np.full((len(calls), 1), left))
            program.add(rows, calls[:, own["trip"]], own["days"].to_numpy())


def hospital_allowance(network: Network, week: pd.Timestamp) -> int:
    """The shifts that visitors may work at one hospital in the week from that Monday."""
    shifts = network.on_duty(pd.date_range(week, periods=7)).sum()
    return int(network.rules.max_hospital_share * shifts + 1e-9)


def limit_uncalled(
    program: Program, calls: Index, group: Index, least: Array, most: Array
) -> Index:
    """In each scenario, call each group's trips at least `least` times. Returns the rows."""
    rows = program.rows(np.tile(-least, (len(calls), 1)))
    program.add(rows[:, group], calls, -1)
    excess = program.variables(np.tile(most, (len(calls), 1)), UNCALLED_PENALTY / len(calls))
    program.add(rows, excess, -1)
    return rows


def is_known(
    network: Network, trips: pd.DataFrame, dates: pd.DatetimeIndex, gaps: Array
) -> pd.Series:
    """Whether need and staffing are known at both ends of each trip, on all of its days."""
    days, known = by_day(trips), np.asarray(np.isfinite(gaps).all((0, 1)))
    day = dates.get_indexer(days["date"])
    posts = [network.post(days["shift"], days[end]) for end in ("from_unit", "to_unit")]
    unknown = np.any([(post < 0) | ~known[day, post] for post in posts], axis=0)
    return pd.Series(np.bincount(days["trip"], unknown, len(trips)) == 0, trips.index)
