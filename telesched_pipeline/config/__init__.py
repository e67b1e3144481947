"""Typed settings: everything that `telesched.toml` can say, with its default."""

from importlib.resources import files
from string import Template

from pydantic import Field

from telesched_pipeline.config.adt import AdtSettings
from telesched_pipeline.config.appointments import AppointmentSettings
from telesched_pipeline.config.base import Section, Zone, load_toml, validated
from telesched_pipeline.config.calendar import CalendarSettings
from telesched_pipeline.config.features import FeatureSettings
from telesched_pipeline.config.float_pool import DeploymentSettings, PoolRates
from telesched_pipeline.config.forecast import ForecastSettings
from telesched_pipeline.config.input import InputSettings
from telesched_pipeline.config.nursing import (
    NursingSettings,
    ScenarioSettings,
    VaeSettings,
)
from telesched_pipeline.config.operations import AlertSettings, PlatformSettings, WarehouseSettings
from telesched_pipeline.config.roster import MONTH_PATTERN, DemandSettings, RosterSettings
from telesched_pipeline.config.screening import ScreeningSettings
from telesched_pipeline.config.supplies import SupplySettings

__all__ = [
    "MONTH_PATTERN",
    "AdtSettings",
    "DemandSettings",
    "DeploymentSettings",
    "ForecastSettings",
    "InputSettings",
    "NursingSettings",
    "PoolRates",
    "ScenarioSettings",
    "Section",
    "Settings",
    "VaeSettings",
    "Zone",
    "load_toml",
    "settings_template",
    "validated",
]

# Each module here has a .toml file beside it, with its part of the file that `init` writes.
_TEMPLATE_PARTS = (
    "site", "input", "adt", "operations", "calendar", "screening", "features", "forecast",
    "nursing", "float_pool", "appointments", "supplies", "roster",
)  # fmt: skip


class Settings(Section):
    name: str = "Health system"
    timezone: Zone = "UTC"
    synthetic: bool = False
    schedule: str = Field("0 5 * * *", pattern=r"^([\d*/,-]+ ){4}[\w*/,-]+$")
    catch_up_days: int = Field(14, ge=0)
    input: InputSettings = InputSettings()
    adt: AdtSettings = AdtSettings()
    calendar: CalendarSettings = CalendarSettings.model_construct()  # `holidays` loads slowly
    screening: ScreeningSettings = ScreeningSettings()
    features: FeatureSettings = FeatureSettings()
    forecast: ForecastSettings = ForecastSettings()
    scenarios: ScenarioSettings = ScenarioSettings()
    nursing: NursingSettings = NursingSettings()
    deployment: DeploymentSettings = DeploymentSettings()
    pool_rates: PoolRates = PoolRates()
    appointments: AppointmentSettings = AppointmentSettings()
    supplies: SupplySettings = SupplySettings()
    alerts: AlertSettings = AlertSettings()
    platform: PlatformSettings = PlatformSettings()
    warehouse: WarehouseSettings = WarehouseSettings()
    roster: RosterSettings = RosterSettings()
    demand: DemandSettings = DemandSettings()

    def scenarios_to_list_end(self) -> ScenarioSettings:
        """The scenarios' settings, with paths that are long enough for the on-call list."""
        days = max(self.scenarios.days, self.deployment.list_reach_days)
        return self.scenarios.model_copy(update={"days": days})


def settings_template(name: str, timezone: str, synthetic: bool = False) -> str:
    """A new site's telesched.toml, in which each default stands as a comment."""
    parts = (files(__name__).joinpath(f"{part}.toml") for part in _TEMPLATE_PARTS)
    text = "\n".join(part.read_text(encoding="utf-8") for part in parts)
    return Template(text).substitute(name=name, timezone=timezone, synthetic=str(synthetic).lower())
