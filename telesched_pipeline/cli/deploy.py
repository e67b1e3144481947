"""`telesched deploy`."""

from pathlib import Path
from typing import Annotated

import typer

from telesched_pipeline.cli.console import complain, progress, warn
from telesched_pipeline.cli.options import First, Last, Out, keep_input
from telesched_pipeline.errors import InputError


def deploy(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="Has census, staffing and pool files.")
    ],
    first: First,
    last: Last,
    out: Out,
    rules: Annotated[Path | None, typer.Option(help="Settings, as in telesched.toml.")] = None,
    details: Annotated[
        Path | None, typer.Option(help="A folder for named nurses, outcomes and scores.")
    ] = None,
    pool_size: Annotated[
        int | None, typer.Option(min=0, max=5000, help="What if the pool had this many nurses.")
    ] = None,
    secondment_days: Annotated[
        int | None, typer.Option(help="What if every secondment were this long.")
    ] = None,
    pod: Annotated[
        list[str] | None, typer.Option(help="What if A,B,C were a pod. Repeat for each pod.")
    ] = None,
) -> None:
    """Replay a float pool day by day, and compare it with other policies.

    Example: telesched deploy network --from 2022-10-31 --to 2023-04-30 --out plan.csv
    """
    from telesched_pipeline.config import Settings, load_toml
    from telesched_pipeline.deployment.audit import audit_calls, audit_list
    from telesched_pipeline.deployment.network import Network
    from telesched_pipeline.deployment.replay import replay
    from telesched_pipeline.deployment.trips import plan_counts
    from telesched_pipeline.deployment.what_if import what_if
    from telesched_pipeline.features.sql import build
    from telesched_pipeline.files import csv, write_whole
    from telesched_pipeline.ingest.network_folder import read_network
    from telesched_pipeline.report.exports import exported
    from telesched_pipeline.scenarios.history import History

    if last < first:
        raise InputError("--to is before --from")
    settings = load_toml(Settings, rules) if rules else Settings()
    with progress(f"Replaying {folder}"):
        given = read_network(folder, settings)
        keep_input(out, *given.paths)
        shifts = tuple(settings.nursing.shifts(given.clock.daily))
        network = Network(
            given.units,
            given.staffing,
            given.pool,
            given.routes,
            shifts,
            settings.nursing,
            settings.deployment,
        )
        network = what_if(network, pool_size, secondment_days, pod)
        span = given.census["day"].min().date(), given.census["day"].max().date()
        census = build("shift_census", {"census": given.census}, given.clock, settings, *span)
        history = History.of(census, shifts, span[1], settings.calendar.holidays(*span))
        result = replay(network, history, settings.scenarios, first.date(), last.date())
    findings = audit_list(network, result.listings[:0], result.listings)
    findings += audit_calls(network, result.listings, first.date(), last.date())
    for finding in findings:
        (complain if finding.blocks else warn)(str(finding))
    if any(finding.blocks for finding in findings):
        raise typer.Exit(1)
    if unknown := len(network.posts) * ((last - first).days + 1) - len(result.outcomes):
        warn(f"{unknown} shifts lack census or staffing, and are left out of the figures")
    write_whole(out, csv(plan_counts(result.listings, len(shifts) > 1)))
    if details:
        for name in ("listings", "outcomes", "comparison", "contests"):
            write_whole(details / f"{name}.csv", csv(exported(name, getattr(result, name))))
    table = result.comparison.set_index("policy").rename_axis(None).T
    typer.echo(table.to_string(float_format="{:.2f}".format, na_rep="-"))
    typer.echo(out)
