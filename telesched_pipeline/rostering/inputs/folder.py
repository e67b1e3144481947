"""One period's problem from a folder of files, for the commands that need no site."""

import dataclasses
import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from typing import Self

import pandas as pd

from telesched_pipeline.clock import days_between
from telesched_pipeline.config import MONTH_PATTERN, Settings
from telesched_pipeline.errors import InputError, raise_all
from telesched_pipeline.reading.containers import read_text, visible_files
from telesched_pipeline.reading.notes import collecting, unused
from telesched_pipeline.rostering.benchmark_format import parse_benchmark
from telesched_pipeline.rostering.fairness import Amounts
from telesched_pipeline.rostering.frames import build_problem, to_rows
from telesched_pipeline.rostering.inputs import companions
from telesched_pipeline.rostering.inputs.defaults import chosen_rules, inferred_month
from telesched_pipeline.rostering.inputs.schedules import read_schedule
from telesched_pipeline.rostering.inputs.workbooks import Workbooks, is_plain, read_workbooks
from telesched_pipeline.rostering.inputs.workbooks.reading import Reading, name_key
from telesched_pipeline.rostering.inrc2_format import parse_inrc2
from telesched_pipeline.rostering.problem import Duty, Problem, Schedule
from telesched_pipeline.rostering.requests import Request, merged, request_rows
from telesched_pipeline.rostering.rules import Rules
from telesched_pipeline.rostering.sites import with_sites

_LONGEST_CLOSURE_DAYS = 3  # a long weekend
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    """`events` are the sick calls, leave and pins that the folder's own files do not have."""

    rules: Rules
    books: Workbooks
    volume: pd.DataFrame
    earlier: pd.DataFrame | None = None
    balances: Amounts | None = None
    events: Sequence[Request] = ()
    # The schedule that was given, the same before any edit, and its duties' calendar sequences.
    published: Schedule = field(default_factory=dict)
    as_issued: Schedule = field(default_factory=dict)
    revisions: dict[Duty, int] = field(default_factory=dict)

    @property
    def requests(self) -> pd.DataFrame:
        return merged(self.books.requests, request_rows(self.events, self.rules))

    @property
    def history(self) -> pd.DataFrame:
        """A row for each shift that was worked before the period."""
        rows = to_rows({}) if self.earlier is None else self.earlier
        before = rows[rows["date"] < self.volume["date"].min()]
        return before[["provider", "date", "shift"]].drop_duplicates(ignore_index=True)

    def problem(self) -> Problem:
        tables = self.books.contracts, self.books.credentials, self.requests, self.volume
        return build_problem(self.rules, *tables, self.earlier, self.balances)

    def with_events(self, events: Sequence[Request]) -> Self:
        return dataclasses.replace(self, events=[*self.events, *events])


def load_instance(source: Path) -> Problem | None:
    """The problem in a shift-benchmark file or an INRC-II folder; None for any other folder."""
    if source.is_file():
        return parse_benchmark(read_text(source), str(source))
    files = (
        {path.name.casefold(): path for path in visible_files(source)} if source.is_dir() else {}
    )

    def named(pattern: str) -> list[tuple[str, str]]:
        names = sorted((n for n in files if re.fullmatch(pattern, n)), key=lambda n: (len(n), n))
        paths = [files.pop(name) for name in names]
        return [(str(path), read_text(path)) for path in paths]

    if not (scenario := named(r"(scenario|sc-.*)\.txt")):
        return None
    history, weeks = named(r"(history|h0-.*)\.txt"), named(r"(week\d+|wd-.*)\.txt")
    if len(scenario) != 1 or len(history) != 1 or not weeks:
        raise InputError(
            f"{source}: an INRC-II folder has scenario.txt, history.txt and week1.txt on"
        )
    if files:
        unused(f"{source}: files not used: {', '.join(path.name for path in files.values())}")
    return parse_inrc2(scenario[0], history[0], weeks)


