"""Which census readings are too far from a unit's history and capacity to be believed."""

from datetime import date
from typing import Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from telesched_pipeline.config.base import Section


class Confirmation(Section):
    """A unit's readings on these days are real, however they look."""

    unit: str
    first: date
    last: date

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last < self.first:
            raise ValueError("last is before first")
        return self


class ScreeningSettings(Section):
    enabled: bool = True
    surge_factor: float = Field(3, gt=1)
    surge_margin: NonNegativeInt = 10
    busy_census: PositiveInt = 8
    codes: tuple[float, ...] = (999, 9999, 99999)
    confirmed: tuple[Confirmation, ...] = ()
