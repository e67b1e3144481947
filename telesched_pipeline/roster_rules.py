"""The rules of a provider roster, as a rules file states them."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from telesched_pipeline.config import Section

Weekday = Literal["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
WEEKDAYS: tuple[Weekday, ...] = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


class Shift(Section):
    max_volume: PositiveFloat
    min_volume: NonNegativeFloat = 0
    night: bool = False


class RunLimit(Section):
    """At most `max_days` days running on any mix of `shifts`."""

    shifts: tuple[str, ...] = Field(min_length=1)
    max_days: NonNegativeInt
    overrides: dict[str, NonNegativeInt] = {}


class KeepApart(Section):
    """In `shift`, a provider covers sites from at most one of the groups."""

    shift: str
    groups: tuple[tuple[str, ...], ...] = Field(min_length=2)


class Weights(Section):
    """What the solver gains or pays, in points."""

    site_shift: NonNegativeInt = 100
    consult: NonNegativeInt = 60
    full_time_shift: NonNegativeInt = 150
    contractor_shift: NonNegativeInt = 5
    off_preference: NonNegativeInt = 40
    consult_under_minimum: NonNegativeInt = 10


class Rules(Section):
    namesakes: Literal["stop", "in_order"] = "stop"
    full_time: tuple[str, ...] = ("FT",)
    contractor: tuple[str, ...] = ("IC",)
    weekend: tuple[Weekday, ...] = ("Sat", "Sun")
    shifts: dict[str, Shift] = Field(min_length=1)
    availability: dict[str, tuple[str, ...]] = {}
    runs: tuple[RunLimit, ...] = ()
    keep_apart: tuple[KeepApart, ...] = ()
    weights: Weights = Weights()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        named = {shift for run in self.runs for shift in run.shifts}
        named |= {shift for shifts in self.availability.values() for shift in shifts}
        named |= {rule.shift for rule in self.keep_apart}
        if unknown := sorted(named - self.shifts.keys()):
            raise ValueError(f"no [shifts.NAME] section for {', '.join(unknown)}")
        for name, shift in self.shifts.items():
            if shift.min_volume > shift.max_volume:
                raise ValueError(f"shifts.{name}: min_volume is above max_volume")
        return self

    @property
    def nights(self) -> list[str]:
        return [name for name, shift in self.shifts.items() if shift.night]

    def is_weekend(self, weekday: int) -> bool:
        return WEEKDAYS[weekday] in self.weekend
