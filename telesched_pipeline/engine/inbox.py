"""A site's inbox: which days its files cover, and their rows. The files are never modified."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, lru_cache, partial
from pathlib import Path

import pandas as pd

from telesched_pipeline.branches import all_inputs
from telesched_pipeline.clock import Clock
from telesched_pipeline.engine.parsed import Cache, Part
from telesched_pipeline.engine.site import Site
from telesched_pipeline.errors import InputError
from telesched_pipeline.files import code_version, digest, file_digest
from telesched_pipeline.reading.containers import is_half_written, visible_files
from telesched_pipeline.reading.inputs import (
    Derivation,
    Feed,
    Input,
    ReadOptions,
    TableInput,
    Tables,
)

_DERIVED = "derived"


def all_feeds() -> dict[str, Feed]:
    """By the name of the table that each one fills."""
    return {each.table.name: each for each in all_inputs().values() if isinstance(each, Feed)}


@dataclass
class _Scan:
    parts: list[Part] = field(default_factory=list)
    unreadable: list[tuple[str, InputError]] = field(default_factory=list)


class Inbox:
    """What the inbox held when first asked. Make a new one to see later files."""

    def __init__(self, site: Site) -> None:
        self._site = site
        zone = site.settings.timezone
        self._cache = Cache(site.root / "cache" / digest([zone, code_version()]), zone)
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

    def hours(self, table: str) -> dict[date, set[int]]:
        """For each day, the local hours at which the files that cover it have readings."""
        hours: dict[date, set[int]] = {}
        for part in self._parts(table):
            for day in part.days:
                hours.setdefault(day, set()).update(part.hours)
        return hours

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

    def table(self, declared: TableInput, clock: Clock) -> pd.DataFrame:
        """The rows of the input's files. Where they overlap, the newest file wins."""
        options, paths = self.options(declared, clock), self.oldest_first(declared.folder)
        parts = [
            self._cache.whole(
                self._key(file_digest(path), declared, options),
                partial(declared.read, path, options),
            )
            for path in (paths if declared.key else paths[-1:])
        ]
        rows = pd.concat(parts, ignore_index=True)
        return rows.drop_duplicates(list(declared.key), keep="last") if declared.key else rows

    def options(self, declared: Input, clock: Clock | None = None) -> ReadOptions:
        settings = self._site.settings
        clock = clock or Clock(settings.timezone)
        key = self._site.patient_key() if declared.has_patients else b""
        return ReadOptions(settings, clock, clock.today(), key)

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

    def _key(self, content: str, declared: Input, options: ReadOptions, *terms: object) -> str:
        settings = options.settings.model_dump(mode="json", include=set(declared.settings))
        secret = digest(options.patient_key)
        return Cache.key(content, declared.folder, settings, options.clock, secret, *terms)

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

        for name, feed in all_feeds().items():
            for path in self.oldest_first(feed.folder):
                add(name, partial(self._parsed, path, feed))
        for name, feed in all_feeds().items():
            if derivation := feed.derivation:
                records = [part.cache for part in scan.parts if part.table == derivation.records]
                if records:
                    add(name, partial(self._derived, feed, derivation, records))
        return scan

    def _parsed(self, path: Path, feed: Feed) -> list[Part]:
        options = self.options(feed)
        records = feed.derivation.records if feed.derivation else ""
        key = self._key(file_digest(path), feed, options)
        return self._cache.parts(key, lambda _: feed.read(path, options), records)

    def _derived(self, feed: Feed, derivation: Derivation, records: list[Path]) -> list[Part]:
        options = self.options(feed)
        # A feed that has files of its own takes nothing from another's records.
        supplied = [
            name
            for name, other in all_feeds().items()
            if other is not feed and self.oldest_first(other.folder)
        ]

        def derive(tally: Counter[str]) -> Tables:
            tables = derivation.derive(list(map(pd.read_parquet, records)), options, tally)
            return {name: rows for name, rows in tables.items() if name not in supplied}

        key = self._key(_DERIVED, feed, options, [path.name for path in records], supplied)
        return self._cache.parts(key, derive)


@lru_cache(100_000)
def _is_half_written(path: Path, _changed: int) -> bool:
    return is_half_written(path)
