"""The public Python API. With `definitions.defs` and the command, it is all that is public."""

from datetime import date
from os import PathLike
from pathlib import Path

import pandas as pd

from telesched_pipeline.errors import InputError
from telesched_pipeline.lake.store import Lake
from telesched_pipeline.site import Site
from telesched_pipeline.tables import TABLES

__all__ = ["InputError", "read_table"]


def read_table(
    site: str | PathLike[str], table: str, *, first: date | None = None, last: date | None = None
) -> pd.DataFrame:
    """A table's published rows from `first` to `last`; by default, from every day.

    A day in quarantine gives its last good version, or no rows. A weekly table's day is its Monday.
    """
    own = Site.open(Path(site))
    if table not in TABLES:
        raise InputError(f"there is no table {table!r}; the tables are {', '.join(sorted(TABLES))}")
    lake = Lake(own.root, own.settings.timezone)
    start, end = (pd.Timestamp(day).date() if day else None for day in (first, last))
    days = [day for day in lake.days(table) if (start or day) <= day <= (end or day)]
    return lake.read(TABLES[table], days)
