"""`telesched backtest`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from telesched_pipeline.cli.console import console, progress
from telesched_pipeline.errors import InputError

_LONGEST_HORIZON = 1000


def backtest(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Hourly or daily census.")],
    test_from: Annotated[datetime, typer.Option(formats=["%Y-%m-%d"], help="First test day.")],
    out: Annotated[Path, typer.Option(help="The CSV file to write.")],
    every: Annotated[
        int | None, typer.Option(min=1, help="Steps between origins. Default: a day.")
    ] = None,
    horizons: Annotated[str, typer.Option(help="Steps ahead, such as 1,2,3.")] = "",
    timezone: Annotated[str, typer.Option(help="The IANA zone of the file's times.")] = "UTC",
    settings_file: Annotated[
        Path | None, typer.Option("--settings", help="A telesched.toml; it sets the zone too.")
    ] = None,
) -> None:
    """Forecast from rolling origins, with models fitted before the test period.

    Example: telesched backtest census.csv --test-from 2025-02-01 --every 13 --out forecasts.csv
    """
    from telesched_pipeline.clock import Clock
    from telesched_pipeline.config import Settings, load_toml, validated
    from telesched_pipeline.files import write_whole
    from telesched_pipeline.forecasting import backtest as backtesting
    from telesched_pipeline.ingest.feeds import clock_of, hours_of_day, read_feed
    from telesched_pipeline.report.exports import csv_files

    settings = (
        load_toml(Settings, settings_file)
        if settings_file
        else validated(Settings, {"timezone": timezone}, "")
    )
    if horizons:
        steps = dict.fromkeys(("hourly_horizons", "daily_horizons"), _horizons(horizons))
        settings = settings.model_copy(
            update={"forecast": settings.forecast.model_copy(update=steps)}
        )
    if out.resolve() == file.resolve():
        raise InputError(f"--out would overwrite the input, {file}")
    zone = settings.timezone
    with progress(f"Backtesting {file}"):
        feeds = read_feed(file, "census", zone, settings.input, Clock(zone).today())
        census = feeds["census"]
        if census.empty:
            raise InputError(f"{file}: there are no readings below the header")
        if len(negative := census[census["census"] < 0]):
            first = negative.iloc[0]
            raise InputError(
                f"{file}: {len(negative)} readings are negative, first for {first['unit']} on"
                f" {first['day']:%Y-%m-%d}; correct them or leave them blank"
            )
        clock = clock_of(zone, hours_of_day(census, zone), census["day"].nunique())
        step = every or clock.steps_per_day
        forecasts = backtesting.backtest(feeds, clock, settings, test_from.date(), step)
    write_whole(out, csv_files({"forecasts": forecasts}, clock)["forecasts.csv"])
    written = forecasts[forecasts["chosen"]].assign(model="written")
    for rows in (written, forecasts):
        for model, scores in backtesting.score(rows).groupby("model"):
            figures = "  ".join(f"{name} {value:.3f}" for name, value in scores.mean().items())
            console.print(f"{model:15} {figures}")
    typer.echo(out)


def _horizons(text: str) -> tuple[int, ...]:
    parts = [part.strip() for part in text.split(",")]
    if not all(part.isdecimal() and 1 <= int(part) <= _LONGEST_HORIZON for part in parts):
        raise InputError(f"--horizons takes steps from 1 to {_LONGEST_HORIZON}, such as 1,2,3")
    return tuple(map(int, parts))
