"""The rules of a provider roster, as a rules file states them."""

import functools
import math
from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    model_validator,
)

from telesched_pipeline.config import Section, Zone
from telesched_pipeline.config.calendar import CalendarSettings

Weekday = Literal["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
WEEKDAYS: tuple[Weekday, ...] = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


ClockTime = Annotated[
    time, BeforeValidator(lambda value: time() if value in ("24:00", "24:00:00") else value)
]
# The limits that `[weighted]` may name. All are hard unless it does, but for the first five.
LimitName = Literal[
    "min_shifts",
    "min_weekend_shifts",
    "min_of_shift",
    "min_hours",
    "min_weekly_hours",
    "max_shifts",
    "max_weekend_shifts",
    "max_of_shift",
    "max_hours",
    "max_weekly_hours",
    "max_daily_hours",
    "max_weekends",
    "whole_weekends",
    "min_run_days",
    "max_run_days",
    "min_rest_days",
    "max_rest_days",
    "min_rest_hours",
    "rest_hours",
    "weekly_rest_hours",
    "not_followed_by",
]
_MINUTES_A_DAY = 24 * 60


class Shift(Section):
    """A shift that ends at or before its start time ends on the next day."""

    start: ClockTime
    end: ClockTime
    codes: tuple[str, ...] = ()
    min_volume: NonNegativeFloat = 0
    max_volume: PositiveFloat = math.inf
    not_followed_by: tuple[str, ...] = ()
    rest_hours: float = Field(0, ge=0, le=336)
    second_provider_from_volume: PositiveFloat = math.inf
    preferred_run_days: NonNegativeInt = 0

    @property
    def clock_minutes(self) -> int:
        """Its length on a day without a clock change."""
        return len(_minutes_between(self.start, self.end))


class Limits(Section):
    """Limits on one provider's work. Hours are elapsed hours, counted on a shift's first day."""

    max_daily_hours: NonNegativeFloat = math.inf
    max_weekly_hours: NonNegativeFloat = math.inf
    min_weekly_hours: NonNegativeFloat = 0
    max_hours: NonNegativeFloat = math.inf
    min_hours: NonNegativeFloat = 0
    max_run_days: NonNegativeInt | None = None
    min_run_days: NonNegativeInt = 0
    min_rest_days: NonNegativeInt = 0
    max_rest_days: NonNegativeInt | None = None
    max_weekends: NonNegativeInt | None = None
    whole_weekends: bool = False
    weekly_rest_hours: float = Field(0, ge=0, le=168)


class RunLimit(Section):
    """Bounds on the days running on any mix of `shifts`, and the rest after such a run.

    Here and in the next three, a `weight` makes the limit a cost in points instead of hard.
    """

    shifts: tuple[str, ...] = Field(min_length=1)
    max_days: NonNegativeInt | None = None
    min_days: NonNegativeInt = 0
    rest_hours: float = Field(0, ge=0, le=336)
    overrides: dict[str, NonNegativeInt] = {}
    weight: NonNegativeInt | None = None

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.max_days is None and not (self.min_days or self.rest_hours or self.overrides):
            raise ValueError("give max_days, min_days or rest_hours")
        if self.max_days is not None and self.min_days > self.max_days:
            raise ValueError("min_days is above max_days")
        return self


class Spacing(Section):
    """At least `days_between` days without any of `shifts` between two days that have one."""

    shifts: tuple[str, ...] = Field(min_length=1)
    days_between: int = Field(ge=1, le=60)
    weight: NonNegativeInt | None = None


class _Window(Section):
    """`shifts` says which shifts count; without it all do."""

    shifts: tuple[str, ...] = ()
    max_hours: NonNegativeFloat | None = None
    max_shifts: NonNegativeFloat | None = None
    weight: NonNegativeInt | None = None

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.max_hours is None and self.max_shifts is None:
            raise ValueError("give max_hours or max_shifts")
        return self


class Rolling(_Window):
    """A maximum in any `days` days running."""

    days: int = Field(ge=2, le=366)


class Average(_Window):
    """A maximum for a week, averaged over any `weeks` weeks running."""

    weeks: int = Field(ge=1, le=52)


class SiteGroups(Section):
    shift: str
    groups: tuple[tuple[str, ...], ...] = Field(min_length=1)


class Weights(Section):
    """Penalty points. The solver minimises their sum."""

    site_shift: NonNegativeInt = 100
    consult: NonNegativeInt = 40
    ideal_short: NonNegativeInt = 40
    extra_provider: NonNegativeInt = 40
    shift_short: NonNegativeInt = 300
    hour_short: NonNegativeInt = 30
    under_minimum_volume: NonNegativeInt = 25
    off_preference: NonNegativeInt = 55
    contractor_shift: NonNegativeInt = 5
    short_run: NonNegativeInt = 3
    fairness: NonNegativeInt = 6
    # Not points: the most shifts by which a balance moves a fair share in one period.
    carried_burden: NonNegativeInt = 3
    change: NonNegativeInt = 50


class Overage(Section):
    """Extra shifts beyond the contract counts, and the weights of the satisfaction score."""

    allowed: bool = False
    max_extra_shifts: NonNegativeInt = 3
    total_weight: NonNegativeFloat = 1
    shift_weight: NonNegativeFloat = 1.5
    weekend_weight: NonNegativeFloat = 2


class Rules(Section):
    revision: int = 1
    timezone: Zone = "UTC"
    namesakes: Literal["stop", "in_order"] = "stop"
    full_time: tuple[str, ...] = ("FT", "Full-Time")
    part_time: tuple[str, ...] = ("PT", "Part-Time")
    contractor: tuple[str, ...] = (
        *("IC", "Independent Contractor", "Contractor"),
        *("Per Diem", "PRN", "Locum", "Bank", "Agency"),
    )
    leave: tuple[str, ...] = (
        *("absent", "leave", "sick", "AL", "annual leave", "vacation", "PTO", "SL", "sick leave"),
        *("study leave", "CME", "parental leave", "maternity leave", "unpaid leave"),
    )
    working_days_per_week: int = Field(5, ge=1, le=7)
    week_starts: Weekday = "Mon"
    holidays: tuple[date, ...] | None = None
    night_hours: tuple[ClockTime, ClockTime] = (time(22), time(6))
    weekend: tuple[Weekday, ...] = ("Sat", "Sun")
    max_shifts_per_day: int = Field(1, ge=1, le=3)
    min_rest_hours: float = Field(0, ge=0, le=336)
    staff_unwanted_shifts: bool = False
    strict_minimums: bool = False
    hard: tuple[LimitName, ...] = ()
    weighted: dict[LimitName, NonNegativeInt] = {}
    shifts: dict[str, Shift] = Field(min_length=1)
    availability: dict[str, tuple[str, ...]] = {}
    limits: Limits = Limits()
    providers: dict[str, Limits] = {}
    runs: tuple[RunLimit, ...] = ()
    spacing: tuple[Spacing, ...] = ()
    rolling: tuple[Rolling, ...] = ()
    averages: tuple[Average, ...] = ()
    keep_apart: tuple[SiteGroups, ...] = ()
    keep_together: tuple[SiteGroups, ...] = ()
    weights: Weights = Weights()
    overage: Overage = Overage()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        named = {shift for run in self.runs for shift in run.shifts}
        named |= {shift for spacing in self.spacing for shift in spacing.shifts}
        named |= {shift for window in self.rolling + self.averages for shift in window.shifts}
        named |= {shift for shifts in self.availability.values() for shift in shifts}
        named |= {later for shift in self.shifts.values() for later in shift.not_followed_by}
        named |= {rule.shift for rule in self.keep_apart + self.keep_together}
        if unknown := sorted(named - self.shifts.keys()):
            raise ValueError(f"no [shifts.NAME] section for {', '.join(unknown)}")
        if both := sorted(self.weighted.keys() & set(self.hard)):
            raise ValueError(f"{', '.join(both)} cannot be both hard and weighted")
        codes = [code for name, shift in self.shifts.items() for code in {name, *shift.codes}]
        if shared := sorted({code for code in codes if codes.count(code) > 1}):
            raise ValueError(f"several shifts have the code {', '.join(shared)}")
        for name, shift in self.shifts.items():
            if shift.min_volume > shift.max_volume:
                raise ValueError(f"shifts.{name}: min_volume is above max_volume")
        return self

    def weight_of(self, limit: LimitName) -> int | None:
        """The points for each unit by which the limit is missed, or None if it is hard."""
        if limit in self.weighted:
            return self.weighted[limit]
        if self.strict_minimums or limit in self.hard:
            return None
        if limit in ("min_shifts", "min_weekend_shifts", "min_of_shift"):
            return self.weights.shift_short
        return self.weights.hour_short if limit in ("min_hours", "min_weekly_hours") else None

    @property
    def longest_window_days(self) -> int:
        """How far back the rolling and averaged limits look."""
        windows = [*(each.days for each in self.rolling), *(7 * a.weeks for a in self.averages)]
        return max(windows, default=0)

    def is_night(self, name: str) -> bool:
        """Whether the shift is mostly in the night hours or, like a 24-hour call, has them all."""
        return _is_night(self.shifts[name].start, self.shifts[name].end, self.night_hours)

    def week_of(self, day: date) -> date:
        """The first day of the day's week."""
        return day - timedelta((day.weekday() - WEEKDAYS.index(self.week_starts)) % 7)

    def day_span(self, day: date) -> tuple[datetime, datetime]:
        """When the calendar day starts and ends, in UTC."""
        return _span(day, time(), time(), self.timezone)

    def is_weekend(self, day: date) -> bool:
        return WEEKDAYS[day.weekday()] in self.weekend

    def span(self, day: date, name: str) -> tuple[datetime, datetime]:
        """When the shift starts and ends, in UTC, so that a clock change alters its length."""
        return _span(day, self.shifts[name].start, self.shifts[name].end, self.timezone)

    def minutes(self, day: date, name: str) -> int:
        start, end = self.span(day, name)
        return (end - start) // timedelta(minutes=1)

    def in_zone(self, zone: str) -> Self:
        """These rules in that zone, unless they name their own."""
        is_set = "timezone" in self.model_fields_set
        return self if is_set else self.model_copy(update={"timezone": zone})

    def with_holidays(self, calendar: CalendarSettings, first: date, last: date) -> Self:
        """These rules with the calendar's public holidays, unless they list their own."""
        if self.holidays is not None:
            return self
        return self.model_copy(update={"holidays": tuple(calendar.holidays(first, last))})


@functools.lru_cache(maxsize=100_000)
def _span(day: date, start: time, end: time, zone: str) -> tuple[datetime, datetime]:
    last_day = day + timedelta(end <= start)
    return (
        datetime.combine(day, start, ZoneInfo(zone)).astimezone(UTC),
        datetime.combine(last_day, end, ZoneInfo(zone)).astimezone(UTC),
    )


@functools.cache
def _is_night(start: time, end: time, night_hours: tuple[time, time]) -> bool:
    shift, night = _minutes_between(start, end), _minutes_between(*night_hours)
    return 2 * len(shift & night) > len(shift) or night <= shift


def _minutes_between(start: time, end: time) -> set[int]:
    first, last = (60 * each.hour + each.minute for each in (start, end))
    last += _MINUTES_A_DAY * (last <= first)
    return {minute % _MINUTES_A_DAY for minute in range(first, last)}
