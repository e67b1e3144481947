"""How an asset is declared: its table, what it reads, and the function that computes it."""

from __future__ import annotations

import functools
import importlib
import inspect
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING, Any

import pandas as pd

from telesched_pipeline.clock import monday_of
from telesched_pipeline.tables.contract import Table

if TYPE_CHECKING:
    from telesched_pipeline.orchestration.pipeline import Pipeline
    from telesched_pipeline.orchestration.step import Step

Compute = Callable[["Step"], pd.DataFrame]


@dataclass(frozen=True)
class Read:
    """An input, from `days_back` days before the partition up to the partition.

    A site that lacks an `optional` input still gets the asset, and the input reads as empty.
    """

    days_back: Callable[[Pipeline], int] = lambda _: 0
    optional: bool = False


@dataclass(frozen=True)
class Source:
    """What an asset takes from outside the lake: whether the site has it, and a day's hash."""

    supplied: Callable[[Pipeline], bool]
    content: Callable[[Pipeline, date], str]
    # The last day that it has data for, which a site without census runs up to.
    last_day: Callable[[Pipeline], date | None] = lambda _: None


def folder_source(
    folder: str, last_day: Callable[[Pipeline], date | None] = lambda _: None
) -> Source:
    """An inbox folder that is read whole, whatever the day."""
    return Source(
        supplied=lambda pipeline: bool(pipeline.inbox.content(folder)),
        content=lambda pipeline, _: pipeline.inbox.content(folder),
        last_day=last_day,
    )


@dataclass(frozen=True)
class Stage:
    table: Table
    compute: Compute
    group: str
    description: str
    kind: str = "python"
    reads: Mapping[str, Read] = field(default_factory=dict)
    source: Source | None = None
    # Names of the settings that the result depends on.
    settings: tuple[str, ...] = ()
    # Kept for every day since the first, and computed a range at a time. Other assets are made
    # a day at a time, for the days that are run.
    history: bool = False
    # One partition serves Monday to Sunday, from what was known before that Monday.
    weekly: bool = False
    # Goes ahead without inputs that are held back or missing.
    tolerant: bool = False
    # A PNG of a day's rows, for the Dagster UI.
    plot: Callable[[pd.DataFrame], bytes] | None = None
    # Large, and removed after the retention period.
    expires: bool = False
    # Whether what the asset wrote outside the lake is still there.
    intact: Callable[[Pipeline, date], bool] = lambda *_: True

    @property
    def name(self) -> str:
        return self.table.name

    def partition(self, day: date) -> date:
        return monday_of(day) if self.weekly else day


def gated_asset(table: Table, **options: Any) -> Callable[[Compute], Stage]:
    """Declare an asset. Its module names its group, and its docstring describes it in the UI."""

    def declare(compute: Compute) -> Stage:
        group = compute.__module__.rpartition(".")[2]
        return Stage(table, compute, group, inspect.getdoc(compute) or "", **options)

    return declare


@functools.cache
def all_stages() -> dict[str, Stage]:
    """Every Stage, or list of them, in the assets package; each after those that it reads."""
    package = importlib.import_module("telesched_pipeline.assets")
    stages = {}
    for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        for value in vars(importlib.import_module(module.name)).values():
            for stage in value if isinstance(value, list) else [value]:
                if isinstance(stage, Stage):
                    stages[stage.name] = stage
    order = TopologicalSorter({name: list(stage.reads) for name, stage in stages.items()})
    return {name: stages[name] for name in order.static_order()}
