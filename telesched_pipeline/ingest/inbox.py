"""A site's inbox: which days its files cover, and their rows. The files are never modified.

Each file is parsed once. The result is cached under the file's content, with a hash per day, so
that a new export changes only the days whose rows differ.
"""

import io
import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.errors import InputError
from telesched_pipeline.files import code_version, digest, hashes_by_day, write_whole
from telesched_pipeline.ingest.appointments import read_appointments
from telesched_pipeline.ingest.feeds import FEEDS, hours_of_day, read_feed, read_units
from telesched_pipeline.ingest.sheets import visible_files
from telesched_pipeline.ingest.supplies import read_supply_use
from telesched_pipeline.site import Site
from telesched_pipeline.tables.feeds import UNITS


@dataclass(frozen=True)
class _Part:
    """One table's rows from one file."""

    table: str
    cache: Path
    days: dict[date, str]
    hours: frozenset[int]


class Inbox:
    """What the inbox held when first asked. Make a new one to see later files."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._cache = site.root / "cache"
        self._contents: dict[str, str] = {}

    @property
    def unreadable(self) -> list[tuple[str, InputError]]:
        """The feed and the error of each file that is passed over."""
        return self._scan[1]

    def hours(self, table: str) -> set[int]:
        """The local hours of the day at which the table has readings."""
        return {hour for part in self._parts(table) for hour in part.hours}

    def days(self, table: str) -> dict[date, str]:
        """A hash of what the files say about each day."""
        return self._day_hashes.get(table, {})

    def rows(self, table: str, days: Sequence[date], published: pd.DataFrame) -> pd.DataFrame:
        """The days' readings. Where files overlap, the newer one wins.

        `published` rows stay for the hours that no file covers any more, so that archiving or
        overwriting an export loses nothing.
        """
        wanted = set(days)
        parts = [pd.read_parquet(p.cache) for p in self._parts(table) if wanted & p.days.keys()]
        rows = pd.concat([published.iloc[:0], *parts], ignore_index=True)
        rows = rows[rows["day"].isin(pd.to_datetime(list(days)))]
        kept = published[~published["time"].isin(rows["time"])]
        return pd.concat([kept, rows]).drop_duplicates(["time", "unit"], keep="last")

    def content(self, folder: str) -> str:
        """A hash of the folder's files; empty if it has none."""
        if folder not in self._contents:
            files = [digest(path.read_bytes()) for path in self.oldest_first(folder)]
            self._contents[folder] = digest(files) if files else ""
        return self._contents[folder]

    def units(self) -> pd.DataFrame:
        settings = self._site.settings.input
        parts = [read_units(path, settings) for path in self.oldest_first(UNITS.name)]
        return pd.concat(parts).drop_duplicates("unit", keep="last")

    def appointments(self) -> pd.DataFrame:
        """Every file's rows. For an appointment that several hold, the newest wins."""
        site = self._site
        key = site.patient_key()
        rows = self._whole(
            "appointments",
            lambda path: read_appointments(path, site.settings, key),
            digest(key),
            site.settings.appointments,
        )
        return rows.drop_duplicates("appointment_id", keep="last")

    def supply_use(self) -> pd.DataFrame:
        rows = self._whole("supplies", lambda path: read_supply_use(path, self._site.settings))
        return rows.drop_duplicates(["item", "date"], keep="last")

    def _whole(
        self, folder: str, read: Callable[[Path], pd.DataFrame], *terms: object
    ) -> pd.DataFrame:
        """The rows of the folder's files, oldest first. `terms` are what else `read` depends on."""
        parts = []
        for path in self.oldest_first(folder):
            cached = self._cache / f"{self._key(path, folder, *terms)}.parquet"
            if not cached.exists():
                write_whole(cached, read(path).to_parquet())
            parts.append(pd.read_parquet(cached))
        return pd.concat(parts, ignore_index=True)

    def _key(self, path: Path, *terms: object) -> str:
        settings = self._site.settings
        try:
            content = digest(path.read_bytes())
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        return digest([content, *terms, settings.timezone, settings.input, code_version()])

    def oldest_first(self, table: str) -> list[Path]:
        folder = self._site.inbox(table)
        folders = [folder, *(p for p in folder.rglob("[!.]*") if p.is_dir())]
        files = [path for each in folders for path in visible_files(each)]
        return sorted(files, key=lambda path: (path.stat().st_mtime_ns, path))

    def _parts(self, table: str) -> list[_Part]:
        return [part for part in self._scan[0] if part.table == table and part.days]

    @cached_property
    def _day_hashes(self) -> dict[str, dict[date, str]]:
        found: dict[str, dict[date, list[str]]] = defaultdict(lambda: defaultdict(list))
        for part in self._scan[0]:
            for day, content in part.days.items():
                found[part.table][day].append(content)
        return {t: {day: digest(all_) for day, all_ in days.items()} for t, days in found.items()}

    @cached_property
    def _scan(self) -> tuple[list[_Part], list[tuple[str, InputError]]]:
        parts, unreadable = [], []
        for feed in FEEDS:
            for path in self.oldest_first(FEEDS[feed].folder):
                try:
                    parts += self._parsed(path, feed)
                except InputError as error:
                    unreadable.append((feed, error))
        return parts, unreadable

    def _parsed(self, path: Path, feed: str) -> list[_Part]:
        settings = self._site.settings
        zone, index = settings.timezone, self._cache / f"{self._key(path, feed)}.json"
        if not index.exists():
            tables = read_feed(path, feed, zone, settings.input, Clock(zone).today())
            about = {}
            for table, rows in tables.items():
                buffer = io.BytesIO()
                rows.to_parquet(buffer)
                write_whole(index.with_suffix(f".{table}.parquet"), buffer.getvalue())
                days = {str(day): content for day, content in hashes_by_day(rows).items()}
                about[table] = {"days": days, "hours": hours_of_day(rows, zone)}
            write_whole(index, json.dumps(about))
        return [
            _Part(
                table,
                index.with_suffix(f".{table}.parquet"),
                {date.fromisoformat(day): content for day, content in about["days"].items()},
                frozenset(about["hours"]),
            )
            for table, about in json.loads(index.read_bytes()).items()
        ]
