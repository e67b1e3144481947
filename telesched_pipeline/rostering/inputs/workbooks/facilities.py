"""The coverage and volume workbooks of the monthly layout."""

import re
from pathlib import Path

import pandas as pd

from telesched_pipeline.rostering.inputs.workbooks.reading import (
    FACILITY,
    SHIFT,
    Reading,
    listed,
    refuse_skill_mark,
)


def read_site_shifts(
    coverage: Path, volumes: Path | None, month: pd.Period, reading: Reading
) -> tuple[pd.DataFrame, set[str]]:
    """Every site-shift to cover with its baseline volume, and every facility named."""
    cells = reading.cells(
        coverage, {"facility": FACILITY, "shift": SHIFT, "dates": ["Coverage dates"]}
    )
    text = cells.text
    facility = text["facility"].where(text["facility"] != "").ffill()
    cells.complain("facility", facility.isna(), "needs a name")
    refuse_skill_mark(cells)
    shift = reading.shifts(cells)
    length = month.days_in_month
    days = text["dates"].map(lambda cell: day_numbers(cell, length))
    cells.complain(
        "dates",
        days.isna(),
        f"is not a list of days of {month} such as 1-{length} or 4-5, 11-12;"
        " if Excel turned it into a date, format the column as text",
    )
    rows = pd.DataFrame({"facility": facility, "shift": shift, "number": days})
    rows = rows.explode("number").dropna().drop_duplicates()
    rows["date"] = month.start_time + pd.to_timedelta(rows["number"].astype(int) - 1, "D")

    known = _read_volumes(volumes, reading) if volumes else {}
    pairs = list(zip(rows["facility"], rows["shift"], strict=True))
    reading.warn(
        "covered_shift_has_volume",
        "Covered shifts with no volume count as 0 consults",
        [" ".join(pair) for pair in sorted(set(pairs) - known.keys()) if volumes],
    )
    reading.warn(
        "volume_names_a_facility",
        "The volume file names sites that the coverage file lacks; check for misspellings",
        sorted({name for name, _ in known} - set(facility)),
    )
    rows["baseline"] = [known.get(pair, 0.0) for pair in pairs]
    site_shifts = rows[["facility", "date", "shift", "baseline"]].reset_index(drop=True)
    return site_shifts.assign(need=1, one_site=False, skill="", ideal=float("nan")), set(
        facility.dropna()
    )


def day_numbers(text: str, last: int) -> list[int] | None:
    """The days in a cell such as `1--31` or `4-5, 11-12`; None if it cannot be read."""
    if text.casefold() in ("", "none"):
        return []
    days: set[int] = set()
    for item in listed(text):
        span = re.fullmatch(r"(\d\d?)(?:\s*[-\u2013\u2014]+\s*(\d\d?))?", item)
        if not span or not 1 <= int(span[1]) <= int(span[2] or span[1]) <= last:
            return None
        days.update(range(int(span[1]), int(span[2] or span[1]) + 1))
    return sorted(days)


def _read_volumes(path: Path, reading: Reading) -> dict[tuple[str, str], float]:
    columns = {f"Volume {shift}": shift for shift in reading.rules.shifts}
    names = {"facility": FACILITY, **{c: (c, f"{s} volume", s) for c, s in columns.items()}}
    cells = reading.cells(path, names)
    facility = cells.text["facility"]
    cells.complain("facility", facility == "", "needs a name")
    reading.warn(
        "facility_volume_is_unique",
        "Facilities with several volume rows take the larger value",
        sorted(set(facility[facility.duplicated()])),
    )
    known = {}
    for column, shift in columns.items():
        volume = cells.numbers(column, whole=False, blanks=("nc",))
        cells.complain(column, volume < 0, "is negative")
        largest = volume.groupby(facility).max().dropna()
        known.update({(name, shift): value for name, value in largest.items()})
    return known
