"""Reading one input file, and a site's published tables."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from os import PathLike
from pathlib import Path

import pandas as pd

from telesched_pipeline.branches import all_inputs, all_tables
from telesched_pipeline.census import screening
from telesched_pipeline.census.readings import clock_of_readings
from telesched_pipeline.census.tables.feeds import CENSUS, UNITS
from telesched_pipeline.clock import Clock, clock_of, hours_of_day
from telesched_pipeline.engine.site import Site
from telesched_pipeline.errors import InputError
from telesched_pipeline.findings import Finding
from telesched_pipeline.lake.store import Lake
from telesched_pipeline.one_off.arguments import (
    PathOrName,
    SettingsLike,
    TableLike,
    as_file,
    as_settings,
    with_changes,
)
from telesched_pipeline.quality.verdicts import DOUBT, judge_whole
from telesched_pipeline.reading import notes
from telesched_pipeline.reading.containers import is_half_written, is_visible, visible_files
from telesched_pipeline.reading.inputs import Feed, Input, ReadOptions, Tables


@dataclass(frozen=True)
class CheckedFile:
    """What was read from one input, and what its checks found."""

    # By the name of the table that each would fill in a site, the one that was asked for first.
    tables: dict[str, pd.DataFrame]
    findings: list[Finding]
    # What the file holds and was not used: sheets, columns and rows, counted and named.
    unused: list[str]

    @property
    def rows(self) -> pd.DataFrame:
        """The table that was asked for."""
        return next(iter(self.tables.values()))


def read_file(
    source: TableLike,
    table: str,
    *,
    settings: SettingsLike = None,
    columns: Mapping[str, str] | None = None,
) -> CheckedFile:
    """Read one input as a site would, and run its checks.

    `table` is the name of an inbox folder, such as "census". For "adt" and "roster", `source` may
    be a folder. Where `settings` is a site's file, that site's own expectations apply.
    `columns` gives your header for any of our column names, beyond what the settings give.
    """
    if table not in all_inputs():
        raise InputError(f"there is no input {table!r}; the inputs are {', '.join(all_inputs())}")
    chosen = as_settings(settings)
    maps = chosen.input.columns
    chosen = with_changes(
        chosen, "input", columns=maps | {table: {**maps.get(table, {}), **(columns or {})}}
    )
    site_root = Path(settings).parent if isinstance(settings, str | PathLike) else None
    declared, clock = all_inputs()[table], Clock(chosen.timezone)
    options = ReadOptions(chosen, clock, clock.today(), secrets.token_bytes())
    unused: list[str] = []
    try:
        with notes.collecting() as unused, as_file(source, table) as path:
            members = visible_files(path) if isinstance(declared, Feed) else []
            for each in members or [path]:
                _refuse_what_an_inbox_skips(each)
            tables = _read(declared, path, options, site_root)
            if next(iter(tables.values())).empty and table != "adt":
                notes.unused(f"{path}: no row below the header gives anything to use")
    finally:
        for text in unused:
            notes.unused(text)
    judged = dict(tables)
    if (census := tables.get(CENSUS.name)) is not None:
        clock = clock_of_readings(census, clock.zone)
        doubts = screening.doubts(census, UNITS.empty(), chosen.screening)
        judged[CENSUS.name] = census.assign(**{DOUBT: doubts})
    findings = [
        finding
        for name, rows in judged.items()
        for finding in judge_whole(all_tables()[name], rows, site_root, clock)
    ]
    return CheckedFile(tables, findings, unused)


def _refuse_what_an_inbox_skips(path: Path) -> None:
    if path.is_file() and not is_visible(path.name):
        raise InputError(f"{path}: a site passes over files with such a name; rename it")
    if path.is_file() and is_half_written(path):
        raise InputError(f"{path}: the file is empty or cut off; export it again")


def _read(declared: Input, path: Path, options: ReadOptions, site_root: Path | None) -> Tables:
    """The nurses' shifts depend on whether census is daily. Without a site, either will do."""
    if "nursing" not in declared.settings:
        return declared.tables(path, options)
    zone = options.clock.zone
    lake = Lake(site_root, zone) if site_root else None
    if lake and len(recent := lake.read(CENSUS, lake.days(CENSUS.name)[-7:])):
        clock = clock_of(zone, dict.fromkeys(recent["day"].dt.date, hours_of_day(recent, zone)))
        return declared.tables(path, replace(options, clock=clock))
    try:
        return declared.tables(path, options)
    except InputError as error:
        try:
            tables = declared.tables(path, replace(options, clock=Clock(zone, daily=True)))
        except InputError:
            raise error from None
    notes.note(f"{path}: its shifts are those of a site with daily census")
    return tables


def read_table(
    site: PathOrName, table: str, *, first: date | None = None, last: date | None = None
) -> pd.DataFrame:
    """A table's published rows from `first` to `last`; by default, from every day.

    A day in quarantine gives its last good version, or no rows. A weekly table's day is its Monday.
    """
    opened = Site.open(Path(site))
    if table not in all_tables():
        raise InputError(
            f"there is no table {table!r}; the tables are {', '.join(sorted(all_tables()))}"
        )
    lake = Lake(opened.root, opened.settings.timezone)
    start, end = (pd.Timestamp(day).date() if day else None for day in (first, last))
    if start and end and end < start:
        raise InputError(f"last, {end}, is before first, {start}")
    days = [day for day in lake.days(table) if (start or day) <= day <= (end or day)]
    return lake.read(all_tables()[table], days)
