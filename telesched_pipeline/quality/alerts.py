"""Alerts: one JSON line each in the site's log, and never the same one twice."""

import dataclasses
import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

from telesched_pipeline.files import digest
from telesched_pipeline.findings import Finding, Severity


@dataclass(frozen=True)
class Alert:
    """`day` is the last day affected; a warning can cover several `days` from `first_day`."""

    severity: Severity
    table: str
    day: str
    expectation: str
    count: int
    message: str
    remedy: str = ""
    days: int = 1
    first_day: str = ""

    def __str__(self) -> str:
        days = f"{self.days} days, {self.first_day} to {self.day}" if self.days > 1 else self.day
        finding = Finding(self.expectation, self.severity, self.count, self.message)
        return f"{self.table}, {days}: {finding} {self.remedy}".strip()


def alerts_for(table: str, findings: Mapping[date, Sequence[Finding]]) -> list[Alert]:
    """An alert for each blocking finding, and one for each kind of warning over all the days."""
    alerts = []
    warnings: dict[tuple[str, str], dict[date, int]] = defaultdict(dict)
    for day, found in sorted(findings.items()):
        for finding in found:
            if finding.blocks:
                remedy = (
                    "Nothing downstream of this day runs until its input is corrected."
                    f" The rows are in quarantine/{table}/{day}.csv."
                )
                fields = dataclasses.asdict(finding)
                alerts.append(Alert(table=table, day=str(day), remedy=remedy, **fields))
            else:
                warnings[finding.expectation, finding.message][day] = finding.count
    for (expectation, message), counts in warnings.items():
        first, last, total = str(min(counts)), str(max(counts)), sum(counts.values())
        alerts.append(
            Alert("warn", table, last, expectation, total, message, "", len(counts), first)
        )
    return alerts


def raise_alerts(log: Path, alerts: Iterable[Alert], occasion: object = None) -> list[Alert]:
    """Log the alerts and return the new ones. On another `occasion`, an alert is new again."""
    fresh = {digest([dataclasses.asdict(alert), occasion]): alert for alert in alerts}
    if not fresh:
        return []
    logged = log.read_text(encoding="utf-8") if log.exists() else ""
    fresh = {key: alert for key, alert in fresh.items() if key not in logged}
    now = datetime.now(UTC).isoformat(timespec="seconds")
    lines = [{"id": key, "at": now, **dataclasses.asdict(alert)} for key, alert in fresh.items()]
    if lines:
        with log.open("a", encoding="utf-8") as handle:
            handle.write("".join(json.dumps(line) + "\n" for line in lines))
    return list(fresh.values())
