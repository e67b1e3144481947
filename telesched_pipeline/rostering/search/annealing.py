"""Who works when, where a duty covers many sites: simulated annealing over providers' lines."""

from typing import NamedTuple

import numpy as np

from telesched_pipeline.rostering.problem import Duty
from telesched_pipeline.rostering.search.budget import THREADS, Budget, in_parallel
from telesched_pipeline.rostering.search.cells import Cells, cell_cost, cells_of, restaff
from telesched_pipeline.rostering.search.compiled import allocation_free, inlined
from telesched_pipeline.rostering.search.legal import line_cost_inline, nearest_line
from telesched_pipeline.rostering.search.lines import Array, Arrays, Lines

_TEMPERATURE = (0.35, 0.08)  # in units of the cost of an uncovered site-shift
_QUENCH_FROM = 0.98
_MOVES_PER_CHOICE = 15_000  # more than this stops paying
_STAGES = 200
_LONGEST_BLOCK = 5


class _State(NamedTuple):
    """`rows` has each provider's line. The rest is working space for `_anneal`."""

    rows: Array
    teams: Array
    sizes: Array
    line_costs: Array
    cell_costs: Array
    scratch: Array
    # The move on trial: one or two providers, their new lines, and the days that differ.
    who: Array
    trial: Array
    days: Array
    new_lines: Array
    new_cells: Array


def search_teams(lines: Lines, budget: Budget) -> tuple[list[Duty], bool]:
    """The duties to work, and whether the search was hurried."""
    cells, arrays = cells_of(lines), lines.arrays
    idle = np.zeros(len(lines.problem.days), np.int64)
    legal = (nearest_line(arrays, p, idle) for p in range(len(lines.providers)))
    start = np.stack([idle if line is None else line for line in legal])
    scale = max(1, lines.problem.rules.weights.site_shift)
    move_work = 4e-7 + 4.5e-9 * cells.load.shape[1] + 1e-10 * cells.reach[0].size
    moves = _MOVES_PER_CHOICE * int(np.isfinite(arrays.cost[..., 1:]).sum())
    share = min(1, max(moves, 1) * move_work / budget.seconds)

    def anneal(seed: int) -> tuple[float, Array, bool]:
        own, state, draw = budget.part(share), _state(start, cells), np.random.default_rng(seed)
        cost, hurried, stage = np.inf, False, own.seconds / _STAGES
        while (used := own.used) < 1:
            heat = scale * _TEMPERATURE[0] * (_TEMPERATURE[1] / _TEMPERATURE[0]) ** used
            heat *= used < _QUENCH_FROM
            count = int(stage / move_work) + 1
            cost = _anneal(arrays, cells, state, heat, count, int(draw.integers(2**31)))
            own.spend(stage)
            hurried |= own.was_hurried
        return cost, state.rows, hurried

    results = in_parallel(anneal, range(THREADS))
    rows = min(results, key=lambda result: result[0])[1]
    duties = [duty for p, line in enumerate(rows) for duty in lines.duties(p, line)]
    return duties, any(hurried for *_, hurried in results)


