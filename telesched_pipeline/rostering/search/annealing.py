"""Choose who works when by simulated annealing, where a duty covers many sites.

State: a legal line for each provider (see `lines`). It starts as near to idle as the rules allow.
Objective, in penalty points: the cost of the lines, plus the estimated cost of each period's team
    (see `cells`). Sites are given out afterwards, by `packing`.
Moves, with their shares: set or swap a block of 2 to 5 days (6%), change one day (11%), move a
    shift to another day (28%), swap one day between two providers (15%), the same while the
    second gives up another shift (10%), and swap two days (30%).
Acceptance: a move that breaks a rule is refused. Any other is accepted with probability
    min(1, exp(-change / temperature)). The temperature falls geometrically as the budget is
    spent, and is 0 for the last 2%.
Stopping: when the budget is spent, or after 40,000 moves for each allowed choice of provider, day
    and option. Two chains run with different seeds. In the second half they meet after each
    tenth of the budget, and both go on from the cheaper state.
Correction: the search favours teams whose estimate is too low. Once packing has shown which those
    are, they are charged the difference, and a short descent looks for better ones.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from telesched_pipeline.rostering.problem import Duty, Period
from telesched_pipeline.rostering.search.budget import THREADS, Budget, in_parallel
from telesched_pipeline.rostering.search.cells import Cells, cell_cost, cells_of, restaff
from telesched_pipeline.rostering.search.compiled import allocation_free, inlined, uniform
from telesched_pipeline.rostering.search.legal import nearest_line
from telesched_pipeline.rostering.search.line_cost import cost_of_row
from telesched_pipeline.rostering.search.lines import Array, Arrays, Lines

_TEMPERATURE = (1.8, 0.12)  # in units of the cost of an uncovered site-shift
_GREEDY_FROM = 0.98
_MOVES_PER_CHOICE = 40_000  # more than this stops paying
_STAGES = 200
_MEETINGS = (0.5, 0.6, 0.7, 0.8, 0.9, 1)  # shares of the budget
_LONGEST_BLOCK = 5
_CACHE_SLOTS = 1 << 17


class _State(NamedTuple):
    """One chain. `lines` has each provider's line, and the rest is working space for `_anneal`."""

    lines: Array
    seed: Array
    teams: Array
    sizes: Array
    line_costs: Array
    soft_costs: Array  # the part of a line's cost that is not its duties' own
    cell_costs: Array
    scratch: Array
    # A team's key is the exclusive or of random keys: its period's and its members'.
    provider_keys: Array
    empty_keys: Array
    cell_keys: Array
    cache: Array
    surcharges: Array  # rows of a key, and the points by which its estimate is too low
    # The move on trial: one or two providers, the days that change, and their new options.
    moved_providers: Array
    moved_days: Array
    moved_options: Array
    trial_lines: Array
    new_line_costs: Array
    new_cells: Array


