"""The one form that HL7 messages, event tables, stays and FHIR encounters are read into.

Identifiers are keyed hashes, and 0 means none. Times are microseconds since 1970 in UTC.
"""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from telesched_pipeline.clock import Clock

NO_TIME = int(np.iinfo(np.int64).min)
OPEN = int(np.iinfo(np.int64).max)
MINUTE = 60_000_000
HOUR = 60 * MINUTE
DAY = 24 * HOUR
# Joins the parts of a place or an identifier.
SEPARATOR = "\x1f"

# All files' records, as an array for each column.
Columns = dict[str, np.ndarray]


class Kind(IntEnum):
    """Up to CANCEL_RETURN these happen to a visit, in the order that settles ties."""

    PREADMIT = 0
    STAY = 1  # an admission and, unless it is open, its discharge
    ADMIT = 2
    CHANGE_CLASS = 3
    TRANSFER = 4
    LEAVE = 5
    RETURN = 6
    DISCHARGE = 7
    UPDATE = 8
    CANCEL_ADMIT = 9
    CANCEL_TRANSFER = 10
    CANCEL_DISCHARGE = 11
    CANCEL_LEAVE = 12
    CANCEL_RETURN = 13
    MERGE = 14  # `other` was a wrong or temporary id of `patient`
    SAME_PERSON = 15  # `other` and `patient` were listed together
    MOVE_VISIT = 16  # `other_visit` of `other` is now `visit` of `patient`
    ENCOUNTER = 17  # this file's stays of `visit` replace those in older files
    LOCATION = 18  # the FHIR location `other` is in `place`
    UNUSED = 19  # `label` says what it was


class PatientClass(IntEnum):
    UNSTATED = 0
    INPATIENT = 1
    EMERGENCY = 2
    OBSERVATION = 3
    OUTPATIENT = 4
    ON_LEAVE = 5  # a FHIR encounter's time away, which lies over its stays


class Precision(IntEnum):
    """How much later than written a record's time may really be."""

    MINUTE = 0
    REPEATED_HOUR = 1
    DATE = 2


# Each column's type, and its value in a record that does not give it.
COLUMNS: dict[str, tuple[str, object]] = {
    "kind": ("int8", Kind.UNUSED),
    "patient": ("int64", 0),  # the id with its assigning authority
    "bare_id": ("int64", 0),  # the id alone
    "visit": ("int64", 0),
    "account": ("int64", 0),
    "other": ("int64", 0),
    "other_visit": ("int64", 0),
    "message": ("int64", 0),  # tells a message that was sent twice from two that are alike
    "place": ("category", ""),  # sender, hospital and unit
    "prior_place": ("category", ""),
    "bed": ("int64", 0),
    "patient_class": ("int8", PatientClass.UNSTATED),
    "time": ("int64", NO_TIME),  # when it happened
    "precision": ("int8", Precision.MINUTE),
    "recorded": ("int64", NO_TIME),  # when it was entered
    "admitted": ("int64", NO_TIME),  # what it says of the whole visit
    "discharged": ("int64", NO_TIME),
    "label": ("category", ""),
}


def as_records(given: Mapping[str, object] | pd.DataFrame) -> pd.DataFrame:
    """The given columns, with the others at their defaults."""
    count = len(pd.Series(given["kind"]))
    columns = {}
    for name, (dtype, default) in COLUMNS.items():
        if dtype != "category":
            columns[name] = np.broadcast_to(np.asarray(given.get(name, default), dtype), count)
        elif name in given:
            texts = pd.Categorical(given[name])
            columns[name] = texts.rename_categories(texts.categories.astype("str"))
        else:
            columns[name] = pd.Categorical.from_codes(np.zeros(count, np.int8), [default])
    return pd.DataFrame(columns)


def joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    parts = [part for part in parts if len(part)] or [as_records({"kind": []})]
    if len(parts) == 1:
        return parts[0].reset_index(drop=True)
    columns = {}
    for name, (dtype, _) in COLUMNS.items():
        join = union_categoricals if dtype == "category" else np.concatenate
        columns[name] = join([part[name] for part in parts])
    return pd.DataFrame(columns, copy=False)


def micros(times: pd.Series) -> np.ndarray:
    return np.asarray(times.to_numpy("datetime64[us]").view(np.int64))


def instants(times: np.ndarray) -> pd.Series:
    return pd.Series(times.view("datetime64[us]")).dt.tz_localize("UTC")


def in_sending_order(records: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    """Use the order of a file's events for what their times leave open.

    In a file that is in order, a step back within autumn's repeated hour begins its second pass.
    In a shuffled file, events of one instant are put in the order of their kinds.
    """
    events = np.flatnonzero(records["kind"] <= Kind.CANCEL_RETURN)
    patient, recorded = (records[name].to_numpy()[events] for name in ("patient", "recorded"))
    order = np.argsort(patient, kind="stable")
    steps = np.diff(recorded[order])[np.diff(patient[order]) == 0]
    if (steps <= -HOUR).sum() > len(steps) / 4:
        return records.sort_values("kind", kind="stable", ignore_index=True)
    doubtful = records[records["precision"] == Precision.REPEATED_HOUR]
    if doubtful.empty:
        return records
    entered = clock.local(instants(doubtful["recorded"].to_numpy()))
    doubtful = doubtful[clock.is_repeated(entered).to_numpy()]
    for _, night in doubtful.groupby(doubtful["recorded"] // (30 * DAY)):
        steps_back = night["recorded"].diff() < 0
        if steps_back.sum() == 1 and night["recorded"].diff().min() < -HOUR / 3:
            is_second_pass = steps_back.cummax()
        else:
            steps_back = night.groupby("patient")["recorded"].diff() < 0
            is_second_pass = steps_back.groupby(night["patient"]).cummax()
        later = records.index.isin(night.index[is_second_pass])
        records = records.assign(
            time=records["time"] + HOUR * later,
            recorded=records["recorded"] + HOUR * later,
            precision=records["precision"].mask(later, Precision.MINUTE).astype("int8"),
        )
    return records
