"""`telesched noshow` and `telesched book`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from telesched_pipeline.cli.console import progress, show, warn
from telesched_pipeline.cli.options import (
    Out,
    SettingsFile,
    TestFrom,
    Timezone,
    chosen_settings,
    keep_input,
)
from telesched_pipeline.errors import InputError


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
    import secrets

    from telesched_pipeline.appointments import evaluation
    from telesched_pipeline.appointments.hybrid import Hybrid
    from telesched_pipeline.files import csv, write_whole
    from telesched_pipeline.ingest.appointments import excluded, read_appointments, trait_name

    settings = chosen_settings(settings_file, timezone)
    keep_input(out, file)
    with progress(f"Reading {file}"):
        rows = read_appointments(file, settings, secrets.token_bytes())
        for fault, count in rows["fault"].value_counts().items():
            warn(f"{count} rows are set aside, and not learnt from: {fault}")
        test = rows[rows["date"] >= test_from]
        if test.empty:
            raise InputError(f"{file} has no appointment from {test_from:%Y-%m-%d} on")
        holidays = settings.calendar.holidays(rows["date"].min(), rows["date"].max())
        model = Hybrid.fit(rows[rows["date"] < test_from], holidays, excluded(settings))
        chances = model.predict(test, rows, holidays)
        risk = test[["appointment_id"]].assign(p_no_show=chances[:, 1], p_cancel=chances[:, 2])
        write_whole(out, csv(risk.round(6)))
        tables = {
            "scores": evaluation.compare(rows, test_from.date(), holidays, excluded(settings)),
            "groups": evaluation.by_group(
                test, chances, list(map(trait_name, settings.appointments.groups))
            ),
        }
    show(*tables.values())
    if details:
        tables["set_aside"] = rows.dropna(subset="fault")[["appointment_id", "fault"]]
        for name, table in tables.items():
            write_whole(details / f"{name}.csv", csv(table))
    typer.echo(out)


def book(case: Annotated[Path, typer.Argument(metavar="CASE.json", help="One session.")]) -> None:
    """Print the best booking of a day's requests, or the best slot for one caller, as JSON.

    Example: telesched book case.json
    """
    from telesched_pipeline.appointments.booking.case import Case
    from telesched_pipeline.config import validated
    from telesched_pipeline.ingest.containers import read_text

    try:
        given = json.loads(read_text(case))
    except json.JSONDecodeError as error:
        raise InputError(f"{case}: not valid JSON: {error}") from None
    typer.echo(json.dumps(validated(Case, given, str(case)).answer()))
