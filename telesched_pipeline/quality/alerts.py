"""The site's alert log: a JSON line when a cause appears, and another when it has gone."""

import dataclasses
import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, Literal, Self, get_args

from filelock import FileLock

from telesched_pipeline.files import digest
from telesched_pipeline.findings import Finding

Entry = dict[str, Any]
Severity = Literal["block", "warn", "recovered"]

_ENTRY_TYPES = {
    **dict.fromkeys(("id", "at", "scope", "table", "day", "expectation", "message"), str),
    **dict.fromkeys(("count", "days"), int),
}


@dataclass(frozen=True, kw_only=True)
class Alert:
    """`day` is the last day affected; a warning can cover several `days` from `first_day`."""

    severity: Severity
    table: str
    day: str = ""
    expectation: str
    count: int = 1
    message: str
    holds: str = "Nothing is held back."
    remedy: str = ""
    days: int = 1
    first_day: str = ""

    @classmethod
    def of(cls, entry: Entry) -> Self:
        return cls(**{f.name: entry[f.name] for f in dataclasses.fields(cls) if f.name in entry})

    def __str__(self) -> str:
        days = f"{self.days} days, {self.first_day} to {self.day}" if self.days > 1 else self.day
        where = ", ".join(filter(None, [self.table, days]))
        if self.severity == "recovered":
            return f"{where}: recovered from: {self.message}"
        finding = Finding(self.expectation, self.severity, self.count, self.message)
        return f"{where}: {finding} {self.holds} {self.remedy}".strip()


def warning_alerts(table: str, findings: Mapping[date, Sequence[Finding]]) -> list[Alert]:
    """One alert for each kind of warning, over all the days."""
    counts: dict[tuple[str, str], dict[date, int]] = defaultdict(dict)
    for day, found in findings.items():
        for finding in found:
            if not finding.blocks:
                counts[finding.expectation, finding.message][day] = finding.count
    remedy = "Look into it if it is unexpected."
    return [
        Alert(
            severity="warn",
            table=table,
            day=str(max(by_day)),
            expectation=name,
            count=sum(by_day.values()),
            message=message,
            remedy=remedy,
            days=len(by_day),
            first_day=str(min(by_day)),
        )
        for (name, message), by_day in counts.items()
    ]


def tracked_id(scope: str, cause: str) -> str:
    """The id that a cause's alert and its recovery have in the log."""
    return digest([scope, cause])


def standing_among(entries: Iterable[Entry]) -> dict[str, Entry]:
    latest = {entry["id"]: entry for entry in entries if entry["scope"]}
    return {key: entry for key, entry in latest.items() if entry["severity"] != "recovered"}


def _parsed(line: bytes) -> Entry | None:
    """The line's entry, if it is a whole one."""
    try:
        entry: Entry = json.loads(line)
        is_whole = entry["end"] is True and entry["severity"] in get_args(Severity)
        is_typed = all(isinstance(entry[key], kind) for key, kind in _ENTRY_TYPES.items())
    except (ValueError, KeyError, TypeError):
        return None
    return entry if is_whole and is_typed else None


@dataclass(frozen=True)
class AlertLog:
    """Safe across processes. Each method returns the alerts that it added."""

    path: Path

    def entries(self) -> list[Entry]:
        """A line that is damaged, or that a crash or a full disk cut short, is passed over."""
        return [entry for line in self._lines() if (entry := _parsed(line))]

    def damaged_lines(self) -> list[int]:
        """The numbers of the lines that are passed over."""
        lines = self._lines()[:-1]  # what follows the last newline may still be being written
        return [n for n, line in enumerate(lines, 1) if line.strip() and not _parsed(line)]

    def standing(self) -> dict[str, Entry]:
        """The tracked alerts whose causes have not gone, by id."""
        return standing_among(self.entries())

    def once(self, alerts: Iterable[Alert]) -> list[Alert]:
        """For events, which have no recovery. The same one is never logged twice."""
        return self._change("", {digest(dataclasses.asdict(alert)): alert for alert in alerts})

    def track(self, scope: str, causes: Mapping[str, Alert]) -> list[Alert]:
        """`causes` is all that is wrong within the scope now. Whatever else was has recovered."""
        return self._change(
            scope, {tracked_id(scope, cause): alert for cause, alert in causes.items()}
        )

    def _lines(self) -> list[bytes]:
        return self.path.read_bytes().split(b"\n") if self.path.exists() else []

    def _change(self, scope: str, alerts: Mapping[str, Alert]) -> list[Alert]:
        if not self._news(scope, alerts):
            return []
        with FileLock(self.path.with_name(f".{self.path.name}.lock")), self.path.open("a+b") as log:
            news, now = self._news(scope, alerts), datetime.now(UTC).isoformat(timespec="seconds")
            log.seek(max(0, log.tell() - 1))
            log.write(b"" if log.read(1) in (b"", b"\n") else b"\n")
            for key, alert in news.items():
                entry = {
                    "id": key,
                    "at": now,
                    "scope": scope,
                    **dataclasses.asdict(alert),
                    "end": True,
                }
                log.write(json.dumps(entry).encode() + b"\n")
        return list(news.values())

    def _news(self, scope: str, alerts: Mapping[str, Alert]) -> dict[str, Alert]:
        if not scope:
            logged = {entry["id"] for entry in self.entries()} if alerts else set()
            return {key: alert for key, alert in alerts.items() if key not in logged}
        standing = {key: each for key, each in self.standing().items() if each["scope"] == scope}
        gone = {
            key: dataclasses.replace(Alert.of(entry), severity="recovered", holds="", remedy="")
            for key, entry in standing.items()
            if key not in alerts
        }
        return gone | {key: alert for key, alert in alerts.items() if key not in standing}
