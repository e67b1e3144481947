"""Settings of the nursing branch: scenarios, nurse ratios and the float pool."""

from typing import Annotated, Literal, Self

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


class VaeSettings(Section):
    hidden: PositiveInt = 16
    factors: PositiveInt = 2
    batches: PositiveInt = 200
    learning_rate: PositiveFloat = 0.02
    kl_weight: PositiveFloat = 1


class ScenarioSettings(Section):
    models: tuple[Literal["bootstrap", "var", "vae"], ...] = Field(
        ("bootstrap", "var", "vae"), min_length=1
    )
    paths: int = Field(200, ge=10)
    days: PositiveInt = 21
    history_days: int = Field(730, ge=28)
    held_out_weeks: PositiveInt = 13
    latin_hypercube: bool = True
    seed: NonNegativeInt = 0
    vae: VaeSettings = VaeSettings()


class NursingSettings(Section):
    shift_hours: dict[str, Annotated[int, Field(ge=0, le=23)]] = Field(
        {"day": 11, "night": 23}, min_length=1
    )
    patients_per_nurse: dict[str, PositiveFloat] = {"icu": 2, "progressive": 3, "med_surg": 5}
    default_acuity: str = "med_surg"

    @model_validator(mode="after")
    def _default_has_a_ratio(self) -> Self:
        if self.default_acuity not in self.patients_per_nurse:
            raise ValueError(f"default_acuity {self.default_acuity!r} is not in patients_per_nurse")
        return self

    def shifts(self, daily: bool) -> dict[str, int]:
        """Each shift with the local hour whose census stands for it, earliest first."""
        if daily:
            return {"all_day": 0}
        return dict(sorted(self.shift_hours.items(), key=lambda item: item[1]))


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
