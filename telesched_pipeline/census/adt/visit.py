"""One visit, as a state machine over its records in the order that they were entered.

    NEW ── admit ──> IN_HOUSE ── discharge ──> DISCHARGED
     │                ^  │  ^── cancel discharge ──┘
     └─> EXPECTED ────┘  └── cancel admit ──> CANCELLED

A visit keeps its movements in the order that they happened. A late entry goes into its place, a
cancellation takes one out, and an update corrects one. stays.py then reads them off.
"""

from bisect import insort
from collections import Counter
from collections.abc import Callable, Collection
from enum import IntEnum
from operator import attrgetter
from typing import NamedTuple

from telesched_pipeline.census.adt.records import (
    DAY,
    HOUR,
    MINUTE,
    NO_TIME,
    OPEN,
    Kind,
    PatientClass,
    Precision,
)

NO_UNIT = -1
# By precision: how much too early a time can sort.
SLACK = (MINUTE, HOUR, DAY)
UNDOES = {
    Kind.CANCEL_TRANSFER: Kind.TRANSFER,
    Kind.CANCEL_LEAVE: Kind.LEAVE,
    Kind.CANCEL_RETURN: Kind.RETURN,
}
# The classes that a visit can have before its admission as an inpatient.
BEFORE_ADMISSION = (PatientClass.EMERGENCY, PatientClass.OBSERVATION, PatientClass.OUTPATIENT)
_TIME = attrgetter("time")


class Event(NamedTuple):
    """A record of one visit, with its places as numbered units. See `records.COLUMNS`."""

    kind: int
    visit: int
    account: int
    unit: int
    bed: int
    prior_unit: int
    patient_class: int
    time: int
    precision: int
    recorded: int
    admitted: int
    discharged: int


class State(IntEnum):
    NEW = 0
    EXPECTED = 1
    IN_HOUSE = 2
    DISCHARGED = 3
    CANCELLED = 4


