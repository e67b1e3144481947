"""The compiled loops of `pricing`: the backward dynamic program, and the forward beam search.

The table is one flat array of planes, a plane for each day and state. A plane has a row for each
count of the second exact tally, and a column for each count of the first. Margins around it hold
what a step beyond the band costs, so that a step is one loop over a run of cells.
"""

from typing import NamedTuple

import numpy as np

from telesched_pipeline.rostering.search.compiled import allocation_free, compiled, inlined
from telesched_pipeline.rostering.search.line_cost import tally_step
from telesched_pipeline.rostering.search.lines import Array, Arrays


class Axis(NamedTuple):
    """An exact tally. Before day d, position i of its band stands for the count `offset[d] + i`.

    A count that falls below the band is rounded up into it, at `short_cost` for each unit.
    """

    amount: Array  # by day and option
    once: bool
    closes: Array  # by day
    close_cost: Array  # by day and position
    short_cost: float
    offset: Array
    width: int
    below: int  # the margins
    above: int


class Relaxed(NamedTuple):
    """The other tallies. For each one that closes only once, the table charges a multiplier."""

    tallies: Array
    is_charged: Array
    multipliers: Array
    slopes: Array  # the least and the greatest multiplier that can be of use
    remaining: Array  # by tally and day: the most that the later days can add


@inlined
def _shape(first: Axis, second: Axis) -> tuple[int, int, int]:
    """A plane's columns, its cells, and the cell at which its band begins."""
    columns = first.below + first.width + first.above
    cells = columns * (second.below + second.width + second.above)
    return columns, cells, second.below * columns + first.below


@inlined
def _axis_step(axis: Axis, in_weekend: bool, day: int, option: int) -> int:
    return 0 if axis.once and in_weekend else axis.amount[day, option]


@allocation_free
def fill_table(
    arrays: Arrays, provider: int, cost: Array, first: Axis, second: Axis, table: Array, planes: int
) -> None:
    """Write the least cost to the end, by day, state and the two tallies before that day."""
    days, options = cost.shape
    columns, cells, origin = _shape(first, second)
    length, later_states = (second.width - 1) * columns + first.width, 1
    for cell in range(cells):
        table[days * planes * cells + cell] = 0
    for day in range(days - 1, -1, -1):
        for state in range(later_states):
            _finish_plane(table, ((day + 1) * planes + state) * cells, day, first, second)
        layer = arrays.layer[provider, day]
        drift = first.offset[day] - first.offset[day + 1]
        drift += columns * (second.offset[day] - second.offset[day + 1])
        later_states = arrays.states[layer]
        for state in range(later_states):
            here, included = (day * planes + state) * cells + origin, arrays.includes[layer, state]
            if included >= 0:
                source = np.uint64((day * planes + included) * cells + origin)
                for cell in range(length):
                    table[np.uint64(here) + np.uint64(cell)] = table[source + np.uint64(cell)]
            else:
                for cell in range(length):
                    table[np.uint64(here) + np.uint64(cell)] = np.inf
            # Neighbouring options that lead to the same cells are taken together.
            in_weekend, pending, pending_cost = arrays.in_weekend[layer, state], -1, np.inf
            for option in range(options):
                reached = arrays.next_state[layer, state, option]
                if reached < 0 or cost[day, option] == np.inf:
                    continue
                if included >= 0 and arrays.next_state[layer, included, option] >= 0:
                    continue
                there = ((day + 1) * planes + reached) * cells + origin + drift
                there += _axis_step(first, in_weekend, day, option)
                there += columns * _axis_step(second, in_weekend, day, option)
                if there != pending:
                    if pending >= 0:
                        _relax(table, here, pending, length, pending_cost)
                    pending, pending_cost = there, np.inf
                pending_cost = min(
                    pending_cost, cost[day, option] + arrays.step_cost[layer, state, option]
                )
            if pending >= 0:
                _relax(table, here, pending, length, pending_cost)


