"""Making, repairing and auditing one period's provider schedule."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.errors import InputError, RunError
from telesched_pipeline.files import csv, write_whole
from telesched_pipeline.one_off.arguments import (
    DayLike,
    PathOrName,
    TableLike,
    as_day,
    as_file,
    as_folder,
)
from telesched_pipeline.page.exports import csv_files, exported
from telesched_pipeline.rostering import review, tables
from telesched_pipeline.rostering.advice import advice
from telesched_pipeline.rostering.audit import audit_from
from telesched_pipeline.rostering.benchmark_format import benchmark_rows
from telesched_pipeline.rostering.events import with_events
from telesched_pipeline.rostering.frames import to_rows
from telesched_pipeline.rostering.inputs.folder import Inputs, load
from telesched_pipeline.rostering.problem import Schedule
from telesched_pipeline.rostering.report.files import EXPORTS, roster_files, score

RosterSource = PathOrName | Mapping[str, TableLike]
_MAX_VIOLATIONS_NAMED = 20
_REPAIR_PROPOSAL_SECONDS = 20
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Roster:
    """A schedule that has passed the audit, with what it leaves undone."""

    # provider, facility, date and shift; for a shift-benchmark file, that format's columns.
    schedule: pd.DataFrame
    # The other tables, by the names of their CSV files: uncovered, misses, fairness, advice and
    # proposals, and after a repair changes and replacements.
    tables: dict[str, pd.DataFrame]
    # The headline figures, a row for each.
    score: pd.DataFrame
    # Of the search, and None after a repair. `bound` is a penalty that no schedule can beat, where
    # one is known.
    penalty: float | None
    bound: float | None
    _files: Mapping[str, str | bytes] = field(repr=False)

    def write(self, folder: PathOrName) -> None:
        """Write what the command writes: the CSV files, the workbook and the calendars."""
        for name, content in self._files.items():
            write_whole(Path(folder) / name, content)


@dataclass(frozen=True)
class Audit:
    """What a schedule breaks, and what it leaves uncovered."""

    # The rule and a message for each broken one. It is empty for a legal schedule.
    violations: pd.DataFrame
    uncovered_site_shifts: int


def roster(
    source: RosterSource,
    *,
    month: str = "",
    rules: PathOrName | None = None,
    previous: TableLike | None = None,
    time_limit: float = 60,
    reproducible: bool = True,
) -> Roster:
    """Schedule providers for one period, searching for at most `time_limit` seconds.

    `source` is a folder of the roster files, a mapping from their names to frames, or a
    shift-benchmark file. `previous` is the schedule of the period before. With `reproducible`, the
    search does a fixed amount of work, so that a rerun gives the same.
    """
    from telesched_pipeline.rostering.backfill import proposals  # the solvers load slowly
    from telesched_pipeline.rostering.planning import plan

    if not time_limit > 0:
        raise InputError("time_limit must be above 0 seconds")
    inputs = _load(source, month, rules, previous, None, allow_benchmark=True)
    problem = inputs.problem
    _log.info("Scheduling %d providers for %d days", len(problem.contracts), len(problem.days))
    found = plan(problem, time_limit, reproducible)
    best = found.phase_one
    if reproducible and not best.repeatable:
        _log.warning("the time limit cut the search short, so a rerun may differ")
    extra = {"roster_proposals": proposals(problem, found.backfills)}
    bound = None if best.gap is None else best.bound
    return _audited(inputs, found.schedule, extra, date.min, best.penalty, bound)


def repair(
    source: RosterSource,
    schedule: TableLike,
    *,
    sick: Sequence[str] = (),
    pins: Sequence[str] = (),
    first: DayLike | None = None,
    month: str = "",
    rules: PathOrName | None = None,
    previous: TableLike | None = None,
) -> Roster:
    """Mend a published schedule with the fewest changes, and rank the replacements.

    Each of `sick` is "NAME,DATE" or "NAME,FIRST..LAST", and then ",SHIFT" for one shift. Each of
    `pins` is "NAME,DATE,SHIFT", and then ",SITE" for a site. Days before `first` stay as they are;
    by default that is the first day that a sick call or a pin names.
    """
    from telesched_pipeline.rostering.planning import mend, propose  # the solvers load slowly
    from telesched_pipeline.rostering.repair import changes, ranking

    inputs = _load(source, month, rules, previous, schedule)
    sick, pins = ([each] if isinstance(each, str) else each for each in (sick, pins))
    problem, earliest = with_events(inputs.problem, sick, pins)
    day = as_day(first, "first") if first else earliest
    _log.info("Repairing the schedule from %s", day)
    mended = mend(problem, inputs.published, day)
    for duty in sorted(inputs.published.keys() ^ mended.schedule.keys(), key=lambda d: d.period):
        _log.info("%s %s", "added  " if duty in mended.schedule else "dropped", duty)
    extra = {
        "changes": changes(inputs.published, mended.schedule),
        "replacements": ranking(mended),
        "roster_proposals": propose(problem, mended.schedule, day, _REPAIR_PROPOSAL_SECONDS),
    }
    return _audited(inputs._replace(problem=problem), mended.schedule, extra, day)


def audit(
    source: RosterSource,
    schedule: TableLike,
    *,
    first: DayLike | None = None,
    month: str = "",
    rules: PathOrName | None = None,
    previous: TableLike | None = None,
) -> Audit:
    """Check a schedule against the rules. Days before `first` count as history."""
    inputs = _load(source, month, rules, previous, schedule)
    day = as_day(first, "first") if first else date.min
    broken = [(each.rule, str(each)) for each in audit_from(inputs.problem, inputs.published, day)]
    short = sum(heads for *_, heads in review.gaps(inputs.problem, inputs.published))
    return Audit(pd.DataFrame(broken, columns=["rule", "message"]), short)


def _load(
    source: RosterSource,
    month: str,
    rules: PathOrName | None,
    previous: TableLike | None,
    schedule: TableLike | None,
    allow_benchmark: bool = False,
) -> Inputs:
    with ExitStack() as stack:
        folder = stack.enter_context(as_folder(source))
        previous_file, schedule_file = (
            None if table is None else stack.enter_context(as_file(table, name))
            for name, table in (("previous", previous), ("schedule", schedule))
        )
        rules_file = Path(rules) if rules else None
        return load(folder, month, rules_file, previous_file, schedule_file, allow_benchmark)


def _audited(
    inputs: Inputs,
    schedule: Schedule,
    extra: Mapping[str, pd.DataFrame],
    first: date,
    penalty: float | None = None,
    bound: float | None = None,
) -> Roster:
    problem = inputs.problem
    if violations := audit_from(problem, schedule, first):
        named = map(str, violations[:_MAX_VIOLATIONS_NAMED])
        raise RunError("\n".join(["no legal schedule was found:", *named]))
    if inputs.volume is None:
        rows = benchmark_rows(schedule)
        return Roster(rows, {}, pd.DataFrame(), penalty, bound, {"schedule.csv": csv(rows)})
    made = {
        tables.SCHEDULE.name: to_rows(schedule).assign(month=""),
        tables.CONSULT_VOLUME.name: inputs.volume,
        tables.UNCOVERED.name: review.uncovered(problem, schedule),
        tables.MISSES.name: review.misses(problem, schedule),
        tables.FAIRNESS.name: review.fairness(problem, schedule),
        tables.ADVICE.name: advice(problem, schedule, first),
        **extra,
        tables.PROPOSALS.name: extra[tables.PROPOSALS.name].assign(month=""),
    }
    if "timezone" not in problem.rules.model_fields_set:
        _log.warning(
            "the rules name no timezone, so hours and calendar files take shift times as UTC"
        )
    files = csv_files(EXPORTS, made, Clock()) | roster_files(
        made, {"": problem.rules}, date.today()
    )
    frames = {
        export.file.removesuffix(".csv"): exported(made[export.table.name], export.table)
        for export in EXPORTS
        if export.table.name in made
    }
    frames |= {name: made[name] for name in ("changes", "replacements") if name in made}
    return Roster(frames.pop("schedule"), frames, score(made), penalty, bound, files)
