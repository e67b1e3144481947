"""The best slots for a whole day's requests. Appointments already made stay where they are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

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
_EFFORT = 1e7
_CALL_OVERHEAD = 250
_TRIED_AT_ONCE = 24
_BETTER = 1e-9


@dataclass(frozen=True)
class Booking:
    """Each request's slot or REFUSED, and every slot's chances of arrival with the earlier ones."""

    slots: list[int]
    show_by_slot: list[list[float]]
    is_optimal: bool


def plan_day(
    session: Session, requests: Sequence[Request], booked: ShowBySlot, restarts: int = _RESTARTS
) -> Booking:
    chances = np.array([each.chances(session.slots) for each in requests]).reshape(
        -1, session.slots
    )
    kinds, kind, counts = np.unique(chances, axis=0, return_inverse=True, return_counts=True)
    exact = session.exact_queue(len(requests) + sum(map(len, booked)))
    bookings = math.prod(math.comb(int(count) + session.slots, session.slots) for count in counts)
    is_small = (
        bookings * (exact.chain.idle.size + counts.size * session.slots // 8) <= _ENUMERATE_UP_TO
    )
    if is_small:
        slots = np.full(len(requests), REFUSED)
        for at, taken in enumerate(_enumerate(exact, session.arrivals(booked), kinds, counts).T):
            slots[np.flatnonzero(kind == at)[: taken.sum()]] = np.repeat(
                np.arange(session.slots), taken
            )
    else:
        slots = _Search(session.quick_queue(), session.arrivals(booked), chances).best(restarts)
    shows = [
        [*booked[slot], *chances[slots == slot, slot].tolist()] for slot in range(session.slots)
    ]
    return Booking(slots.tolist(), shows, is_small)


def _enumerate(queue: Queue, fixed: Array, kinds: Array, counts: Slots) -> Slots:
    """The best number of each kind of request in each slot, of all that there are."""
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
    return np.asarray(taken[np.argmax(profit.round(9))], np.int64)


def arrivals_of(fixed: Array, chances: Array, bookings: Slots) -> Array:
    """By booking, slot and count. `chances` is by request and slot, or by booking too."""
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
    """A copy of the booking for each of these requests, with that one refused."""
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
        best, most = self._descend(np.full(len(self._chances), REFUSED))
        for _ in range(restarts):
            if self._effort > _EFFORT:
                break
            start = draw.integers(count)
            slots = np.where((best >= start) & (best < start + draw.integers(1, 5)), REFUSED, best)
            for request in draw.integers(len(slots), size=2):
                slots[request] = np.argmax(self._chances[request] + draw.uniform(0, 0.3, count))
            slots, profit = self._descend(slots)
            if profit > most + _BETTER:
                best, most = slots, profit
        return best

    def _value(self, bookings: Slots) -> tuple[Array, Array]:
        states = self._queue.sizes * np.sqrt(len(self._queue.chain.left))
        self._effort += len(self._fixed) * (_CALL_OVERHEAD + len(bookings) * states)
        return self._queue.value(arrivals_of(self._fixed, self._chances, bookings))

    def _descend(self, slots: Slots) -> tuple[Slots, float]:
        while True:
            slots, profit, gains = self._fill(slots)
            if not (slots != REFUSED).any():
                return slots, profit
            tried = self._neighbours(slots, profit, gains)
            profits = self._value(tried)[0]
            if profits.max() <= profit + _BETTER:
                return slots, profit
            slots = tried[profits.argmax()]

    def _fill(self, slots: Slots) -> tuple[Slots, float, Array]:
        while True:
            (profit,), (gains,) = self._value(slots[None])
            adds = np.where((slots == REFUSED)[:, None], self._chances * gains, 0)
            if adds.max(initial=0) <= _BETTER:
                return slots, profit, gains
            request, slot = np.unravel_index(adds.argmax(), adds.shape)
            slots = np.where(np.arange(len(slots)) == request, slot, slots)

    def _neighbours(self, slots: Slots, profit: float, gains: Array) -> Slots:
        """The most promising changes, and runs of them that touch different requests."""
        booked = np.flatnonzero(slots != REFUSED)
        dropped = without_each(slots, booked)
        profits, freed = self._value(dropped)
        adds = np.where((dropped == REFUSED)[..., None], self._chances * freed[:, None], 0)
        adds, rows = adds.reshape(len(booked), -1), np.arange(len(booked))
        request, slot = np.divmod(adds.argmax(1), len(gains))
        pays = adds.max(1) > 0
        dropped[rows[pays], request[pays]] = slot[pays]

        # A swap changes the chance in two seats. Its estimate allows for how the two interact.
        seat, own = slots[booked], self._chances[booked, slots[booked]]
        change = self._chances[booked][:, seat].T - own[:, None]
        alone = change * freed[rows, seat][:, None]
        together = (gains - freed)[:, seat] / np.maximum(own, 1e-9)[:, None] * change * change.T
        one, other = np.nonzero(np.triu(seat[:, None] != seat) & ((change != 0) | (change.T != 0)))
        estimates = (alone + alone.T + together)[one, other]
        top = np.argsort(-estimates, kind="stable")[:_TRIED_AT_ONCE]
        swapped = np.tile(slots, (len(top), 1))
        swapped[np.arange(len(top)), booked[one[top]]] = seat[other[top]]
        swapped[np.arange(len(top)), booked[other[top]]] = seat[one[top]]

        promise = np.r_[profits + adds.max(1).clip(0) - profit, estimates[top]]
        order = np.argsort(-promise, kind="stable")[:_TRIED_AT_ONCE]
        tried, runs = np.vstack([dropped, swapped])[order], [slots]
        for each in tried[promise[order] > _BETTER]:
            if not ((each != slots) & (runs[-1] != slots)).any():
                runs.append(np.where(each != slots, each, runs[-1]))
        return np.vstack([tried, *runs[2:]])