@inlined
def _relax(table: Array, here: int, there: int, length: int, cost: float) -> None:
    price = np.float32(cost)
    for cell in range(length):
        # Unsigned indices spare the wrap-around test, so this loop is vectorised.
        at, to = np.uint64(here) + np.uint64(cell), np.uint64(there) + np.uint64(cell)
        via, best = price + table[to], table[at]
        table[at] = via if via < best else best


@inlined
def _finish_plane(table: Array, plane: int, day: int, first: Axis, second: Axis) -> None:
    """Price the tallies that close on the day and start them again, then fill the margins."""
    columns, cells, origin = _shape(first, second)
    band = plane + origin
    if first.closes[day] or second.closes[day]:
        for row in range(second.width - 1, -1, -1):
            for column in range(first.width - 1, -1, -1):
                source = band + (0 if second.closes[day] else row * columns)
                value = table[source + (0 if first.closes[day] else column)]
                value += first.close_cost[day, column] + second.close_cost[day, row]
                table[band + row * columns + column] = value
    for row in range(second.width):
        start = band + row * columns
        for units in range(1, first.below + 1):
            table[np.uint64(start - units)] = table[np.uint64(start)] + first.short_cost * units
        for column in range(first.width, first.width + first.above):
            table[np.uint64(start + column)] = np.inf
    start = plane + second.below * columns
    for units in range(1, second.below + 1):
        for cell in range(start, start + columns):
            table[np.uint64(cell - units * columns)] = (
                table[np.uint64(cell)] + second.short_cost * units
            )
    for cell in range(start + second.width * columns, plane + cells):
        table[np.uint64(cell)] = np.inf


@compiled
def best_counts(arrays: Arrays, provider: int, relaxed: Relaxed) -> tuple[Array, Array]:
    """For each charged tally: the least of cost less charge, and the counts that have it."""
    least_cost, counts = (
        np.zeros(len(relaxed.tallies)),
        np.zeros((len(relaxed.tallies), 2), np.int64),
    )
    for at in range(len(relaxed.tallies)):
        if relaxed.is_charged[at]:
            tally, least_cost[at] = relaxed.tallies[at], np.inf
            start = arrays.cost_start[provider, tally, 0]
            for count in range(arrays.ceiling[provider, tally, 0] + 1):
                net = arrays.count_cost[start + count] - relaxed.multipliers[at] * count
                if net < least_cost[at] - 1e-9:
                    least_cost[at], counts[at, 0] = net, count
                if net < least_cost[at] + 1e-9:
                    counts[at, 1] = count
    return least_cost, counts