class TeamSearch:
    """`hurried` tells whether the deadline cut the search short."""

    def __init__(self, lines: Lines, budget: Budget) -> None:
        self._lines, self._cells, arrays = lines, cells_of(lines), lines.arrays
        idle = np.zeros(len(lines.problem.days), np.int64)
        legal = (nearest_line(arrays, provider, idle) for provider in range(len(lines.providers)))
        start = np.stack([idle if line is None else line for line in legal])
        move_seconds = (
            2.4e-7 + 3.2e-9 * self._cells.load.shape[1] + 1e-10 * self._cells.reach[0].size
        )
        moves = _MOVES_PER_CHOICE * int(np.isfinite(arrays.cost[..., 1:]).sum())
        share = min(1, max(moves, 1) * move_seconds / budget.seconds)
        self._moves_per_stage = int(share * budget.seconds / _STAGES / move_seconds) + 1
        self.hurried = False
        chains = [(budget.part(share), _state(start, self._cells, seed)) for seed in range(THREADS)]
        for until in _MEETINGS:
            costs = in_parallel(partial(self._cool, until=until), chains)
            self._best = chains[np.argmin(costs)][1]
            for _, state in chains:
                state.lines[:] = self._best.lines
        self._descend(0)

    @property
    def duties(self) -> list[Duty]:
        lines = enumerate(self._best.lines)
        return [duty for provider, line in lines for duty in self._lines.duties(provider, line)]

    def correct(self, true_costs: Mapping[Period, float]) -> bool:
        """Charge teams what they really cost, and look for better ones. False if none cost more."""
        problem, state = self._lines.problem, self._best
        periods = (Period(day, shift) for day in problem.days for shift in problem.rules.shifts)
        surcharges = {}
        for cell, period in enumerate(periods):
            if period in true_costs:
                if_empty = sum(slot.cost(0) for slot in problem.slots[period].values())
                if (error := int(true_costs[period] - if_empty - state.cell_costs[cell])) > 0:
                    surcharges[state.cell_keys[cell]] = error
        if surcharges:
            added = np.array(list(surcharges.items()), np.int64)
            self._best = state._replace(surcharges=np.vstack([state.surcharges, added]))
            state.cache.fill(0)
            self._descend(self._moves_per_stage)
        return bool(surcharges)

    def _descend(self, moves: int) -> None:
        """Take only moves that gain, so that few teams change."""
        _anneal(self._lines.arrays, self._cells, self._best, -1e-3, moves)

    def _cool(self, chain: tuple[Budget, _State], until: float) -> float:
        (budget, state), cost = chain, np.inf
        scale = max(1, self._lines.problem.rules.weights.site_shift)
        while (used := budget.used) < until:
            temperature = scale * _TEMPERATURE[0] * (_TEMPERATURE[1] / _TEMPERATURE[0]) ** used
            temperature *= used < _GREEDY_FROM
            cost = _anneal(
                self._lines.arrays, self._cells, state, temperature, self._moves_per_stage
            )
            budget.spend(budget.seconds / _STAGES)
            self.hurried |= budget.was_hurried
        return cost


