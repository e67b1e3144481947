"""A provider's sequence rules as one layered automaton, with a layer of states for each day.

A forward pass builds the product of the rules' machines, as far as legal steps reach. A backward
pass then drops the states that have no legal way to the end, and merges those from which every way
is the same. Each day starts its numbering at 0, and the first day has that one state. Layers that
are alike are stored once, for all days and providers.
"""

from collections.abc import Hashable, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from telesched_pipeline.rostering.problem import Period, Problem
from telesched_pipeline.rostering.rulebook.base import Array, Option, SequenceRule, options_by_day
from telesched_pipeline.rostering.rulebook.runs import WeekendUnderWay

_MAX_COMPARED_STATES = 300


class Layer(NamedTuple):
    """One day's steps, by state and option."""

    next_state: Array  # -1 where the step is forbidden
    step_cost: Array
    in_weekend: Array  # by state: the weekend under way has been worked already


class _Machine:
    """One rule's steps as tables, which are filled in as its states are met."""

    def __init__(self, rule: SequenceRule, problem: Problem, options: Sequence[Option]) -> None:
        self.rule, self.problem, self.options = rule, problem, options
        self.contexts = {day: rule.context(problem, day) for day in problem.days}
        self.states: list[Any] = []
        self._numbers: dict[Any, int] = {}
        self._rows: dict[Hashable, tuple[list[int], list[float]]] = {}

    def number(self, state: Any) -> int:
        if state not in self._numbers:
            self._numbers[state] = len(self.states)
            self.states.append(state)
        return self._numbers[state]

    def steps(self, numbers: Array, day: date) -> tuple[Array, Array]:
        """The next state and the cost, for each of these states and each option."""
        distinct, position = np.unique(numbers, return_inverse=True)
        reached, costs = zip(*(self._row(int(number), day) for number in distinct), strict=True)
        return np.array(reached)[position], np.array(costs, float)[position]

    def _row(self, number: int, day: date) -> tuple[list[int], list[float]]:
        key = number, self.contexts[day]
        if key not in self._rows:
            state = self.states[number]
            steps = [self.rule.step(self.problem, state, day, option) for option in self.options]
            reached = [self.number(after) for after, _ in steps]
            self._rows[key] = reached, [self.rule.price(units) for _, units in steps]
        return self._rows[key]


class Automata:
    """Builds the automata of one problem. `layers` grows as they are added."""

    def __init__(self, problem: Problem, options: Sequence[Option]) -> None:
        self.problem, self.options = problem, options
        self.layers: list[Layer] = []
        self._machines: dict[SequenceRule, _Machine] = {}
        self._layer_numbers: dict[bytes, int] = {}
        self._forward: dict[Hashable, tuple[Layer, Array]] = {}
        self._backward: dict[Hashable, tuple[int, Array]] = {}

    def add(self, rules: Sequence[SequenceRule], past: Sequence[Period]) -> list[int]:
        """Return the number of each day's layer."""
        for rule in rules:
            if rule not in self._machines:
                self._machines[rule] = _Machine(rule, self.problem, self.options)
        machines, history = [self._machines[rule] for rule in rules], options_by_day(past)
        frontier = np.array([[m.number(m.rule.start(self.problem, history)) for m in machines]])
        product, identity = [], tuple(map(id, machines))
        for day in self.problem.days:
            key = identity, tuple(m.contexts[day] for m in machines), frontier.tobytes()
            if key not in self._forward:
                self._forward[key] = self._expanded(machines, frontier, day)
            layer, frontier = self._forward[key]
            product.append(layer)
        merged, numbers = np.zeros(len(frontier), np.int64), []
        for layer in reversed(product):
            if (seen := (id(layer), merged.tobytes())) not in self._backward:
                self._backward[seen] = self._minimised(layer, merged)
            number, merged = self._backward[seen]
            numbers.append(number)
        return numbers[::-1]

    def _expanded(
        self, machines: list[_Machine], frontier: Array, day: date
    ) -> tuple[Layer, Array]:
        """The day's layer, and the next frontier. A frontier has a column for each machine."""
        next_state = np.full((len(frontier), len(self.options)), -1)
        in_weekend = np.zeros(len(frontier), bool)
        if not len(frontier):
            return Layer(next_state, np.zeros(next_state.shape), in_weekend), frontier
        steps = [machine.steps(frontier[:, at], day) for at, machine in enumerate(machines)]
        cost = np.sum([costs for _, costs in steps], axis=0)
        is_legal = np.isfinite(cost)
        reached = np.stack([states for states, _ in steps], axis=2)[is_legal]
        following, position = np.unique(reached, axis=0, return_inverse=True)
        next_state[is_legal] = position.ravel()
        for at, machine in enumerate(machines):
            if isinstance(machine.rule, WeekendUnderWay) and self.problem.rules.is_weekend(day):
                in_weekend = np.array(machine.states, bool)[frontier[:, at]]
        return Layer(next_state, cost, in_weekend), following

    def _minimised(self, layer: Layer, merged: Array) -> tuple[int, Array]:
        """Store the layer, given the next day's new numbers. Return it, and its own new numbers."""
        next_state = np.append(merged, -1)[layer.next_state]
        is_legal, options = next_state >= 0, len(self.options)
        is_alive = is_legal.any(axis=1)
        costs = np.where(is_legal, layer.step_cost, 0)
        # The count of steps comes first, so that a state follows those whose steps it includes.
        rows = np.column_stack([is_legal.sum(axis=1), layer.in_weekend, next_state, costs])
        numbers = np.full(len(rows), -1)
        if is_alive.any():
            rows, position = np.unique(rows[is_alive], axis=0, return_inverse=True)
            numbers[is_alive] = position.ravel()
        else:
            rows = np.array([[0, 0, *[-1] * options, *[0] * options]], float)
        number = self._layer_numbers.setdefault(rows.tobytes(), len(self.layers))
        if number == len(self.layers):
            steps = rows[:, 2 : 2 + options].astype(np.int32), rows[:, 2 + options :]
            self.layers.append(Layer(*steps, rows[:, 1] > 0))
        return number, numbers


def included_states(layer: Layer) -> Array:
    """For each state, the last earlier one all of whose steps it has too, or -1.

    The dynamic program starts from that state's values, and adds only the other steps.
    """
    count, (next_state, step_cost, in_weekend) = len(layer.next_state), layer
    if count > _MAX_COMPARED_STATES:
        return np.full(count, -1)
    is_same = (next_state[:, None] == next_state) & (step_cost[:, None] == step_cost)
    includes = (is_same | (next_state < 0)).all(axis=2) & (in_weekend[:, None] == in_weekend)
    return np.asarray(np.where(np.tril(includes, -1), np.arange(count), -1).max(axis=1))
