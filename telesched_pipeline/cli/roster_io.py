"""What the roster commands read and write."""

import dataclasses
import re
import tomllib
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import typer

from telesched_pipeline.cli.console import complain, console, warn
from telesched_pipeline.clock import Clock, days_between
from telesched_pipeline.config import MONTH_PATTERN, load_toml
from telesched_pipeline.config.input import USUAL_INPUT, InputSettings
from telesched_pipeline.errors import InputError
from telesched_pipeline.files import csv, write_whole
from telesched_pipeline.ingest.containers import read_text
from telesched_pipeline.ingest.roster_inbox import month_near, rules_beside
from telesched_pipeline.ingest.workbooks import is_plain, read_workbooks
from telesched_pipeline.ingest.workbooks.requests import read_schedule
from telesched_pipeline.report.exports import csv_files
from telesched_pipeline.report.roster_files import roster_files, score
from telesched_pipeline.roster_rules import Rules
from telesched_pipeline.rostering import review
from telesched_pipeline.rostering.advice import advice
from telesched_pipeline.rostering.audit import audit_from
from telesched_pipeline.rostering.benchmark_format import benchmark_rows, parse_benchmark
from telesched_pipeline.rostering.frames import build_problem, from_rows, to_rows
from telesched_pipeline.rostering.problem import Duty, Period, Problem, Schedule
from telesched_pipeline.templates import template

_EVENT = re.compile(r"(.+?),\s*(\d{4}-\d\d-\d\d)(?:\.\.(\d{4}-\d\d-\d\d))?(?:,([^,]+)(?:,(.+))?)?")


class Inputs(NamedTuple):
    """`volume` is None for a shift-benchmark file."""

    problem: Problem
    volume: pd.DataFrame | None
    published: Schedule


def load(
    source: Path,
    month: str,
    rules_file: Path | None,
    previous: Path | None,
    published: Path | None = None,
    allow_benchmark: bool = False,
) -> Inputs:
    if allow_benchmark and source.is_file():
        if month or rules_file or previous:
            raise InputError(
                f"{source} is a file, and a shift-benchmark file takes no month, rules or history"
            )
        return Inputs(parse_benchmark(read_text(source), str(source)), None, {})
    if month and not re.match(MONTH_PATTERN, month):
        raise InputError(f"--month takes a year and month such as 2025-10, not {month!r}")
    rules = chosen_rules(source, rules_file)
    rows = read_schedule(published, rules) if published else None
    near = rows["date"].median().date() if rows is not None and len(rows) else date.today()
    month = month or inferred_month(source, near)

    books = read_workbooks(source, month, rules)
    for finding in books.warnings:
        warn(finding.message)
    volume = books.site_shifts.assign(
        volume=books.site_shifts["baseline"], scale=1.0, basis="baseline"
    )
    earlier = read_schedule(previous, rules) if previous else None
    problem = build_problem(
        rules, books.contracts, books.credentials, books.requests, volume, earlier
    )
    if previous and not problem.history:
        raise InputError(f"{previous}: it has no shift before {problem.days[0]}")
    return Inputs(problem, volume, {} if rows is None else from_rows(rows))


def chosen_rules(
    source: Path, rules_file: Path | None, settings: InputSettings = USUAL_INPUT
) -> Rules:
    starter = "plain-table-rules.toml" if is_plain(source, settings) else "roster-rules.toml"
    if rules_file := rules_file or rules_beside(source):
        return load_toml(Rules, rules_file)
    warn(f"no rules file; using the starter {starter} that `telesched init` writes")
    return Rules.model_validate(tomllib.loads(template(starter)))


def inferred_month(source: Path, near: date, settings: InputSettings = USUAL_INPUT) -> str:
    """Empty for plain tables, which carry their own dates."""
    if is_plain(source, settings):
        return ""
    return source.name if re.match(MONTH_PATTERN, source.name) else month_near(source, near)


def with_events(problem: Problem, sick: list[str], pins: list[str]) -> tuple[Problem, date]:
    """The problem with these absences and pins, and the first day that they touch."""
    absent = {duty for text in sick for duty in _event(problem, "--sick", text)}
    pinned = dict(problem.pins)
    days = [duty.period.day for duty in absent]
    for text in pins:
        for duty, sites in _event(problem, "--pin", text).items():
            pinned[duty] = pinned.get(duty, frozenset()) | sites
            days.append(duty.period.day)
    pinned = {
        duty: sites
        for duty, sites in pinned.items()
        if duty not in absent or duty not in problem.pins
    }
    changed = dataclasses.replace(problem, unavailable=problem.unavailable | absent, pins=pinned)
    return changed, min(days, default=problem.days[0])


def write(
    out: Path,
    inputs: Inputs,
    schedule: Schedule,
    more: dict[str, pd.DataFrame],
    first: date = date.min,
) -> None:
    """Audit the schedule, then write it and its exports."""
    problem = inputs.problem
    if violations := audit_from(problem, schedule, first):
        complain("\n".join(["no legal schedule was found:", *map(str, violations[:20])]))
        raise typer.Exit(1)
    files: dict[str, str | bytes] = {}
    if inputs.volume is None:
        files["schedule.csv"] = csv(benchmark_rows(schedule))
    else:
        tables = {
            "provider_schedule": to_rows(schedule).assign(month=""),
            "consult_volume": inputs.volume,
            "uncovered_shifts": review.uncovered(problem, schedule),
            "roster_misses": review.misses(problem, schedule),
            "roster_fairness": review.fairness(problem, schedule),
            "roster_advice": advice(problem, schedule, first),
            **more,
        }
        tables["roster_proposals"] = tables["roster_proposals"].assign(month="")
        files |= csv_files(tables, Clock())
        files |= roster_files(tables, {"": problem.rules}, date.today())
        if "timezone" not in problem.rules.model_fields_set:
            warn("the rules name no timezone, so hours and calendar files take shift times as UTC")
        for figure, value in score(tables).to_numpy():
            console.print(f"{value:>10,g}  {figure}")
    for name, content in files.items():
        write_whole(out / name, content)
    typer.echo(out / "schedule.csv")


def _event(problem: Problem, option: str, text: str) -> Schedule:
    parts = _EVENT.fullmatch(text.strip())
    try:
        days = (
            days_between(*map(date.fromisoformat, (parts[2], parts[3] or parts[2])))
            if parts
            else []
        )
    except ValueError:
        days = []
    if not parts or not days or (option == "--pin" and not parts[4]):
        raise InputError(f"{option} {text!r}: write it like 'A Name,2025-10-07,SHIFT'")
    name, shift, site = (part.strip() if part else "" for part in parts.group(1, 4, 5))
    if name not in problem.contracts:
        raise InputError(f"{option}: {name} has no contract; write the name as the schedule does")
    if shift and shift not in problem.rules.shifts:
        raise InputError(f"{option}: {shift} is not one of {', '.join(problem.rules.shifts)}")
    if not (days := [day for day in days if day in problem.days]):
        raise InputError(
            f"{option} {text!r}: the period is {problem.days[0]} to {problem.days[-1]}"
        )
    shifts = [shift] if shift else list(problem.rules.shifts)
    return {
        Duty(name, Period(day, s)): frozenset(filter(None, [site])) for day in days for s in shifts
    }
