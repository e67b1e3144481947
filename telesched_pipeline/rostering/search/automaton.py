"""The rules on runs of work and rest, as a finite automaton that reads one provider's days.

A state remembers as much of the days so far as the rules need. Each day's option leads to a next
state at a cost in penalty points, or is forbidden. Only states that can be reached are built.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Option = tuple[str, ...]  # the shifts worked on one day


class Sequencing(NamedTuple):
    """One provider's rules on runs. Each run is given by its shifts and its length in days."""

    longest_runs: tuple[tuple[tuple[str, ...], int], ...]
    min_run_days: int
    min_rest_days: int
    preferred_runs: tuple[tuple[str, int], ...]
    short_run_cost: int


class Automaton(NamedTuple):
    """`next_state` (-1 if forbidden) and `step_cost` are indexed by state and option."""

    next_state: NDArray[Any]
    step_cost: NDArray[Any]
    last_class: NDArray[Any]


class _State(NamedTuple):
    """`days_owed` is how many more days the current run of work or rest must last."""

    last_class: int
    working: bool | None
    days_owed: int
    run_lengths: tuple[int, ...]
    preferred_lengths: tuple[int, ...]


@functools.lru_cache(maxsize=1024)
def automaton(
    rules: Sequencing,
    options: tuple[Option, ...],
    classes: tuple[int, ...],
    past: tuple[Option, ...],
) -> Automaton:
    """Build the automaton. State 0 is where `past` leaves the provider.

    A run that touches either end of the period may be short, since it can go on outside. Only
    rest that is owed carries in from the past, so history never forces anyone to work.
    """
    state = _State(0, None, 0, (0,) * len(rules.longest_runs), (0,) * len(rules.preferred_runs))
    for option in past:
        state = _advance(rules, state, option, 0)[0]
    if state.working or not past:
        state = state._replace(days_owed=0)
    states, numbers = [state], {state: 0}
    next_state, step_cost = [], []
    for state in states:  # the list grows as new states are reached
        moves = [_advance(rules, state, *each) for each in zip(options, classes, strict=True)]
        for reached, is_legal, _ in moves:
            if is_legal and reached not in numbers:
                numbers[reached] = len(states)
                states.append(reached)
        next_state.append([numbers[reached] if is_legal else -1 for reached, is_legal, _ in moves])
        step_cost.append([float(cost) for *_, cost in moves])
    return Automaton(
        np.array(next_state), np.array(step_cost), np.array([s.last_class for s in states])
    )


def _advance(
    rules: Sequencing, state: _State, option: Option, option_class: int
) -> tuple[_State, bool, int]:
    """Return the next state, whether the step is legal, and what it costs."""
    working = bool(option)
    switches = state.working is not None and working != state.working
    days_owed = (
        (rules.min_run_days if working else rules.min_rest_days) if switches else state.days_owed
    )
    run_lengths = tuple(
        length + 1 if set(shifts).intersection(option) else 0
        for length, (shifts, _) in zip(state.run_lengths, rules.longest_runs, strict=True)
    )
    is_legal = not (switches and state.days_owed) and all(
        length <= max_days
        for length, (_, max_days) in zip(run_lengths, rules.longest_runs, strict=True)
    )
    preferred_lengths = list(zip(state.preferred_lengths, rules.preferred_runs, strict=True))
    cut_short = sum(
        0 < length < days and shift not in option for length, (shift, days) in preferred_lengths
    )
    lengths = tuple(
        min(length + 1, days) * (shift in option) for length, (shift, days) in preferred_lengths
    )
    reached = _State(option_class, working, max(0, days_owed - 1), run_lengths, lengths)
    return reached, is_legal, cut_short * rules.short_run_cost
