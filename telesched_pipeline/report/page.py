"""report.html: one page with nothing to fetch. Only its filters need a script."""

import functools
from collections.abc import Collection

import jinja2

from telesched_pipeline.branches import BRANCHES, behind
from telesched_pipeline.page.section import Given, Section
from telesched_pipeline.quality.health import Health


@functools.cache
def all_sections() -> list[Section]:
    return sorted(behind("report", Section), key=lambda section: section.position)


def render(given: Given, missing: Collection[str], health: Health) -> str:
    """`missing` names the tables that the site should have for the day, but are held back."""
    built = {section.name: section.build(given) for section in all_sections()}
    shown = [part for part in built.values() if part]

    def gathered(key: str) -> list[object]:
        return [item for part in shown for item in part.get(key, [])]

    status = given.rows("unit_status")
    hospitals = {} if status is None else status.set_index("unit")["hospital"].fillna("").to_dict()
    return _template().render(
        day=given.day,
        settings=given.settings,
        step="d" if given.clock.daily else "h",
        hospital_of=hospitals,
        nursing_shifts=list(given.settings.nursing.shifts(given.clock.daily)),
        held=[
            label
            for section in all_sections()
            for table, label in section.missed_as.items()
            if table in missing
        ],
        health=health,
        checks=sorted(health.checks, key=lambda check: not check.finding.blocks),
        sections=[section for section in all_sections() if built[section.name]],
        facilities=gathered("facilities"),
        shifts=gathered("shifts"),
        doubts=gathered("doubts"),
        doubts_are_urgent=any(p.get("doubts") and p.get("doubts_are_urgent") for p in shown),
        **built,
    )


@functools.cache
def _template() -> jinja2.Template:
    folders = ["report/html", "page", *(f"{branch}/report" for branch in BRANCHES)]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [jinja2.PackageLoader("telesched_pipeline", folder) for folder in folders]
        ),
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
