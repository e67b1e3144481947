"""`telesched noshow` and `telesched book`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from telesched_pipeline.cli.console import progress, show
from telesched_pipeline.cli.options import (
    Out,
    SettingsFile,
    TestFrom,
    Timezone,
    chosen_settings,
    keep_input,
)


def noshow(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Appointments and their outcomes.")],
    test_from: TestFrom,
    out: Out,
    details: Annotated[
        Path | None, typer.Option(help="A folder for scores and set-aside rows.")
    ] = None,
    timezone: Timezone = "UTC",
    settings_file: SettingsFile = None,
) -> None:
    """Give each appointment from a day on its risk, using earlier days only.

    Example: telesched noshow appointments.csv --test-from 2016-06-01 --out risk.csv
    """
    from telesched_pipeline import api
    from telesched_pipeline.files import csv, write_whole

    keep_input(out, file)
    with progress(f"Reading {file}"):
        settings = chosen_settings(settings_file, timezone)
        result = api.no_show_risk(file, test_from.date(), settings=settings)
    write_whole(out, csv(result.risk))
    show(result.scores, result.groups)
    if details:
        for name in ("scores", "groups", "set_aside"):
            write_whole(details / f"{name}.csv", csv(getattr(result, name)))
    typer.echo(out)


def book(case: Annotated[Path, typer.Argument(metavar="CASE.json", help="One session.")]) -> None:
    """Print the best booking of a day's requests, or the best slot for one caller, as JSON.

    Example: telesched book case.json
    """
    from telesched_pipeline import api

    typer.echo(json.dumps(api.book(case)))
