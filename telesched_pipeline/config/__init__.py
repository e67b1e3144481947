"""Typed settings: everything that `telesched.toml` can say, with its default."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from telesched_pipeline.config.base import Section, Zone, load_toml, validated
from telesched_pipeline.config.forecast import ForecastSettings

__all__ = ["ForecastSettings", "Section", "Zone", "load_toml", "validated"]

MONTH_PATTERN = r"^\d{4}-(0[1-9]|1[0-2])$"


class InputSettings(Section):
    date_order: Literal["detect", "day_first", "month_first"] = "detect"
    columns: dict[str, str] = {}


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


class ScenarioSettings(Section):
    paths: int = Field(200, ge=10)
    days: PositiveInt = 21
    history_days: int = Field(365, ge=28)
    seed: int = Field(0, ge=0)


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
    run_at_hour: int = Field(5, ge=0, le=23)
    catch_up_days: int = Field(7, ge=0)
    input: InputSettings = InputSettings()
    calendar: CalendarSettings = CalendarSettings.model_construct()  # `holidays` loads slowly
    forecast: ForecastSettings = ForecastSettings()
    scenarios: ScenarioSettings = ScenarioSettings()
    nursing: NursingSettings = NursingSettings()
    roster: RosterSettings = RosterSettings()
    demand: DemandSettings = DemandSettings()
