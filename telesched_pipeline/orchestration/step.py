"""What an asset's function is given."""

from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.config import Settings
from telesched_pipeline.findings import Finding
from telesched_pipeline.orchestration.pipeline import Pipeline
from telesched_pipeline.orchestration.stage import Stage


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

    def read(self, name: str) -> pd.DataFrame:
        """The declared window of an input. Nothing after `day` can be reached."""
        days = self.pipeline.window(self.stage, name, self.first, self.day)
        return self.pipeline.lake.read(self.pipeline.stages[name].table, days)

    def previous(self) -> pd.DataFrame:
        """This asset's rows for `day` if it has any, or else for the latest day before."""
        lake = self.pipeline.lake
        earlier = [day for day in lake.days(self.stage.name) if day <= self.day]
        return lake.read(self.stage.table, earlier[-1:])
