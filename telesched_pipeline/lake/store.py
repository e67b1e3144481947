"""The lake: one Parquet file per table and day, and beside it the quarantine.

A file carries its own record, so that rows and provenance are published by one rename.
"""

import dataclasses
import functools
import io
import json
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, Self

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from telesched_pipeline.errors import InputError
from telesched_pipeline.files import csv, digest, write_whole
from telesched_pipeline.findings import Finding
from telesched_pipeline.lake.contract import Table, to_frame

FORMAT_VERSION = 1
_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_SMALL_FILE = 100_000
_RECORD_KEY = b"telesched"
_RECALLED = "earlier "


@dataclass(frozen=True)
class Provenance:
    """What a partition is made from. Equal provenance means that there is nothing to recompute."""

    inputs: dict[str, str]
    settings: dict[str, object]
    code: str

    def with_recalled(self, recalled: Mapping[str, Mapping[date, str]]) -> Self:
        """Also naming the earlier partitions that were looked up, given by table and day."""
        hashes = {
            _RECALLED + table: digest(sorted(days.items())) for table, days in recalled.items()
        }
        return dataclasses.replace(self, inputs=self.inputs | hashes)

    def without_recalled(self) -> Self:
        """What decides whether the partition is stale."""
        inputs = {
            name: each for name, each in self.inputs.items() if not name.startswith(_RECALLED)
        }
        return dataclasses.replace(self, inputs=inputs)


@dataclass(frozen=True)
class Record:
    provenance: Provenance
    content: str
    rows: int
    findings: tuple[Finding, ...]

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self))

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        raw = json.loads(text)
        findings = tuple(Finding(**finding) for finding in raw["findings"])
        return cls(Provenance(**raw["provenance"]), raw["content"], raw["rows"], findings)


class Lake:
    """Records are cached, so make a new Lake to see what other processes have published since."""

    def __init__(self, site_root: Path, timezone: str) -> None:
        self.root = site_root / "lake"
        self._quarantine = site_root / "quarantine"
        self._about: dict[str, Any] = {"format": FORMAT_VERSION, "timezone": timezone}
        self._records: dict[tuple[str, date], Record | None] = {}
        self._held: dict[str, dict[date, Record]] = {}
        self._check_about()

    def path(self, table: str, day: date) -> Path:
        return self.root / table / f"{day}.parquet"

    def quarantine_path(self, table: str, day: date) -> Path:
        return self._quarantine / table / f"{day}.csv"

    def days(self, table: str) -> list[date]:
        return _days_in(self.root / table, ".parquet")

    def versions(self, table: str) -> dict[date, list[int]]:
        """For each day, numbers that change whenever it is published or held."""
        found: dict[date, list[int]] = {}
        for folder, suffix in (
            (self.root / table, ".parquet"),
            (self._quarantine / table, ".json"),
        ):
            for day in _days_in(folder, suffix):
                found.setdefault(day, []).extend(_version(f"{folder}/{day}{suffix}") or ())
        return found

    def record(self, table: str, day: date) -> Record | None:
        """The record of the day's last good version."""
        if (table, day) not in self._records:
            path = f"{self.root}/{table}/{day}.parquet"
            version = _version(path)
            self._records[table, day] = _record(path, version) if version else None
        return self._records[table, day]

    def held(self, table: str) -> dict[date, Record]:
        """The days whose latest version failed the gate."""
        if table not in self._held:
            folder = self._quarantine / table
            self._held[table] = {}
            for day in _days_in(folder, ".json"):
                with suppress(FileNotFoundError):  # another run has just published it
                    self._held[table][day] = Record.from_json((folder / f"{day}.json").read_bytes())
        return self._held[table]

    def read(
        self, table: Table, days: Iterable[date], columns: list[str] | None = None
    ) -> pd.DataFrame:
        """The published rows of those days. A day without a good version is a gap."""
        paths = (f"{self.root}/{table.name}/{day}.parquet" for day in days)
        wanted = tuple(columns or ())
        parts = [_rows(path, version, wanted) for path in paths if (version := _version(path))]
        if not parts:
            return table.empty()
        # A column that the table has gained since a file was written is null in its rows.
        contract = table.schema.empty_table().select(columns or table.schema.names)
        return to_frame(pa.concat_tables([contract, *parts], promote_options="default"))

    def publish(self, table: str, day: date, rows: pa.Table, record: Record) -> None:
        if not (self.root / "lake.json").exists():
            write_whole(self.root / "lake.json", json.dumps(self._about))
        buffer = io.BytesIO()
        labelled = rows.replace_schema_metadata({_RECORD_KEY: record.to_json()})
        pq.write_table(labelled, buffer, compression="zstd", write_statistics=["day"])
        write_whole(self.path(table, day), buffer.getvalue())
        self._records[table, day] = record
        if self.held(table).pop(day, None):
            self._archive(table, day)
            self.quarantine_path(table, day).with_suffix(".json").unlink(missing_ok=True)

    def hold(self, table: str, day: date, rows: pd.DataFrame, record: Record) -> None:
        """Quarantine the rows. The last good version stays, but the day counts as held."""
        self._archive(table, day)
        path = self.quarantine_path(table, day)
        write_whole(path, csv(rows))
        write_whole(path.with_suffix(".json"), record.to_json())
        self.held(table)[day] = record

    def _archive(self, table: str, day: date) -> None:
        path = self.quarantine_path(table, day)
        if path.exists():
            earlier = path.parent / "earlier" / f"{day}.{digest(path.read_bytes())}.csv"
            earlier.parent.mkdir(exist_ok=True)
            path.replace(earlier)

    def _check_about(self) -> None:
        path = self.root / "lake.json"
        about = json.loads(path.read_bytes()) if path.exists() else self._about
        if about["format"] > FORMAT_VERSION:
            raise InputError(
                f"{self.root} has format {about['format']}, and this telesched reads up to"
                f" {FORMAT_VERSION}; upgrade telesched"
            )
        if about["timezone"] != self._about["timezone"]:
            raise InputError(
                f"{self.root} was cut into days in {about['timezone']}, but the settings say"
                f" {self._about['timezone']}; restore the setting, or move lake/ and quarantine/"
                " away so that the inbox is loaded afresh"
            )


def _days_in(folder: Path, suffix: str) -> list[date]:
    names = os.listdir(folder) if folder.is_dir() else []  # noqa: PTH208, as paths cost far more
    return sorted(
        date.fromisoformat(name[:10]) for name in names if name[10:] == suffix and _DAY.match(name)
    )


def _version(path: str) -> tuple[int, int] | None:
    try:
        stat = os.stat(path)  # noqa: PTH116
    except FileNotFoundError:
        return None
    return stat.st_mtime_ns, stat.st_size


@functools.lru_cache(50_000)
def _record(path: str, _version: object) -> Record:
    try:
        return Record.from_json(pq.read_metadata(path).metadata[_RECORD_KEY])
    except (pa.ArrowInvalid, KeyError, TypeError):
        raise InputError(f"{path} is damaged; move it away and run again") from None


def _rows(path: str, version: tuple[int, int], columns: tuple[str, ...]) -> pa.Table:
    """Small files are kept in memory, since each day of a backfill reads years of them."""
    return (_kept_rows if version[1] < _SMALL_FILE else _kept_rows.__wrapped__)(
        path, version, columns
    )


@functools.lru_cache(3000)
def _kept_rows(path: str, _version: object, columns: tuple[str, ...]) -> pa.Table:
    return pq.ParquetFile(path).read(list(columns) or None, use_threads=False)
