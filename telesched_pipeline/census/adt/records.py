"""The one form that stays, event tables and HL7 messages are read into.

A record has a `kind`, a `patient` and a `time`. A stay also has its `end`, a merge the `other`
patient whose records become this one's, and a discharge may give the admission's time as `end`.
`recorded` orders cancellations. Identifiers are keyed hashes; 0 means none.
"""

from enum import IntEnum

import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.reading.patients import numbered
from telesched_pipeline.reading.values import Cells


class Kind(IntEnum):
    """A cancellation is 3 more than what it cancels."""

    ADMIT = 0
    TRANSFER = 1
    DISCHARGE = 2
    CANCEL_ADMIT = 3
    CANCEL_TRANSFER = 4
    CANCEL_DISCHARGE = 5
    MERGE = 6
    STAY = 7
    OTHER = 8


# A06 turns an outpatient into an inpatient, and A07 does the reverse.
TRIGGERS = {
    "a01": Kind.ADMIT,
    "a06": Kind.ADMIT,
    "a02": Kind.TRANSFER,
    "a03": Kind.DISCHARGE,
    "a07": Kind.DISCHARGE,
    "a11": Kind.CANCEL_ADMIT,
    "a12": Kind.CANCEL_TRANSFER,
    "a13": Kind.CANCEL_DISCHARGE,
    "a40": Kind.MERGE,
}
IDS = ("patient", "visit", "other")


def as_records(
    cells: Cells, kind: pd.Series, zone: str, key: bytes, times: tuple[str, str]
) -> pd.DataFrame:
    """`times` names the columns of `time` and `end`. Raises the table's problems."""
    clock, counts = Clock(zone), kind != Kind.OTHER
    cells.fill(["patient", "unit"])
    stamps = {}
    for name, column in zip(("time", "end", "recorded"), (*times, "recorded"), strict=True):
        wall, instants = cells.times(column, zone, optional=True)
        stamps[name] = instants.fillna(clock.instants(wall))
        if (
            name == "end"
            and (is_early := (stamps["end"] < stamps["time"]) & (kind == Kind.STAY)).any()
        ):
            # A stay can end in the second pass of the hour that autumn repeats.
            stamps["end"] = stamps["end"].mask(
                is_early & instants.isna(), clock.instants(wall, ~is_early)
            )
    text = cells.text
    cells.complain("patient", counts & (text["patient"] == ""), "needs a patient id")
    cells.complain(times[0], counts & (text[times[0]] == ""), "needs a time")
    cells.within_span(
        {column: stamps[name][counts] for name, column in zip(("time", "end"), times, strict=True)}
    )
    names = {
        name: cells.names(name, optional=True) if name in text else ""
        for name in ("unit", "hospital")
    }
    cells.finish()
    ids = {name: numbered(text[name], key) if name in text else 0 for name in IDS}
    rows = pd.DataFrame({"kind": kind.astype("int8"), **ids, **names, **stamps})
    return rows.astype(dict.fromkeys(names, "category")).reset_index(drop=True)
