"""Finding the SQL models, and running one in DuckDB over frames in memory.

A model is a Jinja template. `ref(table, days_back=, steps_back=, optional=)` names an input and
how much of its past the model needs; `source(name)` names a small table made from the settings;
`config(history=false)` keeps a model off past days. Lineage is whatever rendering calls.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from importlib.resources import files
from itertools import takewhile

import jinja2
import pandas as pd
import pyarrow as pa

from telesched_pipeline.census.tables.features import FLOW_WINDOWS, FLOWS, LAGS
from telesched_pipeline.clock import Clock
from telesched_pipeline.config import Settings
from telesched_pipeline.discovery import declared
from telesched_pipeline.lake.contract import Table, to_frame

_TABLES = {table.name: table for table in declared(f"{__package__}.tables", Table)}
_LAYERS = ("staging", "features", "marts")
_SETTINGS_OF_SOURCE = {"holidays": "calendar", "shifts": "nursing", "ratios": "nursing"}


@dataclass(frozen=True)
class Ref:
    days_back: int = 0
    steps_back: int = 0
    optional: bool = False

    def days(self, clock: Clock) -> int:
        # The extra day covers the 23-hour day in spring.
        of_steps = self.steps_back // clock.steps_per_day + 1 if self.steps_back else 0
        return max(self.days_back, of_steps)


@dataclass(frozen=True)
class SqlModel:
    table: Table
    layer: str
    template: str
    refs: dict[str, Ref]
    sources: frozenset[str]
    history: bool

    @property
    def description(self) -> str:
        comment = takewhile(lambda line: line.startswith("--"), self.template.splitlines())
        return " ".join(line.removeprefix("--").strip() for line in comment)

    @property
    def settings(self) -> tuple[str, ...]:
        """The sections of the settings that the model's result depends on."""
        return tuple(sorted({v for k, v in _SETTINGS_OF_SOURCE.items() if k in self.sources}))

    def run(
        self,
        inputs: Mapping[str, pd.DataFrame],
        clock: Clock,
        settings: Settings,
        first: date,
        last: date,
    ) -> pd.DataFrame:
        """The model's rows for those days. `inputs` must reach back as far as its refs ask."""
        import duckdb

        start = first - timedelta(max(ref.days(clock) for ref in self.refs.values()))
        options = {"autoinstall_known_extensions": False, "enable_external_access": False}
        with duckdb.connect(config=dict(options)) as database:
            for name in self.refs:
                database.register(name, _TABLES[name].to_arrow(_on(inputs[name], start, last)))
            for name in self.sources:
                database.register(name, _source(name, clock, settings, start, last))
            relation = database.sql(_render(self.template, clock)[0])
            frame = to_frame(relation.to_arrow_table())
        return self.table.conform(_on(frame, first, last))


@functools.cache
def sql_models() -> dict[str, SqlModel]:
    models = {}
    for layer in _LAYERS:
        folder = files("telesched_pipeline.dbt_like_sql") / layer
        for path in sorted(folder.iterdir(), key=str):
            name, template = path.name.removesuffix(".sql"), path.read_text(encoding="utf-8")
            _, refs, sources, config = _render(template, Clock())
            history = config.get("history", True)
            models[name] = SqlModel(_TABLES[name], layer, template, refs, sources, history)
    return models


def build(
    name: str,
    known: dict[str, pd.DataFrame],
    clock: Clock,
    settings: Settings,
    first: date,
    last: date,
) -> pd.DataFrame:
    """A model's rows, after those of every model upstream that `known` lacks. Adds to `known`."""
    if name not in known:
        model = sql_models().get(name)
        if model is None:
            return _TABLES[name].empty()
        inputs = {ref: build(ref, known, clock, settings, first, last) for ref in model.refs}
        known[name] = model.run(inputs, clock, settings, first, last)
    return known[name]


def _on(frame: pd.DataFrame, first: date, last: date) -> pd.DataFrame:
    return frame[frame["day"].between(pd.Timestamp(first), pd.Timestamp(last))]


def _render(
    template: str, clock: Clock
) -> tuple[str, dict[str, Ref], frozenset[str], dict[str, bool]]:
    refs: dict[str, Ref] = {}
    sources: set[str] = set()
    options: dict[str, bool] = {}

    def ref(name: str, days_back: int = 0, steps_back: int = 0, optional: bool = False) -> str:
        earlier = refs.get(name, Ref(optional=optional))
        refs[name] = Ref(
            max(days_back, earlier.days_back),
            max(steps_back, earlier.steps_back),
            optional and earlier.optional,
        )
        return f'"{_TABLES[name].name}"'

    def source(name: str) -> str:
        sources.add(name)
        return f'"{name}"'

    def config(history: bool) -> str:
        options["history"] = history
        return ""

    sql = jinja2.Template(template, undefined=jinja2.StrictUndefined).render(
        ref=ref,
        source=source,
        config=config,
        steps_per_day=clock.steps_per_day,
        season=clock.season,
        lags=LAGS,
        flows=FLOWS,
        flow_windows=FLOW_WINDOWS,
    )
    return sql, refs, frozenset(sources), options


def _source(name: str, clock: Clock, settings: Settings, first: date, last: date) -> pa.Table:
    nursing = settings.nursing
    if name == "clock":
        # Made by pandas: DuckDB merges autumn's repeated hour and cuts days at UTC midnight.
        steps = clock.frame_of_days(first, last)
        return pa.Table.from_pandas(steps.assign(day=steps["day"].dt.date), preserve_index=False)
    if name == "holidays":
        return pa.table({"day": pa.array(settings.calendar.holidays(first, last), pa.date32())})
    if name == "shifts":
        shifts = nursing.shifts(clock.daily)
        return pa.table({"shift": list(shifts), "hour": list(shifts.values())})
    if name == "ratios":
        ratios = nursing.patients_per_nurse
        return pa.table(
            {
                "acuity": list(ratios),
                "patients_per_nurse": [float(ratio) for ratio in ratios.values()],
                "is_default": [acuity == nursing.default_acuity for acuity in ratios],
            }
        )
    raise KeyError(f"a SQL model asks for the unknown source {name!r}")
