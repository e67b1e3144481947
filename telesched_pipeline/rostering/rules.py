"""The rules of a provider roster, as a rules file states them."""

import math
from datetime import UTC, date, datetime, time, timedelta
from typing import Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from telesched_pipeline.config import Section, Zone

Weekday = Literal["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
WEEKDAYS: tuple[Weekday, ...] = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


class Shift(Section):
    """A shift that ends at or before its start time ends on the next day."""

    start: time
    end: time
    min_volume: NonNegativeFloat = 0
    max_volume: PositiveFloat = math.inf
    not_followed_by: tuple[str, ...] = ()
    second_provider_from_volume: PositiveFloat = math.inf
    preferred_run_days: NonNegativeInt = 0

    @property
    def overnight(self) -> bool:
        return time() < self.end <= self.start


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
    max_weekends: NonNegativeInt | None = None


class RunLimit(Section):
    """At most `max_days` days running on any mix of `shifts`."""

    shifts: tuple[str, ...] = Field(min_length=1)
    max_days: NonNegativeInt
    overrides: dict[str, NonNegativeInt] = {}


class SiteGroups(Section):
    shift: str
    groups: tuple[tuple[str, ...], ...] = Field(min_length=1)


class Weights(Section):
    """Penalty points. The solver minimises their sum."""

    site_shift: NonNegativeInt = 100
    consult: NonNegativeInt = 40
    extra_provider: NonNegativeInt = 40
    shift_short: NonNegativeInt = 300
    hour_short: NonNegativeInt = 30
    under_minimum_volume: NonNegativeInt = 25
    off_preference: NonNegativeInt = 55
    contractor_shift: NonNegativeInt = 5
    short_run: NonNegativeInt = 3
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
    contractor: tuple[str, ...] = ("IC", "Independent Contractor")
    weekend: tuple[Weekday, ...] = ("Sat", "Sun")
    max_shifts_per_day: int = Field(1, ge=1, le=3)
    min_rest_hours: NonNegativeFloat = 0
    strict_minimums: bool = False
    shifts: dict[str, Shift] = Field(min_length=1)
    availability: dict[str, tuple[str, ...]] = {}
    limits: Limits = Limits()
    providers: dict[str, Limits] = {}
    runs: tuple[RunLimit, ...] = ()
    keep_apart: tuple[SiteGroups, ...] = ()
    keep_together: tuple[SiteGroups, ...] = ()
    weights: Weights = Weights()
    overage: Overage = Overage()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        named = {shift for run in self.runs for shift in run.shifts}
        named |= {shift for shifts in self.availability.values() for shift in shifts}
        named |= {later for shift in self.shifts.values() for later in shift.not_followed_by}
        named |= {rule.shift for rule in self.keep_apart + self.keep_together}
        if unknown := sorted(named - self.shifts.keys()):
            raise ValueError(f"no [shifts.NAME] section for {', '.join(unknown)}")
        day, rest = date(2025, 1, 15), timedelta(hours=self.min_rest_hours)
        two_days_on = min(self.span(day + timedelta(2), name)[0] for name in self.shifts)
        for name, shift in self.shifts.items():
            if shift.min_volume > shift.max_volume:
                raise ValueError(f"shifts.{name}: min_volume is above max_volume")
            if self.span(day, name)[1] + rest > two_days_on:
                raise ValueError(
                    f"min_rest_hours after {name} reaches beyond the next day;"
                    " state a rest of whole days as limits.min_rest_days"
                )
        return self

    def is_weekend(self, day: date) -> bool:
        return WEEKDAYS[day.weekday()] in self.weekend

    def span(self, day: date, name: str) -> tuple[datetime, datetime]:
        """When the shift starts and ends, in UTC, so that a clock change alters its length."""
        shift, zone = self.shifts[name], ZoneInfo(self.timezone)
        last_day = day + timedelta(shift.end <= shift.start)
        start = datetime.combine(day, shift.start, zone).astimezone(UTC)
        return start, datetime.combine(last_day, shift.end, zone).astimezone(UTC)

    def minutes(self, day: date, name: str) -> int:
        start, end = self.span(day, name)
        return (end - start) // timedelta(minutes=1)

    def in_zone(self, zone: str) -> Self:
        """These rules in that zone, unless they name their own."""
        is_set = "timezone" in self.model_fields_set
        return self if is_set else self.model_copy(update={"timezone": zone})
