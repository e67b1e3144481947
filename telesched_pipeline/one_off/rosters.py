"""Making, repairing and auditing one period's provider schedule."""

import dataclasses
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.errors import InputError, RunError
from telesched_pipeline.files import csv, write_whole
from telesched_pipeline.names import some_of
from telesched_pipeline.one_off.arguments import (
    DayLike,
    PathOrName,
    SettingsLike,
    TableLike,
    as_day,
)
from telesched_pipeline.one_off.roster_inputs import Given, RosterSource, read_inputs
from telesched_pipeline.page.exports import csv_files
from telesched_pipeline.rostering import review, tables
from telesched_pipeline.rostering.advice import advice
from telesched_pipeline.rostering.audit import audit_from
from telesched_pipeline.rostering.benchmark_format import benchmark_rows
from telesched_pipeline.rostering.events import event_rows, first_day, parse_events
from telesched_pipeline.rostering.frames import dated, to_rows
from telesched_pipeline.rostering.inputs.folder import Inputs, load_instance
from telesched_pipeline.rostering.problem import Problem, Schedule
from telesched_pipeline.rostering.report.files import (
    DERIVED,
    EXPORTS,
    for_people,
    roster_files,
    score,
)
from telesched_pipeline.rostering.rulebook.book import describe

_MAX_VIOLATIONS_NAMED = 20
_MAX_SITES_NAMED = 4
_REPAIR_PROPOSAL_SECONDS = 20
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Roster:
    """A schedule that has passed the audit, with what it leaves undone."""

    # provider, facility, date, shift and any skill; for a public benchmark, that format's columns.
    schedule: pd.DataFrame
    # The other tables, by the names of their CSV files: uncovered, misses, fairness, advice,
    # proposals, rules, events, revisions and history, and after a repair changes and replacements.
    tables: dict[str, pd.DataFrame]
    # The headline figures, a row for each.
    score: pd.DataFrame
    # Of the search, and None after a repair. `bound` is a penalty that no schedule can beat, where
    # one is known.
    penalty: float | None
    bound: float | None
    _files: Mapping[str, str | bytes] = field(repr=False)
    # Of the search too: "optimal" or "feasible", and the seconds that it took.
    status: str | None = None
    seconds: float | None = None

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
    # The aims and weighted limits that are missed, and any surplus, as in misses.csv.
    misses: pd.DataFrame


def roster(
    source: RosterSource,
    *,
    month: str = "",
    rules: PathOrName | None = None,
    previous: TableLike | Roster | None = None,
    time_limit: float = 60,
    reproducible: bool = True,
    settings: SettingsLike = None,
    demand: TableLike | None = None,
    place: str = "",
    as_of: DayLike | None = None,
) -> Roster:
    """Schedule providers for one period, searching for at most `time_limit` seconds.

    `source` is a folder of the roster files, a mapping from their names to frames, a
    shift-benchmark file or an INRC-II folder. `previous` is the schedule of the period before. With
    `reproducible`, the search does a fixed amount of work, so that a rerun gives the same. Volumes
    follow the CDC series `demand` for the state `place`, as it was public on the day `as_of`.
    """
    from telesched_pipeline.rostering.backfill import proposals  # the solvers load slowly
    from telesched_pipeline.rostering.planning import plan

    if not time_limit > 0:
        raise InputError("time_limit must be above 0 seconds")
    given, inputs, outlook = (
        Given(month, rules, previous, settings, demand, place, as_of),
        None,
        None,
    )
    problem = None if isinstance(source, Mapping) else load_instance(Path(source))
    if problem is None:
        inputs, outlook = read_inputs(source, given)
        problem = inputs.problem()
    elif (
        any(value is not None for value in (rules, previous, settings, demand, as_of))
        or month
        or place
    ):
        raise InputError(
            f"{source} is a benchmark instance, which has its own rules, dates and history"
        )
    _log.info("Scheduling %d providers for %d days", len(problem.contracts), len(problem.days))
    found = plan(problem, time_limit, reproducible)
    best = found.phase_one
    if reproducible and not best.repeatable:
        _log.warning("the time limit cut the search short, so a rerun may differ")
    _require_legal(problem, found.schedule, date.min)
    if inputs is None:
        rows, short = benchmark_rows(found.schedule), _uncovered(problem, found.schedule)
        figures = pd.DataFrame({"figure": ["heads below the cover required"], "value": [short]})
        result = Roster(rows, {}, figures, None, None, {"schedule.csv": csv(rows)})
    else:
        extra = {tables.PROPOSALS.name: proposals(problem, found.backfills)}
        result = _reviewed(inputs, outlook, problem, found.schedule, extra, date.min)
    return dataclasses.replace(
        result, penalty=best.penalty, bound=best.bound, status=best.status, seconds=best.seconds
    )


