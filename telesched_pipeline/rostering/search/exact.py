"""The whole problem as one CP-SAT model, which proves the optimum of a small one.

It minimises the cost of every provider's line plus that of every period. `cpsat` has the parts.
"""

from collections import defaultdict

import numpy as np
from ortools.sat.python import cp_model

from telesched_pipeline.rostering.problem import Duty, Period, Schedule
from telesched_pipeline.rostering.search import cpsat
from telesched_pipeline.rostering.search.budget import Budget
from telesched_pipeline.rostering.search.lines import Lines

_MAX_VARIABLES = 4000


def is_small(lines: Lines) -> bool:
    arrays, problem = lines.arrays, lines.problem
    sites = max(map(len, problem.slots.values()), default=0)
    choices = np.isfinite(arrays.cost).sum(axis=2)
    return bool((choices * (arrays.states[arrays.layer] + sites)).sum() <= _MAX_VARIABLES)


def solve_exactly(lines: Lines, budget: Budget) -> tuple[Schedule, float] | None:
    """The best schedule found, and a bound on the penalty."""
    problem, model = lines.problem, cp_model.CpModel()
    costs: list[cpsat.Expression] = [problem.cost_of_no_duties]
    works: dict[Period, dict[Duty, cpsat.Expression]] = defaultdict(dict)
    for provider in range(len(lines.providers)):
        taken, cost = cpsat.add_line(model, lines.arrays, provider, lines.arrays.cost[provider])
        costs.append(cost)
        for duty, is_worked in cpsat.duties_taken(lines, provider, taken).items():
            works[duty.period][duty] = is_worked
    takes: cpsat.Takes = {}
    for period in problem.slots:
        period_takes, cost = cpsat.add_period(model, problem, period, works[period])
        takes |= period_takes
        costs.append(cost)
    model.minimize(cpsat.total(costs))
    found = cpsat.solve_model(model, budget.seconds / 3, budget)
    return (found.sites(takes), found.bound) if found else None
