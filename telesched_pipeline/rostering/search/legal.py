"""One provider's line on its own: what it costs, and the nearest legal one."""

import math

import numpy as np
from ortools.sat.python import cp_model

from telesched_pipeline.rostering.search import cpsat
from telesched_pipeline.rostering.search.budget import Budget
from telesched_pipeline.rostering.search.compiled import compiled, inlined
from telesched_pipeline.rostering.search.lines import STRICT, Array, Arrays
from telesched_pipeline.rostering.search.pricing import Pricer

_LAST_RESORT_SECONDS = 10
_MAX_ARCS = 100_000


@inlined
def line_cost_inline(arrays: Arrays, provider: int, lines: Array, row: int) -> float:
    """The cost of `lines[row]` for the provider; infinite if it breaks a rule."""
    days = lines.shape[1]
    state, total = 0, 0.0
    for day in range(days):
        option = lines[row, day]
        total += arrays.cost[provider, day, option] + arrays.step_cost[provider, state, option]
        if not arrays.follows[day, arrays.last_class[provider, state], option]:
            total = np.inf
        state = arrays.next_state[provider, state, option]
        if state < 0 or total == np.inf:
            total = np.inf
            break
    for tally in range(len(arrays.amount) if total < np.inf else 0):
        count = arrays.opening[provider, tally]
        for day in range(days):
            if not (arrays.repeats[tally, day] and lines[row, day - 1]):
                count += arrays.amount[tally, day, lines[row, day]]
            if arrays.closes[tally, day]:
                total += arrays.short_cost[tally] * max(
                    0.0, arrays.lower_bound[provider, tally, day] - count
                )
                if count > arrays.upper_bound[provider, tally]:
                    total = np.inf
                count = 0
    return total


@compiled
def line_cost(arrays: Arrays, provider: int, line: Array) -> float:
    return line_cost_inline(arrays, provider, line.reshape(1, -1), 0)


def nearest_line(arrays: Arrays, provider: int, wanted: Array) -> Array | None:
    """The legal line that differs from `wanted` on the fewest days; None if none is found."""
    cleared = wanted * np.isfinite(arrays.cost[provider, np.arange(len(wanted)), wanted])
    if line_cost(arrays, provider, cleared) < STRICT:
        return np.asarray(cleared)
    rules_only = arrays._replace(
        cost=np.where(np.isfinite(arrays.cost), 0.0, np.inf),
        step_cost=np.zeros_like(arrays.step_cost),
        short_cost=arrays.short_cost * (arrays.short_cost >= STRICT),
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
    if found.bound == math.inf or prices.size * arrays.next_state.shape[1] > _MAX_ARCS:
        return best
    model = cp_model.CpModel()
    taken, cost = cpsat.add_line(model, arrays, provider, pricer.cost + prices)
    model.minimize(cost)
    if exact := cpsat.solve_model(model, _LAST_RESORT_SECONDS / 3, Budget.of(_LAST_RESORT_SECONDS)):
        return np.array(
            [option for (_, option), x in sorted(taken.items()) if exact.solver.value(x)]
        )
    return best