def _state(rows: Array, cells: Cells) -> _State:
    (providers, days), (periods, sites) = rows.shape, cells.load.shape
    return _State(
        rows=rows.copy(),
        teams=np.zeros((periods, providers), np.int64),
        sizes=np.zeros(periods, np.int64),
        line_costs=np.zeros(providers),
        cell_costs=np.zeros(periods),
        scratch=np.zeros((3, max(providers, sites)), np.int64),
        who=np.zeros(2, np.int64),
        trial=np.zeros((2, days), np.int64),
        days=np.zeros(_LONGEST_BLOCK, np.int64),
        new_lines=np.zeros(2),
        new_cells=np.zeros((_LONGEST_BLOCK, periods // days)),
    )


@inlined
def _any(count: int) -> int:
    return int(np.random.random() * count)


@inlined
def _worked_day(rows: Array, p: int) -> int:
    """A day that the provider probably works."""
    day = _any(rows.shape[1])
    for _ in range(6):
        day = day if rows[p, day] else _any(rows.shape[1])
    return day


@inlined
def _propose(state: _State, options: int) -> tuple[int, int]:
    """Put a move on trial. Returns how many lines and days it changes."""
    rows, trial, days = state.rows, state.trial, state.days
    providers, horizon = rows.shape
    p, q, kind = _any(providers), _any(providers), np.random.random()
    a = _worked_day(rows, p) if kind > 0.12 else _any(horizon)
    b = _worked_day(rows, q) if kind > 0.6 else _any(horizon)
    state.who[0], state.who[1], days[0], days[1] = p, q, a, b
    for day in range(horizon):
        trial[0, day], trial[1, day] = rows[p, day], rows[q, day]
    if kind < 0.06:  # set or swap a block of days, which minimum runs need
        length, option = min(2 + _any(_LONGEST_BLOCK - 1), horizon - a), _any(options)
        swaps = kind < 0.03 and p != q
        for n in range(length):
            days[n], trial[1, a + n] = a + n, rows[p, a + n]
            option = _any(options) if np.random.random() < 0.3 else option
            trial[0, a + n] = rows[q, a + n] if swaps else option
        return 2 if swaps else 1, length
    if kind < 0.17 or a == b or p == q:  # change one day
        trial[0, a] = _any(options)
        return 1, 1
    if kind < 0.5:  # move a shift to another day
        trial[0, a], trial[0, b] = rows[p, b], rows[p, a] if kind < 0.4 else _any(options)
        return 1, 2
    trial[0, a], trial[1, a] = rows[q, a], rows[p, a]
    if kind < 0.6:  # swap one day
        return 2, 1
    if kind < 0.7:  # and the other provider gives up a shift for it
        trial[1, b] = 0
    else:  # swap two days
        trial[0, b], trial[1, b] = rows[q, b], rows[p, b]
    return 2, 2


@inlined
def _lines_change(arrays: Arrays, state: _State, lines: int, changed: int) -> float:
    """Infinite if the move breaks a rule or changes nothing."""
    change, is_new = 0.0, False
    for n in range(lines):
        for m in range(changed):
            p, day = state.who[n], state.days[m]
            is_new |= state.trial[n, day] != state.rows[p, day]
            if arrays.cost[p, day, state.trial[n, day]] == np.inf:
                change = np.inf
    for n in range(lines):
        if is_new and change < np.inf:
            state.new_lines[n] = line_cost_inline(arrays, state.who[n], state.trial, n)
            change += state.new_lines[n] - state.line_costs[state.who[n]]
    return change if is_new else np.inf


@inlined
def _cells_change(cells: Cells, state: _State, lines: int, changed: int) -> float:
    """Staff the teams as the move would, and value the periods that it touches."""
    rows, trial, who, teams, sizes = state.rows, state.trial, state.who, state.teams, state.sizes
    change, shifts = 0.0, cells.members.shape[1]
    for m in range(changed):
        day = state.days[m]
        for n in range(lines):
            restaff(cells, teams, sizes, who[n], day, rows[who[n], day], trial[n, day])
        for shift in range(shifts):
            c, is_touched = day * shifts + shift, False
            for n in range(lines):
                before, after = rows[who[n], day], trial[n, day]
                is_touched |= cells.members[before, shift] != cells.members[after, shift]
            state.new_cells[m, shift] = state.cell_costs[c]
            if is_touched:
                state.new_cells[m, shift] = cell_cost(cells, c, teams, sizes, state.scratch)
            change += state.new_cells[m, shift] - state.cell_costs[c]
    return change


@allocation_free
def _anneal(
    arrays: Arrays, cells: Cells, state: _State, heat: float, moves: int, seed: int
) -> float:
    """Change the lines in place, keeping them legal. Returns their cost, less a constant."""
    np.random.seed(seed)
    rows, trial, who, teams, sizes = state.rows, state.trial, state.who, state.teams, state.sizes
    options, shifts = cells.members.shape
    for c in range(len(sizes)):
        sizes[c] = 0
    total = 0.0
    for p in range(len(rows)):
        state.line_costs[p] = line_cost_inline(arrays, p, rows, p)
        total += state.line_costs[p]
        for day in range(rows.shape[1]):
            restaff(cells, teams, sizes, p, day, 0, rows[p, day])
    for c in range(len(sizes)):
        state.cell_costs[c] = cell_cost(cells, c, teams, sizes, state.scratch)
        total += state.cell_costs[c]

    for _ in range(moves):
        lines, changed = _propose(state, options)
        change = _lines_change(arrays, state, lines, changed)
        if not change < np.inf:
            continue
        change += _cells_change(cells, state, lines, changed)
        accepted = change <= -heat * np.log(1 - np.random.random())
        total += change if accepted else 0
        for m in range(changed):
            day = state.days[m]
            for n in range(lines):
                if accepted:
                    rows[who[n], day], state.line_costs[who[n]] = trial[n, day], state.new_lines[n]
                else:
                    restaff(cells, teams, sizes, who[n], day, trial[n, day], rows[who[n], day])
            for shift in range(shifts if accepted else 0):
                state.cell_costs[day * shifts + shift] = state.new_cells[m, shift]
    return total
