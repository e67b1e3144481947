"""A slot for one caller, who must be answered before the later ones are known."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from telesched_pipeline.appointments.booking.service import Array
from telesched_pipeline.appointments.booking.session import Queue, Request, Session, ShowBySlot
from telesched_pipeline.appointments.booking.whole_day import (
    REFUSED,
    Slots,
    arrivals_of,
    without_each,
)

_MOST_FUTURES = 8
_EFFORT = 40_000  # futures times slots times states
# A future is booked with hindsight, which overstates it. The rest of the weight is on the present.
_TRUST = 0.75
_RIVALS = 10
_MOST_CALLS = 400
_SPACING = 4


def myopic(session: Session, booked: ShowBySlot, caller: Request) -> int:
    """The slot that adds most if nobody else calls, or REFUSED if none adds anything."""
    gains = session.quick_queue().value(session.arrivals(booked)[None])[1][0]
    return _best(caller.chances(session.slots) * gains)


def look_ahead(
    session: Session,
    booked: ShowBySlot,
    caller: Request,
    usual_callers: Sequence[Request],
    remaining: tuple[float, float],
) -> int:
    """The slot that adds most once later callers are booked too, on average over a few futures.

    `remaining` is the mean and Gamma shape of their number. In each future the caller either joins
    them, or takes the place of one.
    """
    queue, fixed = session.quick_queue(), session.arrivals(booked)
    own, (mean, shape) = caller.chances(session.slots), remaining
    count = int(np.clip(_EFFORT // (session.slots * queue.chain.idle.size), 2, _MOST_FUTURES))
    levels = (np.arange(count) + 0.5) / count
    calls = (
        stats.nbinom.ppf(levels, shape, shape / (shape + mean)).clip(0, _MOST_CALLS)
        if mean > 0
        else 0 * levels
    )
    if not calls.any() or not usual_callers:
        return myopic(session, booked, caller)
    draw = np.random.default_rng(sum(map(len, booked)))
    picks = draw.integers(len(usual_callers), size=(count, int(calls.max())))
    chances = np.array([[usual_callers[at].chances(session.slots) for at in row] for row in picks])
    chances *= (np.arange(picks.shape[1]) < calls[:, None])[..., None]
    futures, profits, gains = _filled(queue, fixed, chances)
    worth = own * gains
    rivals = [_rivals(*each, own) for each in zip(futures, chances, strict=True)]
    future = np.repeat(np.arange(count), list(map(len, rivals)))
    if len(future):
        bookings = np.vstack(list(map(without_each, futures, rivals)))
        without, freed = queue.value(arrivals_of(fixed, chances[future], bookings))
        np.maximum.at(worth, future, (without - profits[future])[:, None] + own * freed)
    now = own * queue.value(fixed[None])[1][0]
    return _best(_TRUST * worth.mean(0) + (1 - _TRUST) * now)


def _best(worth: Array) -> int:
    return int(worth.argmax()) if worth.max() > 1e-9 else REFUSED


def _rivals(slots: Slots, chances: Array, own: Array) -> Slots:
    """The later callers whose places this one would most likely fill better."""
    booked = np.flatnonzero(slots != REFUSED)
    edge = own[slots[booked]] - chances[booked, slots[booked]]
    return booked[np.argsort(-edge, kind="stable")[:_RIVALS]]


def _filled(queue: Queue, fixed: Array, chances: Array) -> tuple[Slots, Array, Array]:
    """Each future booked greedily. A round fills several slots that are too far apart to clash."""
    futures, rows = np.full(chances.shape[:2], REFUSED), np.arange(len(chances))
    count = len(fixed)
    while True:
        profits, gains = queue.value(arrivals_of(fixed, chances, futures))
        adds = np.where((futures == REFUSED)[..., None], chances * gains[:, None], 0)
        least = np.maximum(0.5 * adds.max((1, 2)), 1e-9)
        if (adds.max((1, 2)) < least).all():
            return futures, profits, gains
        is_roomy = gains.max(1) > 0.5 * queue.session.reward
        for pick in range(max(1, count // _SPACING)):
            request, slot = np.divmod(adds.reshape(len(rows), -1).argmax(1), count)
            takes = (adds[rows, request, slot] >= least) & (is_roomy | (pick < 1 + count // 16))
            futures[rows[takes], request[takes]] = slot[takes]
            adds[rows, request] = 0
            adds *= (np.abs(np.arange(count) - slot[:, None]) >= _SPACING)[:, None]
