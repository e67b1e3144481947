"""ADT as a table: a row per unit stay, or a row per event."""

import re

import pandas as pd

from telesched_pipeline.census.adt.records import IDS, TRIGGERS, Kind, as_records
from telesched_pipeline.census.readings import FALLBACKS, HEADERS
from telesched_pipeline.config import InputSettings
from telesched_pipeline.errors import InputError
from telesched_pipeline.names import plain
from telesched_pipeline.reading.headers import Layout, NoHeaderError, read_columns
from telesched_pipeline.reading.sheets import Sheet

_SHARED = {
    "patient": ("patient_id", "patient", "subject_id", "mrn", "pat_id"),
    "unit": (*HEADERS["unit"], "to_unit", "care_unit", "curr_careunit", "curr_wardid"),
    "hospital": HEADERS["hospital"],
}
_VISIT = ("visit_id", "encounter_id", "hadm_id", "csn", "visit_number")
_FALLBACKS = {"unit": FALLBACKS["unit"], "patient": _VISIT}
_STAYS = Layout(
    "adt",
    _SHARED
    | {
        "intime": (
            "in_time",
            "time_in",
            "start",
            "start_time",
            "arrival",
            "in",
            "admit_time",
            "in_dttm",
        ),
        "outtime": (
            "out_time",
            "time_out",
            "end",
            "end_time",
            "departure",
            "out",
            "discharge_time",
            "out_dttm",
        ),
    },
    [["patient"], ["unit"], ["intime"], ["outtime"]],
    fallbacks=_FALLBACKS,
    private=IDS,
)
_EVENTS = Layout(
    "adt",
    _SHARED
    | {
        "event": ("event", "event_type", "event_code", "type", "action", "trigger", "message_type"),
        "time": ("time", "event_time", "timestamp", "datetime", "event_datetime", "effective_time"),
        "date": ("date", "event_date"),
        "recorded": ("recorded", "recorded_at", "recorded_time", "message_time"),
        "visit": _VISIT,
        "other": ("merged_patient_id", "prior_patient_id", "old_patient_id"),
    },
    [["patient"], ["event"], ["time", "date"], ["unit"]],
    fallbacks=_FALLBACKS,
    private=IDS,
)
_WORDS = {
    Kind.ADMIT: "admit|admitted|admission|adm|a",
    Kind.TRANSFER: "transfer|transferred|transferin|xfer|t",
    Kind.DISCHARGE: "discharge|discharged|disch|death|expired|d",
    Kind.MERGE: "merge",
    # A transfer out says nothing that its transfer in does not.
    Kind.OTHER: r"a\d\d|transferout|update|patientupdate|register|registration|preadmit|census",
}


def read_table(
    files: list[list[Sheet]], zone: str, settings: InputSettings, key: bytes
) -> pd.DataFrame:
    """Raises NoHeaderError if the file holds neither stays nor events."""
    try:
        cells = read_columns(files, _STAYS, settings)
    except NoHeaderError:
        cells = read_columns(files, _EVENTS, settings)
        event = cells.text["event"]
        kind = event.map({word: _kind(word) for word in event.unique()})
        cells.complain(
            "event", kind.isna(), "is not admit, transfer, discharge, a cancellation or an HL7 code"
        )
        return as_records(
            cells, kind.fillna(Kind.OTHER), zone, key, (cells.whole_time(), "admitted")
        )
    if len(cells.text) and (cells.text["unit"] == "").all():
        raise InputError(f"{cells.where}: no stay has a unit; check the column and export it again")
    return as_records(
        cells, pd.Series(Kind.STAY, cells.text.index), zone, key, ("intime", "outtime")
    )


def _kind(word: str) -> int | None:
    word = plain(word).removeprefix("adt")
    rest = re.sub("^cancel(?:l?ed)?|cancel(?:l?ed)?$", "", word)
    kind = TRIGGERS.get(
        rest, next((k for k, words in _WORDS.items() if re.fullmatch(words, rest)), None)
    )
    if kind is None or rest == word:
        return kind
    return kind + 3 if kind <= Kind.DISCHARGE else Kind.OTHER
