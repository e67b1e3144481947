"""Find one provider's cheapest legal line at given prices: a shortest path with resource limits.

The path runs through (day, automaton state), and its resources are the tallies (see `lines`).

1. The first two tallies that bind are exact. Each other one is relaxed: it leaves the state, and
   each of its units is charged a Lagrange multiplier.
2. A backward dynamic program fills table[day, state, second tally, first tally] with the least
   cost from there to the end, in penalty points. Where that table would be large, each exact tally
   is held to a band around an even pace.
3. A forward beam search keeps the 24 best partial lines by cost so far plus the table's cost to
   go. It counts every tally, and drops a partial line that passes an upper bound.
4. Each multiplier takes a subgradient step, ready for the next call.

Without bands, the table's first entry less the multipliers' value is a lower bound on any line.
"""

import math
from typing import NamedTuple

import numpy as np

from telesched_pipeline.rostering.search.compiled import compiled
from telesched_pipeline.rostering.search.lines import Array, Arrays

_BAND_SHIFTS = (10, 5)  # how far each exact tally may range around an even pace
_BAND_FROM = 1e5  # table cells
_BEAM = 24
_LARGEST_TABLE = 8e7


class Axis(NamedTuple):
    """An exact tally. Before day d, position i of the table stands for `offset[d] + i`.

    A count that falls below the band is rounded up into it, at `short_cost` for each unit.
    """

    amount: Array
    repeats: Array
    closes: Array
    lower_bound: Array
    short_cost: float
    offset: Array
    width: int
    opening: int


class Priced(NamedTuple):
    """`line` is None if the search found no legal one. No line in the bands beats `bound`."""

    line: Array | None
    cost: float
    bound: float


class Pricer:
    def __init__(self, arrays: Arrays, provider: int) -> None:
        self._arrays, self._provider = arrays, provider
        self.cost = arrays.cost[provider].copy()
        upper_bound, lower_bound = (
            arrays.upper_bound[provider],
            arrays.lower_bound[provider].max(axis=1, initial=0),
        )
        for tally in np.flatnonzero(upper_bound == 0):
            self.cost[(arrays.amount[tally] > 0) & ~arrays.repeats[tally, :, None]] = np.inf
        self._max_per_day = (arrays.amount * np.isfinite(self.cost)).max(axis=2)
        attainable = self._max_per_day.sum(axis=1) + arrays.opening[provider]
        binding = np.flatnonzero((lower_bound > 0) | (attainable > upper_bound))
        self._exact, self._relaxed = list(binding[:2]), binding[2:]
        self._tracked = np.concatenate([self._relaxed, binding[:2]])
        self._multipliers = np.zeros(len(self._relaxed))
        self._is_charged = arrays.closes[self._relaxed].sum(axis=1) == 1
        self._states = max(0, int(arrays.next_state[provider].max())) + 1
        self._axes = self._banded(math.inf)
        if self._table_size(self._axes) > _BAND_FROM:
            self._axes = self._banded(1)

    @property
    def work(self) -> float:
        """Nominal seconds for one call of `cheapest`."""
        return self._work(self._axes)

    @property
    def unbanded_work(self) -> float:
        return self._work(self._banded(math.inf))

    def _table_size(self, axes: tuple[Axis, Axis]) -> int:
        return len(self.cost) * self._states * axes[0].width * axes[1].width

    def _work(self, axes: tuple[Axis, Axis]) -> float:
        table = self._states * axes[1].width * (axes[0].width + 12)
        beam = _BEAM * 30 * (len(self._relaxed) + 2) * bool(len(self._relaxed))
        return 2.3e-4 + 5.8e-10 * int(np.isfinite(self.cost).sum()) * (table + beam)

    def cheapest(self, prices: Array, scale: float) -> Priced:
        """Add `prices` to the cost of each day and option, and search. `scale` is a typical one."""
        return self._search(self.cost + prices, self._axes, scale)

    def relaxed(self, prices: Array, scale: float) -> Priced:
        """Search as `cheapest` does, but let the line pass the relaxed tallies."""
        return self._search(self.cost + prices, self._axes, scale, is_strict=False)

    def bound(self, prices: Array) -> float:
        """Return a cost that no legal line is below."""
        return self.widened(prices, 0, math.inf).bound

    def widened(self, prices: Array, scale: float, widening: float) -> Priced:
        """Search as `cheapest` does, with bands `widening` times as wide."""
        axes = self._banded(widening)
        if self._table_size(axes) > _LARGEST_TABLE:
            return Priced(None, math.inf, -math.inf)
        return self._search(self.cost + prices, axes, scale)

    def _search(
        self, cost: Array, axes: tuple[Axis, Axis], scale: float, is_strict: bool = True
    ) -> Priced:
        arrays, provider, relaxed, multipliers = (
            self._arrays,
            self._provider,
            self._relaxed,
            self._multipliers,
        )
        counted = arrays.amount[relaxed] * ~arrays.repeats[relaxed, :, None]
        charged = cost + np.tensordot(multipliers, counted, 1)
        next_state, step_cost = (
            arrays.next_state[provider, : self._states],
            arrays.step_cost[provider],
        )
        table = _cost_to_go(
            charged, arrays.follows, next_state, step_cost, arrays.last_class[provider], *axes
        )
        room = arrays.upper_bound[provider, relaxed] - arrays.opening[provider, relaxed]
        bound = float(table[0, 0, axes[1].opening, axes[0].opening] - multipliers @ room)
        if bound == math.inf:
            return Priced(None, math.inf, math.inf)

        def walk(width: int, keeps_all: bool) -> tuple[Array, float]:
            return _beam(
                arrays,
                provider,
                cost,
                charged,
                table,
                self._tracked,
                len(relaxed),
                *axes,
                width,
                keeps_all,
            )

        line, total = walk(1, False)
        if len(relaxed):
            excess = counted[:, np.arange(len(line)), line].sum(axis=1) - room
            if is_strict:
                line, total = walk(_BEAM, True)
            steps = 0.02 * scale * np.clip(excess / np.sqrt(room + 1), -1, 2)
            self._multipliers = np.maximum(0, multipliers + steps) * self._is_charged
        return Priced(line if total < math.inf else None, total, bound)

    def _banded(self, widening: float) -> tuple[Axis, Axis]:
        arrays, provider, days = self._arrays, self._provider, len(self.cost)
        never = np.zeros(days, bool)
        blank = Axis(
            np.zeros(self.cost.shape, np.int64),
            never,
            never,
            np.zeros(days),
            0.0,
            np.zeros(days + 1, np.int64),
            1,
            0,
        )
        axes = [blank, blank]
        for n, tally in enumerate(self._exact):
            upper_bound, lower_bound, max_per_day = (
                int(arrays.upper_bound[provider, tally]),
                arrays.lower_bound[provider, tally],
                self._max_per_day[tally],
            )
            width, offset = upper_bound + 1, blank.offset
            if arrays.closes[tally].sum() == 1 and max_per_day.any():
                width = int(min(width, widening * _BAND_SHIFTS[n] * max_per_day.max()))
                goal = (lower_bound.max() + upper_bound) / 2 if lower_bound.any() else upper_bound
                pace = goal * np.r_[0, max_per_day.cumsum()] / max_per_day.sum()
                offset = np.clip(np.round(pace - width / 2), 0, upper_bound + 1 - width).astype(
                    np.int64
                )
            counting = (
                arrays.amount[tally],
                arrays.repeats[tally],
                arrays.closes[tally],
                lower_bound,
            )
            opening = int(arrays.opening[provider, tally])
            axes[n] = Axis(
                *counting,
                float(arrays.short_cost[tally] * lower_bound.any()),
                offset,
                width,
                opening,
            )
        return axes[0], axes[1]


