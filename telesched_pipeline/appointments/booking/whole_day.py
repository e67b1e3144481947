"""The best slots for a whole day's requests. Appointments already made stay where they are.

Variables  slot[r] for each request r: one of the session's slots, or REFUSED.
Data       chances[r,j], the chance that r arrives if it is given slot j.
Objective  maximise the session's expected profit (session.py), in the unit of its reward.

There are no constraints: only the overflow costs limit a slot's patients. A small day is solved by
enumeration, and a large one by iterated local search.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from telesched_pipeline.appointments.booking.service import Array
from telesched_pipeline.appointments.booking.session import (
    Queue,
    Request,
    Session,
    ShowBySlot,
    with_patient,
)

Slots = NDArray[np.int64]
REFUSED = -1

_ENUMERATE_UP_TO = 3e7  # bookings times states
_RESTARTS = 300
# Slots times states valued in one search. It stands in for a time limit, so results repeat.
_EFFORT_LIMIT = 1e7
_CALL_OVERHEAD = 250
_TRIED_AT_ONCE = 24
_MIN_IMPROVEMENT = 1e-9


@dataclass(frozen=True)
class Booking:
    """Each request's slot or REFUSED, and each slot's show chances, earlier bookings included.

    No booking has an expected profit above `bound`. After enumeration the status is "optimal", and
    the bound is the profit. After a search it is "feasible", and the bound is a loose one: the
    reward for every patient, with no overflow.
    """

    slots: list[int]
    show_by_slot: list[list[float]]
    status: Literal["optimal", "feasible"]
    bound: float
    seconds: float


def plan_day(
    session: Session, requests: Sequence[Request], booked: ShowBySlot, restarts: int = _RESTARTS
) -> Booking:
    """Give each request a slot or refuse it. `booked` has the earlier bookings' show chances."""
    started = time.monotonic()
    chances = np.array([each.chances(session.slots) for each in requests]).reshape(
        -1, session.slots
    )
    kinds, kind, counts = np.unique(chances, axis=0, return_inverse=True, return_counts=True)
    exact = session.exact_queue(len(requests) + sum(map(len, booked)))
    bookings = math.prod(math.comb(int(count) + session.slots, session.slots) for count in counts)
    is_small = (
        bookings * (exact.chain.idle.size + counts.size * session.slots // 8) <= _ENUMERATE_UP_TO
    )
    fixed_reward = session.reward * (sum(map(sum, booked)) + sum(session.walk_ins))
    if is_small:
        by_slot_and_kind, profit = _enumerate(exact, session.arrivals(booked), kinds, counts)
        slots, bound = np.full(len(requests), REFUSED), fixed_reward + profit
        for kind_index, taken in enumerate(by_slot_and_kind.T):
            slots[np.flatnonzero(kind == kind_index)[: taken.sum()]] = np.repeat(
                np.arange(session.slots), taken
            )
    else:
        slots = _Search(session.quick_queue(), session.arrivals(booked), chances).best(restarts)
        bound = fixed_reward + session.reward * float(chances.max(1).sum())
    shows = [
        [*booked[slot], *chances[slots == slot, slot].tolist()] for slot in range(session.slots)
    ]
    return Booking(
        slots=slots.tolist(),
        show_by_slot=shows,
        status="optimal" if is_small else "feasible",
        bound=bound,
        seconds=time.monotonic() - started,
    )


def _enumerate(queue: Queue, fixed: Array, kinds: Array, counts: Slots) -> tuple[Slots, float]:
    """Try every number of each kind of request in each slot. Requests of a kind are alike.

    Returns the best numbers by slot and kind, and their profit without the reward for `fixed`.
    """
    session, present = queue.session, np.arange(queue.sizes)
    states, profit = queue.empty(1), np.zeros(1)
    taken = np.zeros((1, session.slots, len(kinds)), np.int16)
    for slot in range(session.slots):
        states = queue.joined(states, fixed[None, slot])
        for kind, chance in enumerate(kinds[:, slot]):
            parts = [(states, profit, taken)]
            while (more := parts[-1][2][:, :, kind].sum(1) < counts[kind]).any():
                states, profit, taken = (part[more] for part in parts[-1])
                taken[:, slot, kind] += 1
                states = (1 - chance) * states + chance * np.roll(states, 1, axis=1)
                parts.append((states, profit + session.reward * chance, taken))
            states, profit, taken = map(np.concatenate, zip(*parts, strict=True))
        states = queue.served(states)
        profit = profit - session.overflow_cost[slot] * (states.sum(2) @ present)
    best = np.argmax(profit.round(9))
    return np.asarray(taken[best], np.int64), float(profit[best])


def arrivals_of(fixed: Array, chances: Array, bookings: Slots) -> Array:
    """Add each booking's patients to the `fixed` arrivals, by booking, slot and number.

    `chances` is by request and slot, or by booking, request and slot.
    """
    booking, request = np.nonzero(bookings != REFUSED)
    slot = bookings[booking, request]
    chance = np.broadcast_to(chances, (*bookings.shape, len(fixed)))[booking, request, slot]
    order = np.argsort(place := booking * len(fixed) + slot, kind="stable")
    seat = np.arange(len(order)) - np.searchsorted(place[order], place[order])
    seats = np.zeros((seat.max(initial=-1) + 1, len(bookings), len(fixed)))
    seats[seat, booking[order], slot[order]] = chance[order]
    arrivals = np.broadcast_to(fixed, (len(bookings), *fixed.shape))
    for row in seats:
        arrivals = with_patient(arrivals, row)
    return arrivals


def without_each(slots: Slots, requests: Slots) -> Slots:
    """Return a copy of the booking for each of these requests, with that one refused."""
    copies = np.tile(slots, (len(requests), 1))
    copies[np.arange(len(requests)), requests] = REFUSED
    return copies


class _Search:
    """Local search by adding, dropping, moving, replacing and swapping, restarted after shakes."""

    def __init__(self, queue: Queue, fixed: Array, chances: Array) -> None:
        self._queue, self._fixed, self._chances = queue, fixed, chances
        self._effort = 0.0

    def best(self, restarts: int) -> Slots:
        draw, count = np.random.default_rng(0), self._queue.session.slots
        best, best_profit = self._descend(np.full(len(self._chances), REFUSED))
        for _ in range(restarts):
            if self._effort > _EFFORT_LIMIT:
                break
            start = draw.integers(count)
            slots = np.where((best >= start) & (best < start + draw.integers(1, 5)), REFUSED, best)
            for request in draw.integers(len(slots), size=2):
                slots[request] = np.argmax(self._chances[request] + draw.uniform(0, 0.3, count))
            slots, profit = self._descend(slots)
            if profit > best_profit + _MIN_IMPROVEMENT:
                best, best_profit = slots, profit
        return best

    def _value(self, bookings: Slots) -> tuple[Array, Array]:
        states = self._queue.sizes * np.sqrt(len(self._queue.chain.remaining))
        self._effort += len(self._fixed) * (_CALL_OVERHEAD + len(bookings) * states)
        return self._queue.value(arrivals_of(self._fixed, self._chances, bookings))

    def _descend(self, slots: Slots) -> tuple[Slots, float]:
        """Move to the best neighbour until none is better. Returns the slots and the profit."""
        while True:
            slots, profit, gains = self._fill(slots)
            if not (slots != REFUSED).any():
                return slots, profit
            tried = self._neighbours(slots, profit, gains)
            profits = self._value(tried)[0]
            if profits.max() <= profit + _MIN_IMPROVEMENT:
                return slots, profit
            slots = tried[profits.argmax()]

    def _fill(self, slots: Slots) -> tuple[Slots, float, Array]:
        """Add refused requests greedily. Returns the slots, the profit and the gains by slot."""
        while True:
            (profit,), (gains,) = self._value(slots[None])
            added_profit = np.where((slots == REFUSED)[:, None], self._chances * gains, 0)
            if added_profit.max(initial=0) <= _MIN_IMPROVEMENT:
                return slots, profit, gains
            request, slot = np.unravel_index(added_profit.argmax(), added_profit.shape)
            slots = np.where(np.arange(len(slots)) == request, slot, slots)

    def _neighbours(self, slots: Slots, profit: float, gains: Array) -> Slots:
        """Return the most promising changes, and combinations that touch different requests."""
        # Drop each booked request, and then add the best refused one, which may be the same.
        booked = np.flatnonzero(slots != REFUSED)
        dropped = without_each(slots, booked)
        profits, gains_without = self._value(dropped)
        added_profit = np.where(
            (dropped == REFUSED)[..., None], self._chances * gains_without[:, None], 0
        )
        added_profit, rows = added_profit.reshape(len(booked), -1), np.arange(len(booked))
        request, slot = np.divmod(added_profit.argmax(1), len(gains))
        is_gain = added_profit.max(1) > 0
        dropped[rows[is_gain], request[is_gain]] = slot[is_gain]

        # A swap changes the chance in two seats. Its estimate allows for how the two interact.
        seat, current_chance = slots[booked], self._chances[booked, slots[booked]]
        change = self._chances[booked][:, seat].T - current_chance[:, None]
        first_order = change * gains_without[rows, seat][:, None]
        interaction = (
            (gains - gains_without)[:, seat]
            / np.maximum(current_chance, 1e-9)[:, None]
            * change
            * change.T
        )
        one, other = np.nonzero(np.triu(seat[:, None] != seat) & ((change != 0) | (change.T != 0)))
        estimates = (first_order + first_order.T + interaction)[one, other]
        top = np.argsort(-estimates, kind="stable")[:_TRIED_AT_ONCE]
        swapped = np.tile(slots, (len(top), 1))
        swapped[np.arange(len(top)), booked[one[top]]] = seat[other[top]]
        swapped[np.arange(len(top)), booked[other[top]]] = seat[one[top]]

        estimated_gain = np.r_[profits + added_profit.max(1).clip(0) - profit, estimates[top]]
        order = np.argsort(-estimated_gain, kind="stable")[:_TRIED_AT_ONCE]
        tried, combined = np.vstack([dropped, swapped])[order], [slots]
        for each in tried[estimated_gain[order] > _MIN_IMPROVEMENT]:
            if not ((each != slots) & (combined[-1] != slots)).any():
                combined.append(np.where(each != slots, each, combined[-1]))
        return np.vstack([tried, *combined[2:]])
