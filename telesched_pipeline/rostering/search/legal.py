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
_MOST_ARCS = 100_000


@inlined
def line_cost_inline(arrays: Arrays, p: int, lines: Array, row: int) -> float:
    """The cost of `lines[row]` for the provider; infinite if it breaks a rule."""
    days = lines.shape[1]
    state, total = 0, 0.0
    for day in range(days):
        option = lines[row, day]
        total += arrays.cost[p, day, option] + arrays.step_cost[p, state, option]
        if not arrays.follows[day, arrays.last_class[p, state], option]:
            total = np.inf
        state = arrays.after[p, state, option]
        if state < 0 or total == np.inf:
            total = np.inf
            break
    for k in range(len(arrays.amount) if total < np.inf else 0):
        count = arrays.opening[p, k]
        for day in range(days):
            if not (arrays.repeats[k, day] and lines[row, day - 1]):
                count += arrays.amount[k, day, lines[row, day]]
            if arrays.closes[k, day]:
                total += arrays.short_cost[k] * max(0.0, arrays.least[p, k, day] - count)
                if count > arrays.most[p, k]:
                    total = np.inf
                count = 0
    return total


@compiled
def line_cost(arrays: Arrays, p: int, line: Array) -> float:
    return line_cost_inline(arrays, p, line.reshape(1, -1), 0)


def nearest_line(arrays: Arrays, p: int, wanted: Array) -> Array | None:
    """The legal line that differs from `wanted` on the fewest days; None if none is found."""
    cleared = wanted * np.isfinite(arrays.cost[p, np.arange(len(wanted)), wanted])
    if line_cost(arrays, p, cleared) < STRICT:
        return np.asarray(cleared)
    bare = arrays._replace(
        cost=np.where(np.isfinite(arrays.cost), 0.0, np.inf),
        step_cost=np.zeros_like(arrays.step_cost),
        short_cost=arrays.short_cost * (arrays.short_cost >= STRICT),
    )
    differs = np.arange(arrays.cost.shape[2]) != wanted[:, None]
    # Of two equally near lines, prefer the one that adds fewer shifts.
    prices = differs * (1 + 0.01 * (np.arange(differs.shape[1]) > 0))
    return cheapest_legal(Pricer(bare, p), bare, p, prices, 1)


def cheapest_legal(
    pricer: Pricer, arrays: Arrays, p: int, prices: Array, scale: float
) -> Array | None:
    """Try ever wider searches. A line that misses a strict minimum is the last choice."""
    best, least = None, math.inf
    for times in (1, 1, 2, 2, 4, math.inf):
        found = pricer.widened(prices, scale, times)
        if found.line is not None and found.cost < least:
            best, least = found.line, found.cost
        if best is not None and line_cost(arrays, p, best) < STRICT:
            return best
    if found.bound == math.inf or prices.size * arrays.after.shape[1] > _MOST_ARCS:
        return best
    model = cp_model.CpModel()
    taken, cost = cpsat.add_line(model, arrays, p, pricer.cost + prices)
    model.minimize(cost)
    if exact := cpsat.solved(model, _LAST_RESORT_SECONDS / 3, Budget.of(_LAST_RESORT_SECONDS)):
        return np.array(
            [option for (_, option), x in sorted(taken.items()) if exact.solver.value(x)]
        )
    return best
