"""Who works when, where a duty covers many sites: simulated annealing over providers' lines."""

from typing import NamedTuple

import numpy as np

from telesched_pipeline.rostering.problem import Duty
from telesched_pipeline.rostering.search.budget import THREADS, Budget, in_parallel
from telesched_pipeline.rostering.search.cells import Cells, cell_cost, cells_of, restaff
from telesched_pipeline.rostering.search.compiled import allocation_free, inlined
from telesched_pipeline.rostering.search.legal import line_cost_inline, nearest_line
from telesched_pipeline.rostering.search.lines import Array, Arrays, Lines

_TEMPERATURE = (0.6, 0.13)  # in units of the cost of an uncovered site-shift
_QUENCH_FROM = 0.98
_MOVES_PER_CHOICE = 20_000  # more than this stops paying
_STAGES = 200
_LONGEST_BLOCK = 5
_MEMORY = 1 << 17


class _State(NamedTuple):
    """`rows` has each provider's line. The rest is working space for `_anneal`."""

    rows: Array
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
    memory: Array
    # The move on trial: one or two providers, the days that change, and their new options.
    who: Array
    days: Array
    picks: Array
    trial: Array
    new_lines: Array
    new_cells: Array


def search_teams(lines: Lines, budget: Budget) -> tuple[list[Duty], bool]:
    """The duties to work, and whether the search was hurried."""
    cells, arrays = cells_of(lines), lines.arrays
    idle = np.zeros(len(lines.problem.days), np.int64)
    legal = (nearest_line(arrays, p, idle) for p in range(len(lines.providers)))
    start = np.stack([idle if line is None else line for line in legal])
    scale = max(1, lines.problem.rules.weights.site_shift)
    move_work = 3e-7 + 4e-9 * cells.load.shape[1] + 1e-10 * cells.reach[0].size
    moves = _MOVES_PER_CHOICE * int(np.isfinite(arrays.cost[..., 1:]).sum())
    share = min(1, max(moves, 1) * move_work / budget.seconds)

    def anneal(seed: int) -> tuple[float, Array, bool]:
        own, state = budget.part(share), _state(start, cells, seed)
        cost, hurried, stage = np.inf, False, own.seconds / _STAGES
        while (used := own.used) < 1:
            heat = scale * _TEMPERATURE[0] * (_TEMPERATURE[1] / _TEMPERATURE[0]) ** used
            heat *= used < _QUENCH_FROM
            cost = _anneal(arrays, cells, state, heat, int(stage / move_work) + 1)
            own.spend(stage)
            hurried |= own.was_hurried
        return cost, state.rows, hurried

    results = in_parallel(anneal, range(THREADS))
    rows = min(results, key=lambda result: result[0])[1]
    duties = [duty for p, line in enumerate(rows) for duty in lines.duties(p, line)]
    return duties, any(hurried for *_, hurried in results)


