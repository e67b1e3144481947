"""What a site's last run published about its clinics, made ready to answer callers."""

from datetime import date, datetime, timedelta
from pathlib import Path

import pandas as pd

from telesched_pipeline.appointments import records, tables
from telesched_pipeline.appointments.caller import CallerRisk, ClinicBook, Hold
from telesched_pipeline.appointments.hybrid import Hybrid
from telesched_pipeline.appointments.inputs.columns import provider_traits
from telesched_pipeline.appointments.queues import Clinics
from telesched_pipeline.clock import monday_of
from telesched_pipeline.engine.record import InboxRecord
from telesched_pipeline.engine.site import SETTINGS_FILE, Site
from telesched_pipeline.errors import InputError
from telesched_pipeline.files import file_digest
from telesched_pipeline.lake.store import Lake
from telesched_pipeline.names import plain, some_of
from telesched_pipeline.one_off.holds import read_holds
from telesched_pipeline.reading.containers import is_visible

_DAILY = (tables.APPOINTMENTS, tables.SESSIONS, tables.ATTENDANCE_RISK)
_WEEKLY = (tables.ATTENDANCE_HISTORY, tables.ATTENDANCE_MODEL)
_MAX_NAMES = 30


class PublishedClinics:
    """The newest day that has appointments, risks and sessions. `only` limits it to one clinic."""

    def __init__(self, root: Path, only: str | None, prepare: bool) -> None:
        self.site = Site.open(root)
        settings, lake = self.site.settings, self._lake()
        self.day, self._version = self._newest(lake)
        this_week, sessions, risks = (lake.read(each, [self.day]) for each in _DAILY)
        history, states = (lake.read(each, [monday_of(self.day)]) for each in _WEEKLY)
        self._rows = pd.concat([history, this_week], ignore_index=True)
        # Other feeds take a site to later days even when the appointments are late.
        last_booked = self._rows["booked_on"][self._rows["fault"].isna()].max()
        reached = [
            records.last_day(self._rows),
            None if pd.isna(last_booked) else last_booked.date(),
        ]
        self.as_of = min(max(filter(None, reached), default=self.day), self.day)
        self._patients = self._rows["patient"].to_numpy()
        standing = this_week[this_week["date"] > pd.Timestamp(self.day)]
        self._exported = set(
            zip(
                standing["patient"],
                standing["clinic"],
                standing["date"].dt.strftime("%Y-%m-%d"),
                standing["time_of_day"],
                strict=True,
            )
        )
        self.last_day = self.day + timedelta(settings.appointments.planning_days)
        self.risk = CallerRisk(
            model=next(map(Hybrid.from_json, states["state"]), None),
            holidays=settings.calendar.holidays(
                self.day - timedelta(settings.appointments.history_days), self.last_day
            ),
            provider_traits=provider_traits(settings),
            has_booking_hours=bool((self._rows["booked_hour"] > 0).any()),
        )
        self._names = sorted(sessions["clinic"].unique())
        if only is not None:
            self._names = [self.clinic_named(only)]
            sessions = sessions[sessions["clinic"].isin(self._names)]
        clinics = Clinics.of(sessions, risks, self._rows, settings.appointments, self.day)
        self._findings = clinics.findings
        self.books = {
            name: ClinicBook([day for day in clinics.days if day.clinic == name])
            for name in self._names
        }
        for book in self.books.values() if prepare else ():
            book.prepare(self.holds())

    def is_current(self) -> bool:
        """Whether neither a run nor a change of settings has come since this was read."""
        return self._newest(self._lake()) == (self.day, self._version)

    def clinic_named(self, given: str) -> str:
        alike = [name for name in self._names if plain(name) == plain(given)]
        if given in alike or len(alike) == 1:
            return given if given in alike else alike[0]
        raise InputError(
            f"no such clinic has a session from {self.day + timedelta(1)} to {self.last_day};"
            f" those that do are: {some_of(self._names, _MAX_NAMES, '; ') or 'none'}"
        )

    def rows_of(self, patient: int) -> pd.DataFrame:
        return self._rows[self._patients == patient]

    def holds(self) -> list[Hold]:
        """Return the holds that the site's appointments do not show yet."""
        return [
            each
            for each in read_holds(self.site, self.as_of)
            if (each.patient, each.clinic, each.date, each.time_of_day) not in self._exported
        ]

    def doubts(self, clinic: str) -> list[str]:
        """Return the reasons why an answer for this clinic may rest on less than it should."""
        lake, found = self._lake(), [str(each) for each in self._findings.get(clinic, [])]
        if not self.risk.model:
            found.append("Too few appointments have an outcome, so all are taken to be kept.")
        for table in (*_DAILY, *_WEEKLY):
            since = monday_of(self.day) if table in _WEEKLY else self.day
            if any(day >= since for day in lake.held(table.name)):
                found.append(f"The newest {table.name} is in quarantine, and is not used.")
        for folder, table in (("appointments", tables.APPOINTMENTS), ("sessions", tables.SESSIONS)):
            record = lake.record(table.name, self.day)
            if record and _has_file_since(self.site, folder, record.position):
                found.append(f"inbox/{folder} has a file that is not used yet; run the site.")
        return found

    def _lake(self) -> Lake:
        return Lake(self.site.root, self.site.settings.timezone)

    def _newest(self, lake: Lake) -> tuple[date, list[int]]:
        """Return the day to answer from, and numbers that change whenever its tables do."""
        for day in reversed(lake.days(tables.ATTENDANCE_RISK.name)):
            paths = [lake.path(each.name, day) for each in _DAILY]
            paths += [lake.path(each.name, monday_of(day)) for each in _WEEKLY]
            if all(version := list(map(_changed_at, paths))):
                return day, [*version, _changed_at(self.site.root / SETTINGS_FILE)]
        raise InputError(
            f"{self.site.root} has not been run with both appointments and sessions; put them in"
            f" its inbox, and use `telesched run {self.site.root}`"
        )


def _has_file_since(site: Site, folder: str, position: int) -> bool:
    """Whether the inbox folder has a file that was not in its record at that position.

    An inbox may hold years of exports, so only a file with a new name or time is hashed.
    """
    record, inbox = InboxRecord.load(site.root / "lake" / "inbox.json"), site.inbox(folder)
    if not record:  # a site of format 1 has none until its next run
        return False
    used = [each for each in record.files if each.folder == folder and each.seen <= position]
    seen_at = {each.name: datetime.fromisoformat(each.seen_at).timestamp() for each in used}
    return any(
        _changed_at(path) / 1e9 > seen_at.get(path.relative_to(inbox).as_posix(), 0)
        and file_digest(path) not in {each.content for each in used}
        for path in inbox.rglob("[!.]*")
        if is_visible(path.name) and path.is_file()
    )


def _changed_at(path: Path) -> int:
    """Return 0 for a file that is not there."""
    try:
        return path.stat().st_mtime_ns
    except FileNotFoundError:
        return 0
