"""What is wrong with a site now, as alerts. Each is worked out afresh, so a crash loses none."""

from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from telesched_pipeline.engine.pipeline import Pipeline
from telesched_pipeline.engine.site import Site
from telesched_pipeline.engine.warehouse import pull
from telesched_pipeline.errors import InputError
from telesched_pipeline.names import some_of
from telesched_pipeline.quality.alerts import Alert

UNREADABLE = "input_is_readable"
_MAX_NAMED = 6


def what_waits(pipeline: Pipeline, name: str) -> str:
    """What is held back with a table. It names the last assets in line, which people read."""
    below = [
        stage
        for stage in pipeline.active.values()
        if name in pipeline.ancestors[stage.name] and not stage.tolerant
    ]
    if not below:
        return f"Held back: {name}."
    read_by_others = {table for stage in below for table in stage.reads}
    last_in_line = [stage.name for stage in reversed(below) if stage.name not in read_by_others]
    named = some_of(last_in_line, _MAX_NAMED)
    return f"Held back: {name}, and {len(below)} below it, down to {named}."


def track_quarantine(pipeline: Pipeline, name: str) -> list[Alert]:
    """Keep an alert standing for each check that holds back a day of the table."""
    alerts = {
        f"{day} {finding.expectation}": Alert(
            severity="block",
            table=name,
            day=str(day),
            expectation=finding.expectation,
            count=finding.count,
            message=finding.message,
            holds=what_waits(pipeline, name),
            remedy=f"Correct the input and run again. The rows are in quarantine/{name}/{day}.csv.",
        )
        for day, record in pipeline.lake.held(name).items()
        for finding in record.findings
        if finding.blocks
    }
    return pipeline.site.alert_log.track(f"gate {name}", alerts)


def track_inbox(pipeline: Pipeline) -> list[Alert]:
    """Keep an alert standing for each file that is passed over, and each feed that is late."""
    causes = {alert.message: alert for alert in _files_passed_over(pipeline)}
    causes |= {f"late {alert.table}": alert for alert in _late_feeds(pipeline)}
    return pipeline.site.alert_log.track("inbox", causes)


def _files_passed_over(pipeline: Pipeline) -> Iterator[Alert]:
    for feed, error in pipeline.inbox.unreadable:
        yield Alert(
            severity="block",
            table=feed,
            expectation=UNREADABLE,
            message=error.without_values,
            holds="The file is passed over.",
            remedy="Correct it; `telesched check` shows the values.",
        )
    for folder, path in pipeline.inbox.half_written():
        yield Alert(
            severity="warn",
            table=folder,
            expectation="file_is_whole",
            message=f"{path.name} is incomplete.",
            holds="The file is passed over.",
            remedy="Export it again.",
        )


def _late_feeds(pipeline: Pipeline) -> Iterator[Alert]:
    settings = pipeline.settings
    now = datetime.now(ZoneInfo(settings.timezone))
    last_day_due = (now - timedelta(days=1, hours=settings.alerts.late_after_hours)).date()
    for arrival in pipeline.arrivals():
        if arrival.last_day + timedelta(arrival.quiet_days) < last_day_due:
            first_missing = arrival.last_day + timedelta(1)
            yield Alert(
                severity="warn",
                table=arrival.table,
                expectation="feed_is_on_time",
                message=f"The feed is late: {first_missing} did not come on time.",
                holds="What rests on it grows stale.",
                remedy="Check the export that fills the inbox.",
            )


def pull_warehouse(site: Site, tell: Callable[[str], None]) -> list[Alert]:
    """Fill the inbox from the warehouse. Returns the failures that stand."""
    failures: dict[str, Alert] = {}
    for table in site.settings.warehouse.queries:
        try:
            if rows := pull(site, table):
                tell(f"{rows:,} rows of {table} from the warehouse")
        except InputError as error:
            failures[table] = Alert(
                severity="block",
                table=table,
                expectation="warehouse_answers",
                message=str(error),
                holds="No new rows come in.",
                remedy="Check the URL, the query and the server.",
            )
    site.alert_log.track("warehouse", failures)
    return list(failures.values())
