"""Typed settings: everything that `telesched.toml` can say, with its default."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from telesched_pipeline.config.appointments import AppointmentSettings
from telesched_pipeline.config.base import Section, Zone, load_toml, validated
from telesched_pipeline.config.forecast import ForecastSettings
from telesched_pipeline.config.input import InputSettings
from telesched_pipeline.config.nursing import (
    DeploymentSettings,
    NursingSettings,
    ScenarioSettings,
    VaeSettings,
)
from telesched_pipeline.config.operations import AlertSettings, PlatformSettings, WarehouseSettings
from telesched_pipeline.config.supplies import SupplySettings

__all__ = [
    "DeploymentSettings",
    "ForecastSettings",
    "InputSettings",
    "NursingSettings",
    "ScenarioSettings",
    "Section",
    "VaeSettings",
    "Zone",
    "load_toml",
    "validated",
]

MONTH_PATTERN = r"^\d{4}-(0[1-9]|1[0-2])$"


class CalendarSettings(Section):
    country: str = "US"
    subdivision: str = ""

    @model_validator(mode="after")
    def _known_region(self) -> Self:
        if self.country:
            import holidays

            try:
                holidays.country_holidays(self.country, subdiv=self.subdivision or None)
            except NotImplementedError as error:
                raise ValueError(f"{error}; use ISO 3166 codes, such as CA and QC") from None
        return self

    def holidays(self, first: date, last: date) -> list[date]:
        """Public holidays, from the year before `first` to the year after `last`."""
        import holidays

        if not self.country:
            return []
        years = range(first.year - 1, last.year + 2)
        return sorted(holidays.country_holidays(self.country, self.subdivision or None, years))


class RosterSettings(Section):
    rules: str = "roster-rules.toml"
    month: Annotated[str, Field(pattern=MONTH_PATTERN)] | None = None
    time_limit_seconds: PositiveFloat = 60
    baseline_days: PositiveInt = 90
    max_volume_change: float = Field(0.3, ge=0, lt=1)


class DemandSettings(Section):
    places: dict[str, str] = {}
    metric: Literal[
        "icu_occupancy",
        "icu_covid",
        "icu_influenza",
        "icu_rsv",
        "covid_admissions",
        "influenza_admissions",
        "rsv_admissions",
    ] = "icu_occupancy"
    api_url: str = Field("", pattern=r"^(https?://.+)?$")
    page_rows: PositiveInt = 1000
    retries: int = Field(3, ge=0, le=8)
    publication_lag_days: int = Field(6, ge=0)
    stale_after_days: PositiveInt = 21
    max_change: float = Field(0.25, ge=0, lt=1)
    min_skill: float = Field(0.02, ge=0, lt=1)


class Settings(Section):
    name: str = "Health system"
    timezone: Zone = "UTC"
    synthetic: bool = False
    schedule: str = Field("0 5 * * *", pattern=r"^([\d*/,-]+ ){4}[\w*/,-]+$")
    catch_up_days: int = Field(14, ge=0)
    input: InputSettings = InputSettings()
    calendar: CalendarSettings = CalendarSettings.model_construct()  # `holidays` loads slowly
    forecast: ForecastSettings = ForecastSettings()
    scenarios: ScenarioSettings = ScenarioSettings()
    nursing: NursingSettings = NursingSettings()
    deployment: DeploymentSettings = DeploymentSettings()
    appointments: AppointmentSettings = AppointmentSettings()
    supplies: SupplySettings = SupplySettings()
    alerts: AlertSettings = AlertSettings()
    platform: PlatformSettings = PlatformSettings()
    warehouse: WarehouseSettings = WarehouseSettings()
    roster: RosterSettings = RosterSettings()
    demand: DemandSettings = DemandSettings()