class Visit:
    """Each transition is a method that returns the next state. `tally` counts what was odd."""

    def __init__(self, tally: Counter[str]) -> None:
        self.tally = tally
        self.state = State.NEW
        self.movements: list[Event] = []
        self.last_discharge: Event | None = None
        # Where the patient is taken to have been, if the admission itself never came.
        self.assumed_admission: Event | None = None
        self.number = 0
        self.last_heard = NO_TIME
        # PV1-44 and PV1-45 as last stated. An update corrects a time only by changing them.
        self.admitted = self.discharged = NO_TIME

    def apply(self, event: Event) -> None:
        if transition := TRANSITIONS[self.state].get(event.kind):
            self.state = transition(self, event)
        elif event.kind >= Kind.CANCEL_ADMIT:
            self.tally["cancellations match no event, and were passed over"] += 1
        else:
            self.tally["events are for a visit that is not under way, and were passed over"] += 1
        self.last_heard = max(self.last_heard, event.time)
        if event.admitted != NO_TIME:
            self.admitted = event.admitted
        if event.discharged != NO_TIME:
            self.discharged = event.discharged

    def expect(self, event: Event) -> State:
        return State.EXPECTED

    def stay(self, event: Event) -> State:
        self.movements.append(event)
        if event.discharged == NO_TIME:
            return State.IN_HOUSE
        return self.discharge(event._replace(time=event.discharged))

    def admit(self, event: Event) -> State:
        if self.assumed_admission and self.assumed_admission in self.movements:
            self.movements.remove(self.assumed_admission)
        self.assumed_admission = None
        sorted_early = []
        if self.movements and not any(each.kind == Kind.ADMIT for each in self.movements):
            sorted_early = [
                each
                for each in self.movements
                if 0 <= event.time - each.time < SLACK[each.precision]
            ]
        self.move(event)
        for each in sorted_early:
            self.movements.remove(each)
            self.move(each._replace(time=_not_before(each, event.time)))
        return State.IN_HOUSE

    def join_late(self, event: Event) -> State:
        """The first news of a visit is not its admission: the feed began later, or lost it."""
        has_start = NO_TIME < event.admitted <= event.time
        if event.kind == Kind.UPDATE and not (has_start and event.patient_class):
            self.tally["updates are for a visit that is not known, and were passed over"] += 1
            return self.state
        unit, bed = (
            (event.prior_unit, 0) if event.kind == Kind.TRANSFER else (event.unit, event.bed)
        )
        if unit != NO_UNIT and (has_start or event.kind not in (Kind.TRANSFER, Kind.DISCHARGE)):
            start = event.admitted if has_start else event.time
            self.assumed_admission = event._replace(
                kind=Kind.UPDATE, time=start, unit=unit, bed=bed
            )
            self.move(self.assumed_admission)
        if event.kind >= Kind.CANCEL_ADMIT:
            return State.IN_HOUSE
        return TRANSITIONS[State.IN_HOUSE][event.kind](self, event)

    def move(self, event: Event) -> State:
        insort(self.movements, event, key=_TIME)
        return State.IN_HOUSE

    def discharge(self, event: Event) -> State:
        self.last_discharge = event
        return State.DISCHARGED

    def update(self, event: Event) -> State:
        if event.admitted != self.admitted and event.precision != Precision.DATE:
            self._correct_admission(event)
        if event.discharged != self.discharged and NO_TIME < event.discharged <= event.recorded:
            if self.last_discharge is None or event.precision != Precision.DATE:
                return self.discharge(event._replace(time=event.discharged))
        elif self.last_discharge is None:
            self._follow_update(event)
        return State.DISCHARGED if self.last_discharge else State.IN_HOUSE

    def admit_after_discharge(self, event: Event) -> State:
        """The admission came late or twice, or else the visit's number is used again."""
        assert self.last_discharge
        was_admitted = any(each.kind == Kind.ADMIT for each in self.movements)
        slack = 0 if was_admitted else SLACK[self.last_discharge.precision]
        if event.time >= self.last_discharge.time + slack:
            return self._reopen(event)
        self.admit(event)
        return State.DISCHARGED

    def move_after_discharge(self, event: Event) -> State:
        """A discharge stands against a movement soon after it, but not against one days later."""
        assert self.last_discharge
        if event.time > self.last_discharge.time + DAY:
            self.tally["visits went on after a discharge that was never cancelled"] += 1
            return self._reopen(event)
        self.move(event)
        return State.DISCHARGED

    def discharge_again(self, event: Event) -> State:
        """The later one is a correction, unless it is a copy that has no time of its own."""
        assert self.last_discharge
        has_moved = self.movements and self.movements[-1].time > self.last_discharge.time + HOUR
        if has_moved or event.time != event.recorded or event.discharged != NO_TIME:
            return self.discharge(event)
        self.tally["discharges are for a visit that had ended, and were passed over"] += 1
        return State.DISCHARGED

    def cancel_admission(self, event: Event) -> State:
        """The whole visit goes, except for an earlier part that had its own arrival."""
        arrivals = [at for at, each in enumerate(self.movements) if each.kind == Kind.ADMIT]
        last = self.movements[arrivals[-1]] if arrivals else None
        kept = [each for each in self.movements if last and each.time < last.time]
        first = self.movements[arrivals[0]] if arrivals else None
        is_one_arrival = not (first and last and kept) or (
            (first.unit, first.patient_class) == (last.unit, last.patient_class)
            and kept[-1].kind != Kind.DISCHARGE
        )
        self.last_discharge = None
        self.movements = [] if is_one_arrival else kept
        if is_one_arrival:
            return State.CANCELLED
        if kept[-1].kind == Kind.DISCHARGE:
            return self.discharge(self.movements.pop())
        return State.IN_HOUSE

    def cancel_movement(self, event: Event) -> State:
        """Undo the movement at the cancellation's own time, or else the latest of its kind."""
        undone = self.undone_by(event)
        if undone is None:
            self.tally["cancellations match no event, and were passed over"] += 1
        else:
            self.movements = [each for each in self.movements if not _repeats(each, undone)]
        # Some senders name the place of the cancelled transfer, against the standard.
        names_undone = undone and (event.unit, event.bed) == (undone.unit, undone.bed)
        if self.state == State.IN_HOUSE and not names_undone:
            self._follow(event, event.recorded)
        return self.state

    def cancel_discharge(self, event: Event) -> State:
        self.last_discharge = None
        if not self.movements:
            return self.join_late(event)
        self._follow(event, event.recorded)
        return State.IN_HOUSE

    def undone_by(self, cancellation: Event) -> Event | None:
        candidates = [
            each for each in self.movements if each.kind == UNDOES[Kind(cancellation.kind)]
        ]
        if exact := [each for each in candidates if each.time == cancellation.time]:
            return exact[-1]
        if not candidates or cancellation.kind != Kind.CANCEL_TRANSFER:
            return candidates[-1] if candidates else None
        # If the patient is already in the bed that it names, its transfer never came or is gone.
        is_settled = cancellation.bed and (cancellation.unit, cancellation.bed) == self.place()
        return None if is_settled else candidates[-1]

    def place(self) -> tuple[int, int]:
        """The unit and bed that were named last."""
        return _place(self.movements)

    def patient_class(self) -> int:
        """The class that was named last."""
        return _patient_class(self.movements)

    def start(self) -> int:
        return self.movements[0].time if self.movements else self.last_heard

    def end(self) -> int:
        """The discharge, moved past the last movement if its time is too rough to be before it."""
        if (discharge := self.last_discharge) is None:
            return OPEN
        last = self.movements[-1].time if self.movements else NO_TIME
        if discharge.time < last < discharge.time + SLACK[discharge.precision]:
            return _not_before(discharge, last + 1)
        return discharge.time

    def _reopen(self, event: Event) -> State:
        assert self.last_discharge
        end = self.end()
        self.movements = [each for each in self.movements if each.time <= end]
        self.move(self.last_discharge._replace(kind=Kind.DISCHARGE, time=end))
        self.last_discharge = None
        return self.move(event)

    def _follow(self, event: Event, time: int) -> None:
        """Add a movement if the event shows the patient in another place or class."""
        if _is_news(event, self.movements):
            time = max(time, self.movements[-1].time) if self.movements else time
            self.move(event._replace(kind=Kind.UPDATE, time=time))

    def _follow_update(self, event: Event) -> None:
        """An update that speaks of a time before the last movement leaves that movement alone."""
        if not _is_news(event, self.movements):
            return
        slack = HOUR if event.precision == Precision.REPEATED_HOUR else MINUTE
        if not self.movements or event.time + slack > self.movements[-1].time:
            self._follow(event, event.time)
        elif _is_news(event, [each for each in self.movements if each.time <= event.time]):
            if event.time > self.start():
                self.move(event)
            else:  # some senders date every update by the admission
                self._follow(event, event.recorded)

    def _correct_admission(self, event: Event) -> None:
        """Move the arrival that PV1-44 stood for, as long as it stays before what followed it.

        A later PV1-44 under another class is when that class began, and corrects nothing.
        """
        if (time := event.admitted) == NO_TIME or not self.movements:
            return
        stated = [at for at, each in enumerate(self.movements) if each.time == self.admitted]
        at = stated[0] if stated else 0
        arrival = self.movements[at]
        has_new_class = event.patient_class not in (PatientClass.UNSTATED, arrival.patient_class)
        if has_new_class and arrival.patient_class in BEFORE_ADMISSION and time > arrival.time:
            is_first_news = event.patient_class != self.patient_class()
            if is_first_news and self.movements[-1].time < time <= min(event.time, self.end()):
                self._follow(event, time)
            return
        later = [each.time for each in self.movements[at:] if not _repeats(each, arrival)]
        if time < min([*later, self.end()]) and (at == 0 or time > self.movements[at - 1].time):
            self.movements = [each for each in self.movements if not _repeats(each, arrival)]
            self.move(arrival._replace(time=time))