@compiled
def _cost_to_go(
    cost: Array,
    follows: Array,
    next_state: Array,
    step_cost: Array,
    last_class: Array,
    first: Axis,
    second: Axis,
) -> Array:
    """Return the least cost to the end, by day, state and the two tallies before that day."""
    days, options = cost.shape
    table = np.full((days + 1, len(next_state), second.width, first.width), np.inf, np.float32)
    table[days] = 0
    for day in range(days - 1, -1, -1):
        later = table[day + 1]
        if first.closes[day] or second.closes[day]:
            _close(later, day, first, second)
        for state in range(len(next_state)):
            for option in range(options):
                reached = next_state[state, option]
                if reached < 0 or cost[day, option] == np.inf:
                    continue
                if not follows[day, last_class[state], option]:
                    continue
                arc_cost = cost[day, option] + step_cost[state, option]
                worked = last_class[state] != 0
                first_step = 0 if worked and first.repeats[day] else first.amount[day, option]
                second_step = 0 if worked and second.repeats[day] else second.amount[day, option]
                first_step += first.offset[day] - first.offset[day + 1]
                second_step += second.offset[day] - second.offset[day + 1]
                low, high = (
                    min(max(0, -first_step), first.width),
                    min(first.width, first.width - first_step),
                )
                for j in range(min(second.width, second.width - second_step)):
                    row = max(0, j + second_step)
                    price = np.float32(arc_cost + second.short_cost * (row - j - second_step))
                    for i in range(low):
                        value = price + later[reached, row, 0] - first.short_cost * (i + first_step)
                        table[day, state, j, i] = min(table[day, state, j, i], value)
                    for i in range(low, high):
                        # Unsigned indices spare the wrap-around test, so this loop is vectorised.
                        at, to = np.uint64(i), np.uint64(i + first_step)
                        via, best = price + later[reached, row, to], table[day, state, j, at]
                        table[day, state, j, at] = via if via < best else best
    return table


