"""The gate: compute, validate, and only then publish.

Dagster's blocking checks run after a table is written, and a later run would consume it. Here a
failing day goes to quarantine, and stays held for everything downstream until it passes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import pandas as pd

from telesched_pipeline.clock import days_between
from telesched_pipeline.engine.pipeline import Pipeline
from telesched_pipeline.engine.retention import prune
from telesched_pipeline.engine.stage import Stage
from telesched_pipeline.engine.watch import UNREADABLE, track_quarantine
from telesched_pipeline.errors import InputError
from telesched_pipeline.files import hashes_by_day
from telesched_pipeline.findings import Finding
from telesched_pipeline.lake.store import Record
from telesched_pipeline.page.tables import OUTBOX
from telesched_pipeline.quality.alerts import Alert, warning_alerts
from telesched_pipeline.quality.suites import parse_suite, suite_text, validate

_MOST_DAYS_AT_ONCE = 120  # bounds memory on a first load


@dataclass(frozen=True)
class Outcome:
    """`waiting` days were not computed; `cause` says what they wait for."""

    day: date
    status: Literal["published", "unchanged", "quarantined", "waiting"]
    record: Record | None = None
    cause: str = ""

    @property
    def is_good(self) -> bool:
        return self.status in ("published", "unchanged")


def run_stage(
    pipeline: Pipeline, stage: Stage, days: Sequence[date]
) -> tuple[list[Outcome], list[Alert]]:
    """Bring the days up to date, each on its own merits. Returns the alerts that are new."""
    causes = {day: _waits_for(pipeline, stage, day) for day in days}
    stale = {stage.partition(d) for d in days if not causes[d] and not pipeline.is_fresh(stage, d)}
    news: dict[date, list[Finding]] = {}
    for first, last in _batches(sorted(stale), _MOST_DAYS_AT_ONCE if stage.history else 1):
        news |= _compute_and_judge(pipeline, stage, first, last)
    if (
        stage.table is OUTBOX
        and news
        and max(news) >= max(pipeline.lake.days(stage.name), default=date.max)
    ):
        prune(pipeline, max(news))
    outcomes = []
    for day in days:
        if causes[day]:
            outcomes.append(Outcome(day, "waiting", cause=causes[day]))
        elif record := pipeline.held(stage.name, day):
            cause = " ".join(str(finding) for finding in record.findings if finding.blocks)
            outcomes.append(Outcome(day, "quarantined", record, cause))
        else:
            is_new = stage.partition(day) in stale
            record = pipeline.record(stage.name, day)
            outcomes.append(Outcome(day, "published" if is_new else "unchanged", record))
    return outcomes, [*track_quarantine(pipeline, stage.name), *_warn(pipeline, stage, news)]


def _warn(pipeline: Pipeline, stage: Stage, news: dict[date, list[Finding]]) -> list[Alert]:
    """An output's newest warnings stand until a day is without them. Others are single events."""
    log, newest = pipeline.site.alert_log, max(pipeline.lake.days(stage.name), default=None)
    if stage.history or newest not in news or pipeline.held(stage.name, newest):
        return log.once(warning_alerts(stage.name, news))
    record = pipeline.record(stage.name, newest)
    standing = warning_alerts(stage.name, {newest: record.findings if record else ()})
    causes = {alert.expectation + alert.message: alert for alert in standing}
    over = [a for a in warning_alerts(stage.name, news) if a.expectation + a.message not in causes]
    return log.once(over) + log.track(f"warn {stage.name}", causes)


def _waits_for(pipeline: Pipeline, stage: Stage, day: date) -> str:
    if held := pipeline.held_above(stage, day):
        return f"{held[0]} is in quarantine"
    above = [] if stage.tolerant else pipeline.ancestors[stage.name]
    missing = [name for name in above if not pipeline.record(name, day)]
    return f"{missing[0]} has not been published" if missing else ""


def _batches(days: Sequence[date], max_days: int) -> Iterator[tuple[date, date]]:
    """The first and last day of each unbroken run of at most `max_days` days."""
    start = 0
    for index, day in enumerate(days):
        ends = index + 1 == len(days) or days[index + 1] != day + timedelta(1)
        if ends or index + 1 - start == max_days:
            yield days[start], day
            start = index + 1


def _compute_and_judge(
    pipeline: Pipeline, stage: Stage, first: date, last: date
) -> dict[date, list[Finding]]:
    """Publish or quarantine each day. Returns the findings that deserve an alert."""
    step, table = pipeline.step(stage, first, last), stage.table
    days = days_between(step.first, step.day)
    provenance = {day: pipeline.provenance(stage, day) for day in days}
    suite = parse_suite(table, suite_text(stage.name, pipeline.site.root))
    try:
        computed = stage.compute(step)
    except InputError as error:
        finding = Finding(UNREADABLE, "block", 1, error.without_values)
        problems = pd.DataFrame({"problem": str(error).splitlines()})
        for day in days:
            pipeline.lake.hold(
                stage.name, day, problems, Record(provenance[day], "", 0, (finding,))
            )
        return {day: [finding] for day in days}

    frame = table.conform(
        computed if stage.history else computed.assign(day=pd.Timestamp(step.day))
    )
    verdicts = validate(table, suite, frame, days)
    verdicts[step.day].findings.extend(step.findings)
    rows, contents = table.to_arrow(frame), hashes_by_day(frame)
    news = {}
    for day, verdict in verdicts.items():
        start, end = (
            int(frame["day"].searchsorted(pd.Timestamp(day), s)) for s in ("left", "right")
        )
        made_from = provenance[day].with_recalled(step.recalled)
        record = Record(made_from, contents.get(day, ""), end - start, (*verdict.findings,))
        news[day] = [
            found for found in verdict.findings if found not in _standing(pipeline, stage, day)
        ]
        if any(finding.blocks for finding in verdict.findings):
            failed = ["; ".join(verdict.failed_rows.get(row, [])) for row in range(start, end)]
            pipeline.lake.hold(stage.name, day, frame[start:end].assign(failed=failed), record)
        else:
            pipeline.lake.publish(stage.name, day, rows.slice(start, end - start), record)
    return news


def _standing(pipeline: Pipeline, stage: Stage, day: date) -> list[Finding]:
    """Warnings already raised: on the day's last version or, for an output, the day before."""
    days = [day] if stage.history else [day, day - timedelta(1)]
    records = [pipeline.record(stage.name, each) for each in days]
    return [finding for record in records if record for finding in record.findings]
