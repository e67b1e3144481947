"""One provider's cheapest legal line at given prices.

A backward dynamic program is exact for the automaton and two tallies, and charges the other
tallies a multiplier. A beam search, guided by its table, then keeps to every tally.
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
    least: Array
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
        self._arrays, self._p = arrays, provider
        self.cost = arrays.cost[provider].copy()
        most, least = arrays.most[provider], arrays.least[provider].max(axis=1, initial=0)
        for k in np.flatnonzero(most == 0):
            self.cost[(arrays.amount[k] > 0) & ~arrays.repeats[k, :, None]] = np.inf
        self._daily = (arrays.amount * np.isfinite(self.cost)).max(axis=2)
        attainable = self._daily.sum(axis=1) + arrays.opening[provider]
        binding = np.flatnonzero((least > 0) | (attainable > most))
        self._exact, self._others = list(binding[:2]), binding[2:]
        self._tracked = np.concatenate([self._others, binding[:2]])
        self._multipliers = np.zeros(len(self._others))
        self._is_charged = arrays.closes[self._others].sum(axis=1) == 1
        self._states = max(0, int(arrays.after[provider].max())) + 1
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
        beam = _BEAM * 30 * (len(self._others) + 2) * bool(len(self._others))
        return 2.3e-4 + 5.8e-10 * int(np.isfinite(self.cost).sum()) * (table + beam)

    def cheapest(self, prices: Array, scale: float) -> Priced:
        """`prices` adds to the cost of each day's options. `scale` is the size of a typical one."""
        return self._search(self.cost + prices, self._axes, scale)

    def relaxed(self, prices: Array, scale: float) -> Priced:
        """The same, but the line may pass the tallies that are only charged for."""
        return self._search(self.cost + prices, self._axes, scale, is_strict=False)

    def bound(self, prices: Array) -> float:
        """No legal line costs less."""
        return self.widened(prices, 0, math.inf).bound

    def widened(self, prices: Array, scale: float, times: float) -> Priced:
        """`cheapest`, with bands so many times as wide."""
        axes = self._banded(times)
        if self._table_size(axes) > _LARGEST_TABLE:
            return Priced(None, math.inf, -math.inf)
        return self._search(self.cost + prices, axes, scale)

    def _search(
        self, cost: Array, axes: tuple[Axis, Axis], scale: float, is_strict: bool = True
    ) -> Priced:
        arrays, p, others, charges = self._arrays, self._p, self._others, self._multipliers
        counted = arrays.amount[others] * ~arrays.repeats[others, :, None]
        charged = cost + np.tensordot(charges, counted, 1)
        after, step_cost = arrays.after[p, : self._states], arrays.step_cost[p]
        table = _cost_to_go(charged, arrays.follows, after, step_cost, arrays.last_class[p], *axes)
        room = arrays.most[p, others] - arrays.opening[p, others]
        bound = float(table[0, 0, axes[1].opening, axes[0].opening] - charges @ room)
        if bound == math.inf:
            return Priced(None, math.inf, math.inf)

        def walk(width: int, keeps_all: bool) -> tuple[Array, float]:
            return _beam(
                arrays, p, cost, charged, table, self._tracked, len(others), *axes, width, keeps_all
            )

        line, total = walk(1, False)
        if len(others):
            excess = counted[:, np.arange(len(line)), line].sum(axis=1) - room
            if is_strict:
                line, total = walk(_BEAM, True)
            steps = 0.02 * scale * np.clip(excess / np.sqrt(room + 1), -1, 2)
            self._multipliers = np.maximum(0, charges + steps) * self._is_charged
        return Priced(line if total < math.inf else None, total, bound)

    def _banded(self, times: float) -> tuple[Axis, Axis]:
        arrays, p, days = self._arrays, self._p, len(self.cost)
        none = np.zeros(days, bool)
        blank = Axis(
            np.zeros(self.cost.shape, np.int64),
            none,
            none,
            np.zeros(days),
            0.0,
            np.zeros(days + 1, np.int64),
            1,
            0,
        )
        axes = [blank, blank]
        for n, k in enumerate(self._exact):
            most, least, daily = int(arrays.most[p, k]), arrays.least[p, k], self._daily[k]
            width, offset = most + 1, blank.offset
            if arrays.closes[k].sum() == 1 and daily.any():
                width = int(min(width, times * _BAND_SHIFTS[n] * daily.max()))
                goal = (least.max() + most) / 2 if least.any() else most
                pace = goal * np.r_[0, daily.cumsum()] / daily.sum()
                offset = np.clip(np.round(pace - width / 2), 0, most + 1 - width).astype(np.int64)
            own = arrays.amount[k], arrays.repeats[k], arrays.closes[k], least
            opening = int(arrays.opening[p, k])
            axes[n] = Axis(*own, float(arrays.short_cost[k] * least.any()), offset, width, opening)
        return axes[0], axes[1]


