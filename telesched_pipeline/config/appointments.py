"""Settings of the clinic branch."""

from typing import Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from telesched_pipeline.config.base import Section
from telesched_pipeline.names import plain


def refuse_endless_overbooking(reward: float, last_overflow_cost: float) -> None:
    if last_overflow_cost <= reward:
        raise ValueError(
            f"a patient left waiting at closing costs {last_overflow_cost:g} and earns {reward:g},"
            " so every further booking would pay; raise that cost above the reward"
        )


class AppointmentSettings(Section):
    statuses: dict[str, Literal["attended", "no_show", "cancelled", "booked", "ignore"]] = {}
    features: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    history_days: int = Field(730, ge=28)
    held_out_days: PositiveInt = 28
    reminder_days: PositiveInt = 2
    planning_days: int = Field(7, ge=1, le=60)
    reward: PositiveFloat = 100
    overflow_cost: NonNegativeFloat = 15
    overtime_cost: PositiveFloat = 150

    @field_validator("statuses", mode="before")
    @classmethod
    def _in_our_spelling(cls, given: object) -> object:
        if not isinstance(given, dict):
            return given
        ours = {"noshow": "no_show", "canceled": "cancelled"}
        meanings = {word: ours.get(plain(str(v)), plain(str(v))) for word, v in given.items()}
        seen: dict[str, str] = {}
        for word, meaning in meanings.items():
            if seen.setdefault(plain(str(word)), meaning) != meaning:
                raise ValueError(f"{word!r} is given twice, in two spellings with two meanings")
        return meanings

    @model_validator(mode="after")
    def _overbooking_ends(self) -> Self:
        refuse_endless_overbooking(self.reward, self.overtime_cost)
        return self