def _state(lines: Array, cells: Cells, seed: int) -> _State:
    (providers, days), (periods, sites) = lines.shape, cells.load.shape
    random = np.random.default_rng(seed)
    # Periods that ask for the same coverage share a key, and so their remembered values.
    kinds = [b"".join(part[cell].tobytes() for part in cells.by_period) for cell in range(periods)]
    return _State(
        lines=lines.copy(),
        seed=random.integers(1, 2**63, 1, np.uint64),
        teams=np.zeros((periods, providers), np.int64),
        sizes=np.zeros(periods, np.int64),
        line_costs=np.zeros(providers),
        soft_costs=np.zeros(providers),
        cell_costs=np.zeros(periods, np.int64),
        scratch=np.zeros((4, max(providers, sites)), np.int64),
        provider_keys=random.integers(1, 2**62, (int(providers),)),
        empty_keys=random.integers(1, 2**62, (int(periods),))[
            [kinds.index(kind) for kind in kinds]
        ],
        cell_keys=np.zeros(periods, np.int64),
        cache=np.zeros((_CACHE_SLOTS, 2), np.int64),
        surcharges=np.zeros((0, 2), np.int64),
        moved_providers=np.zeros(2, np.int64),
        moved_days=np.zeros(_LONGEST_BLOCK, np.int64),
        moved_options=np.zeros((2, _LONGEST_BLOCK), np.int64),
        trial_lines=np.zeros((2, days), np.int64),
        new_line_costs=np.zeros(2),
        new_cells=np.zeros((_LONGEST_BLOCK, periods // days, 2), np.int64),
    )


@inlined
def _uniform(state: _State) -> float:
    return uniform(state.seed)


@inlined
def _random_below(state: _State, count: int) -> int:
    return int(_uniform(state) * count)


@inlined
def _worked_day(state: _State, provider: int) -> int:
    """Draw a day, trying up to seven times for one that the provider works."""
    day = _random_below(state, state.lines.shape[1])
    for _ in range(6):
        day = day if state.lines[provider, day] else _random_below(state, state.lines.shape[1])
    return day


@inlined
def _propose(state: _State, options: int) -> tuple[int, int]:
    """Write a random move into the state. Return how many providers and days it changes."""
    lines, new_options, days = state.lines, state.moved_options, state.moved_days
    providers, horizon = lines.shape
    provider, other, draw = (
        _random_below(state, providers),
        _random_below(state, providers),
        _uniform(state),
    )
    day = _worked_day(state, provider) if draw > 0.12 else _random_below(state, horizon)
    other_day = _worked_day(state, other) if draw > 0.6 else _random_below(state, horizon)
    option = _random_below(state, options)
    state.moved_providers[0], state.moved_providers[1], days[0], days[1] = (
        provider,
        other,
        day,
        other_day,
    )
    if draw < 0.06:  # set or swap a block of days, which minimum runs need
        length = min(2 + _random_below(state, _LONGEST_BLOCK - 1), horizon - day)
        swaps = draw < 0.03 and provider != other
        for n in range(length):
            option = _random_below(state, options) if _uniform(state) < 0.3 else option
            days[n], new_options[1, n] = day + n, lines[provider, day + n]
            new_options[0, n] = lines[other, day + n] if swaps else option
        return 2 if swaps else 1, length
    if draw < 0.17 or day == other_day or provider == other:  # change one day
        new_options[0, 0] = option
        return 1, 1
    if draw < 0.45:  # move a shift to another day
        new_options[0, 0], new_options[0, 1] = (
            lines[provider, other_day],
            lines[provider, day] if draw < 0.37 else option,
        )
        return 1, 2
    new_options[0, 0], new_options[1, 0] = lines[other, day], lines[provider, day]
    if draw < 0.6:  # swap one day
        return 2, 1
    if draw < 0.7:  # and the other provider gives up a shift for it
        new_options[0, 1], new_options[1, 1] = lines[provider, other_day], 0
    else:  # swap two days
        new_options[0, 1], new_options[1, 1] = lines[other, other_day], lines[provider, other_day]
    return 2, 2


@inlined
def _lines_change_floor(arrays: Arrays, state: _State, movers: int, day_count: int) -> float:
    """Return a quick lower bound on the change in the lines' cost.

    It is infinite if the move changes nothing, or takes an option that is not allowed.
    """
    change, is_new = 0.0, False
    for mover in range(movers):
        provider = state.moved_providers[mover]
        change -= state.soft_costs[provider]
        for day_index in range(day_count):
            day, old, new = (
                state.moved_days[day_index],
                state.lines[provider, state.moved_days[day_index]],
                state.moved_options[mover, day_index],
            )
            is_new |= old != new
            change += arrays.cost[provider, day, new] - arrays.cost[provider, day, old]
    return change if is_new else np.inf


@inlined
def _lines_change(arrays: Arrays, state: _State, movers: int, day_count: int) -> float:
    """Return the change in the lines' cost, which is infinite if the move breaks a rule."""
    change = 0.0
    for mover in range(movers):
        if change < np.inf:
            for day in range(state.lines.shape[1]):
                state.trial_lines[mover, day] = state.lines[state.moved_providers[mover], day]
            for day_index in range(day_count):
                state.trial_lines[mover, state.moved_days[day_index]] = state.moved_options[
                    mover, day_index
                ]
            state.new_line_costs[mover] = cost_of_row(
                arrays, state.moved_providers[mover], state.trial_lines, mover
            )
            change += state.new_line_costs[mover] - state.line_costs[state.moved_providers[mover]]
    return change


@inlined
def _cells_change(cells: Cells, state: _State, movers: int, day_count: int) -> float:
    """Return the change in the teams' cost. The same teams recur, so their costs are cached."""
    members, shifts = cells.members, cells.members.shape[1]
    change = 0.0
    for day_index in range(day_count):
        day = state.moved_days[day_index]
        for shift in range(shifts):
            cell, flips = day * shifts + shift, 0
            for mover in range(movers):
                if (
                    members[state.lines[state.moved_providers[mover], day], shift]
                    != members[state.moved_options[mover, day_index], shift]
                ):
                    flips ^= state.provider_keys[state.moved_providers[mover]]
            key, cost = state.cell_keys[cell] ^ flips, state.cell_costs[cell]
            if flips:
                slot = key & (_CACHE_SLOTS - 1)
                if state.cache[slot, 0] != key:
                    _restaff(cells, state, movers, day_index, True)
                    value = cell_cost(cells, cell, state.teams, state.sizes, state.scratch)
                    state.cache[slot, 0], state.cache[slot, 1] = key, value + _surcharge(state, key)
                    _restaff(cells, state, movers, day_index, False)
                cost = state.cache[slot, 1]
            state.new_cells[day_index, shift, 0], state.new_cells[day_index, shift, 1] = key, cost
            change += cost - state.cell_costs[cell]
    return change


@inlined
def _surcharge(state: _State, key: int) -> int:
    points = 0
    for row in range(len(state.surcharges)):
        points += state.surcharges[row, 1] * (state.surcharges[row, 0] == key)
    return points


@inlined
def _restaff(cells: Cells, state: _State, movers: int, day_index: int, forward: bool) -> None:
    """Apply one day of the move to the teams, or undo it."""
    for mover in range(movers):
        provider, day = state.moved_providers[mover], state.moved_days[day_index]
        old, new = state.lines[provider, day], state.moved_options[mover, day_index]
        old, new = (old, new) if forward else (new, old)
        restaff(cells, state.teams, state.sizes, provider, day, old, new)


@inlined
def _record_line_cost(arrays: Arrays, state: _State, provider: int, cost: float) -> None:
    state.line_costs[provider], state.soft_costs[provider] = cost, cost
    for day in range(state.lines.shape[1]):
        state.soft_costs[provider] -= arrays.cost[provider, day, state.lines[provider, day]]


@allocation_free
def _anneal(arrays: Arrays, cells: Cells, state: _State, temperature: float, moves: int) -> float:
    """Try so many moves at one temperature. Return the objective, less a constant."""
    lines, teams, sizes = state.lines, state.teams, state.sizes
    options, shifts = cells.members.shape
    total = 0.0
    for cell in range(len(sizes)):
        sizes[cell] = 0
    for provider in range(len(lines)):
        _record_line_cost(arrays, state, provider, cost_of_row(arrays, provider, lines, provider))
        total += state.line_costs[provider]
        for day in range(lines.shape[1]):
            restaff(cells, teams, sizes, provider, day, 0, lines[provider, day])
    for cell in range(len(sizes)):
        state.cell_keys[cell] = state.empty_keys[cell]
        for t in range(sizes[cell]):
            state.cell_keys[cell] ^= state.provider_keys[teams[cell, t]]
        state.cell_costs[cell] = cell_cost(cells, cell, teams, sizes, state.scratch)
        state.cell_costs[cell] += _surcharge(state, state.cell_keys[cell])
        total += state.cell_costs[cell]

    for _ in range(moves):
        movers, day_count = _propose(state, options)
        floor = _lines_change_floor(arrays, state, movers, day_count)
        if not floor < np.inf:
            continue
        allowance = -temperature * np.log(1 - _uniform(state))
        change = _cells_change(cells, state, movers, day_count)
        if change + floor > allowance:
            continue
        change += _lines_change(arrays, state, movers, day_count)
        if not change <= allowance:
            continue
        total += change
        for day_index in range(day_count):
            _restaff(cells, state, movers, day_index, True)
            for mover in range(movers):
                lines[state.moved_providers[mover], state.moved_days[day_index]] = (
                    state.moved_options[mover, day_index]
                )
            for shift in range(shifts):
                cell = state.moved_days[day_index] * shifts + shift
                state.cell_keys[cell] = state.new_cells[day_index, shift, 0]
                state.cell_costs[cell] = state.new_cells[day_index, shift, 1]
        for mover in range(movers):
            _record_line_cost(
                arrays, state, state.moved_providers[mover], state.new_line_costs[mover]
            )
    return total
