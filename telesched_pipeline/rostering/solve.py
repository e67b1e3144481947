"""Phase 1: find the best schedule within the contracts.

Sets: providers, periods (a day and a shift) and sites. A duty is a provider in a period.
Decisions: which duties are worked, and which sites each of them covers.
Objective, in penalty points (`penalty` computes it): heads short and heads too many at each site,
    duties under the minimum volume, the cost of each duty (preference, request, contractor), and
    the weighted rules of the `rulebook`, among them the minimums and each provider's fair share.
Constraints (`audit` checks them): availability, credentials, pins, the volume cap, sites kept
    apart, and the rulebook's hard rules. Cover is only an aim, so it never rules a schedule out.

A small problem is solved by CP-SAT (`search.exact`). Otherwise, or if that proves no optimum, a
problem with one site to a duty is searched by prices (`search.headcount`), and one with many by
annealing (`search.annealing`) and then packing (`search.packing`). `covering` then fills what
the points left empty and someone could legally work.
"""

import dataclasses
import functools
import time
from dataclasses import dataclass
from typing import Literal

import numpy as np

from telesched_pipeline.rostering.penalty import penalty, period_cost
from telesched_pipeline.rostering.pins import check_pins
from telesched_pipeline.rostering.problem import Duty, Problem, Schedule, teams
from telesched_pipeline.rostering.search.annealing import TeamSearch
from telesched_pipeline.rostering.search.budget import THREADS, Budget, in_parallel
from telesched_pipeline.rostering.search.chains import fill_gaps
from telesched_pipeline.rostering.search.exact import is_small, solve_exactly
from telesched_pipeline.rostering.search.headcount import search_headcount
from telesched_pipeline.rostering.search.lines import Lines
from telesched_pipeline.rostering.search.packing import pack
from telesched_pipeline.rostering.search.pricing import Pricer

# Shares of the time limit. Nominal seconds run faster than real ones; see `Budget`.
_EXACT, _HEADCOUNT, _TEAMS, _PACKING = 0.1, 0.8, 0.85, 0.38
_MAX_PACKING_WORK = 0.3
_MAX_CORRECTIONS = 10


@dataclass(frozen=True)
class Roster:
    """The result of a search that took `seconds`. No schedule has a penalty below `bound`.

    If `repeatable`, the same input gives the same schedule again.
    """

    schedule: Schedule
    penalty: float
    bound: float | None
    repeatable: bool
    seconds: float

    @property
    def status(self) -> Literal["optimal", "feasible"]:
        return "optimal" if self.gap is not None and self.gap < 1e-9 else "feasible"

    @property
    def gap(self) -> float | None:
        if self.bound is None:
            return None
        return max(0, self.penalty - self.bound) / self.penalty if self.penalty > 1e-6 else 0


def solve(problem: Problem, budget: Budget) -> Roster:
    started = time.monotonic()
    check_pins(problem)
    if not problem.contracts or not any(problem.slots.values()):
        return Roster(
            {}, penalty(problem, {}), penalty(problem, {}), True, time.monotonic() - started
        )
    lines = Lines(problem)
    found, bounds = [], []
    if is_small(lines) and (exact := solve_exactly(lines, budget.part(_EXACT, reserve=0.5))):
        found, bounds = [exact[0]], [exact[1]]
        if (cost := penalty(problem, exact[0])) <= exact[1] + 1e-3:
            return Roster(exact[0], cost, cost, True, time.monotonic() - started)
    if problem.one_site:
        schedule, bound, hurried = search_headcount(lines, budget.part(_HEADCOUNT, reserve=0.03))
        bounds += [] if bound is None else [bound]
    else:
        schedule, hurried = _many_sites(lines, budget)
        bounds.append(_unavoidable_cost(lines))
    cost, best = min(
        ((penalty(problem, s), s) for s in (*found, schedule)), key=lambda pair: pair[0]
    )
    repeatable = budget.reproducible and not hurried and not budget.is_late
    return Roster(best, cost, max(bounds, default=None), repeatable, time.monotonic() - started)


def covering(problem: Problem, roster: Roster) -> Roster:
    """The roster with every gap filled that someone can legally work, even at a higher penalty."""
    if not problem.contracts:
        return roster
    schedule, chains = fill_gaps(Lines(problem), roster.schedule)
    cost = penalty(problem, schedule) if chains else roster.penalty
    return dataclasses.replace(roster, schedule=schedule, penalty=cost)


def _unavoidable_cost(lines: Lines) -> float:
    """A bound: the site-shifts that nobody can take, plus each provider's cheapest line."""
    problem, arrays = lines.problem, lines.arrays
    cost = float(problem.cost_of_no_duties)
    for period, slots in problem.slots.items():
        day, shift = (
            (period.day - problem.days[0]).days,
            list(problem.rules.shifts).index(period.shift),
        )
        can_work = np.isfinite(arrays.cost[:, day, lines.members[:, shift]]).any(axis=1)
        unreached = set(slots)
        for provider in np.flatnonzero(can_work):
            if unreached:
                unreached.difference_update(problem.reach(Duty(lines.providers[provider], period)))
        cost += sum(slots[site].cost(0) for site in unreached)
    no_prices = np.zeros(arrays.cost.shape[1:])
    cost += sum(Pricer(arrays, each).bound(no_prices) for each in range(len(lines.providers)))
    return max(0, cost) if np.isfinite(cost) else 0


def _many_sites(lines: Lines, budget: Budget) -> tuple[Schedule, bool]:
    problem, search = lines.problem, TeamSearch(lines, budget.part(_TEAMS, reserve=0.25))
    periods = len({duty.period for duty in search.duties})
    seconds = _PACKING * budget.seconds * THREADS / max(1, periods)

    @functools.cache
    def packed(team: tuple[Duty, ...]) -> Schedule:
        # Building a model costs time too, and a large one may leave none for its search.
        building = 1e-4 * sum(len(problem.reach(duty)) for duty in team)
        work = min(_MAX_PACKING_WORK, (seconds - building) / 3)
        return pack(problem, team[0].period, list(team), 0 if budget.is_late else work, budget)

    found: list[Schedule] = []
    while True:
        on_duty = teams(dict.fromkeys(search.duties, frozenset()))
        packings = dict(
            zip(on_duty, in_parallel(packed, map(tuple, on_duty.values())), strict=True)
        )
        found.append({duty: sites for team in packings.values() for duty, sites in team.items()})
        costs = {period: period_cost(problem, period, team) for period, team in packings.items()}
        # Corrections may pack a quarter as many teams again.
        is_spent = len(found) > _MAX_CORRECTIONS or packed.cache_info().currsize > 1.25 * periods
        if is_spent or budget.is_late or not search.correct(costs):
            return min(found, key=lambda schedule: penalty(problem, schedule)), search.hurried
