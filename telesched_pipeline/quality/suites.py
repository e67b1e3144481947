"""A table's Great Expectations suite, with a verdict for each day.

A range of days is validated in one batch, and failing rows are traced to their days. So a day
gets the same verdict in a backfill as it does alone.
"""

import functools
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from pydantic import ConfigDict

from telesched_pipeline.config import Section, validated
from telesched_pipeline.errors import InputError
from telesched_pipeline.findings import Finding, Severity
from telesched_pipeline.lake.contract import Table

_ROWS_AT_ONCE = 1_000_000
_ROW_COUNT = "expect_table_row_count_to_be_between"
# Counts and row numbers only: by default a result also carries samples of the failing values.
_RESULT_FORMAT = {
    "result_format": "COMPLETE",
    "partial_unexpected_count": 0,
    "exclude_unexpected_values": True,
    "return_unexpected_index_query": False,
}


class Entry(Section):
    """One expectation. Keys other than these three are its Great Expectations arguments."""

    model_config = ConfigDict(extra="allow", frozen=True)
    expect: str
    severity: Severity
    message: str

    @property
    def arguments(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @property
    def columns(self) -> list[str]:
        single = [v for k, v in self.arguments.items() if k in ("column", "column_A", "column_B")]
        return [*single, *self.arguments.get("column_list", [])]

    @property
    def name(self) -> str:
        return f"{self.expect}({', '.join(self.columns)})" if self.columns else self.expect


@dataclass
class Verdict:
    """A day's findings, and the expectations that each failing row broke."""

    findings: list[Finding] = field(default_factory=list)
    failed_rows: dict[int, list[str]] = field(default_factory=lambda: defaultdict(list))


def suite_text(table: str, site_root: Path | None) -> str:
    """The site's own suite if it has one, or else the packaged one."""
    if site_root and (path := site_root / "expectations" / f"{table}.yaml").exists():
        return path.read_text(encoding="utf-8-sig")
    return _packaged_suites()[table].read_text(encoding="utf-8-sig")


@functools.cache
def _packaged_suites() -> dict[str, Path]:
    """By table. They are kept in a folder for each branch."""
    folder = Path(str(files("telesched_pipeline.expectations")))
    return {path.stem: path for path in folder.rglob("*.yaml")}


def parse_suite(table: Table, text: str) -> list[Entry]:
    """The suite's entries, after those that the table's key implies."""
    where = f"expectations/{table.name}.yaml"
    try:
        raw = yaml.safe_load(text)
    except yaml.YAMLError as error:
        raise InputError(f"{where}: not valid YAML: {error}") from None
    if not isinstance(raw, list):
        raise InputError(f"{where}: must be a list of expectations")
    unique = {
        "expect": "expect_compound_columns_to_be_unique",
        "column_list": ["day", *table.key],
        "severity": "block",
        "message": f"Rows repeat the key ({', '.join(table.key)}).",
    }
    return [validated(Entry, entry, where) for entry in (unique, *raw)]


def validate(
    table: Table, suite: Sequence[Entry], frame: pd.DataFrame, days: Sequence[date]
) -> dict[date, Verdict]:
    """`frame` must have its default index, since failing rows are reported by position."""
    positions = {day.date(): rows for day, rows in frame.groupby("day").indices.items()}
    by_day = {day: list(positions.get(day, [])) for day in days}
    verdicts = {day: Verdict() for day in days}
    for entry in suite:
        expectation = _expectation(table, entry)
        # A share (`mostly`) or an aggregate over a range says nothing about any one day.
        by_row = getattr(expectation, "map_metric", None) and "mostly" not in entry.arguments
        failures = _row_failures if by_row else _day_failures
        for day, count, rows in failures(expectation, frame, by_day):
            verdicts[day].findings.append(Finding(entry.name, entry.severity, count, entry.message))
            for row in rows:
                verdicts[day].failed_rows[row].append(entry.name)
    return verdicts


def judge_whole(table: Table, rows: pd.DataFrame, site_root: Path | None) -> list[Finding]:
    """The findings on rows of any number of days, as if they were one. Parts bound the memory."""
    suite, counts = parse_suite(table, suite_text(table.name, site_root)), Counter[Finding]()
    for start in range(0, max(1, len(rows)), _ROWS_AT_ONCE):
        part = rows[start : start + _ROWS_AT_ONCE].assign(day=pd.Timestamp(0))
        day = part["day"].min().date() if len(part) else date.min
        for found in validate(table, suite, table.conform(part), [day])[day].findings:
            counts[replace(found, count=0)] += found.count
    return [replace(found, count=count) for found, count in counts.items()]


Failures = Iterator[tuple[date, int, Sequence[int]]]


def _row_failures(expectation: Any, frame: pd.DataFrame, by_day: dict[date, list[int]]) -> Failures:
    rows = _result(expectation, frame).result.get("unexpected_index_list", [])
    for day, failed in frame.loc[rows, ["day"]].groupby("day"):
        yield day.date(), len(failed), failed.index


def _day_failures(expectation: Any, frame: pd.DataFrame, by_day: dict[date, list[int]]) -> Failures:
    counts_rows = expectation.expectation_type == _ROW_COUNT
    results = {}
    for day, rows in by_day.items():
        alike = len(rows) if counts_rows else day  # days of one size have one row-count verdict
        if alike not in results:
            results[alike] = _result(expectation, frame.iloc[rows])
        if not results[alike].success:
            found = results[alike].result
            count = found.get("unexpected_count", len(rows))
            yield day, count, found.get("unexpected_index_list", [])


def _expectation(table: Table, entry: Entry) -> Any:
    _batches()
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

    where = f"expectations/{table.name}.yaml, {entry.name}"
    if unknown := set(entry.columns) - set(table.schema.names):
        raise InputError(f"{where}: the table has no column {', '.join(sorted(unknown))}")
    try:
        return ExpectationConfiguration(entry.expect, entry.arguments).to_domain_obj()
    except Exception as error:  # Great Expectations has no common base for these
        raise InputError(f"{where}: {error}") from None


def _result(expectation: Any, frame: pd.DataFrame) -> Any:
    batch = _batches().get_batch({"dataframe": frame})
    result = batch.validate(expectation, result_format=_RESULT_FORMAT)
    if not result.success and not result.result:
        raise InputError(
            f"{expectation.expectation_type} could not be evaluated;"
            " check that its arguments suit the column's type"
        )
    return result


@functools.cache
def _batches() -> Any:
    """One context per process. It takes seconds to import, and is not safe across threads."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("gate").add_dataframe_asset("table")
    return asset.add_batch_definition_whole_dataframe("days")
