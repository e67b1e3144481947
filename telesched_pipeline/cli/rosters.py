"""`telesched roster`, `repair` and `audit`."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated

import typer

from telesched_pipeline.cli.console import console, progress, warn
from telesched_pipeline.cli.options import DAY

Input = Annotated[Path, typer.Argument(metavar="INPUT", help="A folder of the five files.")]
Out = Annotated[Path, typer.Option(help="The folder to write to.")]
Month = Annotated[str, typer.Option(help="YYYY-MM, for workbooks. Default: the folder's name.")]
RulesFile = Annotated[Path | None, typer.Option("--rules", help="Default: a .toml file in INPUT.")]
Previous = Annotated[Path | None, typer.Option(help="The schedule.csv of the period before.")]
Published = Annotated[Path, typer.Option("--schedule", help="A schedule, as CSV or xlsx.")]
From = Annotated[
    datetime | None, typer.Option("--from", formats=DAY, help="Earlier days are history.")
]


def roster(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="INPUT", help="A folder of the five files, or a shift-benchmark file."
        ),
    ],
    out: Out,
    month: Month = "",
    rules: RulesFile = None,
    previous: Previous = None,
    time_limit: Annotated[float, typer.Option(min=1, help="Seconds for the search.")] = 60,
    reproducible: Annotated[
        bool, typer.Option(help="Do a fixed amount of search, so that a rerun gives the same.")
    ] = True,
) -> None:
    """Schedule providers, and say what cannot be covered, why, and what would help.

    Example: telesched roster workbooks --month 2025-10 --rules rules.toml --out october
    """
    from telesched_pipeline.cli import roster_io
    from telesched_pipeline.rostering.backfill import proposals
    from telesched_pipeline.rostering.planning import plan

    inputs = roster_io.load(source, month, rules, previous, allow_benchmark=True)
    problem = inputs.problem
    out.mkdir(parents=True, exist_ok=True)
    with progress(f"Scheduling {len(problem.contracts)} providers for {len(problem.days)} days"):
        found = plan(problem, time_limit, reproducible)
    best = found.phase_one
    gap = "no bound" if best.gap is None else f"bound {best.bound:,.0f}, gap {best.gap:.1%}"
    console.print(f"Penalty {best.penalty:,.0f} ({gap})")
    if reproducible and not best.repeatable:
        warn("the time limit cut the search short, so a rerun may differ")
    roster_io.write(
        out, inputs, found.schedule, {"roster_proposals": proposals(problem, found.backfills)}
    )


def repair(
    source: Input,
    published: Published,
    out: Out,
    sick: Annotated[
        list[str] | None,
        typer.Option(help="NAME,DATE or NAME,FIRST..LAST, and then ,SHIFT for one shift."),
    ] = None,
    pin: Annotated[
        list[str] | None, typer.Option(help="NAME,DATE,SHIFT and then ,SITE for a site.")
    ] = None,
    first: From = None,
    month: Month = "",
    rules: RulesFile = None,
    previous: Previous = None,
) -> None:
    """Mend a published schedule with the fewest changes, and rank the replacements.

    Days before --from stay as they are. By default that is the day of the first --sick or --pin.

    Example: telesched repair 2025-10 --schedule schedule.csv --sick "A Name,2025-10-07" --out new
    """
    from telesched_pipeline.cli import roster_io
    from telesched_pipeline.rostering.planning import mend, propose
    from telesched_pipeline.rostering.repair import changes, ranking

    inputs = roster_io.load(source, month, rules, previous, published)
    problem, earliest = roster_io.with_events(inputs.problem, sick or [], pin or [])
    day = first.date() if first else earliest
    with progress(f"Repairing the schedule from {day}"):
        mended = mend(problem, inputs.published, day)
        tables = {
            "changes": changes(inputs.published, mended.schedule),
            "replacements": ranking(mended),
            "roster_proposals": propose(problem, mended.schedule, day, 20),
        }
    for duty in sorted(inputs.published.keys() ^ mended.schedule.keys(), key=lambda d: d.period):
        console.print(f"{'added  ' if duty in mended.schedule else 'dropped'} {duty}")
    roster_io.write(out, inputs._replace(problem=problem), mended.schedule, tables, day)


def audit(
    source: Input,
    published: Published,
    first: From = None,
    month: Month = "",
    rules: RulesFile = None,
    previous: Previous = None,
) -> None:
    """Check a schedule against the rules. Prints each broken rule, and exits 1 if there is one.

    Example: telesched audit workbooks --month 2025-10 --rules rules.toml --schedule edited.csv
    """
    from telesched_pipeline.cli import roster_io
    from telesched_pipeline.rostering.audit import audit_from
    from telesched_pipeline.rostering.review import gaps

    inputs = roster_io.load(source, month, rules, previous, published)
    violations = audit_from(inputs.problem, inputs.published, first.date() if first else date.min)
    for violation in violations:
        typer.echo(f"{violation} ({violation.rule})")
    short = sum(heads for *_, heads in gaps(inputs.problem, inputs.published))
    console.print(f"{len(violations):,} broken rules; {short:,} site-shifts uncovered")
    raise typer.Exit(1 if violations else 0)
