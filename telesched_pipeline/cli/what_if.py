"""`telesched what-if`."""

from typing import Annotated

import typer

from telesched_pipeline.cli.console import progress, warn
from telesched_pipeline.cli.sites import SiteFolder
from telesched_pipeline.errors import InputError


def what_if(
    folder: SiteFolder,
    move: Annotated[
        list[str] | None,
        typer.Option(help="NURSE,DATE,UNIT, and optionally ,DAYS: a pool nurse goes there."),
    ] = None,
    home: Annotated[
        list[str] | None, typer.Option(help="NURSE,DATE: a pool nurse stays, or comes back, home.")
    ] = None,
    staff: Annotated[
        list[str] | None,
        typer.Option(
            help="UNIT,DATE,NURSES, and optionally ,SHIFT: regular nurses, as +1, -2 or 6."
            " DATE may be FIRST..LAST."
        ),
    ] = None,
) -> None:
    """Show expected shortage and cost before and after moves or changes of staffing.

    It uses the scenarios of the site's last run, and changes nothing. Each option can be repeated.

    Example: telesched what-if my-site --move "A Name,2025-05-02,4 West" --staff "ICU,2025-05-03,-1"
    """
    if not (move or home or staff):
        raise InputError("name a change, with --move, --home or --staff")
    from telesched_pipeline.one_off.pool_outlook import open_outlook

    with progress(f"Weighing the changes in {folder}"):
        outlook, settings = open_outlook(folder)
        result = outlook.compare(move or (), home or (), staff or (), settings.pool_rates)
    for limit in result.broken:
        warn(limit)
    typer.echo(
        f"From {outlook.dates[0]:%Y-%m-%d} to {outlook.dates[-1]:%Y-%m-%d}, on"
        f" {len(outlook.need.nurses)} scenarios from data through {outlook.day}, in nurse-shifts."
        + " The pay of regular nurses is not counted."
        * bool(staff)
    )
    totals = result.totals.assign(change=result.totals["after"] - result.totals["before"])
    # Adding zero turns -0.00 into 0.00.
    typer.echo("\n" + (totals.round(2) + 0).to_string(float_format="{:,.2f}".format))
    for title, rows in (("Shifts", result.shifts), ("Secondments", result.secondments)):
        if len(rows):
            table = rows.to_string(index=False, float_format="{:.2f}".format)
            typer.echo(f"\n{title} that change:\n{table}")
