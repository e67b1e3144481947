"""The five branches, and what they declare behind their doors: `inputs`, `tables` and `report`."""

import functools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from telesched_pipeline.config import Settings, load_toml, validated
from telesched_pipeline.discovery import declared
from telesched_pipeline.errors import raise_all
from telesched_pipeline.forecasting.models import selectable
from telesched_pipeline.lake.contract import Table
from telesched_pipeline.page.tables import OUTBOX
from telesched_pipeline.reading.inputs import Input

BRANCHES = ("census", "float_pool", "rostering", "appointments", "supplies")

T = TypeVar("T")


def behind(door: str, kind: type[T]) -> list[T]:
    """What the branches declare in their module or package of that name."""
    return [each for name in BRANCHES for each in declared(f"{__package__}.{name}.{door}", kind)]


@functools.cache
def all_tables() -> dict[str, Table]:
    return {table.name: table for table in (*behind("tables", Table), OUTBOX)}


@functools.cache
def all_inputs() -> dict[str, Input]:
    """By the name of the inbox folder."""
    return {each.folder: each for each in behind("inputs", Input)}


def load_settings(path: Path) -> Settings:
    return _with_known_names(load_toml(Settings, path), f"{path}: ")


def settings_of(values: object) -> Settings:
    """From a mapping that is laid out as telesched.toml is."""
    return _with_known_names(validated(Settings, values, ""), "")


def _with_known_names(settings: Settings, where: str) -> Settings:
    """The settings name inputs and forecasters, which are declared above the settings' floor."""

    def unknown(key: str, given: Iterable[str], known: list[str]) -> Iterator[str]:
        for name in (name for name in given if name not in known):
            yield f"{where}{key}: {name!r} is not one of {', '.join(known)}"

    raise_all(
        [
            *unknown("input.columns", settings.input.columns, list(all_inputs())),
            *unknown("forecast.models", settings.forecast.models, selectable(supplies=False)),
            *unknown("supplies.models", settings.supplies.models, selectable(supplies=True)),
        ]
    )
    return settings