@compiled
def beam_search(
    arrays: Arrays,
    provider: int,
    cost: Array,
    first: Axis,
    second: Axis,
    table: Array,
    planes: int,
    relaxed: Relaxed,
    width: int,
    keeps_all: bool,
) -> tuple[Array, Array, bool]:
    """Return the best line, its charged tallies' counts, and whether there is one.

    Unless it `keeps_all`, the search only follows the table, past relaxed tallies and windows.
    """
    days, options = cost.shape
    columns, cells, origin = _shape(first, second)
    tracked = len(relaxed.tallies)
    windows = len(arrays.window_amount) if keeps_all else 0
    least_cost, best = best_counts(arrays, provider, relaxed)
    # A label is a partial line. Of each pair of rows, one is the beam and one the next day's.
    state, paid = np.zeros((2, width), np.int64), np.zeros((2, width))
    counts = np.zeros((2, width + 1, tracked + 2), np.int64)
    rank, key = np.zeros(width), np.zeros(width, np.int64)
    parent, chosen = np.zeros((days, width), np.int64), np.zeros((days, width), np.int64)
    window_sums = np.zeros(len(arrays.window_amount), np.int64)
    size = 1
    for day in range(days):
        now, later, layer = day % 2, 1 - day % 2, arrays.layer[provider, day]
        kept, worst, threshold = 0, 0, np.inf
        for label in range(size):
            here = state[now, label]
            for window in range(windows):
                window_sums[window], ancestor = 0, label
                for back in range(day - 1, arrays.window_start[window, day] - 1, -1):
                    window_sums[window] += arrays.window_amount[
                        window, back, chosen[back, ancestor]
                    ]
                    ancestor = parent[back, ancestor]
            for option in range(options):
                reached = arrays.next_state[layer, here, option]
                if reached < 0 or cost[day, option] == np.inf:
                    continue
                in_weekend = arrays.in_weekend[layer, here]
                one = counts[now, label, tracked] + _axis_step(first, in_weekend, day, option)
                two = counts[now, label, tracked + 1] + _axis_step(second, in_weekend, day, option)
                column, row = one - first.offset[day + 1], two - second.offset[day + 1]
                if column >= first.width or row >= second.width:
                    continue
                so_far = (
                    paid[now, label] + cost[day, option] + arrays.step_cost[layer, here, option]
                )
                ahead = first.short_cost * max(0, -column) + second.short_cost * max(0, -row)
                column, row = max(column, 0), max(row, 0)
                ahead += table[
                    ((day + 1) * planes + reached) * cells + origin + row * columns + column
                ]
                estimate = so_far + ahead
                if not estimate < threshold:
                    continue
                so_far += first.close_cost[day, column] + second.close_cost[day, row]
                one, two = 0 if first.closes[day] else one, 0 if second.closes[day] else two
                counts[later, width, tracked], counts[later, width, tracked + 1] = one, two
                code = ((reached * 1009 + one) * 100_003 + two) % 2**40
                for at in range(tracked):
                    tally = relaxed.tallies[at]
                    count = counts[now, label, at] + tally_step(
                        arrays, tally, day, layer, here, option
                    )
                    start = arrays.cost_start[provider, tally, day]
                    if keeps_all and count > arrays.ceiling[provider, tally, day]:
                        estimate = np.inf
                    elif keeps_all and relaxed.is_charged[at]:
                        final = min(max(count, best[at, 0]), count + relaxed.remaining[at, day])
                        net = arrays.count_cost[start + final] - relaxed.multipliers[at] * final
                        estimate += net - least_cost[at]
                    elif keeps_all and arrays.closes[tally, day]:
                        estimate += arrays.count_cost[start + count]
                        so_far, count = so_far + arrays.count_cost[start + count], 0
                    counts[later, width, at], code = count, (code * 100_003 + count) & (2**40 - 1)
                for rule in range(windows):
                    filled = window_sums[rule] + arrays.window_amount[rule, day, option]
                    room = arrays.window_room[provider, rule, day]
                    if filled > room:
                        estimate += arrays.window_cost[rule] * (filled - room)
                        so_far += arrays.window_cost[rule] * (filled - room)
                    code = (code * 100_003 + filled) & (2**40 - 1)
                if not estimate < threshold:
                    continue
                # It replaces a label with the same state and counts, or else the worst one.
                slot = kept if kept < width else worst
                for other in range(kept):
                    if key[other] == code:
                        slot = other
                if slot < kept and rank[slot] <= estimate:
                    continue
                kept = max(kept, slot + 1)
                rank[slot], key[slot] = estimate, code
                state[later, slot], paid[later, slot] = reached, so_far
                parent[day, slot], chosen[day, slot] = label, option
                for at in range(tracked + 2):
                    counts[later, slot, at] = counts[later, width, at]
                if kept == width:
                    for other in range(width):
                        worst = other if rank[other] > rank[worst] else worst
                    threshold = rank[worst]
        size = kept
    line, label = np.zeros(days, np.int64), 0
    for other in range(size):
        label = other if rank[other] < rank[label] else label
    final_counts = counts[days % 2, label]
    for day in range(days - 1, -1, -1):
        line[day], label = chosen[day, label], parent[day, label]
    return line, final_counts, size > 0
