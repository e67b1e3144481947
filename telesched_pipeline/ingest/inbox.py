"""A site's inbox: which days its files cover, and their rows. The files are never modified."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, lru_cache, partial
from pathlib import Path

import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.errors import InputError
from telesched_pipeline.files import code_version, digest, file_digest
from telesched_pipeline.ingest.adt.census import hourly
from telesched_pipeline.ingest.adt.files import RECORDS, read_adt
from telesched_pipeline.ingest.appointments import read_appointments
from telesched_pipeline.ingest.containers import is_half_written, visible_files
from telesched_pipeline.ingest.feeds import FEEDS, read_feed, read_units
from telesched_pipeline.ingest.parsed import Cache, Part, Tables
from telesched_pipeline.ingest.supplies import read_supply_use
from telesched_pipeline.site import Site
from telesched_pipeline.tables.feeds import ADT, CENSUS, UNITS

_DERIVED = "derived"


@dataclass
class _Scan:
    parts: list[Part] = field(default_factory=list)
    unreadable: list[tuple[str, InputError]] = field(default_factory=list)


class Inbox:
    """What the inbox held when first asked. Make a new one to see later files."""

    def __init__(self, site: Site) -> None:
        self._site = site
        zone, reading = site.settings.timezone, site.settings.input
        self._cache = Cache(site.root / "cache" / digest([zone, reading, code_version()]), zone)
        self._files: dict[str, list[Path]] = {}
        self._cut: dict[str, list[Path]] = {}

    @property
    def unreadable(self) -> list[tuple[str, InputError]]:
        """The feed and the error of each file that is passed over."""
        return self._scan.unreadable

    def half_written(self) -> list[tuple[str, Path]]:
        """The folder and path of each file that is passed over until it is complete."""
        for folder in sorted(self._site.inbox("").glob("*/")):
            self.oldest_first(folder.name)
        return [(folder, path) for folder, paths in self._cut.items() for path in paths]

    def hours(self, table: str) -> set[int]:
        """The local hours of the day at which the table has readings."""
        return {hour for part in self._parts(table) for hour in part.hours}

    def days(self, table: str) -> dict[date, str]:
        """A hash of what the files say about each day."""
        return self._day_hashes.get(table, {})

    def oddities(self, table: str) -> dict[str, int]:
        return {text: n for part in self._parts(table) for text, n in part.oddities.items()}

    def rows(self, table: str, days: Sequence[date], published: pd.DataFrame) -> pd.DataFrame:
        """The days' readings. Where files overlap, the newer one wins.

        `published` rows stay for the hours that no file covers any more, so that archiving or
        overwriting an export loses nothing.
        """
        wanted = set(days)
        within = [("day", ">=", pd.Timestamp(min(days))), ("day", "<=", pd.Timestamp(max(days)))]
        files = [part.cache for part in self._parts(table) if wanted & part.days.keys()]
        rows = pd.concat(
            [published.iloc[:0], *(pd.read_parquet(f, filters=within) for f in files)],
            ignore_index=True,
        )
        kept = published[~published["time"].isin(rows["time"])]
        return pd.concat([kept, rows]).drop_duplicates(["time", "unit"], keep="last")

    def content(self, folder: str) -> str:
        """A hash of the folder's files; empty if it has none."""
        files = [file_digest(path) for path in self.oldest_first(folder)]
        return digest(files) if files else ""

    def units(self) -> pd.DataFrame:
        settings = self._site.settings.input
        parts = [read_units(path, settings) for path in self.oldest_first(UNITS.name)]
        return pd.concat(parts).drop_duplicates("unit", keep="last")

    def appointments(self) -> pd.DataFrame:
        """Every file's rows. For an appointment that several hold, the newest wins."""
        settings, key = self._site.settings, self._site.patient_key()
        read = partial(read_appointments, settings=settings, key=key)
        rows = self._whole("appointments", read, digest(key), settings.appointments)
        return rows.drop_duplicates("appointment_id", keep="last")

    def supply_use(self) -> pd.DataFrame:
        rows = self._whole("supplies", partial(read_supply_use, settings=self._site.settings))
        return rows.drop_duplicates(["item", "date"], keep="last")

    def oldest_first(self, table: str) -> list[Path]:
        if table not in self._files:
            folder = self._site.inbox(table)
            folders = [folder, *(p for p in folder.rglob("[!.]*") if p.is_dir())]
            stamps = {
                path: path.stat().st_mtime_ns for each in folders for path in visible_files(each)
            }
            cut = {path for path, stamp in stamps.items() if _is_half_written(path, stamp)}
            self._cut[table] = sorted(cut)
            self._files[table] = sorted(stamps.keys() - cut, key=lambda path: (stamps[path], path))
        return self._files[table]

    def spent_cache(self) -> list[Path]:
        folders = [folder.name for folder in self._site.inbox("").glob("*/")]
        present = {file_digest(path) for folder in folders for path in self.oldest_first(folder)}
        return self._cache.spent(present, self._scan.parts)

    def _whole(
        self, folder: str, read: Callable[[Path], pd.DataFrame], *terms: object
    ) -> pd.DataFrame:
        """The rows of the folder's files, oldest first. `terms` are what else `read` depends on."""
        parts = [
            self._cache.whole(Cache.key(file_digest(path), folder, *terms), partial(read, path))
            for path in self.oldest_first(folder)
        ]
        return pd.concat(parts, ignore_index=True)

    def _parts(self, table: str) -> list[Part]:
        return [part for part in self._scan.parts if part.table == table and part.days]

    @cached_property
    def _day_hashes(self) -> dict[str, dict[date, str]]:
        found: dict[str, dict[date, list[str]]] = defaultdict(lambda: defaultdict(list))
        for part in self._scan.parts:
            for day, content in part.days.items():
                found[part.table][day].append(content)
        return {t: {day: digest(all_) for day, all_ in days.items()} for t, days in found.items()}

    @cached_property
    def _scan(self) -> _Scan:
        scan = _Scan()

        def add(feed: str, parts: Callable[[], list[Part]]) -> None:
            try:
                scan.parts += parts()
            except InputError as error:
                scan.unreadable.append((feed, error))

        for feed in FEEDS:
            for path in self.oldest_first(FEEDS[feed].folder):
                add(feed, partial(self._parsed, path, feed))
        if records := [part.cache for part in scan.parts if part.table == RECORDS]:
            # Without census files of its own, a site takes the census that ADT implies.
            alone = not self.oldest_first(CENSUS.name)
            key = Cache.key(_DERIVED, [path.name for path in records], alone)
            add(ADT.name, partial(self._cache.parts, key, partial(self._derived, records, alone)))
        return scan

    def _parsed(self, path: Path, feed: str) -> list[Part]:
        settings, clock = self._site.settings, Clock(self._site.settings.timezone)
        today = clock.today()
        secret = self._site.patient_key() if feed == ADT.name else b""

        def read(_: Counter[str]) -> Tables:
            if feed != ADT.name:
                return read_feed(path, feed, settings.timezone, settings.input, today)
            tables = read_adt([path], settings, secret, today)
            times = tables[RECORDS]["time"] if RECORDS in tables else None
            if times is not None and (clock.day_of(times) > pd.Timestamp(today)).any():
                raise InputError(
                    f"{path}: it has events after today; check the dates and the time zone"
                )
            return tables

        return self._cache.parts(Cache.key(file_digest(path), feed, digest(secret)), read)

    def _derived(self, records: list[Path], alone: bool, tally: Counter[str]) -> Tables:
        settings = self._site.settings
        clock = Clock(settings.timezone)
        rows = ADT.conform(
            hourly(list(map(pd.read_parquet, records)), clock, settings.input, tally)
        )
        rows = rows[rows["day"] <= pd.Timestamp(clock.today())]  # a stay may give its planned end
        if not alone:
            return {ADT.name: rows}
        census = CENSUS.conform(rows.assign(census=rows["implied_census"]))
        return {ADT.name: rows, CENSUS.name: census}


@lru_cache(100_000)
def _is_half_written(path: Path, _changed: int) -> bool:
    return is_half_written(path)
