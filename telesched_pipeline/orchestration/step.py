"""What an asset's function is given."""

from dataclasses import dataclass, field
from datetime import date, timedelta

import pandas as pd

from telesched_pipeline.clock import Clock, days_between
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

    def earlier(self, days: int) -> pd.DataFrame:
        """This asset's own partitions of that many days before."""
        window = days_between(self.day - timedelta(days), self.day - timedelta(1))
        return self.pipeline.lake.read(self.stage.table, window)

    def last_day_without(self, expectation: str) -> date | None:
        """The latest earlier day on which this asset was published without that finding."""
        lake, name = self.pipeline.lake, self.stage.name
        for day in reversed([each for each in lake.days(name) if each < self.day]):
            record = lake.record(name, day)
            if record and all(found.expectation != expectation for found in record.findings):
                return day
        return None

    def issued(self) -> pd.DataFrame | None:
        """The day's rows, once the site has moved on to a later day: people have acted on them."""
        days = self.pipeline.lake.days(self.stage.name)
        is_past = self.day in days and max(days[-1], self.pipeline.last_day or self.day) > self.day
        return self.pipeline.lake.read(self.stage.table, [self.day]) if is_past else None
