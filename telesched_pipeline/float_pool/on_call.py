"""The on-call list: the first stage of a two-stage stochastic program."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from telesched_pipeline.census.scenarios.reduction import reduced
from telesched_pipeline.clock import monday_of
from telesched_pipeline.float_pool.linear import Array, Index, Program
from telesched_pipeline.float_pool.naming import Availability, name_nurses
from telesched_pipeline.float_pool.network import Need, Network
from telesched_pipeline.float_pool.recourse import Recourse, is_known, limit_uncalled
from telesched_pipeline.float_pool.trips import as_listings, monday, moved, share_up_to

_OUTCOMES = 5
_EXACT_UP_TO = 6000  # trips times scenarios
_TOLERANCE = 1e-3
_DIVES = 4
_TRIP = ["team", "date", "shift", "from_unit", "to_unit", "days", "cost"]


@dataclass(frozen=True)
class Plan:
    """New listings. No list has an expected cost below `bound`."""

    listings: pd.DataFrame
    bound: float


@dataclass(frozen=True)
class Week:
    """The days `first` to `last`, to be listed on `day`. Earlier `listings` stay as they are.

    With `hindsight` a scenario's call-ins see its whole path, as in the published model. Without,
    they face the uncertainty that a real call-in does.

    A trip that runs past `last` counts, in gain and in cost, only for its days up to then. The
    next list can cover the others, and counting them would crowd listings onto the last day.
    """

    network: Network
    need: Need
    listings: pd.DataFrame
    day: date
    first: date
    last: date
    hindsight: bool = False

    def plan(self) -> Plan:
        trips, most = self._candidates, self._free.most(self._candidates)
        program, listed = self._program(trips, most)
        if len(trips) * len(self._gaps) <= _EXACT_UP_TO:
            solution = program.solve()
            wanted = solution.values[listed]
        else:
            solution = program.relax(_TOLERANCE, close_bound=True)
            trips, wanted = self._dive(trips, most, solution.values[listed])
        return Plan(as_listings(name_nurses(self._free, trips, wanted, self.day)), solution.bound)

    def expected_cost(self, new: pd.DataFrame) -> float:
        """Of these listings, with the best whole call-ins in each scenario."""
        trips = self._counted(new)
        stage = self._stage(trips)
        total = 0.0
        for gaps in self._gaps:
            program = Program()
            calls = self._second_stage(program, replace(stage, gaps=gaps[None]), trips["count"])
            self._limit_uncalled(program, trips, calls, None)
            total += program.solve(gap=1e-4).cost
        return total / len(self._gaps) + float(self._listing_cost(new).sum())

    @cached_property
    def _free(self) -> Availability:
        return Availability(self.network, self.listings, self.first, self.last)

    @cached_property
    def _running_in(self) -> pd.DataFrame:
        """Undecided listings that reach into these days. Earlier ones hardly bear on them."""
        rows = self.listings[self.listings["date"] > pd.Timestamp(self.day)]
        ends = rows["date"] + pd.to_timedelta(rows["days"], unit="D")
        reaches = (ends > pd.Timestamp(self.first)) & (rows["date"] <= pd.Timestamp(self.last))
        return rows[reaches & ~rows["called"] & rows["nurse"].isin(self.network.nurses.index)]

    @cached_property
    def _dates(self) -> pd.DatetimeIndex:
        lengths = [1, *self.network.open_routes["days"], *self._running_in["days"]]
        start = min([pd.Timestamp(self.first), *self._running_in["date"]])
        return pd.date_range(start, self.last + timedelta(max(lengths) - 1))

    @cached_property
    def _gaps(self) -> Array:
        """By scenario, outcome, date and post. The last day listed stands for those after it."""
        dates = self._dates.where(self._dates <= pd.Timestamp(self.last), pd.Timestamp(self.last))
        listed = dates.unique()
        staffed = self.network.staffed(listed)[listed.get_indexer(dates)]
        need = reduced(self.need.on(dates), self.network.rules.plan_scenarios)
        outcomes = need[:, None] if self.hindsight or len(need) == 1 else self._as_foreseen(need)
        return np.asarray(outcomes - staffed - moved(self.network, self.listings, self._dates))

    def _as_foreseen(self, need: Array) -> Array:
        """Split each path into what a call-in could foresee, and outcomes around that.

        Their spread is that of the first days of the scenarios, so the total spread is kept.
        """
        lead = self.network.rules.secondment_days
        unforeseen = np.minimum(self.need.nurses[:, :lead].var(0).mean(0), need.var(0))
        kept = np.sqrt(1 - unforeseen / np.maximum(need.var(0), 1e-12))
        foreseen = need.mean(0) + kept * (need - need.mean(0))
        steps = special.ndtri((np.arange(_OUTCOMES) + 0.5) / _OUTCOMES)
        around = (steps / steps.std())[:, None, None] * np.sqrt(unforeseen)
        return np.asarray(foreseen[:, None] + around)

    @cached_property
    def _candidates(self) -> pd.DataFrame:
        days = pd.date_range(self.first, self.last).to_frame(name="date")
        trips = self.network.open_routes.merge(days, "cross")[_TRIP]
        known = is_known(self.network, trips, self._dates, self._gaps)
        return trips[known & (self._free.most(trips) > 0)].reset_index(drop=True)

    def _counted(self, listings: pd.DataFrame) -> pd.DataFrame:
        teams = listings["nurse"].map(self.network.nurses["team"]).astype(int)
        return listings.assign(team=teams).groupby(_TRIP).size().reset_index(name="count")

    @cached_property
    def _committed(self) -> pd.DataFrame:
        trips = self._counted(self._running_in)
        return trips[is_known(self.network, trips, self._dates, self._gaps)]

    def _stage(self, trips: pd.DataFrame) -> Recourse:
        both = pd.concat([trips[_TRIP], self._committed[_TRIP]], ignore_index=True)
        sent = self.listings[self.listings["called"]]
        return Recourse(self.network, both, sent, self._dates, self._gaps, self.last)

    def _second_stage(self, program: Program, stage: Recourse, most: Array) -> Index:
        """The call-ins of the new trips. Those of committed ones are added too."""
        return stage.add_to(program, np.hstack([most, self._committed["count"]]))[:, : len(most)]

    def _listing_cost(self, trips: pd.DataFrame) -> Array:
        rules = self.network.rules
        cost = rules.on_call_cost + (1 - rules.refund) * trips["cost"]
        return np.asarray(cost * share_up_to(trips, self.last), float)

    def _program(self, trips: pd.DataFrame, most: Array) -> tuple[Program, Index]:
        program = Program()
        listed = program.variables(most, self._listing_cost(trips), whole=True)
        self._free.add_to(program, trips, listed)
        calls = self._second_stage(program, self._stage(trips), most)
        only_if_listed = program.rows(np.zeros(calls.shape))
        program.add(only_if_listed, calls)
        program.add(only_if_listed, listed, -1)
        self._limit_uncalled(program, trips.assign(count=most), calls, listed)
        return program, listed

    def _limit_uncalled(
        self, program: Program, trips: pd.DataFrame, calls: Index, listed: Index | None
    ) -> None:
        """For each team and week. The call-ins hold each nurse to the limit."""
        limit = self.network.rules.max_uncalled_per_week
        if limit == 7 or trips.empty:
            return
        groups = trips.groupby(["team", monday(trips["date"])])
        group, most = groups.ngroup().to_numpy(), groups["count"].sum().to_numpy(float)
        sizes = self.network.nurses["team"].value_counts()
        allowed = limit * groups["team"].first().map(sizes).to_numpy(float)
        least = most - allowed if listed is None else -allowed
        rows = limit_uncalled(program, calls, group, least, most)
        if listed is not None:
            program.add(rows[:, group], listed)

    def _dive(self, trips: pd.DataFrame, most: Array, wanted: Array) -> tuple[pd.DataFrame, Array]:
        """Round the smallest fractions down a few at a time, so that others take their place."""
        for dive in range(_DIVES):
            fraction = wanted - np.floor(wanted + 0.02)
            undecided = (fraction > 0.02) & (fraction < 0.6)
            if not undecided.any():
                break
            cut = np.quantile(fraction[undecided], (dive + 1) / (_DIVES + 1))
            drops = (undecided & (fraction <= cut)) | (wanted <= 0.02)
            most = np.where(drops, np.floor(wanted + 0.02), most)
            trips, most = trips[most > 0].reset_index(drop=True), most[most > 0]
            if trips.empty:
                return trips, most
            program, listed = self._program(trips, most)
            wanted = program.relax(_TOLERANCE).values[listed]
        return trips, wanted


def listed_through(day: date, notice_days: int) -> date:
    """The last day on the list that the week's Monday fixes."""
    return monday_of(day) + timedelta(notice_days + 6)
