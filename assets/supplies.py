"""Supplies. A week's models, trials and choices use what was known before its Monday."""

from datetime import date, timedelta

import pandas as pd

from telesched_pipeline.census.tables.features import HOURLY_CENSUS
from telesched_pipeline.census.tables.feeds import ADT
from telesched_pipeline.census.tables.forecasts import FORECAST_PATH
from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.engine.snapshot import Snapshot
from telesched_pipeline.engine.stage import Read, Source, folder_source, gated_asset
from telesched_pipeline.engine.step import Step
from telesched_pipeline.files import digest
from telesched_pipeline.forecasting import training
from telesched_pipeline.forecasting.predict import Trained
from telesched_pipeline.lake.contract import Table
from telesched_pipeline.supplies import forecasts, inputs, orders, patients, stock, tables
from telesched_pipeline.supplies.panel import UsePanel, step_of
from telesched_pipeline.supplies.paths import SamplePaths

_FILES = folder_source(inputs.USE)
_SETTINGS = ("input", "supplies", "forecast", "calendar")
_OPTIONAL = Read(optional=True)
_WEEKLY = {
    "reads": {"supply_history": Read(), "patient_history": _OPTIONAL},
    "settings": _SETTINGS,
    "weekly": True,
}
_USE = ("supply_history", "supply_use")
_TRIED = ("supply_trials", "supply_choices")
# Warnings of stock-outs and returns stand for this many days.
_DAYS_WARNED = 7


def _has_patients(snapshot: Snapshot) -> bool:
    return _FILES.supplied(snapshot) and any(map(snapshot.inbox.days, ("census", "adt")))


_HOSPITALS = Source(
    supplied=_has_patients,
    content=lambda snapshot, _: digest(snapshot.units[["unit", "hospital"]].to_csv(index=False)),
)


def _between(step: Step, first: date, last: date) -> pd.DataFrame:
    rows = step.snapshot.table(inputs.USE)
    return rows[rows["date"].between(pd.Timestamp(first), pd.Timestamp(last))]


def _use(step: Step) -> pd.DataFrame:
    return pd.concat(map(step.read, _USE), ignore_index=True)


def _models(step: Step) -> ForecastSettings:
    return step.settings.supplies.forecast(step.settings.forecast)


def _history(step: Step) -> UsePanel:
    use, load = step.read("supply_history"), step.read("patient_history")
    return UsePanel.of_use(use, step.day - timedelta(1), step.settings, load)


def _present(step: Step, table: Table) -> pd.DataFrame:
    """An input of a tolerant asset, which is not given those that the site lacks."""
    return step.read(table.name) if table.name in step.windows else table.empty()


@gated_asset(tables.SUPPLY_HISTORY, expires=True, source=_FILES, settings=_SETTINGS, weekly=True)
def supply_history(step: Step) -> pd.DataFrame:
    """Daily consumption per item before this week, from inbox/supplies."""
    first = step.day - timedelta(step.settings.supplies.training_days)
    return _between(step, first, step.day - timedelta(1))


@gated_asset(tables.SUPPLY_USE, source=_FILES, settings=_SETTINGS)
def supply_use(step: Step) -> pd.DataFrame:
    """Daily consumption per item in this week so far."""
    return _between(step, supply_history.partition(step.day), step.day)


@gated_asset(
    tables.SUPPLY_ITEMS,
    source=folder_source(inputs.ITEMS),
    recalls=("supply_items",),
    settings=("input",),
)
def supply_items(step: Step) -> pd.DataFrame:
    """Lead times, pack sizes and stock, from the newest file in inbox/items. Optional."""
    items, before = step.snapshot.table(inputs.ITEMS), step.latest(step.table, step.day)
    return stock.dated(items, before, max(step.day, step.snapshot.last_day or step.day))


