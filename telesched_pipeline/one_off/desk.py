"""A booking desk: the best few slots for one caller, from a site's bookings, risks and calls."""

import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd

from telesched_pipeline.appointments import records
from telesched_pipeline.appointments.caller import Caller, Hold
from telesched_pipeline.engine.site import KEY_VARIABLE
from telesched_pipeline.errors import InputError
from telesched_pipeline.names import plain
from telesched_pipeline.one_off.arguments import DayLike, PathOrName, as_day
from telesched_pipeline.one_off.holds import write_holds
from telesched_pipeline.one_off.published_clinics import PublishedClinics
from telesched_pipeline.reading.patients import numbered

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Offers:
    """The answer to one caller."""

    # Best first: date, time_of_day, provider, booked, p_no_show, p_cancel and gain.
    slots: pd.DataFrame
    # The last day that the site's appointments are known to cover.
    as_of: date
    # The patient's appointments with a known outcome.
    earlier_appointments: int
    warnings: list[str]


class BookingDesk:
    """An open site that answers callers. It follows the site's later runs by itself.

    It opens every clinic, or only the `clinic` that is given. With `prepare=False` it opens
    sooner, and its first answers take longer.
    """

    def __init__(
        self, site: PathOrName, *, clinic: str | None = None, prepare: bool = True
    ) -> None:
        self._only, self._prepare = clinic, prepare
        self._published = PublishedClinics(Path(site), clinic, prepare)

    def offer(
        self,
        clinic: str,
        patient: str,
        *,
        count: int = 3,
        provider: str | None = None,
        first: DayLike | None = None,
        last: DayLike | None = None,
        after: str | None = None,
        before: str | None = None,
        facts: Mapping[str, object] | None = None,
        now: datetime | str | None = None,
    ) -> Offers:
        """Return the `count` slots that add most to the clinic's expected profit. Nothing changes.

        `patient` is the id that the appointments have. `provider`, the days from `first` to `last`
        and the times from `after` to `before`, such as "13:00", narrow the choice. `facts` gives
        what the site does not know, as in {"age": 54}. `now` is the local time of the call.
        """
        if count < 1:
            raise InputError("count must be at least 1")
        site = self._current()
        name = site.clinic_named(clinic)
        book, holds, warnings = site.books[name], site.holds(), site.doubts(name)
        caller, slots = _caller(site, patient, now, facts, warnings), book.slots
        is_wanted = book.is_open_to(caller, holds) & _is_with(slots, provider)
        days = as_day(first or site.day, "first"), as_day(last or date.max, "last")
        minutes = _minute(after or "00:00", "after"), _minute(before or "23:59", "before")
        if (first and days[0] > days[1]) or minutes[0] >= minutes[1]:
            raise InputError("the wanted days or times end before they begin")
        if max(days[0], days[1] if last else days[0]) > site.last_day:
            warnings.append(
                f"Days after {site.last_day} are not offered; appointments.planning_days sets that."
            )
        is_wanted &= slots["date"].dt.date.between(*days) & slots["minute"].between(
            *minutes, "left"
        )
        if caller.rows.empty:
            warnings.append("The site does not know this patient, who is taken to be new.")
        offered = book.offers(site.risk.chances(caller, slots), is_wanted, holds, count)
        if offered.empty:
            cause = "Every such session is full" if is_wanted.any() else "No slot fits the wishes"
            warnings.append(f"{cause}, up to {min(days[1], site.last_day)}.")
        for text in warnings:
            log.warning("%s", text)
        return Offers(offered, site.as_of, len(records.learnable(caller.rows)), warnings)

    def hold(
        self,
        clinic: str,
        patient: str,
        day: DayLike,
        time_of_day: str,
        *,
        provider: str | None = None,
        facts: Mapping[str, object] | None = None,
        now: datetime | str | None = None,
    ) -> None:
        """Count this slot as the patient's at every desk, until the site's export can show it.

        It takes the place of the patient's earlier hold in that clinic on that day, and books
        nothing in the clinic's own system.
        """
        site = self._current()
        name = site.clinic_named(clinic)
        caller, slots = _caller(site, patient, now, facts, []), site.books[name].slots
        is_then = (slots["date"] == pd.Timestamp(as_day(day, "day"))) & (
            slots["minute"] == _minute(time_of_day, "the slot's time")
        )
        slots = slots[is_then & _is_with(slots, provider)]
        if slots.empty:
            raise InputError(f"{name} has no such slot at {time_of_day} on {as_day(day, 'day')}")
        if slots["provider"].nunique() > 1:
            raise InputError(f"name the slot's provider: {'; '.join(slots['provider'])}")
        slot = slots.iloc[0]
        hold = Hold(
            patient=caller.patient,
            clinic=name,
            provider=slot["provider"],
            date=f"{slot['date']:%Y-%m-%d}",
            start=slot["start"],
            time_of_day=slot["time_of_day"],
            show_chance=float(site.risk.chances(caller, slots)[0, 0]),
            held_on=caller.now.date().isoformat(),
        )
        with site.site.lock("held_slots"):
            others = [
                each
                for each in site.holds()
                if (each.patient, each.clinic, each.date) != (hold.patient, name, hold.date)
            ]
            if not site.books[name].is_open_to(caller, others)[slots.index[0]]:
                raise InputError("that slot has passed, or the patient has an appointment then")
            write_holds(site.site, [*others, hold])
        if self._prepare:
            site.books[name].prepare(site.holds())

    def _current(self) -> PublishedClinics:
        if not self._published.is_current():
            self._published = PublishedClinics(self._published.site.root, self._only, self._prepare)
        return self._published


