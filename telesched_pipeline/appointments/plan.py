"""How many more appointments each slot has room for, and where the expected calls should go."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from telesched_pipeline.appointments.booking.session import Request
from telesched_pipeline.appointments.booking.whole_day import plan_day
from telesched_pipeline.appointments.queues import ClinicDay, Diary
from telesched_pipeline.appointments.tables import SESSIONS

_MAX_REQUESTS = 300


def booking_plan(days: Sequence[ClinicDay]) -> pd.DataFrame:
    """Return each slot's bookings, its room, and how much of that the expected calls fill."""
    return pd.DataFrame([slot for day in days for slot in _planned_slots(day)])


def outlook(days: Sequence[ClinicDay], plan: pd.DataFrame) -> pd.DataFrame:
    """Return each session's expected profit, waiting and overtime if the plan is followed."""
    planned, summaries = dict(list(plan.groupby(list(SESSIONS.key)))), []
    for day in days:
        for diary in day.diaries:
            key = _key(day, diary)
            slots = planned[tuple(key[name] for name in SESSIONS.key)]
            after = diary.session.outcome(_with_more(diary, slots["book_more"], day.show_chance))
            figures = {
                **slots[["booked", "book_more", "room"]].sum(),
                "expected_calls": day.calls[0] if day.calls else np.nan,
                "profit_now": diary.session.outcome(diary.booked)["expected_profit"],
                "profit": after["expected_profit"],
            }
            summaries.append(key | after | figures)
    return pd.DataFrame(summaries)


def _planned_slots(day: ClinicDay) -> Iterator[dict[str, Any]]:
    rooms = [_room(diary, day.show_chance) for diary in day.diaries]
    for diary, room, more in zip(day.diaries, rooms, _filled(day, rooms), strict=True):
        for slot, (time, shows) in enumerate(zip(diary.times, diary.booked, strict=True)):
            yield _key(day, diary) | {
                "time_of_day": time,
                "booked": len(shows),
                "expected": sum(shows),
                "book_more": more[slot],
                "room": room[slot],
            }


def _key(day: ClinicDay, diary: Diary) -> dict[str, Any]:
    return {
        "clinic": day.clinic,
        "date": day.date,
        "start": diary.start,
        "provider": diary.provider,
    }


def _room(diary: Diary, show_chance: float) -> np.ndarray:
    """Return the further bookings by slot that would pay best if callers never ran out."""
    session = diary.session
    plenty = int(np.ceil(2 * session.slots * session.service.rate / max(show_chance, 0.2)))
    requests = [Request(show_chance)] * min(plenty, _MAX_REQUESTS)
    slots = plan_day(session, requests, diary.booked, restarts=0).slots
    return np.array([slots.count(slot) for slot in range(session.slots)])


def _filled(day: ClinicDay, rooms: list[np.ndarray]) -> list[np.ndarray]:
    """Give each expected call the place, in any of the day's sessions, where it adds most.

    Only places within the room are given, so the rest of it stays right if more people call.
    """
    if not day.calls or round(day.calls[0]) >= sum(map(sum, rooms)):
        return rooms
    filled = [np.zeros_like(room) for room in rooms]

    def gains_in(at: int) -> np.ndarray:
        diary = day.diaries[at]
        arrivals = diary.session.arrivals(_with_more(diary, filled[at], day.show_chance))
        gains = diary.session.quick_queue().value(arrivals[None])[1][0]
        return np.where(filled[at] < rooms[at], gains, 0)

    gains = list(map(gains_in, range(len(rooms))))
    for _ in range(round(day.calls[0])):
        best = int(np.argmax([each.max() for each in gains]))
        if gains[best].max() <= 0:
            break
        filled[best][gains[best].argmax()] += 1
        gains[best] = gains_in(best)
    return filled


def _with_more(diary: Diary, more: np.ndarray | pd.Series, show_chance: float) -> list[list[float]]:
    return [
        [*shows, *[show_chance] * count] for shows, count in zip(diary.booked, more, strict=True)
    ]