@gated_asset(
    tables.PATIENT_LOAD,
    reads={
        **dict.fromkeys(("adt", "hourly_census"), Read(lambda _: 13, optional=True)),
        "forecast_path": _OPTIONAL,
    },
    source=_HOSPITALS,
    tolerant=True,
)
def patient_load(step: Step) -> pd.DataFrame:
    """Two weeks of daily admissions and census by hospital, and today's census forecast.

    What is held back is left out, so that trouble with census never stops an order.
    """
    adt, grid, path = (_present(step, table) for table in (ADT, HOURLY_CENSUS, FORECAST_PATH))
    units, clock = step.snapshot.units, step.clock
    ahead = patients.expected(path, grid, units, clock, pd.Timestamp(step.day))
    return pd.concat([patients.observed(adt, grid, units, clock), ahead], ignore_index=True)


@gated_asset(
    tables.PATIENT_HISTORY,
    reads=dict.fromkeys(
        ("adt", "hourly_census", "patient_load"),
        Read(lambda snapshot: snapshot.settings.supplies.training_days, optional=True),
    ),
    source=_HOSPITALS,
    weekly=True,
    expires=True,
)
def patient_history(step: Step) -> pd.DataFrame:
    """Daily admissions and census by hospital before this week, and the forecasts of those days."""
    adt, grid, load = map(step.read, ("adt", "hourly_census", "patient_load"))
    observed = patients.observed(adt, grid, step.snapshot.units, step.clock)
    return pd.concat([observed, load[load["horizon"] > 0]], ignore_index=True)


@gated_asset(tables.SUPPLY_TRIALS, expires=True, **_WEEKLY, kind="pytorch")
def supply_trials(step: Step) -> pd.DataFrame:
    """Each model's forecasts over the validation period, from a fit that ends before it."""
    return training.trials(_history(step), _models(step))


@gated_asset(tables.SUPPLY_CHOICES, reads={"supply_trials": Read()}, weekly=True)
def supply_choices(step: Step) -> pd.DataFrame:
    """What each item publishes: the blend, unless one model was clearly better."""
    return forecasts.choose(step.read("supply_trials"))


@gated_asset(tables.SUPPLY_MODELS, expires=True, **_WEEKLY, kind="pytorch")
def supply_models(step: Step) -> pd.DataFrame:
    """The week's models, fitted on all of the history."""
    return training.fit(_history(step), _models(step))


@gated_asset(tables.SUPPLY_SCORES, reads=dict.fromkeys(_TRIED, Read()), weekly=True)
def supply_scores(step: Step) -> pd.DataFrame:
    """Validation errors per item and model."""
    return forecasts.scores(step.read("supply_trials"), step.read("supply_choices"))


@gated_asset(
    tables.SUPPLY_FORECASTS,
    reads={
        **dict.fromkeys((*_USE, *_TRIED, "supply_models"), Read()),
        "patient_history": _OPTIONAL,
        "patient_load": Read(lambda _: 6, optional=True),
    },
    settings=_SETTINGS,
)
def supply_forecasts(step: Step) -> pd.DataFrame:
    """The mean and quantiles of consumption for the next 14 days."""
    load = patients.newest(step.read("patient_history"), step.read("patient_load"))
    panel = UsePanel.of_use(_use(step), step.day, step.settings, load)
    through = step_of(supply_models.partition(step.day)) - 1
    models, trials, choices = map(step.read, ("supply_models", *_TRIED))
    trained = Trained(models, trials, choices, through)
    outlook = forecasts.Outlook(panel, panel.origins([panel.last]), trained, _models(step))
    step.findings.extend([*outlook.silent(), *panel.demand.findings(_DAYS_WARNED)])
    return outlook.rows()


@gated_asset(
    tables.SUPPLY_ORDERS,
    reads={
        **dict.fromkeys((*_USE, *_TRIED, "supply_forecasts"), Read()),
        "supply_items": _OPTIONAL,
    },
    settings=_SETTINGS,
)
def supply_orders(step: Step) -> pd.DataFrame:
    """What to order today, days of cover, and the chance of running out."""
    if (published := step.read("supply_forecasts")).empty:
        return pd.DataFrame()
    use, (trials, choices) = _use(step), map(step.read, _TRIED)
    panel = UsePanel.of_use(use, step.day, step.settings)
    paths = SamplePaths.of_published(published, panel, trials, choices, _models(step))
    items, supplies = step.read("supply_items"), step.settings.supplies
    rows, findings = orders.orders(paths, use, items, step.day, supplies)
    step.findings.extend(findings)
    return rows
