"""Fitting the models on what came before a test period."""

from collections.abc import Callable
from datetime import date

import pandas as pd

from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.errors import InputError
from telesched_pipeline.forecasting import training
from telesched_pipeline.forecasting.choice import choose
from telesched_pipeline.forecasting.panel import Panel
from telesched_pipeline.forecasting.predict import Trained


def span(days: pd.Series, test_from: date) -> tuple[date, date]:
    """The first and last day of the readings, between which the test must begin."""
    first, last = days.min().date(), days.max().date()
    if not first < test_from <= last:
        raise InputError(
            f"the readings run from {first} to {last}, so the test cannot begin on {test_from}"
        )
    return first, last


def train_before(
    panel: Panel,
    last: int,
    settings: ForecastSettings,
    chooser: Callable[[pd.DataFrame], pd.DataFrame] = choose,
) -> Trained:
    """Validate, choose and fit the models on the history that ends with step `last`."""
    past = panel.between(last + 1 - settings.training_days * panel.clock.steps_per_day, last)
    trials = training.trials(past, settings)
    return Trained(training.fit(past, settings), trials, chooser(trials), last)
