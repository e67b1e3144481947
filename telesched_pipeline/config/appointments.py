"""Settings of the clinic branch."""

from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from telesched_pipeline.config.base import Section


def refuse_endless_overbooking(reward: float, last_overflow_cost: float) -> None:
    if last_overflow_cost <= reward:
        raise ValueError(
            f"a patient left waiting at closing costs {last_overflow_cost:g} and earns {reward:g},"
            " so every further booking would pay; raise that cost above the reward"
        )


class AppointmentSettings(Section):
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

    @model_validator(mode="after")
    def _overbooking_ends(self) -> Self:
        refuse_endless_overbooking(self.reward, self.overtime_cost)
        return self
