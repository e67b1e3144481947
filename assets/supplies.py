"""Supplies. A week's models, trials and choices use what was known before its Monday."""

from datetime import date, timedelta

import pandas as pd

from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.engine.stage import Read, folder_source, gated_asset
from telesched_pipeline.engine.step import Step
from telesched_pipeline.forecasting import training
from telesched_pipeline.forecasting.predict import Trained
from telesched_pipeline.supplies import forecasts, inputs, orders, tables
from telesched_pipeline.supplies.panel import UsePanel, step_of

_FILES = folder_source(inputs.USE)
_SETTINGS = ("input", "supplies", "forecast", "calendar")
_WEEKLY = {"reads": {"supply_history": Read()}, "settings": _SETTINGS, "weekly": True}
_TRAINED = ("supply_models", "supply_trials", "supply_choices")
_OUTLOOK = dict.fromkeys(("supply_history", "supply_use", *_TRAINED), Read())


def _between(step: Step, first: date, last: date) -> pd.DataFrame:
    rows = step.snapshot.table(inputs.USE)
    return rows[rows["date"].between(pd.Timestamp(first), pd.Timestamp(last))]


def _use(step: Step) -> pd.DataFrame:
    return pd.concat(map(step.read, ("supply_history", "supply_use")), ignore_index=True)


def _panel(step: Step, rows: pd.DataFrame, last: date) -> tuple[UsePanel, ForecastSettings]:
    supplies = step.settings.supplies
    holidays = step.settings.calendar.holidays(last - timedelta(supplies.training_days), last)
    panel = UsePanel.of_use(rows, last, holidays, supplies.missing_days == "zero")
    return panel, supplies.forecast(step.settings.forecast)


def _outlook(step: Step) -> forecasts.Outlook:
    panel, settings = _panel(step, _use(step), step.day)
    models, trials, choices = map(step.read, _TRAINED)
    trained = Trained(models, trials, choices, step_of(supply_models.partition(step.day)) - 1)
    return forecasts.Outlook(panel, panel.origins([panel.last]), trained, settings)


@gated_asset(tables.SUPPLY_HISTORY, expires=True, source=_FILES, settings=_SETTINGS, weekly=True)
def supply_history(step: Step) -> pd.DataFrame:
    """Daily consumption per item before this week, from inbox/supplies."""
    first = step.day - timedelta(step.settings.supplies.training_days)
    return _between(step, first, step.day - timedelta(1))


@gated_asset(tables.SUPPLY_USE, source=_FILES, settings=_SETTINGS)
def supply_use(step: Step) -> pd.DataFrame:
    """Daily consumption per item in this week so far."""
    return _between(step, supply_history.partition(step.day), step.day)


@gated_asset(tables.SUPPLY_ITEMS, source=folder_source(inputs.ITEMS), settings=("input",))
def supply_items(step: Step) -> pd.DataFrame:
    """Lead times, pack sizes and stock, from the newest file in inbox/items. Optional."""
    return step.snapshot.table(inputs.ITEMS)


@gated_asset(tables.SUPPLY_TRIALS, expires=True, **_WEEKLY, kind="pytorch")
def supply_trials(step: Step) -> pd.DataFrame:
    """Each model's forecasts over the validation period, from a fit that ends before it."""
    return training.trials(*_panel(step, step.read("supply_history"), step.day - timedelta(1)))


@gated_asset(tables.SUPPLY_CHOICES, reads={"supply_trials": Read()}, weekly=True)
def supply_choices(step: Step) -> pd.DataFrame:
    """What each item publishes: the blend, unless one model was clearly better."""
    return forecasts.choose(step.read("supply_trials"))


@gated_asset(tables.SUPPLY_MODELS, expires=True, **_WEEKLY, kind="pytorch")
def supply_models(step: Step) -> pd.DataFrame:
    """The week's models, fitted on all of the history."""
    return training.fit(*_panel(step, step.read("supply_history"), step.day - timedelta(1)))


@gated_asset(tables.SUPPLY_SCORES, reads=dict.fromkeys(_TRAINED[1:], Read()), weekly=True)
def supply_scores(step: Step) -> pd.DataFrame:
    """Validation errors per item and model."""
    return forecasts.scores(step.read("supply_trials"), step.read("supply_choices"))


@gated_asset(tables.SUPPLY_FORECASTS, reads=_OUTLOOK, settings=_SETTINGS)
def supply_forecasts(step: Step) -> pd.DataFrame:
    """Consumption quantiles for the next 14 days."""
    outlook = _outlook(step)
    step.findings.extend(outlook.silent())
    return outlook.rows()


@gated_asset(
    tables.SUPPLY_ORDERS,
    reads={**_OUTLOOK, "supply_forecasts": Read(), "supply_items": Read(optional=True)},
    settings=_SETTINGS,
)
def supply_orders(step: Step) -> pd.DataFrame:
    """What to order today, days of cover, and the chance of running out."""
    stock, supplies = orders.stock_now(_use(step), step.day), step.settings.supplies
    published, items = step.read("supply_forecasts"), step.read("supply_items")
    rows = orders.orders(_outlook(step), published, stock, items, supplies)
    step.findings.extend(orders.shortages(rows, supplies.alert_chance))
    return rows
