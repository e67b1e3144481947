"""The optional files of leave, pins and wishes."""

from datetime import timedelta
from pathlib import Path

import pandas as pd

from telesched_pipeline.clock import days_between
from telesched_pipeline.names import plain
from telesched_pipeline.reading.sheets import Sheet
from telesched_pipeline.rostering.inputs.workbooks.reading import FACILITY, PROVIDER, SHIFT, Reading
from telesched_pipeline.rostering.requests import PIN, UNAVAILABLE, WISHES, Request

DEFAULT_WEIGHT = 50
REQUEST_COLUMNS = {
    "provider": PROVIDER,
    "facility": FACILITY,
    "date": ("Date", "Start Date", "Start", "From", "First Day"),
    "end": ("End Date", "End", "To", "Until", "Last Day"),
    "shift": SHIFT,
    "kind": ("Kind", "Leave Type"),
    "weight": ["Weight"],
}
# Leave just outside the period still bears on its runs, and on its last night.
_MARGIN = timedelta(7)


def read_requests(path: Path | Sheet, reading: Reading, default_kind: str = "") -> list[Request]:
    """A request for each day. With a `default_kind`, the file needs no column of kinds."""
    required = [["provider"], ["date"], *[["kind"]] * (not default_kind)]
    cells = reading.cells(path, REQUEST_COLUMNS, required)
    cells.fill(REQUEST_COLUMNS)
    text, problems = cells.text, len(reading.problems)
    providers = [reading.provider(name) for name in text["provider"]]
    is_unknown = pd.Series([name is None for name in providers], text.index, bool)
    cells.complain("provider", is_unknown, "has no contract; write the name as the schedule does")

    def kind_of(word: str) -> str | None:
        is_request = plain(word) in (PIN, UNAVAILABLE, *WISHES)
        return plain(word) if is_request else reading.leave(word or default_kind)

    kind = text["kind"].map(kind_of)
    cells.complain(
        "kind",
        kind.isna(),
        "is not absent, leave, sick, unavailable, pin, want or avoid, nor a word under `leave` in"
        " the rules",
    )
    shift = text["shift"].map(reading.shift)
    whole_day = (text["shift"] == "") & ~kind.isin([PIN, "want"])
    every = ", ".join(reading.rules.shifts)
    cells.complain("shift", shift.isna() & ~whole_day, f"is not one of {every}")
    weight = cells.numbers("weight").fillna(DEFAULT_WEIGHT)
    cells.complain("weight", ~weight.isin(range(100_000)), "is not a whole number of points")
    first = reading.dates(cells)
    last = reading.dates(cells, "end", optional=True).fillna(first)
    cells.complain("end", last < first, "is before the start")
    if len(reading.problems) > problems:
        return []

    start, end = reading.days[0], reading.days[-1]
    is_outside = (last < pd.Timestamp(start)) | (first > pd.Timestamp(end))
    reading.outside_period(cells.where, "rows", text.index[is_outside])
    reading.warn(
        "request_columns_are_used",
        f"{Path(cells.where).name}: only a pin has a facility, so that of these rows is not used",
        list(map(str, text.index[(text["facility"] != "") & (kind != PIN)])),
    )
    return [
        Request(
            provider or "",
            day,
            "" if whole_day[row] else shift[row],
            kind[row],
            text.at[row, "facility"] if kind[row] == PIN else "",
            int(weight[row]),
        )
        for row, provider in zip(text.index, providers, strict=True)
        for day in days_between(
            max(first[row].date(), start - _MARGIN), min(last[row].date(), end + _MARGIN)
        )
    ]
