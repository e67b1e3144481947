"""When each clinic is open, from one file."""

from datetime import date
from pathlib import Path

import pandas as pd

from telesched_pipeline.appointments.inputs.appointments import CLINIC
from telesched_pipeline.config import Settings
from telesched_pipeline.names import plain
from telesched_pipeline.reading.headers import Layout, read_columns
from telesched_pipeline.reading.subgroups import refuse_subgroups
from telesched_pipeline.reading.times import clock_text

_HEADERS = {
    "clinic": CLINIC,
    "date": ("date",),
    "weekday": ("weekday", "day", "day_of_week"),
    "start": ("start", "opens", "start_time"),
    "end": ("end", "closes", "end_time"),
    "slot_minutes": ("slot_minutes",),
    "service_minutes": ("service_minutes",),
    "walk_ins": ("walk_ins",),
}
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SLOT_MINUTES = 15
_MOST_SLOTS = 288


def read_sessions(path: Path, settings: Settings, first: date, last: date) -> pd.DataFrame:
    """From `first` to `last`. A clinic's dated rows replace its weekly ones on that day."""
    required = [["clinic"], ["date", "weekday"], ["start"], ["end"]]
    cells = read_columns(path, Layout("sessions", _HEADERS, required), settings.input)
    cells.fill(_HEADERS)
    days = {name[:n]: at for at, name in enumerate(_WEEKDAYS) for n in (3, len(name))}
    rows = pd.DataFrame(
        {
            "clinic": cells.names("clinic"),
            "date": cells.dates("date", optional=True),
            "weekday": cells.text["weekday"].map(lambda name: days.get(plain(name), -1)),
            "start": cells.minutes_of_day("start"),
            "slot_minutes": cells.counts("slot_minutes", 1, 480).fillna(_SLOT_MINUTES),
            "service_minutes": cells.numbers("service_minutes", whole=False),
            "walk_ins": cells.numbers("walk_ins", whole=False).fillna(0),
        }
    )
    rows["slots"] = (cells.minutes_of_day("end") - rows["start"]) // rows["slot_minutes"]
    rows = cells.usable(rows)
    cells.complain("weekday", rows["date"].isna() & (rows["weekday"] < 0), "is not a weekday")
    cells.complain(
        "end",
        (rows["slots"] < 0) | (rows["slots"] > _MOST_SLOTS),
        f"must be 0 to {_MOST_SLOTS} slots after the start",
    )
    cells.complain("service_minutes", rows["service_minutes"] < 1, "is under a minute")
    cells.complain("walk_ins", ~rows["walk_ins"].between(0, 200), "is not from 0 to 200")
    cells.finish()
    remedy = "a session is one queue, so give each queue a clinic name of its own"
    refuse_subgroups(cells, rows, ["clinic", "date", "weekday", "start"], remedy)
    dates = pd.date_range(first, last)
    open_days = dates[~dates.isin(pd.to_datetime(settings.calendar.holidays(first, last)))]
    dated = rows[rows["date"].isin(dates)]
    weekly = rows[rows["date"].isna()].drop(columns="date")
    weekly = weekly.merge(pd.DataFrame({"date": open_days, "weekday": open_days.day_of_week}))
    is_replaced = weekly.set_index(["clinic", "date"]).index.isin(
        dated.set_index(["clinic", "date"]).index
    )
    rows = pd.concat([dated, weekly[~is_replaced]]).query("slots > 0").drop_duplicates()
    return rows.assign(start=clock_text(rows["start"]), slots=rows["slots"].astype(int))
