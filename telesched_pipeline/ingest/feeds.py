"""Census, ADT counts, context and units, each from one file."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.config import InputSettings, Settings
from telesched_pipeline.errors import InputError
from telesched_pipeline.ingest.sheets import read_columns
from telesched_pipeline.ingest.values import Cells
from telesched_pipeline.tables.contract import Table
from telesched_pipeline.tables.feeds import ADT, CENSUS, CONTEXT

EVERY_UNIT = "*"

_HEADERS = {
    "time": ("time", "timestamp", "datetime", "location_date_time", "census_time"),
    "date": ("date", "census_date"),
    "hour": ("hour", "hour_of_day"),
    "unit": ("unit", "unit_name", "nurse_unit", "nurse_unit_cd", "ward", "department"),
    "census": ("census", "patients", "patient_count", "occupied_beds"),
    "admits": ("admits", "admissions", "total_admits"),
    "discharges": ("discharges", "total_discharges"),
    "transfers_in": ("transfers_in", "total_transfers_in"),
    "transfers_out": ("transfers_out", "total_transfers_out"),
    "ed_census": ("ed_census",),
    "scheduled_surgeries": ("scheduled_surgeries", "surgeries"),
    "hospital": ("hospital", "facility"),
    "capacity": ("capacity", "beds", "staffed_beds"),
    "acuity": ("acuity", "level_of_care"),
}


@dataclass(frozen=True)
class Feed:
    """A table of readings. With `adds_up`, rows at different minutes of one hour are summed."""

    table: Table
    folder: str
    unit_optional: bool = False
    adds_up: bool = False

    @property
    def values(self) -> list[str]:
        return [column.name for column in self.table.columns if column.kind == "number"]


FEEDS = {
    feed.table.name: feed
    for feed in (
        Feed(CENSUS, "census"),
        Feed(ADT, "adt", adds_up=True),
        Feed(CONTEXT, "context", unit_optional=True),
    )
}


def read_feed(
    path: Path, name: str, zone: str, settings: InputSettings, today: date
) -> dict[str, pd.DataFrame]:
    """The file's readings by table, one row per unit and hour.

    A census export that also has ADT or context columns fills those tables too.
    """
    own = FEEDS[name]
    feeds = list(FEEDS.values()) if name == CENSUS.name else [own]
    columns = ["time", "date", "hour", "unit", "hospital", *(v for f in feeds for v in f.values)]
    required = [["time", "date"], own.values] + ([] if own.unit_optional else [["unit"]])
    cells = _cells(path, columns, required, settings)
    units = cells.names("unit") if "unit" in cells.text else EVERY_UNIT
    values = {v: cells.numbers(v) for feed in feeds for v in feed.values if v in cells.text}
    column = cells.whole_time()
    wall, instants = cells.times(column, zone, settings.date_order)
    cells.plausible(column, wall, today)
    if "hospital" in cells.text and "unit" in cells.text:
        elsewhere = cells.text["hospital"] != cells.text["hospital"].groupby(units).transform(
            "first"
        )
        cells.complain("unit", elsewhere, "is also a unit of another hospital; make names unique")
    cells.finish()

    clock = Clock(zone)
    rows = pd.DataFrame({"wall": wall, "unit": units, **values})
    first_pass = rows.groupby(["unit", "wall"]).cumcount() == 0
    rows["stamp"] = instants.fillna(clock.instants(wall, first_pass))
    rows["time"] = clock.time_of(clock.step_of(rows["stamp"]))
    return {
        feed.table.name: _hourly(rows, feed, clock)
        for feed in feeds
        if values.keys() & set(feed.values)
    }


def read_census(path: Path, settings: Settings) -> tuple[dict[str, pd.DataFrame], Clock]:
    """A file's feeds and time axis, for a command that has no gate to stop bad readings."""
    zone = settings.timezone
    feeds = read_feed(path, CENSUS.name, zone, settings.input, Clock(zone).today())
    census = feeds[CENSUS.name]
    if census.empty:
        raise InputError(f"{path}: there are no readings below the header")
    if len(negative := census[census["census"] < 0]):
        first = negative.iloc[0]
        raise InputError(
            f"{path}: {len(negative)} readings are negative, first for {first['unit']} on"
            f" {first['day']:%Y-%m-%d}; correct them or leave them blank"
        )
    return feeds, clock_of(zone, hours_of_day(census, zone), census["day"].nunique())


def read_units(path: Path, settings: InputSettings) -> pd.DataFrame:
    facts = ["hospital", "capacity", "acuity"]
    cells = _cells(path, ["unit", *facts], [["unit"], facts], settings)
    cells.text = cells.text.reindex(columns=["unit", *facts], fill_value="").astype("str")
    units = cells.text.where(cells.text != "")
    units = units.assign(unit=cells.names("unit"), capacity=cells.numbers("capacity"))
    units = units.drop_duplicates()
    cells.complain("unit", units["unit"].duplicated(), "has an earlier row that differs; keep one")
    cells.finish()
    return units


def hours_of_day(readings: pd.DataFrame, zone: str) -> list[int]:
    return sorted(map(int, Clock(zone).local(readings["time"]).dt.hour.unique()))


def clock_of(zone: str, hours: Collection[int], days: int) -> Clock:
    """Census is daily if it was read on several days, always at the same local hour."""
    return Clock(zone, daily=len(hours) == 1 and days > 1)


def _cells(
    path: Path, columns: list[str], required: list[list[str]], settings: InputSettings
) -> Cells:
    names = settings.headers({column: _HEADERS[column] for column in columns})
    return Cells(*read_columns(path, names, required))


def _hourly(rows: pd.DataFrame, feed: Feed, clock: Clock) -> pd.DataFrame:
    """One row per unit and hour. Of repeated readings the last wins, and they are counted."""
    rows = rows.reindex(columns=["stamp", "time", "unit", *feed.values])
    rows = rows.dropna(subset=feed.values, how="all").sort_values("stamp", kind="stable")
    key = ["stamp" if feed.adds_up else "time", "unit"]
    rows["readings"] = rows.groupby(key)["unit"].transform("size")
    hours = rows.drop_duplicates(key, keep="last").groupby(["time", "unit"])
    rows = hours[feed.values].sum(min_count=1).join(hours["readings"].max()).reset_index()
    return feed.table.conform(rows.assign(day=clock.day_of(rows["time"])))
