"""Settings of the rostering branch: the search, and the weekly series that demand follows."""

from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from telesched_pipeline.config.base import Section

MONTH_PATTERN = r"^\d{4}-(0[1-9]|1[0-2])$"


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
    max_weeks_ahead: int = Field(10, ge=1, le=13)
