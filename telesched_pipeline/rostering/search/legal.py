"""The nearest and the cheapest legal line of one provider, whatever it takes to find one."""

import math

import numpy as np
from ortools.sat.python import cp_model

from telesched_pipeline.rostering.rulebook.counts import STRICT
from telesched_pipeline.rostering.search import cpsat
from telesched_pipeline.rostering.search.budget import Budget
from telesched_pipeline.rostering.search.line_cost import line_cost
from telesched_pipeline.rostering.search.lines import Array, Arrays
from telesched_pipeline.rostering.search.pricing import Pricer

_LAST_RESORT_SECONDS = 10
_MAX_ARCS = 100_000


def nearest_line(arrays: Arrays, provider: int, wanted: Array) -> Array | None:
    """The legal line that differs from `wanted` on the fewest days; None if none is found."""
    cleared = wanted * np.isfinite(arrays.cost[provider, np.arange(len(wanted)), wanted])
    if line_cost(arrays, provider, cleared) < STRICT:
        return np.asarray(cleared)
    rules_only = arrays._replace(
        cost=np.where(np.isfinite(arrays.cost), 0.0, np.inf),
        step_cost=np.zeros_like(arrays.step_cost),
        count_cost=arrays.count_cost * (arrays.count_cost >= STRICT),
        window_cost=np.where(np.isfinite(arrays.window_cost), 0.0, np.inf),
    )
    differs = np.arange(arrays.cost.shape[2]) != wanted[:, None]
    # Of two equally near lines, prefer the one that adds fewer shifts.
    prices = differs * (1 + 0.01 * (np.arange(differs.shape[1]) > 0))
    return cheapest_legal(Pricer(rules_only, provider), rules_only, provider, prices, 1)


def cheapest_legal(
    pricer: Pricer, arrays: Arrays, provider: int, prices: Array, scale: float
) -> Array | None:
    """Try ever wider searches. A line that misses a strict minimum is the last choice."""
    best, best_cost = None, math.inf
    for widening in (1, 1, 2, 2, 4, math.inf):
        found = pricer.widened(prices, scale, widening)
        if found.line is not None and found.cost < best_cost:
            best, best_cost = found.line, found.cost
        if best is not None and line_cost(arrays, provider, best) < STRICT:
            return best
    if (
        found.bound == math.inf
        or prices.size * arrays.states[arrays.layer[provider]].mean() > _MAX_ARCS
    ):
        return best
    model = cp_model.CpModel()
    taken, cost = cpsat.add_line(model, arrays, provider, arrays.cost[provider] + prices)
    model.minimize(cost)
    if exact := cpsat.solve_model(model, _LAST_RESORT_SECONDS / 3, Budget.of(_LAST_RESORT_SECONDS)):
        return np.array(
            [option for (_, option), x in sorted(taken.items()) if exact.solver.value(x)]
        )
    return best
