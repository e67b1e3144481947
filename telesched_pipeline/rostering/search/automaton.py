"""Rules on runs of work and rest, as a finite automaton over a provider's days."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Option = tuple[str, ...]  # the shifts worked on one day


class Sequencing(NamedTuple):
    longest_runs: tuple[tuple[tuple[str, ...], int], ...]
    min_run: int
    min_rest: int
    liked_runs: tuple[tuple[str, int], ...]
    short_run_cost: int


class Automaton(NamedTuple):
    after: NDArray[Any]
    step_cost: NDArray[Any]
    last_class: NDArray[Any]


class _State(NamedTuple):
    """`owed` is the days that the current run of work or rest must still last."""

    last_class: int
    working: bool | None
    owed: int
    runs: tuple[int, ...]
    liked: tuple[int, ...]


@functools.lru_cache(maxsize=1024)
def automaton(
    rules: Sequencing,
    options: tuple[Option, ...],
    classes: tuple[int, ...],
    past: tuple[Option, ...],
) -> Automaton:
    """State 0 is where `past` leaves the provider.

    A run that touches either end of the period may be short, since it can go on outside. Only
    rest that is owed carries in from the past, so history never forces anyone to work.
    """
    state = _State(0, None, 0, (0,) * len(rules.longest_runs), (0,) * len(rules.liked_runs))
    for option in past:
        state = _advance(rules, state, option, 0)[0]
    if state.working or not past:
        state = state._replace(owed=0)
    states, numbers = [state], {state: 0}
    after, step_cost = [], []
    for state in states:  # the list grows as new states are reached
        moves = [_advance(rules, state, *each) for each in zip(options, classes, strict=True)]
        for reached, is_legal, _ in moves:
            if is_legal and reached not in numbers:
                numbers[reached] = len(states)
                states.append(reached)
        after.append([numbers[reached] if is_legal else -1 for reached, is_legal, _ in moves])
        step_cost.append([float(cost) for *_, cost in moves])
    return Automaton(np.array(after), np.array(step_cost), np.array([s.last_class for s in states]))


def _advance(
    rules: Sequencing, state: _State, option: Option, kind: int
) -> tuple[_State, bool, int]:
    """The next state, whether the move is legal, and what it costs."""
    working = bool(option)
    switches = state.working is not None and working != state.working
    owed = (rules.min_run if working else rules.min_rest) if switches else state.owed
    runs = tuple(
        length + 1 if set(shifts).intersection(option) else 0
        for length, (shifts, _) in zip(state.runs, rules.longest_runs, strict=True)
    )
    is_legal = not (switches and state.owed) and all(
        length <= most for length, (_, most) in zip(runs, rules.longest_runs, strict=True)
    )
    liked = list(zip(state.liked, rules.liked_runs, strict=True))
    cut_short = sum(0 < length < days and shift not in option for length, (shift, days) in liked)
    lengths = tuple(min(length + 1, days) * (shift in option) for length, (shift, days) in liked)
    reached = _State(kind, working, max(0, owed - 1), runs, lengths)
    return reached, is_legal, cut_short * rules.short_run_cost
