"""Parsed files, kept so that each is read once, and so that archiving one loses none of its rows.

A file's rows are stored as Parquet beside an index. The index has a hash of the rows of each day,
so that a new export changes only the days whose rows differ. Patient ids are hashed by then.
"""

import json
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from pathlib import Path

import pandas as pd
import pyarrow as pa

from telesched_pipeline.clock import hours_of_day
from telesched_pipeline.errors import DamagedFileError
from telesched_pipeline.files import hashes_by_day, write_whole
from telesched_pipeline.reading import notes
from telesched_pipeline.reading.inputs import Tables

_ROWS_PER_GROUP = 50_000


@dataclass(frozen=True)
class Part:
    """One table's rows from one file, or from all of a feed's records."""

    table: str
    path: Path
    # For a table of readings: a hash of each day's rows, and the local hours that they are at.
    days: dict[date, str]
    hours: frozenset[int]

    def rows(self, first: date | None = None, last: date | None = None) -> pd.DataFrame:
        within = [("day", ">=", pd.Timestamp(first)), ("day", "<=", pd.Timestamp(last))]
        try:
            return pd.read_parquet(
                self.path, filters=within if first else None, page_checksum_verification=True
            )
        except (OSError, pa.ArrowException):
            raise DamagedFileError(self.path) from None


@dataclass(frozen=True)
class Parsed:
    """What came of reading one file."""

    # A hash of the code and the settings that it was read with.
    terms: str
    parts: tuple[Part, ...]
    # What the reader counted as odd, and what it said that it did not use.
    oddities: dict[str, int]
    unused: tuple[str, ...]


@dataclass(frozen=True)
class Store:
    """A folder of parsed files, each under a name of the caller's choosing."""

    folder: Path
    zone: str
    # The tables of readings, whose rows are followed day by day.
    by_day: Collection[str]

    def get(self, name: str) -> Parsed | None:
        try:
            stat = self.index(name).stat()
        except FileNotFoundError:
            return None
        return _parsed(self.index(name), stat.st_mtime_ns, stat.st_size)

    def put(self, name: str, terms: str, read: Callable[[Counter[str]], Tables]) -> Parsed:
        """Store what `read` returns. It counts what was odd in the tally that it is given."""
        tally, about = Counter[str](), {}
        with notes.collecting() as unused:
            tables = read(tally)
        for table, rows in tables.items():
            content = rows.to_parquet(row_group_size=_ROWS_PER_GROUP, write_page_checksum=True)
            write_whole(self.folder / f"{name}.{terms}.{table}.parquet", content)
            days = hashes_by_day(rows) if table in self.by_day else {}
            about[table] = {
                "days": {str(day): hashed for day, hashed in days.items()},
                "hours": hours_of_day(rows, self.zone) if days else [],
            }
        oddities = {text: int(count) for text, count in tally.items() if count}
        index = {"terms": terms, "tables": about, "oddities": oddities, "unused": unused}
        write_whole(self.index(name), json.dumps(index))
        return _parsed.__wrapped__(self.index(name))

    def index(self, name: str) -> Path:
        return self.folder / f"{name}.json"

    def spent(self, names_in_use: Collection[str]) -> Iterator[Path]:
        """The files of other names, and the rows that a later reading has replaced."""
        for path in sorted(self.folder.glob("*"), key=lambda path: path.suffix):  # indexes first
            name, _, rest = path.name.partition(".")
            if name not in names_in_use:
                yield path
            elif path.suffix == ".parquet" and (parsed := self.get(name)):
                yield from [] if rest.startswith(parsed.terms) else [path]


@lru_cache(100_000)
def _parsed(index: Path, *_version: int) -> Parsed:
    try:
        stored = json.loads(index.read_bytes())
        parts = tuple(
            Part(
                table,
                index.with_suffix(f".{stored['terms']}.{table}.parquet"),
                {date.fromisoformat(day): content for day, content in about["days"].items()},
                frozenset(about["hours"]),
            )
            for table, about in stored["tables"].items()
        )
        return Parsed(stored["terms"], parts, stored["oddities"], tuple(stored["unused"]))
    except (ValueError, KeyError, TypeError):
        raise DamagedFileError(index) from None
