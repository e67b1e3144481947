"""Reading one input file, and a site's published tables."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from os import PathLike
from pathlib import Path

import pandas as pd

from telesched_pipeline.branches import all_inputs, all_tables
from telesched_pipeline.clock import Clock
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
from telesched_pipeline.quality.suites import judge_whole
from telesched_pipeline.reading.inputs import ReadOptions


@dataclass(frozen=True)
class CheckedFile:
    """What was read from one input, and what its checks found."""

    # By the name of the table that each would fill in a site, the one that was asked for first.
    tables: dict[str, pd.DataFrame]
    findings: list[Finding]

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
    clock = Clock(chosen.timezone)
    options = ReadOptions(chosen, clock, clock.today(), secrets.token_bytes())
    with as_file(source, table) as path:
        tables = all_inputs()[table].tables(path, options)
        if next(iter(tables.values())).empty and table != "adt":
            raise InputError(f"{path}: there are no rows below the header")
    site_root = Path(settings).parent if isinstance(settings, str | PathLike) else None
    findings = [
        finding
        for name, rows in tables.items()
        for finding in judge_whole(all_tables()[name], rows, site_root)
    ]
    return CheckedFile(tables, findings)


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
    days = [day for day in lake.days(table) if (start or day) <= day <= (end or day)]
    return lake.read(all_tables()[table], days)
