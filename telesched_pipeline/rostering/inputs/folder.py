"""One period's problem from a folder of files, for the commands that need no site."""

import logging
import re
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from telesched_pipeline.config import MONTH_PATTERN
from telesched_pipeline.errors import InputError
from telesched_pipeline.reading.containers import read_text
from telesched_pipeline.rostering.benchmark_format import parse_benchmark
from telesched_pipeline.rostering.frames import build_problem, from_rows
from telesched_pipeline.rostering.inputs.defaults import chosen_rules, inferred_month
from telesched_pipeline.rostering.inputs.workbooks import read_workbooks
from telesched_pipeline.rostering.inputs.workbooks.requests import read_schedule
from telesched_pipeline.rostering.problem import Problem, Schedule

_log = logging.getLogger(__name__)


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
        _log.warning("%s", finding.message)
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
