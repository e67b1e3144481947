"""Which of a person's visits each of their events belongs to."""

from collections import Counter

from telesched_pipeline.census.adt.records import NO_TIME, Kind, PatientClass, Precision
from telesched_pipeline.census.adt.visit import (
    BEFORE_ADMISSION,
    SLACK,
    TRANSITIONS,
    UNDOES,
    Event,
    State,
    Visit,
)

_ARRIVALS = (Kind.PREADMIT, Kind.ADMIT)
# An event without a visit number is matched against this many of the person's latest visits.
_RECENT_VISITS = 20


def visits_of(events: list[Event], tally: Counter[str]) -> list[Visit]:
    """One person's visits, from their events in the order that these were entered."""
    visits: list[Visit] = []
    by_number: dict[int, Visit] = {}
    for at in range(len(events)):
        if visits and events[at].kind == Kind.ADMIT:
            events[at] = _after_registration(events[at], visits[-_RECENT_VISITS:])
        visit = _visit_for(events[at], visits, by_number)
        if events[at].kind >= Kind.CANCEL_ADMIT and not _can_undo(visit, events[at]):
            # What it cancels may have been entered in the same instant, and sorted after it.
            following = events[at + 1 : at + 2]
            if following and following[0].recorded == events[at].recorded:
                events[at], events[at + 1] = events[at + 1], events[at]
                visit = _visit_for(events[at], visits, by_number)
        event = events[at]
        if visit is None:
            visits.append(visit := Visit(tally))
        if event.kind != Kind.STAY:
            visit.number = event.visit or visit.number or event.account
            by_number[event.visit] = by_number[event.account] = visit
        visit.apply(event)
    return visits


def _after_registration(admission: Event, visits: list[Visit]) -> Event:
    """Date an admission by its entry if its only time is that of an earlier registration.

    PV1-44 is the start of the visit, so it may still be the arrival in emergency or day surgery.
    """
    if not admission.time == admission.admitted < admission.recorded:
        return admission
    arrivals = [
        each
        for visit in visits
        for each in visit.movements
        if each.kind == Kind.ADMIT and admission.time in (each.time, each.admitted)
    ]
    if not arrivals or arrivals[0].patient_class not in BEFORE_ADMISSION:
        return admission
    for each in arrivals:
        if (each.unit, each.patient_class) == (admission.unit, admission.patient_class):
            return admission._replace(time=each.time)  # it was sent again
    return admission._replace(time=admission.recorded, precision=Precision.MINUTE)


def _can_undo(visit: Visit | None, cancellation: Event) -> bool:
    if visit is None or visit.state == State.NEW:
        return False
    if cancellation.kind in UNDOES:
        return visit.undone_by(cancellation) is not None
    return cancellation.kind in TRANSITIONS[visit.state]


def _visit_for(event: Event, visits: list[Visit], by_number: dict[int, Visit]) -> Visit | None:
    """None if the event begins a visit."""
    if not visits or event.kind == Kind.STAY:
        return None
    number = event.visit or event.account
    if number and number in by_number:
        return by_number[number]
    candidates = visits[: -_RECENT_VISITS - 1 : -1]
    if number:
        # A new number can still mean a known visit: one that had none, or whose change was lost.
        candidates = [
            visit
            for visit in candidates
            if visit.number in (0, event.account)
            or (visit.admitted == event.admitted != NO_TIME and event.kind < Kind.CANCEL_ADMIT
                and event.kind not in _ARRIVALS and visit.patient_class() == event.patient_class)
        ]  # fmt: skip
    fitting = [visit for visit in candidates if _fits(event, visit)]
    if len(fitting) > 1 and event.kind not in _ARRIVALS:
        fitting = [visit for visit in fitting if _has_times_of(event, visit)] or fitting
    if len(fitting) < 2:
        return fitting[0] if fitting else None
    # Of a discharge and an admission at one instant, the discharge is the earlier visit's.
    latest_start = event.time - (event.kind in (Kind.DISCHARGE, Kind.CANCEL_DISCHARGE))
    return max(fitting, key=lambda visit: (visit.start() <= latest_start, visit.start()))


def _has_times_of(event: Event, visit: Visit) -> bool:
    """Whether PV1-44 or PV1-45 is the visit's."""
    return (
        event.admitted == visit.admitted != NO_TIME
        or event.discharged == visit.discharged != NO_TIME
    )


def _fits(event: Event, visit: Visit) -> bool:
    """Whether an event that does not name this visit can belong to it."""
    discharge = visit.last_discharge
    if visit.state == State.CANCELLED:
        return event.kind == Kind.UPDATE and event.admitted == visit.admitted != NO_TIME
    if not visit.movements and not discharge:
        return True
    is_before_end = not discharge or event.time < discharge.time + SLACK[discharge.precision]
    if event.kind in _ARRIVALS:
        lacks_arrival = not any(each.kind <= Kind.ADMIT for each in visit.movements)
        first = visit.movements[0] if visit.movements else discharge
        assert first
        is_in_time = is_before_end and event.time < first.time + SLACK[first.precision]
        is_copy = event.time == first.time and event.unit == first.unit and is_before_end
        return event.kind == Kind.ADMIT and (is_in_time if lacks_arrival else is_copy)
    is_of_the_past = NO_TIME < event.discharged < visit.start() - SLACK[event.precision]
    if event.kind == Kind.UPDATE and is_of_the_past and not _has_times_of(event, visit):
        return False
    unit = visit.place()[0]
    may_change_class = event.kind == Kind.CHANGE_CLASS or (
        event.kind == Kind.TRANSFER and (event.prior_unit == unit or _has_times_of(event, visit))
    )
    if event.patient_class and not may_change_class and event.unit != unit:
        classes = (event.patient_class, visit.patient_class())
        if classes.count(PatientClass.OUTPATIENT) == 1:
            return False
    if is_before_end or event.kind >= Kind.CANCEL_ADMIT:
        return True
    assert discharge
    if event.admitted != NO_TIME:
        return event.admitted < discharge.time
    return event.kind == Kind.UPDATE
