"""Rolling-origin forecasts through the pipeline's own features and models, and their scores."""

from datetime import date

import numpy as np
import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.config import Settings
from telesched_pipeline.errors import InputError
from telesched_pipeline.features.leakage import KEY, subset, target_rows, visible
from telesched_pipeline.features.sql import build
from telesched_pipeline.forecasting.models import features_in_use
from telesched_pipeline.forecasting.predict import QUANTILES, predict
from telesched_pipeline.forecasting.training import train


def backtest(
    feeds: dict[str, pd.DataFrame], clock: Clock, settings: Settings, test_from: date, every: int
) -> pd.DataFrame:
    """Every model's forecasts with the `actual` census. Models are fitted once, before the test.

    The first origin is the last step before `test_from`, and the others follow `every` steps apart.
    """
    days = feeds["census"]["day"]
    first, last = days.min().date(), days.max().date()
    if not first < test_from <= last:
        raise InputError(
            f"the readings run from {first} to {last}, so the test cannot begin on {test_from}"
        )
    tables = dict(feeds)
    features = subset(
        build("features", tables, clock, settings, first, last), features_in_use(clock)
    )
    grid = tables["hourly_census"]
    del tables
    start, end = clock.first_step(test_from) - 1, int(grid.dropna(subset="census")["step"].max())
    past = features["step"].between(
        start + 1 - settings.forecast.training_days * clock.steps_per_day, start
    )
    models = train(features[past], clock, settings.forecast)

    origins = features[features["step"].isin(range(start, end, every))].dropna(subset="last_census")
    horizons = settings.forecast.horizons(clock.daily)
    targets = target_rows(grid, start + 1, end + horizons[-1], clock, settings)
    inputs = {horizon: visible(origins, targets, horizon, clock) for horizon in horizons}
    if origins.empty:
        raise InputError("no origin has a reading in the 7 days before it; test another period")
    forecasts = predict(models, inputs, clock, settings.forecast)
    actuals = grid[[*KEY, "census"]].rename(columns={"census": "actual"})
    return forecasts.assign(step=forecasts["step"] + forecasts["horizon"]).merge(
        actuals, how="left"
    )


def score(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Per model and horizon: MAE, pinball loss, 80% coverage and the share within 2 patients."""
    rows = forecasts.dropna(subset="actual")
    actual = rows["actual"]
    losses = [
        np.maximum(q * (actual - rows[p]), (q - 1) * (actual - rows[p]))
        for p, q in QUANTILES.items()
    ]
    scores = pd.DataFrame(
        {
            "mae": (actual - rows["p50"]).abs(),
            "pinball": sum(losses) / len(losses),
            "cover80": 100 * actual.between(rows["p10"], rows["p90"]),
            "within2": 100 * ((actual - rows["p50"].round()).abs() <= 2),
        }
    )
    return scores.groupby([rows["model"], rows["horizon"]]).mean()