@compiled
def _cost_to_go(
    cost: Array,
    follows: Array,
    after: Array,
    step_cost: Array,
    last_class: Array,
    one: Axis,
    two: Axis,
) -> Array:
    """By day, state and the two tallies as they stand when the day before ends."""
    days, options = cost.shape
    table = np.full((days + 1, len(after), two.width, one.width), np.inf, np.float32)
    table[days] = 0
    for day in range(days - 1, -1, -1):
        later = table[day + 1]
        if one.closes[day] or two.closes[day]:
            _close(later, day, one, two)
        for state in range(len(after)):
            for option in range(options):
                reached = after[state, option]
                if reached < 0 or cost[day, option] == np.inf:
                    continue
                if not follows[day, last_class[state], option]:
                    continue
                own = cost[day, option] + step_cost[state, option]
                worked = last_class[state] != 0
                move_one = 0 if worked and one.repeats[day] else one.amount[day, option]
                move_two = 0 if worked and two.repeats[day] else two.amount[day, option]
                move_one += one.offset[day] - one.offset[day + 1]
                move_two += two.offset[day] - two.offset[day + 1]
                low, high = min(max(0, -move_one), one.width), min(one.width, one.width - move_one)
                for j in range(min(two.width, two.width - move_two)):
                    row = max(0, j + move_two)
                    price = np.float32(own + two.short_cost * (row - j - move_two))
                    for i in range(low):
                        value = price + later[reached, row, 0] - one.short_cost * (i + move_one)
                        table[day, state, j, i] = min(table[day, state, j, i], value)
                    for i in range(low, high):
                        # Unsigned indices spare the wrap-around test, so this loop is vectorised.
                        at, to = np.uint64(i), np.uint64(i + move_one)
                        via, best = price + later[reached, row, to], table[day, state, j, at]
                        table[day, state, j, at] = via if via < best else best
    return table


@compiled
def _close(later: Array, day: int, one: Axis, two: Axis) -> None:
    """Charge for a minimum that is missed, and start the closing tallies again from 0."""
    for state in range(len(later)):
        for j in range(two.width - 1, -1, -1):
            for i in range(one.width - 1, -1, -1):
                value = later[state, 0 if two.closes[day] else j, 0 if one.closes[day] else i]
                value += one.short_cost * max(0.0, one.least[day] - one.offset[day + 1] - i)
                value += two.short_cost * max(0.0, two.least[day] - two.offset[day + 1] - j)
                later[state, j, i] = value


@compiled
def _beam(
    arrays: Arrays,
    p: int,
    cost: Array,
    charged: Array,
    table: Array,
    tracked: Array,
    others: int,
    one: Axis,
    two: Axis,
    width: int,
    is_strict: bool,
) -> tuple[Array, float]:
    """The best line and its cost. `tracked` lists `others` inexact tallies, then the exact ones."""
    days, options = cost.shape
    after, step_cost, last_class = arrays.after[p], arrays.step_cost[p], arrays.last_class[p]
    amount, repeats, closes, follows = arrays.amount, arrays.repeats, arrays.closes, arrays.follows
    most, least, short_cost = arrays.most[p], arrays.least[p], arrays.short_cost
    room, size = width * options, len(tracked)
    # Row 0 of each pair holds the beam, and row 1 the candidates for the next day.
    state, used = np.zeros((2, room), np.int64), np.zeros((2, room, size + 2), np.int64)
    paid, guide = np.zeros((2, room)), np.zeros((2, room))
    rank, key, came = np.zeros(room), np.zeros(room, np.int64), np.zeros(room, np.int64)
    path = np.zeros((days, width), np.int64)
    wanted = np.zeros(size)
    for n in range(size):
        used[0, 0, n] = arrays.opening[p, tracked[n]]
        wanted[n] = least[tracked[n], days - 1]
    alive = 1
    for day in range(days):
        count = 0
        for label in range(alive):
            now = state[0, label]
            for option in range(options):
                reached = after[now, option]
                if reached < 0 or cost[day, option] == np.inf:
                    continue
                if not follows[day, last_class[now], option]:
                    continue
                fits, short, side_short, owed, code = True, 0.0, 0.0, 0.0, reached
                for n in range(size):
                    k = tracked[n]
                    total = 0 if day and closes[k, day - 1] else used[0, label, n]
                    if not (repeats[k, day] and last_class[now]):
                        total += amount[k, day, option]
                    used[1, count, n], code = total, code * 1000003 + total
                    fits &= total <= most[k] or (n < others and not is_strict)
                    missed = short_cost[k] * max(0.0, least[k, day] - total)
                    short += missed
                    if n < others and day < days - 1:
                        owed += short_cost[k] * max(0.0, wanted[n] - total)
                    if n < others:
                        side_short += missed
                i = used[1, count, others] - one.offset[day + 1]
                j = used[1, count, others + 1] - two.offset[day + 1]
                if not fits:
                    continue
                owed += one.short_cost * max(0, -i) + two.short_cost * max(0, -j)
                step = step_cost[now, option]
                paid[1, count] = paid[0, label] + cost[day, option] + step + short
                so_far = guide[0, label] + charged[day, option] + step
                guide[1, count] = so_far + short
                rank[count] = (
                    so_far + side_short + owed + table[day + 1, reached, max(j, 0), max(i, 0)]
                )
                state[1, count], key[count], came[count] = reached, code, label * options + option
                count += rank[count] < np.inf
        alive = 0
        while alive < width:
            best = -1
            for n in range(count):
                if rank[n] < np.inf and (best < 0 or rank[n] < rank[best]):
                    best = n
            if best < 0:
                break
            for n in range(count):
                if key[n] == key[best]:
                    rank[n] = np.inf
            state[0, alive], path[day, alive] = state[1, best], came[best]
            paid[0, alive], guide[0, alive] = paid[1, best], guide[1, best]
            for n in range(size):
                used[0, alive, n] = used[1, best, n]
            alive += 1
        if not alive:
            return np.zeros(days, np.int64), np.inf
    label = int(paid[0, :alive].argmin())
    total_paid, line = paid[0, label], np.zeros(days, np.int64)
    for day in range(days - 1, -1, -1):
        label, line[day] = path[day, label] // options, path[day, label] % options
    return line, total_paid
