"""What every section is given."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.config import Settings

Shown = dict[str, Any]


@dataclass(frozen=True)
class Given:
    """`tables` lacks those that the site does not have, and those that are held back."""

    day: date
    tables: Mapping[str, pd.DataFrame]
    clock: Clock
    settings: Settings

    def has(self, *names: str) -> bool:
        return self.tables.keys() >= set(names)

    def rows(self, name: str) -> pd.DataFrame | None:
        """None also for a table without rows."""
        return self.tables[name] if self.has(name) and len(self.tables[name]) else None

    def in_days(self, days: int) -> pd.Timestamp:
        return pd.Timestamp(self.day) + pd.Timedelta(days=days)


def records(frame: pd.DataFrame) -> list[Shown]:
    """With None for what is missing, which templates can test."""
    return list(frame.astype(object).where(frame.notna(), None).to_dict("records"))
