"""From visits to stays: the spans for which one person counts on one unit."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise, zip_longest
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from telesched_pipeline.census.adt.records import DAY, OPEN, Columns, Kind, PatientClass
from telesched_pipeline.census.adt.routing import visits_of
from telesched_pipeline.census.adt.visit import NO_UNIT, Event, Visit
from telesched_pipeline.config import AdtSettings

NO_BED = "visits hold no bed that counts, by their patient class"
SENT_TWICE = "records were sent twice"
_LEFT_AS_OUTPATIENT = "patients moved on as outpatients, and stopped counting"
# The unit of a patient on leave, where that hides another stay.
AWAY = -2
_EVENTS_AT_ONCE = 100_000
_OF_LEAVE = (Kind.LEAVE, Kind.RETURN)
_KEEP_PLACE = (Kind.CHANGE_CLASS, Kind.RETURN, Kind.UPDATE)
_IN_A_BED = (PatientClass.INPATIENT, PatientClass.EMERGENCY, PatientClass.OBSERVATION)


class Stay(NamedTuple):
    patient: int
    unit: int
    bed: int
    start: int
    end: int
    # When the patient was last known to be there.
    last_heard: int
    # No record ended it. `end` is then the patient's next admission, or OPEN.
    is_unfinished: bool


@dataclass
class Folded:
    stays: pd.DataFrame
    # The times of all discharges, and of those that nothing else is known about.
    discharges: list[int]
    lone_discharges: list[int]


def fold(records: Columns, last_time: int, settings: AdtSettings, tally: Counter[str]) -> Folded:
    """Run every visit's state machine. Stays of one person may still overlap."""
    counted = {
        PatientClass.INPATIENT: True,
        PatientClass.EMERGENCY: settings.count_emergency,
        PatientClass.OBSERVATION: settings.count_observation,
        PatientClass.ON_LEAVE: not settings.count_on_leave,
    }
    classes = {int(each) for each, counts in counted.items() if counts}
    parts, stays, discharges, lone = [], list[Stay](), [], []
    for patient, events in _by_person(records, tally):
        in_beds = []
        for visit in visits_of(events, tally):
            if found := _stays_of(patient, visit, classes, settings.count_on_leave):
                in_beds.append((visit, found))
                _count_oddities(visit, found[-1], tally)
            discharge = visit.last_discharge
            if visit.movements and not found and visit.end() > visit.start():
                tally[NO_BED] += 1
            elif discharge and (discharge.patient_class or PatientClass.INPATIENT) in classes:
                discharges.append(discharge.time)
                if not visit.movements:
                    lone.append(discharge.time)
                elif not found:
                    tally["visits end no later than they begin, and count at no hour"] += 1
        if len(in_beds) > 1:
            _end_at_readmission(in_beds, last_time, tally)
        for _, found in in_beds:
            stays += found
        if len(stays) > _EVENTS_AT_ONCE:
            parts.append(np.array(stays, np.int64))
            stays = []
    parts.append(np.array(stays, np.int64).reshape(-1, len(Stay._fields)))
    tally["discharges have no admission, and were passed over"] += len(lone)
    frame = pd.DataFrame(np.concatenate(parts), columns=Stay._fields, copy=False)
    return Folded(frame.astype({"is_unfinished": bool}), discharges, lone)


def _by_person(records: Columns, tally: Counter[str]) -> Iterator[tuple[int, list[Event]]]:
    """Each person's events in the order that they were entered, each once."""
    order = np.lexsort([records["recorded"], records["patient"]])
    order = order[records["kind"][order] <= Kind.CANCEL_RETURN]

    def rows() -> Iterator[tuple[int, int, Event]]:
        for start in range(0, len(order), _EVENTS_AT_ONCE):
            some = order[start : start + _EVENTS_AT_ONCE]
            fields = zip(*(records[name][some].tolist() for name in Event._fields), strict=True)
            patients, messages = (records[name][some].tolist() for name in ("patient", "message"))
            yield from zip(patients, messages, map(Event._make, fields), strict=True)

    for patient, group in groupby(rows(), itemgetter(0)):
        given = list(group)
        events = [event for _, _, event in dict.fromkeys(given)]
        if len(events) < len(given):
            tally[SENT_TWICE] += len(given) - len(events)
        yield patient, events