@compiled
def _close(later: Array, day: int, first: Axis, second: Axis) -> None:
    """Charge for a minimum that is missed, and start the closing tallies again from 0."""
    for state in range(len(later)):
        for j in range(second.width - 1, -1, -1):
            for i in range(first.width - 1, -1, -1):
                value = later[state, 0 if second.closes[day] else j, 0 if first.closes[day] else i]
                value += first.short_cost * max(
                    0.0, first.lower_bound[day] - first.offset[day + 1] - i
                )
                value += second.short_cost * max(
                    0.0, second.lower_bound[day] - second.offset[day + 1] - j
                )
                later[state, j, i] = value


@compiled
def _beam(
    arrays: Arrays,
    provider: int,
    cost: Array,
    charged: Array,
    table: Array,
    tracked: Array,
    relaxed: int,
    first: Axis,
    second: Axis,
    width: int,
    is_strict: bool,
) -> tuple[Array, float]:
    """Return the best line and its cost. `tracked` has `relaxed` tallies, then the exact ones."""
    days, options = cost.shape
    next_state, step_cost, last_class = (
        arrays.next_state[provider],
        arrays.step_cost[provider],
        arrays.last_class[provider],
    )
    amount, repeats, closes, follows = arrays.amount, arrays.repeats, arrays.closes, arrays.follows
    upper_bound, lower_bound, short_cost = (
        arrays.upper_bound[provider],
        arrays.lower_bound[provider],
        arrays.short_cost,
    )
    max_labels, size = width * options, len(tracked)
    # Row 0 of each pair holds the beam, and row 1 the candidates for the next day.
    state, counts = (
        np.zeros((2, max_labels), np.int64),
        np.zeros((2, max_labels, size + 2), np.int64),
    )
    true_cost, charged_cost = np.zeros((2, max_labels)), np.zeros((2, max_labels))
    rank, key, origin = (
        np.zeros(max_labels),
        np.zeros(max_labels, np.int64),
        np.zeros(max_labels, np.int64),
    )
    path = np.zeros((days, width), np.int64)
    final_minimum = np.zeros(size)
    for n in range(size):
        counts[0, 0, n] = arrays.opening[provider, tracked[n]]
        final_minimum[n] = lower_bound[tracked[n], days - 1]
    beam_size = 1
    for day in range(days):
        count = 0
        for label in range(beam_size):
            now = state[0, label]
            for option in range(options):
                reached = next_state[now, option]
                if reached < 0 or cost[day, option] == np.inf:
                    continue
                if not follows[day, last_class[now], option]:
                    continue
                fits, short, relaxed_short, owed, code = True, 0.0, 0.0, 0.0, reached
                for n in range(size):
                    tally = tracked[n]
                    total = 0 if day and closes[tally, day - 1] else counts[0, label, n]
                    if not (repeats[tally, day] and last_class[now]):
                        total += amount[tally, day, option]
                    counts[1, count, n], code = total, code * 1000003 + total
                    fits &= total <= upper_bound[tally] or (n < relaxed and not is_strict)
                    missed = short_cost[tally] * max(0.0, lower_bound[tally, day] - total)
                    short += missed
                    if n < relaxed and day < days - 1:
                        owed += short_cost[tally] * max(0.0, final_minimum[n] - total)
                    if n < relaxed:
                        relaxed_short += missed
                i = counts[1, count, relaxed] - first.offset[day + 1]
                j = counts[1, count, relaxed + 1] - second.offset[day + 1]
                if not fits:
                    continue
                owed += first.short_cost * max(0, -i) + second.short_cost * max(0, -j)
                step = step_cost[now, option]
                true_cost[1, count] = true_cost[0, label] + cost[day, option] + step + short
                so_far = charged_cost[0, label] + charged[day, option] + step
                charged_cost[1, count] = so_far + short
                rank[count] = (
                    so_far + relaxed_short + owed + table[day + 1, reached, max(j, 0), max(i, 0)]
                )
                state[1, count], key[count], origin[count] = reached, code, label * options + option
                count += rank[count] < np.inf
        beam_size = 0
        while beam_size < width:
            best = -1
            for n in range(count):
                if rank[n] < np.inf and (best < 0 or rank[n] < rank[best]):
                    best = n
            if best < 0:
                break
            for n in range(count):
                if key[n] == key[best]:
                    rank[n] = np.inf
            state[0, beam_size], path[day, beam_size] = state[1, best], origin[best]
            true_cost[0, beam_size], charged_cost[0, beam_size] = (
                true_cost[1, best],
                charged_cost[1, best],
            )
            for n in range(size):
                counts[0, beam_size, n] = counts[1, best, n]
            beam_size += 1
        if not beam_size:
            return np.zeros(days, np.int64), np.inf
    label = int(true_cost[0, :beam_size].argmin())
    total_paid, line = true_cost[0, label], np.zeros(days, np.int64)
    for day in range(days - 1, -1, -1):
        label, line[day] = path[day, label] // options, path[day, label] % options
    return line, total_paid
