"""`telesched backtest`."""

from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from telesched_pipeline.cli.console import console, progress, show
from telesched_pipeline.cli.options import (
    Out,
    SettingsFile,
    TestFrom,
    Timezone,
    chosen_settings,
    keep_input,
)
from telesched_pipeline.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from telesched_pipeline.config import Settings


class Series(StrEnum):
    census = "census"
    supplies = "supplies"


def backtest(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Census, or daily consumption.")],
    test_from: TestFrom,
    out: Out,
    every: Annotated[
        int | None, typer.Option(min=1, help="Steps between origins. Default: a day.")
    ] = None,
    horizons: Annotated[str, typer.Option(help="Steps ahead, such as 1,2,3.")] = "",
    table: Annotated[Series, typer.Option(help="What the file holds.")] = Series.census,
    models: Annotated[str, typer.Option(help="Such as linear,lightgbm,arima.")] = "",
    timezone: Timezone = "UTC",
    settings_file: SettingsFile = None,
) -> None:
    """Forecast from rolling origins, with models fitted before the test period.

    Example: telesched backtest census.csv --test-from 2025-02-01 --every 13 --out forecasts.csv
    """
    from telesched_pipeline.config import Settings, validated
    from telesched_pipeline.files import write_whole
    from telesched_pipeline.forecasting.evaluation import score

    given = chosen_settings(settings_file, timezone).model_dump()
    if horizons:
        given["forecast"] |= dict.fromkeys(
            ("hourly_horizons", "daily_horizons"), _horizons(horizons)
        )
    if models:
        names = [name.strip() for name in models.split(",")]
        given["forecast" if table == Series.census else "supplies"]["models"] = names
    settings = validated(Settings, given, "")
    keep_input(out, file)
    with progress(f"Backtesting {file}"):
        if table == Series.census:
            forecasts, text = _census(file, settings, test_from.date(), every)
        else:
            ahead = _horizons(horizons) if horizons else range(1, settings.supplies.days + 1)
            forecasts, text = _supplies(file, settings, test_from.date(), every or 1, list(ahead))
    write_whole(out, text)
    written = forecasts[forecasts["chosen"]].assign(model="(written)")
    for rows in (written, forecasts):
        for model, scores in score(rows, ["model", "horizon"]).groupby("model"):
            means = scores[["mae", "pinball", "cover80", "within2"]].mean()
            console.print(f"{model:20} " + "  ".join(f"{k} {v:.3f}" for k, v in means.items()))
    typer.echo(out)


def _census(
    file: Path, settings: "Settings", test_from: date, every: int | None
) -> tuple["pd.DataFrame", str]:
    from telesched_pipeline.forecasting import backtest as backtesting
    from telesched_pipeline.ingest.feeds import read_census
    from telesched_pipeline.report.exports import published_csv

    feeds, clock = read_census(file, settings)
    forecasts = backtesting.backtest(
        feeds, clock, settings, test_from, every or clock.steps_per_day
    )
    return forecasts, published_csv(forecasts, clock)


def _supplies(
    file: Path, settings: "Settings", test_from: date, every: int, horizons: list[int]
) -> tuple["pd.DataFrame", str]:
    from telesched_pipeline.ingest.supplies import read_supply_use
    from telesched_pipeline.report.exports import published_csv
    from telesched_pipeline.supplies import forecasts, replay

    use = read_supply_use(file, settings)
    if negative := (use["consumption"] < 0).sum():
        raise InputError(
            f"{file}: consumption is negative on {negative} days; correct it or leave it blank"
        )
    if max(horizons) > 60:
        raise InputError("--horizons go up to 60 days for supplies")
    outlook = replay.backtest(use, settings, max(horizons), test_from, every)
    rows = outlook.forecasts
    rows = rows[
        ((rows["step"] - outlook.trained.through) % every == 0) & rows["horizon"].isin(horizons)
    ]
    scores = forecasts.scores(rows).merge(
        rows.loc[rows["chosen"], ["unit", "model"]]
        .drop_duplicates()
        .rename(columns={"unit": "item"})
    )
    show(scores, replay.inventory(outlook, settings.supplies))
    return rows, published_csv(rows, outlook.panel.clock, "item")


def _horizons(text: str) -> tuple[int, ...]:
    parts = [part.strip() for part in text.split(",")]
    if not all(part.isdecimal() for part in parts):
        raise InputError("--horizons takes numbers of steps, such as 1,2,3")
    return tuple(map(int, parts))
