"""A site's state as the asset graph sees it: what applies, what is fresh, what is held back."""

from datetime import date, timedelta
from functools import cached_property
from typing import Any

from telesched_pipeline.clock import Clock, days_between
from telesched_pipeline.errors import InputError
from telesched_pipeline.files import code_version, digest
from telesched_pipeline.ingest.feeds import FEEDS, clock_of, hours_of_day
from telesched_pipeline.ingest.inbox import Inbox
from telesched_pipeline.ingest.roster_inbox import MonthFolder, month_folders
from telesched_pipeline.lake.store import Lake, Provenance, Record
from telesched_pipeline.orchestration.stage import Stage, all_stages
from telesched_pipeline.quality.suites import suite_text
from telesched_pipeline.site import Site
from telesched_pipeline.tables.feeds import CENSUS

ABSENT = "absent"


class Pipeline:
    """A snapshot, for planning or for one step. It misses what changes after it has looked."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.settings = site.settings
        self.stages = all_stages()
        self.inbox = Inbox(site)
        self.lake = Lake(site.root, site.settings.timezone)
        self._terms: dict[str, tuple[dict[str, Any], str]] = {}
        self._provenance: dict[tuple[str, date], Provenance] = {}

    @cached_property
    def clock(self) -> Clock:
        zone = self.settings.timezone
        recent = self.lake.read(CENSUS, self.lake.days(CENSUS.name)[-7:])
        hours = self.inbox.hours(CENSUS.name) | set(hours_of_day(recent, zone))
        days = self.inbox.days(CENSUS.name).keys() | set(recent["day"].dt.date)
        return clock_of(zone, hours, len(days))

    @cached_property
    def roster_folders(self) -> list[MonthFolder]:
        return month_folders(self.site)

    @cached_property
    def first_day(self) -> date | None:
        """The first day of any feed."""
        days = [day for feed in FEEDS for day in (*self.inbox.days(feed), *self.lake.days(feed))]
        return min(days, default=None)

    @cached_property
    def last_day(self) -> date | None:
        """The day that a run goes up to by default; None when there is nothing to run."""
        if days := self.inbox.days(CENSUS.name) or self.lake.days(CENSUS.name):
            return max(days)
        if days_of_others := list(filter(None, map(self.last_day_of, self.stages.values()))):
            return max(days_of_others)
        if not self.roster_folders:
            return None
        today = self.clock.today()
        latest = max(folder.month or f"{today:%Y-%m}" for folder in self.roster_folders)
        is_over = latest < f"{today:%Y-%m}"
        return date.fromisoformat(f"{latest}-01") - timedelta(1) if is_over else today

    def last_day_of(self, stage: Stage) -> date | None:
        if not stage.source or not stage.source.supplied(self):
            return None
        try:
            day = stage.source.last_day(self)
        except InputError:  # the asset reports it, through the gate
            day = date.max
        return day and min(day, self.clock.today())

    @cached_property
    def active(self) -> dict[str, Stage]:
        """The assets whose inputs this site supplies, in order."""
        active: dict[str, Stage] = {}
        for name, stage in self.stages.items():
            needed = all(read.optional or ref in active for ref, read in stage.reads.items())
            if needed and (not stage.source or stage.source.supplied(self)):
                active[name] = stage
        return active

    @cached_property
    def ancestors(self) -> dict[str, list[str]]:
        """For each active asset, those whose same-day partitions it rests on, in order."""
        found: dict[str, set[str]] = {}
        for name, stage in self.active.items():
            parents = [
                r for r in stage.reads if r in self.active and self._is_same_period(stage, r)
            ]
            found[name] = set(parents).union(*(found[parent] for parent in parents))
        return {name: [n for n in self.active if n in above] for name, above in found.items()}

    def _is_same_period(self, stage: Stage, name: str) -> bool:
        """A weekly asset reads daily ones only up to the Sunday before."""
        return not stage.weekly or self.stages[name].weekly

    def record(self, name: str, day: date) -> Record | None:
        return self.lake.record(name, self.stages[name].partition(day))

    def held(self, name: str, day: date) -> Record | None:
        return self.lake.held(name).get(self.stages[name].partition(day))

    def held_above(self, stage: Stage, day: date) -> list[str]:
        """The quarantined tables that keep this asset from running on the day."""
        if stage.tolerant:
            return []
        return [name for name in self.ancestors[stage.name] if self.held(name, day)]

    def is_usable(self, name: str, day: date) -> bool:
        """Whether the day is published, with nothing that it rests on held back."""
        return bool(
            name in self.active
            and self.record(name, day)
            and not self.held(name, day)
            and not self.held_above(self.stages[name], day)
        )

    def window(self, stage: Stage, name: str, first: date, last: date) -> list[date]:
        """The partitions of an input that the stage reads for those days."""
        if name not in self.active or (stage.tolerant and not self.is_usable(name, last)):
            return []
        start = stage.partition(first) - timedelta(stage.reads[name].days_back(self))
        end = stage.partition(last) - timedelta(0 if self._is_same_period(stage, name) else 1)
        days, read = days_between(start, end), self.stages[name]
        return sorted(set(map(read.partition, days))) if read.weekly else days

    def terms(self, stage: Stage) -> tuple[dict[str, Any], str]:
        """The settings and the suite that the asset's result depends on."""
        if stage.name not in self._terms:
            settings = self.settings.model_dump(mode="json", include=set(stage.settings))
            suite = digest(suite_text(stage.name, self.site.root))
            self._terms[stage.name] = {**settings, "daily": self.clock.daily}, suite
        return self._terms[stage.name]

    def provenance(self, stage: Stage, day: date) -> Provenance:
        key = stage.name, stage.partition(day)
        if key not in self._provenance:
            inputs = {"source": stage.source.content(self, key[1])} if stage.source else {}
            for name in stage.reads:
                window = self.window(stage, name, day, day)
                records = [record for d in window if (record := self.lake.record(name, d))]
                if contents := [record.content for record in records if record.rows]:
                    inputs[name] = digest(contents)
                elif name in self.active and not window:
                    inputs[name] = ABSENT
            settings, inputs["suite"] = self.terms(stage)
            self._provenance[key] = Provenance(inputs, settings, code_version())
        return self._provenance[key]

    def is_fresh(self, stage: Stage, day: date) -> bool:
        """Whether the day's verdict, good or bad, came from the inputs as they are now."""
        record = self.held(stage.name, day) or self.record(stage.name, day)
        if not record or record.provenance != self.provenance(stage, day):
            return False
        return bool(self.held(stage.name, day)) or stage.intact(self, day)
