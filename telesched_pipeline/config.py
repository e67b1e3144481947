"""Typed settings: everything that `telesched.toml` can say, with its default."""

import tomllib
from pathlib import Path
from typing import Annotated, Literal, Self, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    model_validator,
)

from telesched_pipeline.errors import InputError

MONTH_PATTERN = r"^\d{4}-(0[1-9]|1[0-2])$"


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not an IANA zone such as America/Chicago") from None
    return name


Zone = Annotated[str, AfterValidator(_known_zone)]


class Section(BaseModel):
    """A misspelt key is an error, never a silent default."""

    model_config = ConfigDict(extra="forbid", frozen=True)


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


class ForecastSettings(Section):
    hourly_horizons: tuple[PositiveInt, ...] = Field((1, 2, 3, 4, 12, 24, 48, 72), min_length=1)
    daily_horizons: tuple[PositiveInt, ...] = Field((1, 3, 7, 14, 21), min_length=1)
    training_days: PositiveInt = 730
    held_out_share: float = Field(0.15, gt=0, lt=1)
    max_training_rows: PositiveInt = 100_000
    max_silent_hours: int = Field(48, ge=0, le=144)
    trees: PositiveInt = 200
    leaves: int = Field(31, ge=2)
    learning_rate: PositiveFloat = 0.06
    min_leaf_rows: PositiveInt = 100
    feature_share: float = Field(0.7, gt=0, le=1)
    seed: int = Field(0, ge=0)

    def horizons(self, daily: bool) -> list[int]:
        return sorted(set(self.daily_horizons if daily else self.hourly_horizons))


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


S = TypeVar("S", bound=Section)


def validated(model: type[S], values: object, where: str) -> S:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        lines = [
            ": ".join(filter(None, [where, ".".join(map(str, e["loc"])), _plain(e["msg"])]))
            for e in error.errors()
        ]
        raise InputError("\n".join(lines)) from None


def load_toml(model: type[S], path: Path) -> S:
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        values = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: the file is not UTF-8; save it again as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    return validated(model, values, str(path))


def _plain(message: str) -> str:
    if message.startswith("Extra inputs"):
        return "no such setting; check its spelling and its section"
    return message.removeprefix("Value error, ")
