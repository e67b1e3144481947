"""What one provider's line costs. `lines` says what that is made of."""

import numpy as np

from telesched_pipeline.rostering.search.compiled import allocation_free, compiled, inlined
from telesched_pipeline.rostering.search.lines import Array, Arrays


@inlined
def tally_step(arrays: Arrays, tally: int, day: int, layer: int, state: int, option: int) -> int:
    is_counted_already = arrays.once[tally] and arrays.in_weekend[layer, state]
    return 0 if is_counted_already else arrays.amount[tally, day, option]


@allocation_free
def cost_of_row(arrays: Arrays, provider: int, lines: Array, row: int) -> float:
    """The cost of `lines[row]` for the provider, which is infinite if it breaks a hard rule."""
    days = lines.shape[1]
    state, total = 0, 0.0
    for day in range(days):
        option, layer = lines[row, day], arrays.layer[provider, day]
        total += arrays.cost[provider, day, option] + arrays.step_cost[layer, state, option]
        state = arrays.next_state[layer, state, option]
        if state < 0:
            return np.inf
    for tally in range(len(arrays.amount)):
        if not arrays.binds[provider, tally]:
            continue
        count, state = 0, 0
        for day in range(days):
            option = lines[row, day]
            if arrays.once[tally]:
                layer = arrays.layer[provider, day]
                count += tally_step(arrays, tally, day, layer, state, option)
                state = arrays.next_state[layer, state, option]
            else:
                count += arrays.amount[tally, day, option]
            if arrays.closes[tally, day]:
                if count > arrays.ceiling[provider, tally, day]:
                    return np.inf
                total += arrays.count_cost[arrays.cost_start[provider, tally, day] + count]
                count = 0
    for window in range(len(arrays.window_amount)):
        count, first = 0, 0
        for day in range(days):
            count += arrays.window_amount[window, day, lines[row, day]]
            while first < arrays.window_start[window, day]:
                count -= arrays.window_amount[window, first, lines[row, first]]
                first += 1
            while first > arrays.window_start[window, day]:
                first -= 1
                count += arrays.window_amount[window, first, lines[row, first]]
            if count > arrays.window_room[provider, window, day]:
                excess = count - arrays.window_room[provider, window, day]
                total += arrays.window_cost[window] * excess
    return total


@compiled
def line_cost(arrays: Arrays, provider: int, line: Array) -> float:
    return cost_of_row(arrays, provider, line.reshape(1, -1), 0)
