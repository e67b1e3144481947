"""The columns of ADT tables, and their usual headers."""

from dataclasses import replace

from telesched_pipeline.census.readings import FALLBACKS, HEADERS
from telesched_pipeline.reading.headers import Layout

_VISIT = ("visit_id", "encounter_id", "hadm_id", "csn", "visit_number")
_SHARED = {
    "patient_id": ("patient_id", "patient", "subject_id", "mrn", "pat_id"),
    "unit": (*HEADERS["unit"], "to_unit", "care_unit", "curr_careunit", "curr_wardid"),
    "hospital": HEADERS["hospital"],
    "room": ("room", "room_id", "room_number"),
    "bed": ("bed", "bed_id", "bed_number"),
    "patient_class": ("patient_class", "pat_class", "encounter_class"),
}
_OF_STAYS = {
    "intime": (
        *("intime", "time_in", "start", "start_time", "arrival", "arrival_time", "in"),
        *("admit_time", "admission_time", "in_dttm"),
    ),
    "outtime": (
        *("outtime", "time_out", "end", "end_time", "departure", "departure_time", "out"),
        *("discharge_time", "out_dttm"),
    ),
}
# A stay's own date goes before its visit's, where a table has both.
_STAY_DATES = {
    "indate": ("indate", "date_in", "start_date"),
    "outdate": ("outdate", "date_out", "end_date"),
}
_VISIT_DATES = {
    "indate": ("admit_date", "admission_date", "arrival_date"),
    "outdate": ("discharge_date", "departure_date"),
}
_OF_EVENTS = {
    "event": ("event", "event_type", "event_code", "type", "action", "trigger", "message_type"),
    "time": ("time", "event_time", "timestamp", "datetime", "event_datetime", "effective_time"),
    "date": ("date", "event_date"),
    "recorded": ("recorded", "recorded_at", "recorded_time", "message_time"),
    "from_unit": ("from_unit", "prior_unit"),
    "visit_id": (*_VISIT, "visit"),
    "prior_patient_id": ("prior_patient_id", "merged_patient_id", "old_patient_id"),
}
COUNT_COLUMNS = ("admits", "discharges", "transfers_in", "transfers_out")
# What a column map may name.
_EVERY_COLUMN = {
    **{name: HEADERS[name] for name in ("hour", *COUNT_COLUMNS)},
    **_SHARED,
    **_OF_STAYS,
    **_STAY_DATES,
    **_OF_EVENTS,
}

STAYS = Layout(
    "adt",
    _SHARED | _OF_STAYS | _STAY_DATES,
    [["patient_id"], ["unit"], ["intime"], ["outtime"]],
    fallbacks={"unit": FALLBACKS["unit"], "patient_id": _VISIT, **_VISIT_DATES},
    private=("patient_id", "visit_id", "prior_patient_id"),
    siblings=_EVERY_COLUMN,
)
EVENTS = replace(
    STAYS,
    names=_SHARED | _OF_EVENTS,
    required=[["patient_id"], ["event"], ["time", "date"], ["unit"]],
)
# In the order in which they are tried: a table of events may carry its visits' dates too.
LAYOUTS = (
    STAYS,
    EVENTS,
    replace(
        STAYS, required=[["patient_id"], ["unit"], ["intime", "indate"], ["outtime", "outdate"]]
    ),
)