def _place(movements: list[Event]) -> tuple[int, int]:
    for each in reversed(movements):
        if each.unit != NO_UNIT and each.kind != Kind.LEAVE:
            return each.unit, each.bed
    return NO_UNIT, 0


def _patient_class(movements: list[Event]) -> int:
    stated = (each.patient_class for each in reversed(movements) if each.patient_class)
    return next(stated, PatientClass.UNSTATED)


def _is_news(event: Event, movements: list[Event]) -> bool:
    """Whether it shows the patient in another place or class than the movements lead to."""
    unit, bed = _place(movements)
    if event.unit != NO_UNIT and (event.unit != unit or event.bed not in (0, bed)):
        return True
    return event.patient_class not in (PatientClass.UNSTATED, _patient_class(movements))


def _not_before(event: Event, time: int) -> int:
    """The real time of an event that sorts before `time` and is known to have come after it."""
    return event.time + HOUR if event.precision == Precision.REPEATED_HOUR else time


def _repeats(movement: Event, original: Event) -> bool:
    """Whether it is the original, a copy of it, or an update that only said the same."""
    if movement.unit != original.unit or movement.bed != original.bed:
        return False
    if movement.kind == original.kind:
        return movement.time == original.time
    is_echo = movement.kind == Kind.UPDATE and movement.time >= original.time
    return is_echo and original.kind == Kind.TRANSFER


