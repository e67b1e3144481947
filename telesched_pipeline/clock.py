"""Steps, instants and local days. Every conversion between UTC and wall-clock time is here."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

_EPOCH = pd.Timestamp("1970-01-01")
_HOUR = pd.Timedelta(hours=1)
# Daily census may have a second or third reading on a few of its days.
_SHORTEST_DAILY_GAP = pd.Timedelta(hours=16)
_MAX_SHARE_OFF_DAILY = 0.2
_MAX_DAILY_READINGS = 3


def days_between(first: date, last: date) -> list[date]:
    """Both ends included."""
    return [first + timedelta(n) for n in range((last - first).days + 1)]


def monday_of(day: date) -> date:
    return day - timedelta(day.weekday())


@dataclass(frozen=True)
class Clock:
    """A series' time axis: numbered steps of one elapsed hour, or of one local day."""

    zone: str = "UTC"
    daily: bool = False

    @property
    def steps_per_day(self) -> int:
        return 1 if self.daily else 24

    @property
    def season(self) -> int:
        """Steps in the shortest cycle that census follows: a day of hours, or a week of days."""
        return 7 if self.daily else 24

    def today(self) -> date:
        return datetime.now(ZoneInfo(self.zone)).date()

    def local(self, times: pd.Series) -> pd.Series:
        return times.dt.tz_convert(self.zone).dt.tz_localize(None)

    def day_of(self, times: pd.Series) -> pd.Series:
        return self.local(times).dt.normalize()

    def instants(self, wall: pd.Series, first_pass: pd.Series | None = None) -> pd.Series:
        """UTC for wall-clock times. `first_pass` settles the hour that autumn repeats."""
        earlier = np.ones(len(wall), bool) if first_pass is None else first_pass.to_numpy()
        local = wall.dt.tz_localize(self.zone, ambiguous=earlier, nonexistent="shift_forward")
        return local.dt.tz_convert("UTC")

    def is_repeated(self, wall: pd.Series) -> pd.Series:
        """Whether each wall-clock time comes twice, as an hour does in autumn."""
        return wall.dt.tz_localize(self.zone, "NaT", "shift_forward").isna() & wall.notna()

    def iso(self, times: pd.Series) -> pd.Series:
        """ISO 8601, with the offset that tells a repeated hour apart unless the zone is UTC."""
        codes, distinct = pd.factorize(times)
        local = distinct.tz_convert(None if self.zone == "UTC" else self.zone)
        texts = pd.Series([each.isoformat() for each in local], dtype="str")
        return texts.reindex(codes).set_axis(times.index)  # a missing time has the code -1

    def step_of(self, times: pd.Series) -> pd.Series:
        """The step that each instant falls in."""
        if self.daily:
            return (self.day_of(times) - _EPOCH).dt.days
        return (times - self._hour_zero) // _HOUR

    def time_of(self, steps: pd.Series) -> pd.Series:
        """The instant at which each step begins."""
        if self.daily:
            return self.instants(_EPOCH + pd.to_timedelta(steps, unit="D"))
        return self._hour_zero + pd.to_timedelta(steps, unit="h")

    def first_step(self, day: date) -> int:
        return int(self.step_of(self.instants(pd.Series([pd.Timestamp(day)]))).iloc[0])

    def frame(self, first: int, last: int) -> pd.DataFrame:
        """One row per step, both ends included: step, time, local_time and day."""
        steps = pd.Series(np.arange(first, last + 1))
        times = self.time_of(steps)
        local = self.local(times)
        return pd.DataFrame(
            {"step": steps, "time": times, "local_time": local, "day": local.dt.normalize()}
        )

    def frame_of_days(self, first: date, last: date) -> pd.DataFrame:
        return self.frame(self.first_step(first), self.first_step(last + timedelta(1)) - 1)

    def text(self, times: pd.Series) -> pd.Series:
        """ISO 8601 wall-clock time, as outputs show it."""
        return self.local(times).dt.strftime("%Y-%m-%d" if self.daily else "%Y-%m-%dT%H:%M:%S")

    @property
    def _hour_zero(self) -> pd.Timestamp:
        # In zones such as India's, local hours begin on the half hour of UTC.
        offset = ZoneInfo(self.zone).utcoffset(datetime(2025, 1, 1)) or timedelta()
        return _EPOCH.tz_localize("UTC") - offset % timedelta(hours=1)


def hours_of_day(readings: pd.DataFrame, zone: str) -> list[int]:
    """The local hours at which readings are taken. Of readings once a day, only the usual hour.

    `readings` has a time and a unit. A few that come early or late do not make them hourly.
    """
    local = Clock(zone).local(readings["time"])
    hours = local.dt.hour
    unit_days = readings["unit"].nunique() * local.dt.normalize().nunique()
    if hours.nunique() > 1 and len(readings) <= _MAX_DAILY_READINGS * unit_days:
        times = readings[["unit", "time"]].drop_duplicates().sort_values("time")
        gaps = times.groupby("unit")["time"].diff().dropna()
        per_day = times.groupby(["unit", Clock(zone).day_of(times["time"])]).size()
        is_spread = (gaps < _SHORTEST_DAILY_GAP).sum() <= _MAX_SHARE_OFF_DAILY * len(gaps)
        if is_spread and per_day.max() <= _MAX_DAILY_READINGS:
            return [int(hours.mode().iloc[0])]
    return sorted(map(int, hours.unique()))


def clock_of(zone: str, hours_by_day: Mapping[date, Collection[int]]) -> Clock:
    """Census is daily if it was read on several days, and at one hour on nearly all of them.

    A day's hours are the `hours_of_day` of each file that covers it.
    """
    counts = [len(hours) for hours in hours_by_day.values()]
    is_daily = (
        len(counts) > 1
        and max(counts) <= _MAX_DAILY_READINGS
        and sum(count > 1 for count in counts) <= max(1, _MAX_SHARE_OFF_DAILY * len(counts))
        and 2 * counts.count(1) > len(counts)
    )
    return Clock(zone, daily=is_daily)


def unbroken_ranges(
    days: Sequence[date], max_days: int | None = None
) -> Iterator[tuple[date, date]]:
    """The first and last day of each unbroken range of sorted days, at most `max_days` long."""
    start = 0
    for index, day in enumerate(days):
        ends = index + 1 == len(days) or days[index + 1] != day + timedelta(1)
        if ends or index + 1 - start == max_days:
            yield days[start], day
            start = index + 1
