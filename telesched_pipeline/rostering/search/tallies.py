"""The providers' count and window rules as arrays.

A tally is a sum over a line, such as its hours, that closes at the end of each block: the period,
or each week. Rules that sum the same thing share a tally, whose cost is a table by count. Counts
are in the largest unit that divides every amount, which keeps the dynamic program's table small.
"""

from collections.abc import Hashable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from telesched_pipeline.rostering.problem import Period, Problem
from telesched_pipeline.rostering.rulebook.base import (
    Array,
    CountRule,
    Measure,
    Option,
    Rule,
    WindowRule,
)

NO_LIMIT = 2**40


class _Tally(NamedTuple):
    amount: Array  # by day and option
    once: bool
    last_days: list[int]  # of its blocks


class Tallies:
    """Add each provider in turn, and then take the arrays."""

    def __init__(self, problem: Problem, options: Sequence[Option]) -> None:
        self.problem = problem
        self._members = np.array(
            [[s in o for o in options] for s in problem.rules.shifts], np.int64
        )
        self._shape = len(problem.days), len(options)
        self._amounts: dict[Measure, tuple[Array, int]] = {}
        self._tallies: list[_Tally] = []
        self._numbers: dict[Hashable, int] = {}
        # For each provider: by tally, a table of costs for each block.
        self._costs: list[dict[int, list[Array]]] = []
        self._windows: list[list[tuple[Array, Array, Array, float]]] = []

    def add(self, rules: Sequence[Rule], past: Sequence[Period], cost: Array) -> None:
        """Also rules out, in the provider's `cost`, the options that a maximum of 0 forbids."""
        costs: dict[int, list[Array]] = {}
        windows = []
        for rule in rules:
            if isinstance(rule, CountRule):
                self._add_count(rule, past, costs)
            elif isinstance(rule, WindowRule):
                windows.append(self._window(rule, past, costs))
        for number, tables in costs.items():
            amount, once, _ = self._tallies[number]
            if len(tables) == 1 and not once and np.isinf(tables[0][1:]).all():
                cost[amount > 0] = np.inf
        self._costs.append({n: t for n, t in costs.items() if self._can_cost(n, t, cost)})
        self._windows.append(windows)

    def count_arrays(self) -> tuple[Array, ...]:
        """The fields of `lines.Arrays` from `amount` to `count_cost`."""
        used = sorted({number for costs in self._costs for number in costs})
        tallies, days = [self._tallies[number] for number in used], self._shape[0]
        closes = np.zeros((len(used), days), bool)
        binds = np.zeros((len(self._costs), len(used)), bool)
        ceiling, cost_start = np.zeros((2, *binds.shape, days), np.int64)
        flat, starts, size = [np.zeros(1)], dict[bytes, int](), 1
        for at, (number, tally) in enumerate(zip(used, tallies, strict=True)):
            closes[at, tally.last_days] = True
            for provider, costs in enumerate(self._costs):
                binds[provider, at] = number in costs
                for block, table in zip(_blocks(tally), costs.get(number, ()), strict=False):
                    table = table[np.isfinite(table)]
                    if table.tobytes() not in starts:
                        starts[table.tobytes()] = size
                        flat.append(table)
                        size += len(table)
                    ceiling[provider, at, block] = len(table) - 1
                    cost_start[provider, at, block] = starts[table.tobytes()]
        amount = np.array([t.amount for t in tallies], np.int64).reshape(len(used), *self._shape)
        once = np.array([tally.once for tally in tallies], bool)
        return amount, once, closes, binds, ceiling, cost_start, np.concatenate(flat)

    def window_arrays(self) -> tuple[Array, ...]:
        """The fields of `lines.Arrays` from `window_amount` on. All have the same window rules."""
        shared, providers, days = self._windows[0], len(self._windows), self._shape[0]
        rooms = [[room for _, _, room, _ in windows] for windows in self._windows]
        return (
            np.array([each[0] for each in shared], np.int64).reshape(len(shared), *self._shape),
            np.array([each[1] for each in shared], np.int64).reshape(len(shared), days),
            np.array(rooms, np.int64).reshape(providers, len(shared), days),
            np.array([each[3] for each in shared], float),
        )

    def _add_count(
        self, rule: CountRule, past: Sequence[Period], costs: dict[int, list[Array]]
    ) -> None:
        blocks, unit = rule.blocks(self.problem), self._amount(rule.measure)[1]
        tables = self._tables(rule.measure, [self._index(last) for _, last in blocks], costs)
        for block, table in zip(blocks, tables, strict=True):
            carried = rule.measure.carried(self.problem, past, block[0])
            table += rule.costs(carried + unit * np.arange(len(table)), carried, block)

    def _window(
        self, rule: WindowRule, past: Sequence[Period], costs: dict[int, list[Array]]
    ) -> tuple[Array, Array, Array, float]:
        """The amounts, the start and the room of the window that ends on each day, and the cost."""
        (amount, unit), days = self._amount(rule.measure), self._shape[0]
        start, room = np.arange(days), np.full(days, NO_LIMIT)
        for first, last, left in rule.rooms(self.problem, past):
            start[self._index(last)], room[self._index(last)] = self._index(first), left
        if rule.weight is None:
            # What a hard window implies lets a search see it coming: a part of it has no more
            # room than the whole, and windows laid end to end bound the period's total.
            for day in reversed(range(days - 1)):
                if room[day] == NO_LIMIT and start[day + 1] <= day:
                    start[day], room[day] = start[day + 1], room[day + 1]
            day, total = days - 1, 0
            while day >= 0:
                day, total = start[day] - 1, total + room[day] // unit
            self._tables(rule.measure, [days - 1], costs)[0][total + 1 :] = np.inf
        return amount * unit, start, room, rule.price(1 / rule.measure.scale)

    def _tables(
        self, measure: Measure, last_days: list[int], costs: dict[int, list[Array]]
    ) -> list[Array]:
        """The provider's tables for this tally, which start as zeros."""
        tally = _Tally(self._amount(measure)[0], measure.unit == "weekends", last_days)
        key = tally.amount.tobytes(), tally.once, tuple(last_days)
        number = self._numbers.setdefault(key, len(self._tallies))
        if number == len(self._tallies):
            self._tallies.append(tally)
        if number not in costs:
            daily = tally.amount.max(axis=1)
            costs[number] = [np.zeros(daily[block].sum() + 1) for block in _blocks(tally)]
        return costs[number]

    def _can_cost(self, number: int, tables: list[Array], cost: Array) -> bool:
        tally = self._tallies[number]
        daily = (tally.amount * np.isfinite(cost)).max(axis=1)
        pairs = zip(_blocks(tally), tables, strict=True)
        return any(table[: daily[block].sum() + 1].any() for block, table in pairs)

    def _amount(self, measure: Measure) -> tuple[Array, int]:
        """By day and option in whole units, and the size of a unit."""
        if measure not in self._amounts:
            problem = self.problem
            by_shift = [
                [measure.amount(problem, Period(day, shift)) for shift in problem.rules.shifts]
                for day in problem.days
            ]
            amount = np.array(by_shift, np.int64) @ self._members
            amount = amount.clip(max=1) if measure.unit == "weekends" else amount
            unit = int(np.gcd.reduce(amount.ravel())) or 1
            self._amounts[measure] = amount // unit, unit
        return self._amounts[measure]

    def _index(self, day: date) -> int:
        return min(max(0, (day - self.problem.days[0]).days), self._shape[0] - 1)


def _blocks(tally: _Tally) -> list[slice]:
    ends = [last + 1 for last in tally.last_days]
    return list(map(slice, [0, *ends], ends))
