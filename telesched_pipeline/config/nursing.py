"""Settings of the census scenarios, and of the nurses that a census needs."""

from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from telesched_pipeline.config.base import Section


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
