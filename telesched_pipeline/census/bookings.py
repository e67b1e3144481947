"""Planned admissions and surgeries, from one file."""

from pathlib import Path

import pandas as pd

from telesched_pipeline.census.planned import KINDS
from telesched_pipeline.census.readings import EVERY_UNIT, FALLBACKS, HEADERS
from telesched_pipeline.census.tables.planned import PLANNED_HISTORY
from telesched_pipeline.clock import Clock
from telesched_pipeline.config import InputSettings
from telesched_pipeline.names import plain
from telesched_pipeline.reading.headers import Layout, read_columns
from telesched_pipeline.reading.values import Cells

_HEADERS = {
    "time": ("time", "planned_time", "planned_at", "scheduled_time", "scheduled_for", "due"),
    "date": ("date", "planned_date", "scheduled_date", "surgery_date", "admission_date"),
    "booked_at": ("booked_at", "booked_on", "booked", "booking_time", "booking_date", "created_at"),
    "cancelled_at": ("cancelled_at", "canceled_at", "cancelled_on", "canceled_on"),
    "unit": HEADERS["unit"],
    "kind": ("kind", "booking_kind"),
    "patients": ("patients", "patient_count", "cases"),
}
_WORDS = {
    **dict.fromkeys(("", "admission", "admissions", "admit", "elective"), KINDS[0]),
    **dict.fromkeys(("surgery", "surgeries", "surgical", "operation", "procedure"), KINDS[1]),
}
_MAX_PATIENTS = 1000


def read_bookings(path: Path, zone: str, settings: InputSettings) -> pd.DataFrame:
    """A row per booking. Without a column for them, it is one admission that is not cancelled."""
    fallbacks = {"unit": FALLBACKS["unit"]}
    layout = Layout("planned", _HEADERS, [["time", "date"], ["booked_at"]], fallbacks=fallbacks)
    cells = read_columns(path, layout, settings)
    due = cells.whole_time()
    cells.fill(["cancelled_at", "unit", "kind", "patients"])
    kinds = cells.text["kind"].map(plain).map(_WORDS)
    cells.complain("kind", kinds.isna(), "is neither admission nor surgery")
    units, clock = cells.names("unit", optional=True), Clock(zone)
    wall, instants = cells.times(due, zone)
    rows = pd.DataFrame(
        {
            "time": instants.fillna(clock.instants(wall)),
            "unit": units.where(units.fillna("") != "", EVERY_UNIT),
            "kind": kinds,
            "booked_at": _known_at(cells, "booked_at", clock, optional=False),
            "cancelled_at": _known_at(cells, "cancelled_at", clock, optional=True),
            "patients": cells.counts("patients", 0, _MAX_PATIENTS).fillna(1),
        }
    )
    is_backwards = clock.day_of(rows["cancelled_at"]) < clock.day_of(rows["booked_at"])
    cells.complain("cancelled_at", is_backwards, "is before the booking was made")
    cells.finish()
    alike = [name for name in PLANNED_HISTORY.key if name != "position"]
    return rows.assign(date=clock.day_of(rows["time"]), position=rows.groupby(alike).cumcount())


def _known_at(cells: Cells, column: str, clock: Clock, optional: bool) -> pd.Series:
    """A date without a time stands for the end of its day, so that nothing is known too early."""
    wall, instants = cells.times(column, clock.zone, optional)
    end_of_day = clock.instants(wall + pd.Timedelta(days=1, seconds=-1))
    return end_of_day.where(wall == wall.dt.normalize(), instants.fillna(clock.instants(wall)))
