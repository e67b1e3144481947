"""What an asset's function is given."""

from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.config import Settings
from telesched_pipeline.findings import Finding
from telesched_pipeline.orchestration.pipeline import Pipeline
from telesched_pipeline.orchestration.stage import Stage
from telesched_pipeline.tables.contract import Table


@dataclass(frozen=True)
class Step:
    """One computation, for the days `first` to `day`. Only history assets get several at once.

    Findings added to `findings` join those of the suite in the verdict on `day`.
    """

    pipeline: Pipeline
    stage: Stage
    first: date
    day: date
    findings: list[Finding] = field(default_factory=list)

    @property
    def settings(self) -> Settings:
        return self.pipeline.settings

    @property
    def clock(self) -> Clock:
        return self.pipeline.clock

    def read(self, name: str, columns: list[str] | None = None) -> pd.DataFrame:
        """The declared window of an input. Nothing after `day` can be reached."""
        days = self.pipeline.window(self.stage, name, self.first, self.day)
        return self.pipeline.lake.read(self.pipeline.stages[name].table, days, columns)

    def latest(self, table: Table, day: date) -> pd.DataFrame:
        """The table's last published partition up to that day, and never after this step's."""
        lake = self.pipeline.lake
        earlier = [each for each in lake.days(table.name) if each <= min(day, self.day)]
        return lake.read(table, earlier[-1:])
