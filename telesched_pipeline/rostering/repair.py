"""Mend a published schedule with the fewest changes.

Duties that have become illegal are dropped, and pins are added. Each hole then goes to the best
of these: the providers already on duty, one who can add the shift, or one who gives up another
shift for it. A change must win back its weight. Nothing that the trouble does not reach moves.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from telesched_pipeline.errors import InputError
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
from telesched_pipeline.rostering.search.greedy import greedy
from telesched_pipeline.rostering.search.legal import line_cost, nearest_line
from telesched_pipeline.rostering.search.lines import Lines
from telesched_pipeline.rostering.search.packing import repack, repack_cost

_SHORTLIST = 4  # options that CP-SAT packs; the others keep their greedy packing
_PACKING_WORK = 0.1


class Replacement(NamedTuple):
    """One way to fill a hole. `points` is the penalty that it saves, after paying for changes."""

    hole: Duty
    provider: str
    gives_up: Period | None
    is_over_contract: bool
    points: float
    site_shifts: int
    packings: dict[Period, Schedule]


@dataclass(frozen=True)
class Repair:
    """`replacements` has each hole's options, best first; `taken` those that were applied."""

    schedule: Schedule
    replacements: list[Replacement]
    taken: list[Replacement]


def repair(problem: Problem, stretched: Problem, published: Schedule, budget: Budget) -> Repair:
    """`stretched` is the problem with its overage allowance. Both hold only the open days."""
    mender = _Mender(problem, stretched, published, budget)
    holes = mender.make_legal()
    ranked, taken = [], []
    for hole in holes:
        options = mender.options(hole)
        usable = [o for o in options if problem.rules.overage.allowed or not o.is_over_contract]
        ranked += options
        if usable and usable[0].points > 0:
            taken.append(usable[0])
            mender.teams |= usable[0].packings
    return Repair(mender.schedule, ranked, taken)


def changes(published: Schedule, schedule: Schedule) -> pd.DataFrame:
    """The rows that were dropped or added."""
    rows = to_rows(published).merge(to_rows(schedule), how="outer", indicator="change")
    rows["change"] = rows["change"].astype(str).map({"left_only": "dropped", "right_only": "added"})
    return rows.dropna().sort_values(["date", "shift", "facility", "change"], ignore_index=True)


def ranking(mended: Repair) -> pd.DataFrame:
    rows = []
    for option in mended.replacements:
        how = "adds the shift"
        if option.gives_up:
            how = f"gives up {option.gives_up.day} {option.gives_up.shift}"
        elif option.is_over_contract:
            how = "goes over contract"
        figures = option.site_shifts, round(option.points), option in mended.taken
        rows.append((option.hole.provider, *option.hole.period, option.provider, how, *figures))
    frame = dated(
        rows, ["absent", "date", "shift", "provider", "how", "site_shifts", "points", "chosen"]
    )
    frame.insert(3, "rank", frame.groupby(["absent", "date", "shift"]).cumcount() + 1)
    return frame


class _Mender:
    def __init__(
        self, problem: Problem, stretched: Problem, published: Schedule, budget: Budget
    ) -> None:
        self.problem, self.budget = problem, budget
        self.within, self.over = Lines(problem), Lines(stretched)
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
        moves = list(self._moves(hole.period))
        screened = sorted((self._priced(hole, *move, 0) for move in moves), key=lambda o: -o.points)
        best: dict[tuple[str, bool], Replacement] = {}
        for option in screened:
            best.setdefault((option.provider, option.is_over_contract), option)
        options = list(best.values())
        shortlist = [o for o in options if not o.is_over_contract][:_SHORTLIST]
        shortlist += [o for o in options if o.is_over_contract][: _SHORTLIST // 2]
        packed = in_parallel(lambda o: self._priced(hole, *o[1:4], _PACKING_WORK), shortlist)
        options = [*packed, *(option for option in options if option not in shortlist)]
        return sorted((o for o in options if o.site_shifts > 0), key=lambda o: -o.points)

    def _moves(self, period: Period) -> Iterator[tuple[str, Period | None, bool]]:
        """Who can take the period: the shift that they give up, and whether it is overage."""
        worked = periods_by_provider(self.schedule)
        for provider, name in enumerate(self.within.providers):
            periods = worked.get(name, [])
            if period in periods:
                continue
            if self._is_legal(self.within, provider, [*periods, period]):
                yield name, None, False
                continue
            if self._is_legal(self.over, provider, [*periods, period]):
                yield name, None, True
            for other in periods:
                if self._is_legal(
                    self.within, provider, [*(each for each in periods if each != other), period]
                ):
                    yield name, other, False

    def _priced(
        self, hole: Duty, name: str, gives_up: Period | None, is_over: bool, work: float
    ) -> Replacement:
        problem, joins = self.problem, Duty(name, hole.period)
        new_teams = {hole.period: [*self.teams[hole.period], joins]}
        cost = problem.rules.weights.change + problem.duty_cost(joins)
        if gives_up:
            new_teams[gives_up] = [duty for duty in self.teams[gives_up] if duty.provider != name]
            cost += problem.rules.weights.change - problem.duty_cost(Duty(name, gives_up))
        packings, points, covered = {}, -float(cost), 0
        for period, team in new_teams.items():
            packings[period], after = self._packed(period, team, work)
            points += (
                repack_cost(problem, period, self.teams[period], self.published.get(period, {}))
                - after
            )
            covered += self._covered(period, packings[period]) - self._covered(
                period, self.teams[period]
            )
        return Replacement(hole, name, gives_up, is_over, points, covered, packings)

    def _packed(self, period: Period, team: list[Duty], work: float) -> tuple[Schedule, float]:
        return repack(self.problem, period, team, self.published.get(period, {}), work, self.budget)

    def _covered(self, period: Period, team: Schedule) -> int:
        staffed, slots = heads(team), self.problem.slots.get(period, {})
        return sum(min(slot.need, staffed[period, site]) for site, slot in slots.items())

    @staticmethod
    def _is_legal(lines: Lines, provider: int, periods: list[Period]) -> bool:
        line = lines.line(periods)
        return line is not None and line_cost(lines.arrays, provider, line) < np.inf
