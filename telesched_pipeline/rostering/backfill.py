"""Phase 2: extra shifts, over the contract counts but within every safety rule.

Variables: whether each offered extra duty is worked, and which uncovered sites it takes. Nobody
    else's sites move. An offer is a duty that is legal alone, and among the best of its period.
Constraints: each provider's line stays legal with the counts raised by the allowance
    (`cpsat.add_line`), and each period's sites fit (`cpsat.add_period`).
Objectives, in turn: first the most penalty points of cover, less the weighted limits that are
    missed and a change for each extra duty. Then, at that cover, `minimize` asks the fewest people,
    and `balanced` minimises the sum of the squares of each person's extra duties. Ties go to the
    lower satisfaction score.
"""

import dataclasses
import itertools
from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from ortools.sat.python import cp_model

from telesched_pipeline.rostering.frames import dated
from telesched_pipeline.rostering.overage import counts, satisfaction_score, stretched
from telesched_pipeline.rostering.problem import (
    Duty,
    Period,
    Problem,
    Schedule,
    heads,
    periods_by_provider,
)
from telesched_pipeline.rostering.search import cpsat
from telesched_pipeline.rostering.search.budget import Budget, in_parallel
from telesched_pipeline.rostering.search.greedy import greedy
from telesched_pipeline.rostering.search.line_cost import line_cost
from telesched_pipeline.rostering.search.lines import Lines

_MAX_CANDIDATES = 1500
_MAX_PER_PERIOD = 12


@dataclass(frozen=True)
class Backfill:
    name: str
    extra: Schedule
    score: float
    gain: int


def backfills(
    problem: Problem, schedule: Schedule, budget: Budget, first: date = date.min
) -> list[Backfill]:
    """Both backfills of the days from `first`, the chosen one first; none if nothing helps."""
    if not problem.rules.overage.max_extra_shifts:
        return []
    lines = Lines(stretched(problem).starting(max(first, problem.days[0]), schedule), False)
    ahead = {duty: sites for duty, sites in schedule.items() if duty.period.day >= first}
    gaps = _uncovered(lines.problem, ahead)
    offers = _offers(lines, gaps, ahead)
    if not offers:
        return []
    model = _Model(problem, schedule, lines, gaps, offers)
    widest = model.widest(budget)

    def variant(name: str) -> Backfill:
        extra = model.fairest(name, widest, budget)
        return Backfill(
            name, extra, satisfaction_score(problem, schedule | extra), _gain(gaps, extra)
        )

    found = in_parallel(variant, ("balanced", "minimize")) if widest else []
    return sorted(found, key=lambda backfill: backfill.score)


def proposals(problem: Problem, found: list[Backfill]) -> pd.DataFrame:
    rows = [
        (
            each.name,
            each is found[0],
            each.score,
            who,
            *period,
            ", ".join(sorted(sites)),
            len(sites),
            volume,
        )
        for each in found
        for (who, period), sites in sorted(each.extra.items())
        for volume in [sum(problem.slots[period][site].volume_each for site in sorted(sites))]
    ]
    return dated(
        rows,
        [
            "backfill",
            "chosen",
            "score",
            "provider",
            "date",
            "shift",
            "facilities",
            "site_shifts",
            "volume",
        ],
    )


def _uncovered(problem: Problem, schedule: Schedule) -> Problem:
    """The problem of the missing heads alone."""
    staffed = heads(schedule)
    slots = {
        period: {
            site: slot._replace(need=short, volume=short * slot.volume_each, spare=0, extra=0)
            for site, slot in period_slots.items()
            if (short := slot.need - staffed[period, site]) > 0
        }
        for period, period_slots in problem.slots.items()
    }
    weights = problem.rules.weights.model_copy(update={"under_minimum_volume": 0})
    rules = problem.rules.model_copy(update={"weights": weights})
    return dataclasses.replace(problem, slots=slots, rules=rules, pins={})


def _gain(gaps: Problem, extra: Schedule) -> int:
    return sum(
        gaps.slots[duty.period][site].under for duty, sites in extra.items() for site in sites
    )


