"""A site's inputs as tables: the rows of the files that count, merged in the record's order."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from telesched_pipeline.branches import all_inputs
from telesched_pipeline.clock import Clock
from telesched_pipeline.engine.damage import tell_of_damage
from telesched_pipeline.engine.parsed import Parsed, Part
from telesched_pipeline.engine.record import SeenFile
from telesched_pipeline.engine.seen_files import SeenFiles, all_feeds
from telesched_pipeline.errors import DamagedFileError, InputError
from telesched_pipeline.files import digest
from telesched_pipeline.reading.inputs import Feed, TableInput, Tables

# Puts each unit under its present name, before rows with the same key are merged.
Rename = Callable[[pd.DataFrame], pd.DataFrame]
# By table, day and the hash of its rows.
_LAST_TIMES: dict[tuple[str, date, str], pd.Timestamp] = {}


class _Readings(NamedTuple):
    """A part, and the days of it that count. Derived readings have a feed in place of a file."""

    source: SeenFile | Feed
    part: Part
    days: dict[date, str]


@dataclass
class _Scan:
    readings: dict[str, list[_Readings]] = field(default_factory=lambda: defaultdict(list))
    oddities: dict[str, dict[str, int]] = field(default_factory=dict)
    unreadable: list[tuple[str, InputError]] = field(default_factory=list)


class Inbox:
    """What the inbox held when first asked. Make a new one to see later files."""

    def __init__(self, files: SeenFiles) -> None:
        self.files = files

    @property
    def unreadable(self) -> list[tuple[str, InputError]]:
        """The feed and the error of each file that is passed over."""
        return self._scan.unreadable

    def half_written(self) -> list[tuple[str, Path]]:
        """The folder and path of each file that is passed over until it is complete."""
        listings = self.files.listings.items()
        return [(folder, path) for folder, each in listings for path in each.half_written]

    def unused(self) -> list[tuple[SeenFile, list[str]]]:
        """For each file that is present and counts, oldest first, what its reader did not use."""
        site_root = f"{self.files.site.root}/"
        found = []
        for file in (
            file for file in self.files.record.files if file.state == "present" and file.counts
        ):
            parsed = self.files.stored(file)
            texts = [text.replace(site_root, "") for text in (parsed.unused if parsed else ())]
            found.append((file, texts))
        return found

    def hours(self, table: str) -> dict[date, set[int]]:
        """For each day, the local hours at which the files that cover it have readings."""
        hours: dict[date, set[int]] = {}
        for _, part, days in self._scan.readings[table]:
            for day in days:
                hours.setdefault(day, set()).update(part.hours)
        return hours

    def days(self, table: str) -> dict[date, str]:
        """A hash of what the files say about each day."""
        return self._day_hashes.get(table, {})

    def days_by_file(self, table: str) -> dict[SeenFile, list[date]]:
        readings = self._scan.readings[table]
        return {e.source: sorted(e.days) for e in readings if isinstance(e.source, SeenFile)}

    def oddities(self, table: str) -> dict[str, int]:
        """What was counted as odd in deriving the feed from its records."""
        return self._scan.oddities.get(table, {})

    def rows(
        self,
        table: str,
        days: Sequence[date],
        renamed: Rename = lambda rows: rows,
    ) -> pd.DataFrame:
        """The days' readings. For each key and column, the newest file that has a value wins."""
        contract, wanted = all_feeds()[table].table, set(days)
        parts = [contract.empty()]
        for readings in self._scan.readings[table]:
            if counted := wanted & readings.days.keys():
                rows = self._read(readings, min(counted), max(counted))
                parts.append(rows[rows["day"].isin(pd.to_datetime(sorted(counted)))])
        rows = renamed(pd.concat(parts, ignore_index=True))
        return rows.groupby(list(contract.key), as_index=False).last() if len(rows) else rows

    def last_time(self, table: str, day: date) -> pd.Timestamp:
        """The time of the day's last reading. Every step of a run asks, so it is remembered."""
        key = table, day, self.days(table)[day]
        if key not in _LAST_TIMES:
            _LAST_TIMES[key] = self.rows(table, [day])["time"].max()
        return _LAST_TIMES[key]

    def content(self, folder: str) -> str:
        """A hash of the folder's files that count; empty if it has none."""
        files = self.files.counted(all_inputs()[folder])
        contents = [file.content + "-" * (file.state == "overwritten") for file in files]
        return digest(contents) if files else ""

    def oldest_first(self, folder: str) -> list[Path]:
        """The folder's files that are present and count."""
        files = self.files.counted(all_inputs()[folder])
        return [self.files.site.root / file.path for file in files if file.state == "present"]

    def table(
        self, declared: TableInput, clock: Clock, renamed: Rename = lambda rows: rows
    ) -> pd.DataFrame:
        """The rows of the input's files. Where they overlap, the newest file wins."""
        files = self.files.counted(declared)
        if not files:
            return declared.table.empty()
        parts = {
            file: self.files.rows(file, self.files.parsed(file, clock).parts[0], Part.rows, clock)
            for file in (files if declared.key else files[-1:])
        }
        each_file = (declared.merged(renamed(part)) for part in _without_withdrawn(parts))
        rows = pd.concat(each_file, ignore_index=True)
        if declared.combine:
            return declared.combine(rows)
        return rows.drop_duplicates(list(declared.key), keep="last") if declared.key else rows

    def spent(self) -> Iterator[Path]:
        return self.files.spent({_derived_name(feed) for feed in all_feeds().values()})

    def _read(self, readings: _Readings, first: date, last: date) -> pd.DataFrame:
        source, part, _ = readings
        if isinstance(source, SeenFile):
            return self.files.rows(source, part, lambda each: each.rows(first, last))
        try:
            return part.rows(first, last)
        except DamagedFileError as error:
            self._forget_derived(source, error)
        self._derived(source)
        return part.rows(first, last)

    @cached_property
    def _day_hashes(self) -> dict[str, dict[date, str]]:
        found: dict[str, dict[date, list[str]]] = defaultdict(lambda: defaultdict(list))
        for table, readings in self._scan.readings.items():
            for day, content in (item for each in readings for item in each.days.items()):
                found[table][day].append(content)
        return {t: {day: digest(all_) for day, all_ in days.items()} for t, days in found.items()}

    @cached_property
    def _scan(self) -> _Scan:
        scan = _Scan()
        for name, feed in all_feeds().items():
            for file in self.files.counted(feed):
                try:
                    parsed: Parsed | None = self.files.parsed(file)
                except DamagedFileError:
                    raise
                except InputError as error:
                    scan.unreadable.append((name, error))
                    parsed = self.files.stored(file)  # what was published of it stays
                for part in parsed.parts if parsed else ():
                    days = {day: each for day, each in part.days.items() if not file.refuses(day)}
                    if days:
                        scan.readings[part.table].append(_Readings(file, part, days))
        for name, feed in all_feeds().items():
            try:
                derived = self._derived(feed)
            except DamagedFileError:
                raise
            except InputError as error:
                scan.unreadable.append((name, error))
                derived = self.files.cache.get(_derived_name(feed))
            if derived:
                scan.oddities[name] = derived.oddities
                for part in (part for part in derived.parts if part.days):
                    scan.readings[part.table].append(_Readings(feed, part, part.days))
        return scan

    def _derived(self, feed: Feed) -> Parsed | None:
        """The readings that follow from all of the feed's records together."""
        if not (derivation := feed.derivation):
            return None
        stored = ((file, self.files.stored(file)) for file in self.files.counted(feed))
        records = [
            (file, part)
            for file, parsed in stored
            for part in (parsed.parts if parsed else ())
            if part.table == derivation.records
        ]
        if not records:
            return None
        # A feed that has files of its own takes nothing from another's records.
        supplied = [
            name
            for name, other in all_feeds().items()
            if other is not feed and any(f.state != "inherited" for f in self.files.counted(other))
        ]

        def derive(tally: Counter[str]) -> Tables:
            frames = [self.files.rows(file, part, Part.rows) for file, part in records]
            tables = derivation.derive(frames, self.files.options(feed), tally)
            return {name: rows for name, rows in tables.items() if name not in supplied}

        terms = digest([self.files.terms(feed), [part.path.name for _, part in records], supplied])
        try:
            cached = self.files.cache.get(_derived_name(feed))
        except DamagedFileError as error:
            self._forget_derived(feed, error)
            cached = None
        if cached and cached.terms == terms:
            return cached
        return self.files.cache.put(_derived_name(feed), terms, derive)

    def _forget_derived(self, feed: Feed, error: DamagedFileError) -> None:
        tell_of_damage(self.files.site, error.path)
        self.files.cache.index(_derived_name(feed)).unlink(missing_ok=True)


def _derived_name(feed: Feed) -> str:
    return f"{feed.folder}-derived"


def _without_withdrawn(parts: dict[SeenFile, pd.DataFrame]) -> list[pd.DataFrame]:
    """An export that overwrites another replaces it over the dates that it spans.

    So a booking that has been deleted goes, and the history that a rolling export drops stays.
    """
    spans: dict[str, list[tuple[pd.Timestamp, pd.Timestamp]]] = defaultdict(list)
    kept = []
    for file, rows in reversed(parts.items()):
        remaining = rows
        for first, last in spans[file.name] if file.state == "overwritten" else ():
            remaining = remaining[~remaining["date"].between(first, last)]
        if "date" in rows and len(rows):
            spans[file.name].append((rows["date"].min(), rows["date"].max()))
        kept.append(remaining)
    return kept[::-1]
