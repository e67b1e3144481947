"""The lake: one Parquet file per table and day, and beside it the quarantine.

A file carries its own record, so that rows and provenance are published by one rename.
"""

import dataclasses
import io
import json
from collections.abc import Iterable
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
from telesched_pipeline.tables.contract import Table, to_frame

FORMAT_VERSION = 1
_RECORD_KEY = b"telesched"


@dataclass(frozen=True)
class Provenance:
    """What a partition is made from. Equal provenance means that there is nothing to recompute."""

    inputs: dict[str, str]
    settings: dict[str, object]
    code: str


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
        return _days_in(self.root / table, "parquet")

    def record(self, table: str, day: date) -> Record | None:
        """The record of the day's last good version."""
        if (table, day) not in self._records:
            path = self.path(table, day)
            try:
                record = Record.from_json(pq.read_metadata(path).metadata[_RECORD_KEY])
            except FileNotFoundError:
                record = None
            except (pa.ArrowInvalid, KeyError, TypeError):
                raise InputError(f"{path} is damaged; move it away and run again") from None
            self._records[table, day] = record
        return self._records[table, day]

    def held(self, table: str) -> dict[date, Record]:
        """The days whose latest version failed the gate."""
        if table not in self._held:
            folder = self._quarantine / table
            self._held[table] = {
                day: Record.from_json((folder / f"{day}.json").read_bytes())
                for day in _days_in(folder, "json")
            }
        return self._held[table]

    def read(
        self, table: Table, days: Iterable[date], columns: list[str] | None = None
    ) -> pd.DataFrame:
        """The published rows of those days. A day without a good version is a gap."""
        paths = [self.path(table.name, day) for day in days]
        parts = [pq.ParquetFile(path).read(columns) for path in paths if path.exists()]
        return to_frame(pa.concat_tables(parts)) if parts else table.empty()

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
    return sorted(date.fromisoformat(path.stem) for path in folder.glob(f"????-??-??.{suffix}"))