def load(
    source: Path,
    month: str,
    rules_file: Path | None,
    settings: Settings,
    previous: Path | None = None,
    published: Path | None = None,
    events: Path | None = None,
) -> Inputs:
    """`events` takes the place of those that were written with the `published` schedule."""
    if month and not re.match(MONTH_PATTERN, month):
        raise InputError(f"--month takes a year and month such as 2025-10, not {month!r}")
    rules = chosen_rules(source, rules_file, settings.input)
    if "timezone" in settings.model_fields_set:
        rules = rules.in_zone(settings.timezone)
    if not month and not is_plain(source, settings.input):
        near = _middle_of(published, Reading(rules, settings.input))
        month = settings.roster.month or inferred_month(source, near, settings.input)
    books = read_workbooks(source, month, rules, settings.input)
    days = days_between(*(books.site_shifts["date"].agg(end).date() for end in ("min", "max")))
    rules = rules.with_holidays(settings.calendar, days[0], days[-1])
    volume = books.site_shifts.assign(
        volume=books.site_shifts["baseline"], scale=1.0, basis="baseline"
    )
    providers = {name_key(name): [name] for name in books.contracts["provider"]}
    reading = Reading(rules, settings.input, [], list(books.warnings), providers, days)
    inputs = Inputs(rules, books, volume)
    try:
        if published:
            inputs = _with_published(inputs, published, events, reading)
        if previous:
            inputs = _with_previous(inputs, previous, reading)
        raise_all(reading.problems)
    finally:
        for finding in reading.warnings:
            _log.warning("%s", finding.message)
    return inputs


def _middle_of(schedule: Path | None, reading: Reading) -> date:
    """The schedule's middle day, or today if it does not tell."""
    try:
        with collecting():
            days = (
                sorted(d.period.day for d in read_schedule(schedule, reading).schedule)
                if schedule
                else []
            )
    except InputError:  # it is read again later, when more is known
        days = []
    return days[len(days) // 2] if days else date.today()


def _with_published(inputs: Inputs, path: Path, events: Path | None, reading: Reading) -> Inputs:
    problem = inputs.problem()
    found = read_schedule(
        path, reading, {site for slots in problem.slots.values() for site in slots}
    )
    remembered = companions.read_events(
        events or companions.companion("events", path, found), reading
    )
    known = inputs.with_events(remembered).problem() if remembered else problem
    leave = [
        request
        for request in found.leave
        if request.provider in known.contracts
        and request.day not in known.excused_days(request.provider)
    ]
    fairness = companions.companion("fairness", path, found)
    history = companions.read_history(companions.companion("history", path, found), reading)
    return dataclasses.replace(
        inputs.with_events([*remembered, *leave]),
        earlier=to_rows(history) if history else None,
        published=with_sites(known, found.schedule),
        as_issued=with_sites(known, found.as_issued),
        revisions=companions.read_revisions(
            companions.companion("revisions", path, found), reading
        ),
        balances=companions.read_balances(fairness, found, reading, at_start=True),
    )


def _with_previous(inputs: Inputs, path: Path, reading: Reading) -> Inputs:
    first, eve = reading.days[0], reading.days[0] - timedelta(1)
    earlier = dataclasses.replace(reading, days=days_between(eve.replace(day=1), eve))
    found = read_schedule(path, earlier, set(inputs.volume["facility"]))
    later = sum(duty.period.day >= first for duty in found.schedule)
    if later == len(found.schedule):
        raise InputError(f"{path}: it has no shift before {first}")
    balances = None
    if later:
        unused(f"{path}: {later} shifts on or after {first} are not used")
    else:
        fairness = companions.companion("fairness", path, found)
        balances = companions.read_balances(fairness, found, earlier, at_start=False)
    _warn_of_breaks(path, [d for d in found.schedule if d.period.day < first], inputs, reading)
    # Its own history reaches back to the weeks that rolling and averaged limits count.
    older = companions.read_history(companions.companion("history", path, found), earlier)
    oldest = first - timedelta(inputs.rules.longest_window_days)
    known = {duty: sites for duty, sites in older.items() if duty.period.day >= oldest}
    return dataclasses.replace(inputs, earlier=to_rows(known | found.schedule), balances=balances)


def _warn_of_breaks(path: Path, duties: list[Duty], inputs: Inputs, reading: Reading) -> None:
    """Name what keeps the period before from carrying into this one."""
    reading.warn(
        "previous_names_are_known",
        f"{path.name}: these names have no contract, so their shifts count for nobody",
        sorted({duty.provider for duty in duties} - set(inputs.books.contracts["provider"])),
    )
    last = max(duty.period.day for duty in duties)
    if (days := (reading.days[0] - last).days - 1) > _LONGEST_CLOSURE_DAYS:
        _log.warning("%s ends on %s, so the %d days after that count as days off", path, last, days)
