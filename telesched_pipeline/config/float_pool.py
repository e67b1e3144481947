"""Settings of the float pool."""

from typing import Self

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from telesched_pipeline.config.base import Section

LONGEST_SECONDMENT = 14


class DeploymentSettings(Section):
    """Costs are in understaffed nurse-shifts."""

    notice_days: int = Field(14, ge=1, le=56)
    call_notice_days: int = Field(0, ge=0, le=7)
    secondment_days: int = Field(2, ge=1, le=LONGEST_SECONDMENT)
    on_call_cost: NonNegativeFloat = 0.02
    travel_cost: NonNegativeFloat = 0.1
    premium_pay: NonNegativeFloat = 0
    refund: float = Field(1, ge=0, le=1)
    pods: dict[str, tuple[str, ...]] = {}
    max_uncalled_per_week: int = Field(7, ge=0, le=7)
    max_remote_shifts_per_day: NonNegativeInt | None = None
    home_shifts_between_trips: int = Field(0, ge=0, le=7)
    max_hospital_share: float = Field(1, ge=0, le=1)
    max_remote_share: float = Field(1, ge=0, le=1)
    remote_share_weeks: int = Field(4, ge=1, le=8)
    plan_scenarios: PositiveInt = 100
    replay_refit_weeks: PositiveInt = 13

    @model_validator(mode="after")
    def _list_comes_before_the_call(self) -> Self:
        if self.call_notice_days >= self.notice_days:
            raise ValueError(
                "call_notice_days must be less than notice_days, since only a nurse who is on the"
                " list can be called"
            )
        return self

    @property
    def list_reach_days(self) -> int:
        """How many days after a Monday the list that is made on its data ends."""
        return self.notice_days + 6


class PoolRates(Section):
    """The site's own prices, in money. They value what was done, and change no decision."""

    currency: str = ""
    understaffed_shift: PositiveFloat | None = None
    listing: NonNegativeFloat | None = None
    secondment: NonNegativeFloat | None = None
    day_away: NonNegativeFloat | None = None

    @model_validator(mode="after")
    def _shortage_has_a_price(self) -> Self:
        prices = (self.listing, self.secondment, self.day_away)
        if self.understaffed_shift is None and any(price is not None for price in prices):
            raise ValueError("set understaffed_shift too, since the costs are weighed against it")
        return self
