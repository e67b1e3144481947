"""Settings of the float pool."""

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from telesched_pipeline.config.base import Section

LONGEST_SECONDMENT = 14


class DeploymentSettings(Section):
    """Costs are in understaffed nurse-shifts."""

    notice_days: int = Field(14, ge=1, le=56)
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
    plan_scenarios: PositiveInt = 100
    replay_refit_weeks: PositiveInt = 13
