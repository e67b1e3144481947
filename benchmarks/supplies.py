"""Supply forecasts on real pharmacy sales, the stock that they keep, and one forecast's time."""

import json
import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np

from benchmarks.harness import row, scored, shared, telesched
from telesched_pipeline.config import Settings
from telesched_pipeline.forecasting import training
from telesched_pipeline.forecasting.models import FORECASTERS
from telesched_pipeline.forecasting.panel import Rows
from telesched_pipeline.supplies.inputs.readers import read_supply_use
from telesched_pipeline.supplies.panel import UsePanel

SOURCE = "data/supplies/pharmacy.csv"


def accuracy(*options: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        out, horizons = Path(scratch) / "out.csv", ",".join(map(str, range(1, 15)))
        protocol = ("--test-from", "2018-10-10", "--every", 14, "--horizons", horizons)
        run = telesched(
            "backtest", shared() / SOURCE, "--table", "supplies", *protocol, "--out", out, *options
        )
        print(run.output)
        row(scored("score_forecast.py", shared() / SOURCE, out), run)


def one_item() -> None:
    """From the stored model and the item's rows, through 200 dropout passes."""
    settings, name = Settings(), "stacked_lstm_dropout"
    use = read_supply_use(shared() / SOURCE, settings)
    forecast_settings = settings.supplies.model_copy(update={"models": (name,)}).forecast(
        settings.forecast
    )
    last = date(2018, 10, 9)
    state = training.fit(UsePanel.of_use(use, last, (), False), forecast_settings)["state"].iloc[-1]
    seconds = []
    for _, rows in use.groupby("item"):
        started, panel = time.monotonic(), UsePanel.of_use(rows, last, (), False)
        origin = Rows(np.array([len(panel.values) - 1]), np.array([0]))
        FORECASTERS[name].predict(
            panel, origin, forecast_settings.horizons(daily=True), json.loads(state)
        )
        seconds.append(time.monotonic() - started)
    row("One item", f"{np.mean(seconds):.3f} s, at most {max(seconds):.3f} s")


if __name__ == "__main__":
    accuracy()
    one_item()
    accuracy("--models", "stacked_lstm,stacked_lstm_dropout")