def repair(
    source: RosterSource,
    schedule: TableLike | Roster,
    *,
    sick: Sequence[str] = (),
    pins: Sequence[str] = (),
    first: DayLike | None = None,
    month: str = "",
    rules: PathOrName | None = None,
    previous: TableLike | Roster | None = None,
    events: TableLike | None = None,
    settings: SettingsLike = None,
    demand: TableLike | None = None,
    place: str = "",
    as_of: DayLike | None = None,
) -> Roster:
    """Mend a published schedule with few changes, fill its gaps, and rank the replacements.

    Each of `sick` is "NAME,DATE" or "NAME,FIRST..LAST", and then ",SHIFT" for one shift. Each of
    `pins` is "NAME,DATE,SHIFT", and then ",SITE" for a site. Days before `first` stay as they are;
    by default that is the first day that a sick call or a pin touches. Those of earlier repairs,
    the calendars' revisions and the period before come with `schedule`, if that is a `Roster` or a
    file that one wrote. A frame has none of them.
    """
    from telesched_pipeline.rostering.planning import mend, propose  # the solvers load slowly
    from telesched_pipeline.rostering.repair import changes, ranking

    given = Given(month, rules, previous, settings, demand, place, as_of)
    inputs, outlook = read_inputs(source, given, schedule, events)
    sick, pins = ([each] if isinstance(each, str) else each for each in (sick, pins))
    new = parse_events(inputs.problem(), sick, pins)
    inputs = inputs.with_events(new)
    problem, published = inputs.problem(), inputs.published
    day = first_day(problem, published, new, as_day(first, "first") if first else None)
    _log.info("Repairing the schedule from %s", day)
    mended = mend(problem, published, day)
    _log_changes(published, mended.schedule)
    _require_legal(problem, mended.schedule, day)
    changed = {duty for duty, _ in inputs.as_issued.items() ^ mended.schedule.items()}
    sequence = max(inputs.revisions.values(), default=0) + 1
    inputs = dataclasses.replace(
        inputs, revisions=inputs.revisions | dict.fromkeys(changed, sequence)
    )
    extra = {
        "changes": changes(published, mended.schedule),
        "replacements": ranking(mended),
        tables.PROPOSALS.name: propose(problem, mended.schedule, day, _REPAIR_PROPOSAL_SECONDS),
    }
    return _reviewed(inputs, outlook, problem, mended.schedule, extra, day)


def audit(
    source: RosterSource,
    schedule: TableLike | Roster,
    *,
    first: DayLike | None = None,
    month: str = "",
    rules: PathOrName | None = None,
    previous: TableLike | Roster | None = None,
    events: TableLike | None = None,
    settings: SettingsLike = None,
    demand: TableLike | None = None,
    place: str = "",
    as_of: DayLike | None = None,
) -> Audit:
    """Check a schedule against the rules. Days before `first` count as history."""
    given = Given(month, rules, previous, settings, demand, place, as_of)
    inputs, _ = read_inputs(source, given, schedule, events)
    problem, published = inputs.problem(), inputs.published
    day = as_day(first, "first") if first else date.min
    if day > problem.days[-1]:
        raise InputError(
            f"--from {day} leaves nothing to audit: the period ends on {problem.days[-1]}"
        )
    broken = [(each.rule, str(each)) for each in audit_from(problem, published, day)]
    violations = pd.DataFrame(broken, columns=["rule", "message"])
    return Audit(violations, _uncovered(problem, published), review.misses(problem, published))


def _log_changes(before: Schedule, after: Schedule) -> None:
    changed = {duty for duty, _ in before.items() ^ after.items()}
    for duty in sorted(changed, key=lambda each: (each.period, each.provider)):
        if duty in before and duty in after:
            _log.info("moved   %s, now at %s", duty, some_of(sorted(after[duty]), _MAX_SITES_NAMED))
        else:
            _log.info("%s %s", "added  " if duty in after else "dropped", duty)


def _uncovered(problem: Problem, schedule: Schedule) -> int:
    return sum(heads for *_, heads in review.gaps(problem, schedule))


def _require_legal(problem: Problem, schedule: Schedule, first: date) -> None:
    if violations := audit_from(problem, schedule, first):
        named = map(str, violations[:_MAX_VIOLATIONS_NAMED])
        raise RunError("\n".join(["no legal schedule was found:", *named]))


def _reviewed(
    inputs: Inputs,
    outlook: pd.DataFrame | None,
    problem: Problem,
    schedule: Schedule,
    extra: Mapping[str, pd.DataFrame],
    first: date,
) -> Roster:
    revisions = [(name, *period, n) for (name, period), n in sorted(inputs.revisions.items())]
    made = {
        tables.SCHEDULE.name: to_rows(schedule),
        tables.CONSULT_VOLUME.name: inputs.volume,
        tables.REQUESTS.name: inputs.requests,
        tables.UNCOVERED.name: review.uncovered(problem, schedule),
        tables.MISSES.name: review.misses(problem, schedule),
        tables.FAIRNESS.name: review.fairness(problem, schedule),
        tables.ADVICE.name: advice(problem, schedule, first),
        "events": event_rows(inputs.events),
        "revisions": dated(revisions, ["provider", "date", "shift", "sequence"]),
        "history": inputs.history,
        "rules": describe(problem),
        **({} if outlook is None else {tables.DEMAND_OUTLOOK.name: outlook}),
        **extra,
    }
    made = {name: rows.assign(month="") for name, rows in made.items()}
    if "timezone" not in problem.rules.model_fields_set:
        _log.warning(
            "the rules name no timezone, so hours and calendar files take shift times as UTC"
        )
    files = csv_files(EXPORTS, made, Clock()) | roster_files(
        made, {"": problem.rules}, date.today()
    )
    names = {export.file.removesuffix(".csv"): export.table.name for export in EXPORTS}
    names |= {name: name for name in DERIVED}
    frames = {file: for_people(name, made) for file, name in names.items() if name in made}
    return Roster(frames.pop("schedule"), frames, score(made), None, None, files)
