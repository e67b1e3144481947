"""Settings of the supplies branch."""

from typing import Literal

from pydantic import Field, PositiveInt

from telesched_pipeline.config.base import Section
from telesched_pipeline.config.forecast import ForecastSettings

LONGEST_LEAD = 180


class SupplySettings(Section):
    models: tuple[str, ...] = ("linear", "lightgbm", "ets", "tsb", "stacked_lstm")
    days: int = Field(14, ge=7, le=60)
    training_days: PositiveInt = 1830
    validation_days: PositiveInt = 364
    missing_days: Literal["gap", "zero"] = "gap"
    policy: Literal["service_level", "buffer"] = "service_level"
    service_level: float = Field(0.95, ge=0.5, le=0.995)
    buffer: float = Field(1.15, ge=1, le=3)
    lead_days: int = Field(7, ge=0, le=LONGEST_LEAD)
    review_days: int = Field(7, ge=1, le=LONGEST_LEAD)
    alert_chance: float = Field(0.2, gt=0, le=1)

    def forecast(self, shared: ForecastSettings) -> ForecastSettings:
        """The models keep their hyperparameters from the section [forecast]."""
        return shared.model_copy(
            update={
                "models": self.models,
                "daily_horizons": tuple(range(1, self.days + 1)),
                "training_days": self.training_days,
                "daily_validation_days": self.validation_days,
                "daily_calibration_days": self.validation_days,
            }
        )
