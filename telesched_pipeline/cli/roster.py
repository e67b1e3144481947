"""`telesched roster`."""

import re
import tomllib
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from telesched_pipeline.cli.console import complain, console, progress, warn
from telesched_pipeline.errors import InputError


def roster(
    folder: Annotated[Path, typer.Argument(metavar="INPUT", help="A folder of five workbooks.")],
    out: Annotated[Path, typer.Option(help="The folder to write to.")],
    month: Annotated[str, typer.Option(help="YYYY-MM. Default: the folder's name.")] = "",
    rules_file: Annotated[
        Path | None, typer.Option("--rules", help="Default: a .toml file in the folder.")
    ] = None,
    time_limit: Annotated[float, typer.Option(min=1, help="Seconds for the solver.")] = 60,
) -> None:
    """Schedule a month of telemedicine providers, and list what cannot be covered.

    Example: telesched roster workbooks --month 2025-10 --rules rules.toml --out october
    """
    from telesched_pipeline.clock import Clock
    from telesched_pipeline.config import MONTH_PATTERN, load_toml
    from telesched_pipeline.files import write_whole
    from telesched_pipeline.ingest.roster_inbox import month_near, rules_beside
    from telesched_pipeline.ingest.workbooks import read_workbooks
    from telesched_pipeline.report.exports import csv_files
    from telesched_pipeline.roster_rules import Rules
    from telesched_pipeline.rostering import gaps
    from telesched_pipeline.rostering.audit import audit
    from telesched_pipeline.rostering.problem import Problem
    from telesched_pipeline.rostering.solve import solve
    from telesched_pipeline.templates import template

    if month and not re.match(MONTH_PATTERN, month):
        raise InputError(f"--month takes a year and month such as 2025-10, not {month!r}")
    if not month:
        is_named = re.match(MONTH_PATTERN, folder.name)
        month = folder.name if is_named else month_near(folder, date.today())
    if rules_file := rules_file or rules_beside(folder):
        rules = load_toml(Rules, rules_file)
    else:
        warn("no rules file; using the starter rules that `telesched init` writes")
        rules = Rules.model_validate(tomllib.loads(template("roster-rules.toml")))

    books = read_workbooks(folder, month, rules)
    for finding in books.warnings:
        warn(finding.message)
    volume = books.site_shifts.rename(columns={"baseline": "volume"})
    problem = Problem.from_frames(
        rules, books.contracts, books.credentials, books.unavailable, volume
    )
    out.mkdir(parents=True, exist_ok=True)
    with progress(f"Scheduling {len(books.contracts)} providers for {month}"):
        schedule = solve(problem, time_limit).schedule
    if broken := audit(problem, schedule):
        complain("\n".join(map(str, broken)))
        raise typer.Exit(1)
    uncovered = gaps.uncovered(problem, schedule)
    tables = {
        "provider_schedule": schedule,
        "uncovered_shifts": uncovered,
        "roster_misses": gaps.misses(problem, schedule),
    }
    for name, text in csv_files(tables, Clock()).items():
        write_whole(out / name, text)
    console.print(f"Covered {len(volume) - len(uncovered):,} of {len(volume):,} site-shifts")
    for cause, count in uncovered["cause"].value_counts().items():
        console.print(f"{count:8,} uncovered: {cause}")
    typer.echo(out / "schedule.csv")