def _stays_of(patient: int, visit: Visit, classes: set[int], count_on_leave: bool) -> list[Stay]:
    """Read a visit's movements off as stays, keeping those in which the patient counts."""
    stays, end = [], visit.end()
    unit, bed, patient_class, is_away = NO_UNIT, 0, int(PatientClass.UNSTATED), False
    movements = [each for each in visit.movements if each.time < end]
    for movement, following in zip_longest(movements, movements[1:]):
        kind, unit_before = movement.kind, unit
        if kind == Kind.DISCHARGE:
            patient_class, is_away = PatientClass.UNSTATED, False
            continue
        if kind in _OF_LEAVE:
            is_away = kind == Kind.LEAVE
        if kind != Kind.LEAVE and (movement.unit != NO_UNIT or kind not in _KEEP_PLACE):
            unit, bed = movement.unit, movement.bed
        patient_class = _class_after(movement, patient_class, unit == unit_before)
        until = following.time if following else end
        if until == movement.time or patient_class not in classes:
            continue
        if is_away and not count_on_leave:
            continue
        # A record that ends a stay and names another place shows that a transfer was lost.
        if following:
            is_confirmed = following.prior_unit in (NO_UNIT, unit) and following.kind != Kind.UPDATE
        else:
            last = visit.last_discharge
            is_confirmed = last is None or (last.unit in (NO_UNIT, unit) and last.bed in (0, bed))
        heard = max(visit.last_heard, movement.time) if until == OPEN else until
        stays.append(
            Stay(
                patient,
                AWAY if patient_class == PatientClass.ON_LEAVE else unit,
                0 if is_away else bed,  # the bed may be lent meanwhile
                movement.time,
                until,
                heard if is_confirmed else movement.time,
                until == OPEN,
            )
        )
    return stays


def _class_after(movement: Event, before: int, is_same_unit: bool) -> int:
    """An outpatient is observed if they stay on their unit, or get a bed after emergency care."""
    if movement.patient_class == PatientClass.OUTPATIENT and before in _IN_A_BED:
        goes_on = before == PatientClass.OBSERVATION and movement.kind != Kind.CHANGE_CLASS
        gets_a_bed = movement.bed and before != PatientClass.INPATIENT
        if is_same_unit or gets_a_bed or goes_on:
            return PatientClass.OBSERVATION
    return movement.patient_class or before or PatientClass.INPATIENT


def _count_oddities(visit: Visit, last: Stay, tally: Counter[str]) -> None:
    if visit.movements[0].kind > Kind.ADMIT:
        tally["visits came without their admission, and count from what later records say"] += 1
    if last.end < visit.end():
        for each in visit.movements:
            is_outpatient = each.patient_class == PatientClass.OUTPATIENT
            if each.time == last.end and is_outpatient and each.unit not in (NO_UNIT, last.unit):
                tally[_LEFT_AS_OUTPATIENT] += 1
                break
    discharge = visit.last_discharge
    if (
        discharge
        and last.end == discharge.time
        and discharge.unit not in (NO_UNIT, visit.place()[0])
    ):
        tally["discharges are from a unit that no transfer led to"] += 1


def _end_at_readmission(
    visits: list[tuple[Visit, list[Stay]]], last_time: int, tally: Counter[str]
) -> None:
    """End an open visit where the person's next one begins, unless that is a trip from the bed.

    A trip, such as to theatre, is to another unit and takes at most a day.
    """
    visits = sorted(visits, key=lambda each: each[1][0].start)
    for at, (visit, stays) in enumerate(visits):
        if (stay := stays[-1]).end != OPEN or stay.unit == AWAY:
            continue
        is_emergency = visit.patient_class() == PatientClass.EMERGENCY
        # Events without visit numbers cannot speak of two visits at once.
        is_unnumbered = not visit.number and visit.movements[0].kind != Kind.STAY
        for later, (first, *rest) in visits[at + 1 :]:
            if first.start < stay.last_heard or first.unit == AWAY:
                continue
            is_trip = (
                min([first, *rest][-1].end, last_time) - first.start <= DAY
                and first.unit != stay.unit
                and later.movements[0].patient_class != PatientClass.EMERGENCY
            )
            if is_emergency or is_unnumbered or not is_trip:
                stays[-1] = stay._replace(end=first.start)
                text = "stays had no discharge, and were ended by the patient's next admission"
                tally[text] += not is_emergency
                break


def in_one_place(stays: pd.DataFrame, tally: Counter[str]) -> pd.DataFrame:
    """Patient, unit, start and end, sorted by patient and time.

    Where stays overlap, the patient is in the one that began last, and then goes back.
    """
    rows = stays.loc[stays["end"] > stays["start"], ["patient", "unit", "start", "end"]].to_numpy()
    rows = rows[np.lexsort([-rows[:, 3], rows[:, 2], rows[:, 0]])]
    patient, unit, start, end = rows.T
    overlaps = (patient[1:] == patient[:-1]) & (end[:-1] > start[1:])
    tally["stays overlap the patient's next one; the patient counts once"] += int(
        (overlaps & (unit[1:] != AWAY)).sum()
    )
    is_tangled, parts = np.isin(patient, patient[1:][overlaps]), []
    for _, group in groupby(rows[is_tangled].tolist(), itemgetter(0)):
        waiting, current = list(group)[::-1], []
        for begin, until in pairwise(sorted({time for stay in waiting for time in stay[2:]})):
            while waiting and waiting[-1][2] <= begin:
                current.append(waiting.pop())
            while current and current[-1][3] <= begin:
                current.pop()
            parts += [(*stay[:2], begin, until) for stay in current[-1:]]
    rows = np.concatenate([rows[~is_tangled], np.array(parts, np.int64).reshape(-1, 4)])
    tally["stays have no unit, and are counted nowhere"] += int((rows[:, 1] == NO_UNIT).sum())
    rows = rows[rows[:, 1] >= 0]
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    return pd.DataFrame(rows, columns=["patient", "unit", "start", "end"], copy=False)