Transition = Callable[[Visit, Event], State]


def _each(kinds: Collection[Kind], transition: Transition) -> dict[int, Transition]:
    return dict.fromkeys(kinds, transition)


_MOVEMENTS = (Kind.TRANSFER, Kind.CHANGE_CLASS, Kind.LEAVE, Kind.RETURN)
# An event that a state does not list is counted and passed over.
TRANSITIONS: dict[State, dict[int, Transition]] = {
    State.NEW: {
        Kind.PREADMIT: Visit.expect,
        Kind.STAY: Visit.stay,
        Kind.ADMIT: Visit.admit,
        **_each([*_MOVEMENTS, Kind.DISCHARGE, Kind.UPDATE], Visit.join_late),
        **_each([Kind.CANCEL_TRANSFER, Kind.CANCEL_DISCHARGE], Visit.join_late),
    },
    State.EXPECTED: {
        **_each([Kind.PREADMIT, Kind.UPDATE], Visit.expect),
        Kind.ADMIT: Visit.admit,
        **_each([*_MOVEMENTS, Kind.DISCHARGE], Visit.join_late),
        Kind.CANCEL_ADMIT: Visit.cancel_admission,
    },
    State.IN_HOUSE: {
        Kind.ADMIT: Visit.admit,
        **_each(_MOVEMENTS, Visit.move),
        Kind.UPDATE: Visit.update,
        Kind.DISCHARGE: Visit.discharge,
        Kind.CANCEL_ADMIT: Visit.cancel_admission,
        **_each(UNDOES, Visit.cancel_movement),
    },
    State.DISCHARGED: {
        Kind.ADMIT: Visit.admit_after_discharge,
        **_each(_MOVEMENTS, Visit.move_after_discharge),
        Kind.UPDATE: Visit.update,
        Kind.DISCHARGE: Visit.discharge_again,
        Kind.CANCEL_ADMIT: Visit.cancel_admission,
        **_each(UNDOES, Visit.cancel_movement),
        Kind.CANCEL_DISCHARGE: Visit.cancel_discharge,
    },
    State.CANCELLED: {Kind.ADMIT: Visit.admit},
}