def _caller(
    site: PublishedClinics,
    patient: str,
    now: datetime | str | None,
    facts: Mapping[str, object] | None,
    warnings: list[str],
) -> Caller:
    if not str(patient).strip():
        raise InputError("the patient needs an id; for a new one, any that is not in use will do")
    if not (os.environ.get(KEY_VARIABLE) or (site.site.root / "patient.key").exists()):
        raise InputError(f"the site has no patient.key; set {KEY_VARIABLE} as it is for its runs")
    hashed = int(numbered(pd.Series([str(patient).strip()]), site.site.patient_key())[0])
    return Caller(hashed, site.rows_of(hashed), _time_of_call(site, now, warnings), facts or {})


def _time_of_call(
    site: PublishedClinics, given: datetime | str | None, warnings: list[str]
) -> datetime:
    """Return the local time. If all sessions have passed, answer as after the last run."""
    zone = ZoneInfo(site.site.settings.timezone)
    try:
        now = datetime.fromisoformat(str(given)) if given else datetime.now(zone)
    except ValueError:
        raise InputError("now must be a time such as 2025-03-01 10:30") from None
    now = now.astimezone(zone).replace(tzinfo=None) if now.tzinfo else now
    morning_after = site.day + timedelta(1)
    if now.date() < site.day:
        raise InputError(f"the call is on {now:%Y-%m-%d}, and the site has reached {site.day}")
    if not given and now.date() > site.last_day:
        warnings.append(
            f"The site was last run for {site.day}, and its sessions have all passed. These slots"
            f" are the ones for a call on {morning_after}, and cannot be booked."
        )
        return datetime.combine(morning_after, time())
    if (now.date() - site.as_of).days > 1:
        warnings.append(f"No booking made after {site.as_of} is known, unless it was held.")
    return now


def _is_with(slots: pd.DataFrame, provider: str | None) -> pd.Series:
    names = sorted(slots["provider"].unique())
    wanted = [name for name in names if not provider or plain(name) == plain(provider)]
    if not wanted:
        raise InputError(
            "no such provider has a coming session in this clinic; its sessions name"
            f" {'; '.join(filter(None, names)) or 'nobody'}"
        )
    return slots["provider"].isin(wanted)


def _minute(text: str, name: str) -> int:
    try:
        given = time.fromisoformat(str(text).zfill(5))
    except ValueError:
        raise InputError(f"{name} must be a time of day such as 13:00") from None
    return 60 * given.hour + given.minute
