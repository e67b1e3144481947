"""`telesched backtest`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from telesched_pipeline.cli.console import console, progress
from telesched_pipeline.errors import InputError


def backtest(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Hourly or daily census.")],
    test_from: Annotated[datetime, typer.Option(formats=["%Y-%m-%d"], help="First test day.")],
    out: Annotated[Path, typer.Option(help="The CSV file to write.")],
    every: Annotated[
        int | None, typer.Option(min=1, help="Steps between origins. Default: a day.")
    ] = None,
    horizons: Annotated[str, typer.Option(help="Steps ahead, such as 1,2,3.")] = "",
    models: Annotated[str, typer.Option(help="Such as linear,lightgbm,arima.")] = "",
    timezone: Annotated[str, typer.Option(help="The IANA zone of the file's times.")] = "UTC",
    settings_file: Annotated[
        Path | None, typer.Option("--settings", help="A telesched.toml; it sets the zone too.")
    ] = None,
) -> None:
    """Forecast from rolling origins, with models fitted before the test period.

    Example: telesched backtest census.csv --test-from 2025-02-01 --every 13 --out forecasts.csv
    """
    from telesched_pipeline.config import ForecastSettings, Settings, load_toml, validated
    from telesched_pipeline.files import write_whole
    from telesched_pipeline.forecasting import backtest as backtesting
    from telesched_pipeline.forecasting.evaluation import score
    from telesched_pipeline.ingest.feeds import read_census
    from telesched_pipeline.report.exports import published_csv

    settings = (
        load_toml(Settings, settings_file)
        if settings_file
        else validated(Settings, {"timezone": timezone}, "")
    )
    forecast = settings.forecast.model_dump()
    if horizons:
        forecast |= dict.fromkeys(("hourly_horizons", "daily_horizons"), _horizons(horizons))
    if models:
        forecast["models"] = [name.strip() for name in models.split(",")]
    settings = settings.model_copy(update={"forecast": validated(ForecastSettings, forecast, "")})
    if out.resolve() == file.resolve():
        raise InputError(f"--out would overwrite the input, {file}")
    with progress(f"Backtesting {file}"):
        feeds, clock = read_census(file, settings)
        step = every or clock.steps_per_day
        forecasts = backtesting.backtest(feeds, clock, settings, test_from.date(), step)
    write_whole(out, published_csv(forecasts, clock))
    written = forecasts[forecasts["chosen"]].assign(model="(written)")
    for rows in (written, forecasts):
        for model, scores in score(rows, ["model", "horizon"]).groupby("model"):
            means = scores[["mae", "pinball", "cover80", "within2"]].mean()
            console.print(f"{model:15} " + "  ".join(f"{k} {v:.3f}" for k, v in means.items()))
    typer.echo(out)


def _horizons(text: str) -> tuple[int, ...]:
    parts = [part.strip() for part in text.split(",")]
    if not all(part.isdecimal() for part in parts):
        raise InputError("--horizons takes numbers of steps, such as 1,2,3")
    return tuple(map(int, parts))
