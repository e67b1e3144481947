"""What the report says about the data behind it."""

from datetime import date, datetime
from typing import NamedTuple

from telesched_pipeline.findings import Finding
from telesched_pipeline.quality.alerts import Alert


class Check(NamedTuple):
    table: str
    day: date
    finding: Finding


class Health(NamedTuple):
    """`troubles` are standing alerts other than checks. `feeds` has each one's last day."""

    checks: list[Check]
    troubles: list[Alert]
    feeds: dict[str, date]
    # While the day is still arriving, the local time of its last census reading.
    so_far: datetime | None = None