def _offers(lines: Lines, gaps: Problem, schedule: Schedule) -> dict[Duty, int]:
    """The most useful extra duties that are legal one at a time, with what each would gain."""
    worked = periods_by_provider(schedule)
    offers: dict[Duty, int] = {}
    for period in (period for period, slots in gaps.slots.items() if slots):
        gains = {}
        for provider, name in enumerate(lines.providers):
            duty = Duty(name, period)
            if duty in schedule or duty in gaps.unavailable or not gaps.reach(duty):
                continue
            line = lines.line([*worked.get(name, []), period])
            if line is not None and line_cost(lines.arrays, provider, line) < np.inf:
                gains[duty] = _gain(gaps, greedy(gaps, period, [duty], {}))
        offers.update(Counter(gains).most_common(_MAX_PER_PERIOD))
    return dict(Counter(offers).most_common(_MAX_CANDIDATES))


class _Model:
    def __init__(
        self,
        problem: Problem,
        schedule: Schedule,
        lines: Lines,
        gaps: Problem,
        offers: dict[Duty, int],
    ) -> None:
        self.gaps, self.model = gaps, cp_model.CpModel()
        self.works: dict[Duty, cpsat.Expression] = {}
        self.asked: list[cp_model.IntVar] = []
        self.squares: list[cpsat.Expression] = []
        self.overage: list[cpsat.Expression] = []
        self.limit_costs: list[cpsat.Expression] = []
        worked = periods_by_provider(schedule)
        for name, periods in periods_by_provider(offers).items():
            self._add_provider(problem, lines, name, worked.get(name, []), periods)
        by_period: dict[Period, dict[Duty, cpsat.Expression]] = defaultdict(dict)
        for duty, is_worked in self.works.items():
            by_period[duty.period][duty] = is_worked
        self.takes: cpsat.Takes = {}
        for period, works in by_period.items():
            self.takes |= cpsat.add_period(self.model, gaps, period, works, may_overstaff=False)[0]
        self.gain = cpsat.total(
            [
                gaps.slots[d.period][s].under * x
                for d, site_vars in self.takes.items()
                for s, x in site_vars.items()
            ]
        )
        self.shifts = cpsat.total(list(self.works.values()))

    def widest(self, budget: Budget) -> Schedule:
        """Return the most cover, where each extra shift must gain more than a change costs."""
        model = self.model.clone()
        changes = self.gaps.rules.weights.change * self.shifts
        model.maximize(self.gain - changes - cpsat.total(self.limit_costs))
        found = cpsat.solve_model(model, budget.seconds / 5, budget)
        return found.sites(self.takes) if found else {}

    def fairest(self, name: str, widest: Schedule, budget: Budget) -> Schedule:
        model = self.model.clone()
        model.add(self.gain >= _gain(self.gaps, widest))
        model.add(self.shifts <= len(widest))
        for duty, site_vars in self.takes.items():
            for site, taken in site_vars.items():
                model.add_hint(taken, site in widest.get(duty, ()))
        aim = cpsat.total(self.asked if name == "minimize" else self.squares)
        model.minimize(100 * aim + cpsat.total(self.overage + self.limit_costs))
        found = cpsat.solve_model(model, budget.seconds / 5, budget)
        return found.sites(self.takes) if found else widest

    def _add_provider(
        self, problem: Problem, lines: Lines, name: str, worked: list[Period], offered: list[Period]
    ) -> None:
        model, provider, days = self.model, lines.providers.index(name), lines.problem.days
        allowed = np.full(lines.arrays.cost.shape[1:], np.inf)
        for d, day in enumerate(days):
            fixed, open_ = (
                {s for when, s in periods if when == day} for periods in (worked, offered)
            )
            allowed[d, [fixed <= set(option) <= fixed | open_ for option in lines.options]] = 0
        taken, limit_cost = cpsat.add_line(
            model, lines.arrays, provider, allowed + lines.arrays.cost[provider]
        )
        self.limit_costs.append(limit_cost)
        duties = cpsat.duties_taken(lines, provider, taken)
        extra = {period: duties[Duty(name, period)] for period in offered}
        self.works |= {Duty(name, period): is_worked for period, is_worked in extra.items()}

        nth = [model.new_bool_var("") for _ in range(problem.rules.overage.max_extra_shifts)]
        model.add(cpsat.total(nth) == cpsat.total(list(extra.values())))
        for earlier, later in itertools.pairwise(nth):
            model.add_implication(later, earlier)
        self.asked.append(nth[0])
        self.squares += [(2 * n + 1) * is_asked for n, is_asked in enumerate(nth)]
        for _, counted, maximum, weight in counts(problem, name, [*worked, *offered]):
            over = model.new_int_var(0, len(counted), "")
            model.add(over >= cpsat.total([extra.get(period, 1) for period in counted]) - maximum)
            self.overage.append(weight * over)
