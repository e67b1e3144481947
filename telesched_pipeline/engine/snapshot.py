"""A site's inbox and lake at one moment: its time axis, and the days that its inputs cover."""

from datetime import date
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from telesched_pipeline.branches import all_inputs
from telesched_pipeline.census.tables.feeds import CENSUS
from telesched_pipeline.clock import Clock, clock_of, hours_of_day
from telesched_pipeline.engine.inbox import Inbox, all_feeds
from telesched_pipeline.engine.site import Site
from telesched_pipeline.errors import InputError
from telesched_pipeline.lake.store import Lake
from telesched_pipeline.reading.inputs import TableInput


class Arrival(NamedTuple):
    """An input's last day with rows, and the days without any that are ordinary for it."""

    label: str
    table: str
    last_day: date
    quiet_days: int


class Snapshot:
    """It misses what changes after it has looked. It knows nothing of the asset graph."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.settings = site.settings
        self.inbox = Inbox(site)
        self.lake = Lake(site.root, site.settings.timezone)

    @cached_property
    def clock(self) -> Clock:
        zone = self.settings.timezone
        recent = self.lake.read(CENSUS, self.lake.days(CENSUS.name)[-7:])
        published = dict.fromkeys(recent["day"].dt.date, hours_of_day(recent, zone))
        return clock_of(zone, {**published, **self.inbox.hours(CENSUS.name)})

    @cached_property
    def first_day(self) -> date | None:
        """The first day of any feed."""
        days = [d for feed in all_feeds() for d in (*self.inbox.days(feed), *self.lake.days(feed))]
        return min(days, default=None)

    @cached_property
    def last_day(self) -> date | None:
        """The day that a run goes up to by default; None when there is nothing to run."""
        if days := self.inbox.days(CENSUS.name) or self.lake.days(CENSUS.name):
            return max(days)
        inputs = all_inputs().values()
        dated = [self.last_day_of(each) for each in inputs if isinstance(each, TableInput)]
        if any(dated):
            return max(filter(None, dated))
        undated = [
            each.default_day(self.site.root, self.inbox.options(each))
            for each in inputs
            if each.default_day
        ]
        return max(filter(None, undated), default=None)

    def table(self, declared: TableInput) -> pd.DataFrame:
        """An input's rows, from all of its files."""
        return self.inbox.table(declared, self.clock)

    def last_day_of(self, declared: TableInput) -> date | None:
        """The last day that a dated input has rows for, and at most today."""
        if not declared.dated or not self.inbox.content(declared.folder):
            return None
        try:
            day = declared.dated.last_day(self.table(declared))
        except InputError:  # the asset reports it, through the gate
            day = date.max
        return day and min(day, self.clock.today())

    def last_day_of_feed(self, table: str) -> date | None:
        """Days that were run without rows do not count."""
        last = max(self.inbox.days(table), default=None)
        for day in reversed(self.lake.days(table)):
            if last and day <= last:
                break
            if (record := self.lake.record(table, day)) and record.rows:
                return day
        return last

    def arrivals(self) -> list[Arrival]:
        """How far each input that should come daily has come."""
        arrivals = [
            (feed.label, name, self.last_day_of_feed(name), 0) for name, feed in all_feeds().items()
        ]
        arrivals += [
            (each.dated.label, each.dated.table, self.last_day_of(each), each.dated.quiet_days)
            for each in all_inputs().values()
            if isinstance(each, TableInput) and each.dated
        ]
        return [Arrival(label, name, last, quiet) for label, name, last, quiet in arrivals if last]
