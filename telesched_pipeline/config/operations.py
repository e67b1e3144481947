"""Settings for running a site. Secrets are never among them: they come from the environment."""

from typing import Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from telesched_pipeline.config.base import Section


class AlertSettings(Section):
    send_warnings: bool = True
    late_after_hours: NonNegativeInt = 6
    retries: int = Field(2, ge=0, le=6)
    email_to: tuple[str, ...] = ()
    email_from: str = ""
    smtp_host: str = ""
    smtp_port: int = Field(587, ge=1, le=65535)
    smtp_security: Literal["starttls", "tls", "none"] = "starttls"

    @model_validator(mode="after")
    def _can_send(self) -> Self:
        if self.email_to and not (self.email_from and self.smtp_host):
            raise ValueError("email_to needs email_from and smtp_host too")
        return self


class PlatformSettings(Section):
    storage: Literal["embedded", "postgres"] = "embedded"
    executor: Literal["in_process", "celery"] = "in_process"
    concurrent_runs: PositiveInt = 2
    step_timeout_minutes: PositiveInt = 60
    retention_days: int = Field(60, ge=14)


class WarehouseSettings(Section):
    queries: dict[Literal["census", "adt", "staffing", "appointments", "supplies"], str] = {}
    overlap_days: PositiveInt = 3
    timeout_seconds: int = Field(600, ge=1, le=86_400)
