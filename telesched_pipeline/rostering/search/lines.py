"""The rulebook's rules on who works when, compiled to arrays that every search method shares.

An option is what a provider does on one day: option 0 is a day off, and the others are sets of
shifts. A line is one provider's option for each day. A line is legal if:

- each option is allowed for that provider and day (`cost` is finite);
- the provider's automaton accepts it (`next_state`; see `automaton`);
- each tally, a sum such as hours or weekends, stays within its `ceiling` (see `tallies`);
- no hard window holds more than its room.

Its cost in penalty points is the sum of `cost`, of `step_cost` along the automaton's path, of
`count_cost` wherever a tally closes, and of `window_cost` for each unit beyond a window's room.
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from telesched_pipeline.rostering.problem import Duty, Period, Problem
from telesched_pipeline.rostering.rulebook.base import Array, CountRule, Option, SequenceRule
from telesched_pipeline.rostering.rulebook.book import rules_for
from telesched_pipeline.rostering.rulebook.runs import WeekendUnderWay
from telesched_pipeline.rostering.search.automaton import Automata, Layer, included_states
from telesched_pipeline.rostering.search.tallies import Tallies

__all__ = ["Array", "Arrays", "Lines"]


class Arrays(NamedTuple):
    """Axes: p provider, d day, o option, l layer, q state, k tally, w window rule."""

    cost: Array  # p d o; infinite where the option is not allowed
    layer: Array  # p d
    states: Array  # l: how many the layer has
    next_state: Array  # l q o: a state of the next day's layer, or -1; a line starts in state 0
    step_cost: Array  # l q o
    in_weekend: Array  # l q: the weekend under way has been worked already
    includes: Array  # l q: an earlier state all of whose steps this one has too, or -1
    amount: Array  # k d o
    once: Array  # k: the amount does not count in a weekend that has been worked already
    closes: Array  # k d: a block ends, so the tally is priced and starts again
    binds: Array  # p k: whether the tally can cost the provider anything
    ceiling: Array  # p k d: the largest legal count in the day's block
    cost_start: Array  # p k d: where that block's costs by count begin in `count_cost`
    count_cost: Array
    window_amount: Array  # w d o
    window_start: Array  # w d: the first day of the window that ends on d
    window_room: Array  # p w d
    window_cost: Array  # w; infinite for a hard rule


@dataclass(frozen=True)
class Lines:
    """Without `preferences`, only limits have a cost: not fairness, wishes or preferences."""

    problem: Problem
    preferences: bool = True

    @cached_property
    def providers(self) -> list[str]:
        return list(self.problem.contracts)

    @cached_property
    def options(self) -> list[Option]:
        rules = self.problem.rules
        sizes = range(rules.max_shifts_per_day + 1)
        return [option for n in sizes for option in itertools.combinations(rules.shifts, n)]

    @cached_property
    def members(self) -> Array:
        """Whether each option has each shift."""
        shifts = self.problem.rules.shifts
        return np.array([[shift in option for shift in shifts] for option in self.options])

    def option_number(self, shifts: Iterable[str]) -> int | None:
        return self._option_numbers.get(frozenset(shifts))

    def duties(self, provider: int, line: Iterable[int]) -> list[Duty]:
        return [
            Duty(self.providers[provider], Period(day, shift))
            for day, option in zip(self.problem.days, line, strict=True)
            for shift in self.options[option]
        ]

    def line(self, periods: Iterable[Period]) -> Array | None:
        """Return the line that works these periods, or None if some day's shifts are no option."""
        line = np.zeros(len(self.problem.days), np.int64)
        for day, same_day in itertools.groupby(sorted(periods), lambda period: period.day):
            option = self.option_number(period.shift for period in same_day)
            if option is None:
                return None
            line[(day - self.problem.days[0]).days] = option
        return line

    @cached_property
    def arrays(self) -> Arrays:
        problem = self.problem
        automata, tallies = Automata(problem, self.options), Tallies(problem, self.options)
        costs, layers = [], []
        for name in self.providers:
            rules = [r for r in rules_for(problem, name) if self.preferences or not r.is_preference]
            sequence = [rule for rule in rules if isinstance(rule, SequenceRule)]
            if any(isinstance(r, CountRule) and r.measure.unit == "weekends" for r in rules):
                sequence.append(WeekendUnderWay(name="", weight=None))
            layers.append(automata.add(sequence, problem.past(name)))
            costs.append(self._costs(name))
            tallies.add(rules, problem.past(name), costs[-1])
        return Arrays(
            np.stack(costs),
            np.array(layers, np.int64),
            *_stacked(automata.layers),
            *tallies.count_arrays(),
            *tallies.window_arrays(),
        )

    @cached_property
    def _option_numbers(self) -> dict[frozenset[str], int]:
        return {frozenset(option): number for number, option in enumerate(self.options)}

    def _costs(self, provider: str) -> Array:
        problem = self.problem
        cost = np.zeros((len(problem.days), len(self.options)))
        for shift, has_shift in zip(problem.rules.shifts, self.members.T, strict=True):
            duties = [Duty(provider, Period(day, shift)) for day in problem.days]
            duty_costs = [
                self.preferences and problem.duty_cost(duty)
                if duty not in problem.unavailable and problem.reach(duty)
                else np.inf
                for duty in duties
            ]
            cost[:, has_shift] += np.array(duty_costs, float)[:, None]
            if problem.pins:
                cost[np.ix_([duty in problem.pins for duty in duties], ~has_shift)] = np.inf
        return cost


def _stacked(layers: list[Layer]) -> tuple[Array, ...]:
    states = np.array([len(layer.next_state) for layer in layers], np.int64)
    shape = len(layers), int(states.max()), layers[0].next_state.shape[1]
    next_state, step_cost = np.full(shape, -1, np.int32), np.zeros(shape)
    in_weekend, includes = np.zeros(shape[:2], bool), np.full(shape[:2], -1, np.int64)
    for at, (layer, count) in enumerate(zip(layers, states, strict=True)):
        next_state[at, :count], step_cost[at, :count], in_weekend[at, :count] = layer
        includes[at, :count] = included_states(layer)
    return states, next_state, step_cost, in_weekend, includes
