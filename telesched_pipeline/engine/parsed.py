"""Parsed files, kept so that each is read once.

Rows are cached under the file's content, with a hash per day, so that a new export changes only
the days whose rows differ.
"""

import json
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from pathlib import Path

import pandas as pd

from telesched_pipeline.clock import hours_of_day
from telesched_pipeline.files import digest, hashes_by_day, write_whole
from telesched_pipeline.reading.inputs import Tables

_ROWS_PER_GROUP = 50_000


@dataclass(frozen=True)
class Part:
    """One table's rows from one file, or from all patient-level ADT."""

    table: str
    cache: Path
    days: dict[date, str]
    hours: frozenset[int]
    oddities: dict[str, int]


@dataclass(frozen=True)
class Cache:
    """A key is the hash of a file's content, then that of whatever else its rows depend on."""

    folder: Path
    zone: str

    @staticmethod
    def key(content: str, *terms: object) -> str:
        return f"{content}-{digest(terms)}"

    def whole(self, key: str, read: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        path = self.folder / f"{key}.parquet"
        if not path.exists():
            write_whole(path, read().to_parquet())
        return pd.read_parquet(path)

    def parts(
        self, key: str, read: Callable[[Counter[str]], Tables], records: str = ""
    ) -> list[Part]:
        """`read` counts what was odd in the tally that it is given. `records` have no days."""
        index = self.folder / f"{key}.json"
        if not index.exists():
            about, tally = {}, Counter[str]()
            for table, rows in read(tally).items():
                content = rows.to_parquet(row_group_size=_ROWS_PER_GROUP)
                write_whole(index.with_suffix(f".{table}.parquet"), content)
                days = {} if table == records else hashes_by_day(rows)
                about[table] = {
                    "days": {str(day): hashed for day, hashed in days.items()},
                    "hours": hours_of_day(rows, self.zone) if days else [],
                    "oddities": {text: int(count) for text, count in tally.items() if count},
                }
            write_whole(index, json.dumps(about))
        return _parts_in(index)

    def spent(self, contents: set[str], in_use: list[Part]) -> list[Path]:
        """Files of other code or settings, or of other contents. Indexes come first."""
        keys = {part.cache.name.partition(".")[0] for part in in_use}

        def is_spent(path: Path) -> bool:
            key = path.name.partition(".")[0]
            is_live = key in keys or key.partition("-")[0] in contents
            return path.parent != self.folder or not is_live

        return sorted(filter(is_spent, self.folder.parent.glob("*/*")), key=lambda p: p.suffix)


@lru_cache(100_000)
def _parts_in(index: Path) -> list[Part]:
    return [
        Part(
            table,
            index.with_suffix(f".{table}.parquet"),
            {date.fromisoformat(day): content for day, content in about["days"].items()},
            frozenset(about["hours"]),
            about["oddities"],
        )
        for table, about in json.loads(index.read_bytes()).items()
    ]
