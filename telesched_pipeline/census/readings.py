"""Census, ADT counts and context, each from one file."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd

from telesched_pipeline.census.tables.feeds import ADT, CENSUS, CONTEXT
from telesched_pipeline.clock import Clock, clock_of, hours_of_day
from telesched_pipeline.config import InputSettings, Settings
from telesched_pipeline.errors import InputError
from telesched_pipeline.lake.contract import Table
from telesched_pipeline.reading.headers import Layout, read_columns
from telesched_pipeline.reading.notes import note
from telesched_pipeline.reading.sheets import Sheet
from telesched_pipeline.reading.totals import without_totals

EVERY_UNIT = "*"

HEADERS = {
    "time": (
        *("time", "timestamp", "datetime", "location_date_time", "census_time"),
        *("census_datetime", "snapshot_time", "as_of"),
    ),
    "date": ("date", "census_date", "as_of_date", "report_date", "datum"),
    "hour": ("hour", "hour_of_day", "census_hour"),
    "unit": (
        "unit",
        "unit_name",
        "nurse_unit",
        "nursing_unit",
        "nurse_unit_cd",
        "ward",
        "department",
    ),
    "census": (
        *("census", "patients", "patient_count", "occupied_beds", "beds_occupied", "occupied"),
        *("census_count", "headcount", "midnight_census"),
    ),
    "admits": ("admits", "admissions", "total_admits"),
    "discharges": ("discharges", "total_discharges"),
    "transfers_in": ("transfers_in", "total_transfers_in"),
    "transfers_out": ("transfers_out", "total_transfers_out"),
    "ed_census": ("ed_census",),
    "scheduled_surgeries": ("scheduled_surgeries", "surgeries"),
    "hospital": ("hospital", "facility", "hospital_name", "facility_name"),
    "capacity": ("capacity", "beds", "staffed_beds"),
    "acuity": ("acuity", "level_of_care"),
}
FALLBACKS = {
    "unit": ("unit_id", "unit_code", "ward_id", "dept", "department_name", "location"),
    "census": ("count", "value"),
    "date": ("day",),
}


@dataclass(frozen=True)
class _Readings:
    """A table of readings. With `adds_up`, rows at different minutes of one hour are summed."""

    table: Table
    folder: str
    unit_optional: bool = False
    adds_up: bool = False

    @property
    def values(self) -> list[str]:
        return [c.name for c in self.table.columns if c.kind == "number" and c.name in HEADERS]


_READINGS = {
    feed.table.name: feed
    for feed in (
        _Readings(CENSUS, "census"),
        _Readings(ADT, "adt", adds_up=True),
        _Readings(CONTEXT, "context", unit_optional=True),
    )
}


def read_feed(
    source: Path | list[list[Sheet]], name: str, zone: str, settings: InputSettings, today: date
) -> dict[str, pd.DataFrame]:
    """The file's readings by table, one row per unit and hour.

    A census export that also has ADT or context columns fills those tables too.
    """
    own, is_census = _READINGS[name], name == CENSUS.name
    feeds = list(_READINGS.values()) if is_census else [own]
    columns = ["time", "date", "hour", "unit", "hospital", *(v for f in feeds for v in f.values)]
    layout = Layout(
        own.folder,
        {column: HEADERS[column] for column in columns},
        [["time", "date"], own.values] + ([] if own.unit_optional else [["unit", "hospital"]]),
        wide=("unit", "census") if is_census else None,
        fallbacks=FALLBACKS,
    )
    cells = read_columns(source, layout, settings)
    column = cells.whole_time()
    of_unit = "unit" if "unit" in cells.text or own.unit_optional else "hospital"
    if of_unit in cells.text:
        without_totals(cells, of_unit, next(v for v in own.values if v in cells.text), column)
    units = cells.names(of_unit) if of_unit in cells.text else EVERY_UNIT
    values = {v: cells.numbers(v) for feed in feeds for v in feed.values if v in cells.text}
    wall, instants = cells.times(column, zone)
    cells.plausible(column, wall, today)
    if {"hospital", "unit"} <= set(cells.text) and "unit" not in settings.columns.get(
        own.folder, {}
    ):
        elsewhere = cells.text["hospital"] != cells.text["hospital"].groupby(units).transform(
            "first"
        )
        cells.complain("unit", elsewhere, "is also a unit of another hospital; make names unique")
    cells.finish()

    clock = Clock(zone)
    rows = pd.DataFrame({"wall": wall, "unit": units, **values})
    rows["stamp"] = instants.fillna(clock.instants(wall, _is_first_pass(rows, clock)))
    rows["time"] = clock.time_of(clock.step_of(rows["stamp"]))
    if off := (rows["stamp"] != rows["time"]).sum():
        note(
            f"{cells.where}: {off:,} readings are off the hour, and count for the hour they are in"
        )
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


def _is_first_pass(rows: pd.DataFrame, clock: Clock) -> pd.Series:
    """In the hour that autumn repeats, a unit's second pass begins where its clock steps back."""
    is_newest_first = (
        rows.groupby("unit")["wall"].diff().dt.total_seconds().median() < 0
        if len(rows) > 2
        else False
    )
    twice = rows[clock.is_repeated(rows["wall"])][:: -1 if is_newest_first else 1]
    night = [twice["unit"], twice["wall"].dt.normalize()]
    is_back = twice["wall"] <= twice["wall"].groupby(night).shift()
    return (is_back.groupby(night).cumsum() == 0).reindex(rows.index, fill_value=True)


def _hourly(rows: pd.DataFrame, feed: _Readings, clock: Clock) -> pd.DataFrame:
    """One row per unit and hour. Of repeated readings the last wins, and they are counted."""
    rows = rows.reindex(columns=["stamp", "time", "unit", *feed.values])
    rows = rows.dropna(subset=feed.values, how="all").sort_values("stamp", kind="stable")
    key = ["stamp" if feed.adds_up else "time", "unit"]
    rows["readings"] = rows.groupby(key)["unit"].transform("size")
    hours = rows.drop_duplicates(key, keep="last").groupby(["time", "unit"])
    rows = hours[feed.values].sum(min_count=1).join(hours["readings"].max()).reset_index()
    rows = rows.assign(day=clock.day_of(rows["time"]))
    return feed.table.conform(rows.reindex(columns=feed.table.schema.names))
