"""report.html: one page with nothing to fetch. Only its filters need a script."""

import functools
from collections.abc import Collection

import jinja2

from telesched_pipeline.report.health import Health
from telesched_pipeline.report.sections import (
    accuracy,
    census,
    clinics,
    nursing,
    providers,
    supplies,
)
from telesched_pipeline.report.sections.given import Given

_SECTIONS = {
    "census": census,
    "nursing": nursing,
    "providers": providers,
    "clinics": clinics,
    "supplies": supplies,
    "accuracy": accuracy,
}
# What the reader misses when a table is held back.
_PARTS = {
    "forecasts": "forecasts",
    "nurse_need": "nurse need",
    "on_call_plan": "on-call list",
    "call_ins": "call-ins",
    "provider_schedule": "schedule",
    "reminder_calls": "reminder calls",
    "booking_plan": "bookings",
    "supply_orders": "supply orders",
}


def render(given: Given, missing: Collection[str], health: Health) -> str:
    """`missing` names the tables that the site should have for the day, but are held back."""
    status = given.rows("unit_status")
    hospitals = {} if status is None else status.set_index("unit")["hospital"].fillna("").to_dict()
    return _template().render(
        day=given.day,
        settings=given.settings,
        step="d" if given.clock.daily else "h",
        hospital_of=hospitals,
        nursing_shifts=list(given.settings.nursing.shifts(given.clock.daily)),
        held=[label for name, label in _PARTS.items() if name in missing],
        health=health,
        checks=sorted(health.checks, key=lambda check: not check.finding.blocks),
        **{name: module.section(given) for name, module in _SECTIONS.items()},
    )


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "html"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        "whole": "{:,.0f}".format,
        "tenths": "{:,.1f}".format,
        "percent": "{:.0%}".format,
        "short_date": lambda day: f"{day:%a} {day.day} {day:%b}".replace(" ", "\xa0"),
        "long_date": lambda day: f"{day:%A} {day.day} {day:%B %Y}",
        "spoken": lambda name: name.replace("_", " "),
    }
    return environment.get_template("page.html")
