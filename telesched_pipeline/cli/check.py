"""`telesched check`."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from telesched_pipeline.cli.console import complain, console, progress, warn
from telesched_pipeline.cli.options import SettingsFile, Timezone, chosen_settings, keep_input
from telesched_pipeline.errors import InputError
from telesched_pipeline.names import some_of

if TYPE_CHECKING:
    import pandas as pd

    from telesched_pipeline.config import Settings

_TABLES = (
    "census, adt, context, units, staffing, pool, routes, appointments, sessions, supplies, items,"
    " cdc or roster"
)
_MOST_NAMES = 30
_ROWS_AT_ONCE = 500_000


def check(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="For adt and roster, a folder too.")],
    table: Annotated[str, typer.Option(metavar="NAME", help=f"{_TABLES}.")],
    out: Annotated[
        Path | None, typer.Option(help="A CSV file for the rows as they were read.")
    ] = None,
    column: Annotated[
        list[str] | None, typer.Option(help="Such as 'census=Pts in house'. Repeatable.")
    ] = None,
    timezone: Timezone = "UTC",
    settings_file: SettingsFile = None,
) -> None:
    """Read one input, run its checks, and say what was understood.

    Example: telesched check census.xlsx --table census --timezone America/Chicago
    """
    from telesched_pipeline.config import Settings, validated
    from telesched_pipeline.files import whole_file
    from telesched_pipeline.ingest import notes
    from telesched_pipeline.ingest.any_table import read_any
    from telesched_pipeline.quality.suites import judge_whole
    from telesched_pipeline.tables import TABLES

    if table not in _TABLES.replace(" or ", ", ").split(", "):
        raise InputError(f"--table is one of {_TABLES}")
    pairs = [each.partition("=") for each in column or ()]
    if not all(name and header for name, _, header in pairs):
        raise InputError("--column takes our name and your header, as in 'census=Pts in house'")
    given = chosen_settings(settings_file, timezone).model_dump()
    given["input"]["columns"].setdefault(table, {}).update(
        {name.strip(): header for name, _, header in pairs}
    )
    settings = validated(Settings, given, "")
    if out:
        keep_input(out, file)
    with progress(f"Reading {file}", notes.LEVEL):
        tables = _roster(file, settings) if table == "roster" else read_any(file, table, settings)
        findings = []
        for name, rows in tables.items():
            typer.echo(f"{name}: {', '.join(_described(rows))}")
            findings += judge_whole(
                TABLES[name], rows, settings_file.parent if settings_file else None
            )
        name, rows = next(iter(tables.items()))
        if rows.empty and table != "adt":
            raise InputError(f"{file}: there are no rows below the header")
        if out:
            with whole_file(out) as handle:
                handle.writelines(part.encode() for part in _csv(name, rows, settings.timezone))
    for finding in findings:
        (complain if finding.blocks else warn)(str(finding))
    if any(finding.blocks for finding in findings):
        raise typer.Exit(1)
    console.print("No check blocks it.")


def _roster(folder: Path, settings: "Settings") -> dict[str, "pd.DataFrame"]:
    from telesched_pipeline.cli.roster_io import chosen_rules, inferred_month
    from telesched_pipeline.ingest.workbooks import read_workbooks

    rules = chosen_rules(folder, None, settings.input)
    books = read_workbooks(
        folder, inferred_month(folder, date.today(), settings.input), rules, settings.input
    )
    for finding in books.warnings:
        warn(finding.message)
    others = {
        f"provider_{name}": getattr(books, name)
        for name in ("contracts", "credentials", "requests")
    }
    return {"site_shifts": books.site_shifts, **others}


def _described(rows: "pd.DataFrame") -> Iterator[str]:
    yield f"{len(rows):,} rows"
    for name in rows.columns.intersection(["date", "week", "day"], sort=False)[-1:]:
        if rows[name].notna().any():
            yield f"from {rows[name].min():%Y-%m-%d} to {rows[name].max():%Y-%m-%d}"
    for name in rows.columns.intersection(["unit", "item", "clinic", "place", "provider"]):
        names = sorted(rows[name].unique())
        shown = some_of(names, _MOST_NAMES, "; ")
        yield f"{len(names):,} {name}s ({shown})"


def _csv(name: str, rows: "pd.DataFrame", zone: str) -> Iterator[str]:
    """In parts, since ADT can imply millions of rows."""
    from telesched_pipeline.clock import Clock
    from telesched_pipeline.files import csv

    if name == "adt" and rows.empty:
        rows = rows.reindex(columns=["time", "unit", "census"])
    elif name == "census" or ("implied_census" in rows and rows["implied_census"].notna().any()):
        rows = rows.rename(columns={"implied_census": "census"})[["time", "unit", "census"]]
    rows = rows.drop(columns=["day", "readings", "patient", "implied_census"], errors="ignore")
    whole = [
        c
        for c in rows.select_dtypes("float")
        if (rows[c].dropna() % 1 == 0).all() and rows[c].abs().max() < 1e15
    ]
    rows = rows.astype(dict.fromkeys(whole, "Int64"))
    for start in range(0, max(1, len(rows)), _ROWS_AT_ONCE):
        part = rows[start : start + _ROWS_AT_ONCE]
        times = {c: Clock(zone).iso(part[c]) for c in part.select_dtypes("datetimetz")}
        yield csv(part.assign(**times), header=not start)