def _state(rows: Array, cells: Cells, seed: int) -> _State:
    (providers, days), (periods, sites) = rows.shape, cells.load.shape
    draw = np.random.default_rng(seed)
    # Periods that ask for the same coverage share a key, and so their remembered values.
    kinds = [b"".join(part[c].tobytes() for part in cells.by_period) for c in range(periods)]
    return _State(
        rows=rows.copy(),
        seed=draw.integers(1, 2**63, 1, np.uint64),
        teams=np.zeros((periods, providers), np.int64),
        sizes=np.zeros(periods, np.int64),
        line_costs=np.zeros(providers),
        soft_costs=np.zeros(providers),
        cell_costs=np.zeros(periods, np.int64),
        scratch=np.zeros((4, max(providers, sites)), np.int64),
        provider_keys=draw.integers(1, 2**62, (int(providers),)),
        empty_keys=draw.integers(1, 2**62, (int(periods),))[[kinds.index(kind) for kind in kinds]],
        cell_keys=np.zeros(periods, np.int64),
        memory=np.zeros((_MEMORY, 2), np.int64),
        who=np.zeros(2, np.int64),
        days=np.zeros(_LONGEST_BLOCK, np.int64),
        picks=np.zeros((2, _LONGEST_BLOCK), np.int64),
        trial=np.zeros((2, days), np.int64),
        new_lines=np.zeros(2),
        new_cells=np.zeros((_LONGEST_BLOCK, periods // days, 2), np.int64),
    )


@inlined
def _uniform(state: _State) -> float:
    """Xorshift: the built-in generator would take a third of the time."""
    x = state.seed[0]
    x ^= x << np.uint64(13)
    x ^= x >> np.uint64(7)
    x ^= x << np.uint64(17)
    state.seed[0] = x
    return float(np.int64(x >> np.uint64(11)) * 2.0**-53)


@inlined
def _any(state: _State, count: int) -> int:
    return int(_uniform(state) * count)


@inlined
def _worked_day(state: _State, p: int) -> int:
    """A day that the provider probably works."""
    day = _any(state, state.rows.shape[1])
    for _ in range(6):
        day = day if state.rows[p, day] else _any(state, state.rows.shape[1])
    return day


@inlined
def _propose(state: _State, options: int) -> tuple[int, int]:
    """Put a move on trial. Returns how many lines and days it changes."""
    rows, picks, days = state.rows, state.picks, state.days
    providers, horizon = rows.shape
    p, q, kind = _any(state, providers), _any(state, providers), _uniform(state)
    a = _worked_day(state, p) if kind > 0.12 else _any(state, horizon)
    b = _worked_day(state, q) if kind > 0.6 else _any(state, horizon)
    option = _any(state, options)
    state.who[0], state.who[1], days[0], days[1] = p, q, a, b
    if kind < 0.06:  # set or swap a block of days, which minimum runs need
        length = min(2 + _any(state, _LONGEST_BLOCK - 1), horizon - a)
        swaps = kind < 0.03 and p != q
        for n in range(length):
            option = _any(state, options) if _uniform(state) < 0.3 else option
            days[n], picks[1, n] = a + n, rows[p, a + n]
            picks[0, n] = rows[q, a + n] if swaps else option
        return 2 if swaps else 1, length
    if kind < 0.17 or a == b or p == q:  # change one day
        picks[0, 0] = option
        return 1, 1
    if kind < 0.45:  # move a shift to another day
        picks[0, 0], picks[0, 1] = rows[p, b], rows[p, a] if kind < 0.37 else option
        return 1, 2
    picks[0, 0], picks[1, 0] = rows[q, a], rows[p, a]
    if kind < 0.6:  # swap one day
        return 2, 1
    if kind < 0.7:  # and the other provider gives up a shift for it
        picks[0, 1], picks[1, 1] = rows[p, b], 0
    else:  # swap two days
        picks[0, 1], picks[1, 1] = rows[q, b], rows[p, b]
    return 2, 2


@inlined
def _duties_change(arrays: Arrays, state: _State, lines: int, changed: int) -> float:
    """A floor on the lines' change in cost. Infinite if the move is void or takes a barred day."""
    change, is_new = 0.0, False
    for n in range(lines):
        p = state.who[n]
        change -= state.soft_costs[p]
        for m in range(changed):
            day, old, new = state.days[m], state.rows[p, state.days[m]], state.picks[n, m]
            is_new |= old != new
            change += arrays.cost[p, day, new] - arrays.cost[p, day, old]
    return change if is_new else np.inf


@inlined
def _lines_change(arrays: Arrays, state: _State, lines: int, changed: int) -> float:
    """Infinite if the move breaks a rule."""
    change = 0.0
    for n in range(lines):
        if change < np.inf:
            for day in range(state.rows.shape[1]):
                state.trial[n, day] = state.rows[state.who[n], day]
            for m in range(changed):
                state.trial[n, state.days[m]] = state.picks[n, m]
            state.new_lines[n] = line_cost_inline(arrays, state.who[n], state.trial, n)
            change += state.new_lines[n] - state.line_costs[state.who[n]]
    return change


@inlined
def _cells_change(cells: Cells, state: _State, lines: int, changed: int) -> float:
    """Value the periods that the move touches. The same teams come up often, so values are kept."""
    members, shifts = cells.members, cells.members.shape[1]
    change = 0.0
    for m in range(changed):
        day = state.days[m]
        for shift in range(shifts):
            c, flips = day * shifts + shift, 0
            for n in range(lines):
                if (
                    members[state.rows[state.who[n], day], shift]
                    != members[state.picks[n, m], shift]
                ):
                    flips ^= state.provider_keys[state.who[n]]
            key, cost = state.cell_keys[c] ^ flips, state.cell_costs[c]
            if flips:
                slot = key & (_MEMORY - 1)
                if state.memory[slot, 0] != key:
                    _restaff(cells, state, lines, m, True)
                    value = cell_cost(cells, c, state.teams, state.sizes, state.scratch)
                    state.memory[slot, 0], state.memory[slot, 1] = key, value
                    _restaff(cells, state, lines, m, False)
                cost = state.memory[slot, 1]
            state.new_cells[m, shift, 0], state.new_cells[m, shift, 1] = key, cost
            change += cost - state.cell_costs[c]
    return change


@inlined
def _restaff(cells: Cells, state: _State, lines: int, m: int, forward: bool) -> None:
    for n in range(lines):
        p, day = state.who[n], state.days[m]
        old, new = state.rows[p, day], state.picks[n, m]
        old, new = (old, new) if forward else (new, old)
        restaff(cells, state.teams, state.sizes, p, day, old, new)


@inlined
def _note_line(arrays: Arrays, state: _State, p: int, cost: float) -> None:
    state.line_costs[p], state.soft_costs[p] = cost, cost
    for day in range(state.rows.shape[1]):
        state.soft_costs[p] -= arrays.cost[p, day, state.rows[p, day]]


@allocation_free
def _anneal(arrays: Arrays, cells: Cells, state: _State, heat: float, moves: int) -> float:
    """Change the lines in place, keeping them legal. Returns their cost, less a constant."""
    rows, teams, sizes = state.rows, state.teams, state.sizes
    options, shifts = cells.members.shape
    total = 0.0
    for c in range(len(sizes)):
        sizes[c] = 0
    for p in range(len(rows)):
        _note_line(arrays, state, p, line_cost_inline(arrays, p, rows, p))
        total += state.line_costs[p]
        for day in range(rows.shape[1]):
            restaff(cells, teams, sizes, p, day, 0, rows[p, day])
    for c in range(len(sizes)):
        state.cell_costs[c] = cell_cost(cells, c, teams, sizes, state.scratch)
        total += state.cell_costs[c]
        state.cell_keys[c] = state.empty_keys[c]
        for t in range(sizes[c]):
            state.cell_keys[c] ^= state.provider_keys[teams[c, t]]

    for _ in range(moves):
        lines, changed = _propose(state, options)
        floor = _duties_change(arrays, state, lines, changed)
        if not floor < np.inf:
            continue
        allowance = -heat * np.log(1 - _uniform(state))
        change = _cells_change(cells, state, lines, changed)
        if change + floor > allowance:
            continue
        change += _lines_change(arrays, state, lines, changed)
        if not change <= allowance:
            continue
        total += change
        for m in range(changed):
            _restaff(cells, state, lines, m, True)
            for n in range(lines):
                rows[state.who[n], state.days[m]] = state.picks[n, m]
            for shift in range(shifts):
                c = state.days[m] * shifts + shift
                state.cell_keys[c] = state.new_cells[m, shift, 0]
                state.cell_costs[c] = state.new_cells[m, shift, 1]
        for n in range(lines):
            _note_line(arrays, state, state.who[n], state.new_lines[n])
    return total
