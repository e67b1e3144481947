"""Mend a published schedule with few changes.

1. Duties that have become illegal are dropped, and pins are added. Colleagues on duty take what
   they have room for.
2. Each hole goes to the provider with the most points, who adds the shift or gives up a lesser one
   for it. Points count cover, fairness, preferences and a cost for each change, but they only rank:
   a replacement is taken whenever its cover is worth more than the weighted limits that it misses.
3. Every gap that is left, old or new, is filled if a short chain of swaps can do it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from telesched_pipeline.errors import InputError
from telesched_pipeline.rostering.audit import MINIMUM_RULES, audit_line
from telesched_pipeline.rostering.frames import dated, to_rows
from telesched_pipeline.rostering.pins import check_pins
from telesched_pipeline.rostering.problem import (
    Duty,
    Period,
    Problem,
    Schedule,
    heads,
    periods_by_provider,
    teams,
)
from telesched_pipeline.rostering.search.budget import Budget, in_parallel
from telesched_pipeline.rostering.search.chains import Chain, fill_gaps
from telesched_pipeline.rostering.search.greedy import greedy
from telesched_pipeline.rostering.search.legal import nearest_line
from telesched_pipeline.rostering.search.line_cost import line_cost
from telesched_pipeline.rostering.search.lines import Lines
from telesched_pipeline.rostering.search.packing import repack, repack_cost

_SHORTLIST = 4  # options that CP-SAT packs; the others keep their greedy packing
_PACKING_WORK = 0.1


class Move(NamedTuple):
    """A provider takes a period. It may need a shift over contract, or a minimum run waived."""

    provider: str
    gives_up: Period | None
    needs: Literal["", "overage", "waiver"]


class Replacement(NamedTuple):
    """One way to fill a hole. `points` is the penalty that it saves, after paying for changes."""

    hole: Duty
    move: Move
    points: float
    outweighs_limits: bool
    site_shifts: int
    packings: dict[Period, Schedule]


@dataclass(frozen=True)
class Repair:
    """`replacements` has each hole's options, best first; `taken` those that were applied."""

    schedule: Schedule
    replacements: list[Replacement]
    taken: list[Replacement]
    chains: list[Chain] = field(default_factory=list)


def repair(problem: Problem, stretched: Problem, published: Schedule, budget: Budget) -> Repair:
    """`stretched` is the problem with its overage allowance. Both hold only the open days."""
    mender = _Mender(problem, stretched, published, budget)
    holes = mender.make_legal()
    ranked, taken = [], []
    permitted = ("", "overage") if problem.rules.overage.allowed else ("",)
    for hole in holes:
        options = mender.options(hole)
        ranked += options
        if usable := [o for o in options if o.move.needs in permitted and o.outweighs_limits]:
            taken.append(usable[0])
            mender.teams |= usable[0].packings
    schedule, chains = fill_gaps(mender.within, mender.schedule)
    if problem.rules.overage.allowed:
        schedule, over_contract = fill_gaps(mender.over, schedule)
        chains += over_contract
    return Repair(schedule, ranked, taken, chains)


def changes(published: Schedule, schedule: Schedule) -> pd.DataFrame:
    """The rows that were dropped or added."""
    rows = to_rows(published).merge(to_rows(schedule), how="outer", indicator="change")
    rows["change"] = rows["change"].astype(str).map({"left_only": "dropped", "right_only": "added"})
    return rows.dropna(subset="change").sort_values(
        ["date", "shift", "facility", "change"], ignore_index=True
    )


def ranking(mended: Repair) -> pd.DataFrame:
    """Each hole's options, then each link of the chains that filled gaps, with nobody `absent`."""

    def how(gives_up: Period | None, needs: str = "") -> str:
        if gives_up:
            return f"gives up {gives_up.day} {gives_up.shift}"
        words = {"overage": "goes over contract", "waiver": "needs a minimum run or rest waived"}
        return words.get(needs, "adds the shift")

    rows: list[tuple[object, ...]] = []
    for option in mended.replacements:
        provider, gives_up, needs = option.move
        figures = option.site_shifts, round(option.points), option in mended.taken
        rows.append(
            (option.hole.provider, *option.hole.period, provider, how(gives_up, needs), *figures)
        )
    for (provider, period), sites, gives_up, _ in (
        link for chain in mended.chains for link in chain
    ):
        rows.append(("", *period, provider, how(gives_up), len(sites), None, True))
    frame = dated(
        rows, ["absent", "date", "shift", "provider", "how", "site_shifts", "points", "chosen"]
    ).astype({"points": "Int64", "chosen": bool})
    frame.insert(3, "rank", frame.groupby(["absent", "date", "shift"]).cumcount() + 1)
    return frame


class _Mender:
    def __init__(
        self, problem: Problem, stretched: Problem, published: Schedule, budget: Budget
    ) -> None:
        self.problem, self.budget = problem, budget
        self.within, self.over = Lines(problem), Lines(stretched)
        self.limits = Lines(stretched, preferences=False)
        self.published = teams(
            {d: s for d, s in published.items() if d.period.day >= problem.days[0]}
        )
        self.teams = dict(self.published)

    @property
    def schedule(self) -> Schedule:
        return {duty: sites for team in self.teams.values() for duty, sites in team.items()}

    def make_legal(self) -> list[Duty]:
        """Returns the duties that had to go."""
        lines = self.over if self.problem.rules.overage.allowed else self.within
        check_pins(lines.problem)
        before, duties = self.schedule, []
        worked = periods_by_provider(d for d in before if d.period in self.problem.slots)
        for provider, name in enumerate(lines.providers):
            periods = worked.get(name, [])
            wanted = lines.line(periods)
            if wanted is None:  # too many shifts on some day
                wanted = lines.line({period.day: period for period in periods}.values())
            line = None if wanted is None else nearest_line(lines.arrays, provider, wanted)
            if line is None:
                raise InputError(
                    f"no legal schedule is left for {name}; check their pins and limits"
                )
            duties += lines.duties(provider, line)
        on_duty = teams(dict.fromkeys(duties, frozenset()))
        for period in sorted(on_duty.keys() | self.published.keys()):
            team, old = list(on_duty.get(period, {})), self.published.get(period, {})
            kept = greedy(self.problem, period, team, old)
            is_intact = set(team) == old.keys() and all(old[duty] <= kept[duty] for duty in team)
            self.teams[period] = kept if is_intact else self._packed(period, team, _PACKING_WORK)[0]
        return sorted(before.keys() - set(duties), key=lambda duty: (duty.period, duty.provider))

    def options(self, hole: Duty) -> list[Replacement]:
        """Each provider's best way of each kind to take the hole's period, the best first."""
        if hole.period not in self.problem.slots:
            return []
        worked = periods_by_provider(self.schedule)
        moves = list(self._moves(hole.period, worked))
        screened = sorted(
            (self._priced(hole, m, worked, 0) for m in moves), key=lambda o: -o.points
        )
        best: dict[tuple[str, str], Replacement] = {}
        for option in screened:
            best.setdefault((option.move.provider, option.move.needs), option)
        options = list(best.values())
        shortlist = [o for o in options if not o.move.needs][:_SHORTLIST]
        shortlist += [o for o in options if o.move.needs][: _SHORTLIST // 2]
        packed = in_parallel(lambda o: self._priced(hole, o.move, worked, _PACKING_WORK), shortlist)
        options = [*packed, *(option for option in options if option not in shortlist)]
        return sorted((o for o in options if o.site_shifts > 0), key=lambda o: -o.points)

    def _moves(self, period: Period, worked: dict[str, list[Period]]) -> Iterator[Move]:
        for name in self.within.providers:
            periods, duty = worked.get(name, []), Duty(name, period)
            if (
                period in periods
                or duty in self.problem.unavailable
                or not self.problem.reach(duty)
            ):
                continue
            if self._cost(self.within, name, [*periods, period]) < np.inf:
                yield Move(name, None, "")
                continue
            if self._cost(self.over, name, [*periods, period]) < np.inf:
                yield Move(name, None, "overage")
            elif all(
                v.rule in MINIMUM_RULES for v in audit_line(self.problem, name, [*periods, period])
            ):
                yield Move(name, None, "waiver")
            for other in periods:
                if (
                    self._cost(self.within, name, [*(p for p in periods if p != other), period])
                    < np.inf
                ):
                    yield Move(name, other, "")

    def _priced(
        self, hole: Duty, move: Move, worked: dict[str, list[Period]], work: float
    ) -> Replacement:
        problem, (name, gives_up, needs) = self.problem, move
        before = worked.get(name, [])
        after = [*(period for period in before if period != gives_up), hole.period]
        new_teams = {hole.period: [*self.teams[hole.period], Duty(name, hole.period)]}
        if gives_up:
            new_teams[gives_up] = [duty for duty in self.teams[gives_up] if duty.provider != name]
        line_change, limit_change = float(problem.duty_cost(Duty(name, hole.period))), 0.0
        if needs != "waiver":
            line_change, limit_change = (
                self._cost(lines, name, after) - self._cost(lines, name, before)
                for lines in (self.over, self.limits)
            )
        points = -line_change - problem.rules.weights.change * len(new_teams)
        packings, site_shifts, cover_gain = {}, 0, 0
        for period, team in new_teams.items():
            packings[period], cost = self._packed(period, team, work)
            points += (
                repack_cost(problem, period, self.teams[period], self.published.get(period, {}))
                - cost
            )
            old, new = heads(self.teams[period]), heads(packings[period])
            for site, slot in problem.slots[period].items():
                gained = min(slot.need, new[period, site]) - min(slot.need, old[period, site])
                site_shifts, cover_gain = site_shifts + gained, cover_gain + gained * slot.under
        return Replacement(hole, move, points, cover_gain > limit_change, site_shifts, packings)

    def _packed(self, period: Period, team: list[Duty], work: float) -> tuple[Schedule, float]:
        return repack(self.problem, period, team, self.published.get(period, {}), work, self.budget)

    @staticmethod
    def _cost(lines: Lines, name: str, periods: list[Period]) -> float:
        """The cost of the provider's line, which is infinite if it is illegal."""
        line = lines.line(periods)
        return (
            np.inf if line is None else line_cost(lines.arrays, lines.providers.index(name), line)
        )
