"""What is wrong with a site now, as alerts. Each is worked out afresh, so a crash loses none."""

from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from telesched_pipeline.errors import InputError
from telesched_pipeline.ingest.feeds import FEEDS
from telesched_pipeline.ingest.warehouse import pull
from telesched_pipeline.names import some_of
from telesched_pipeline.orchestration.pipeline import Pipeline
from telesched_pipeline.quality.alerts import Alert, AlertLog
from telesched_pipeline.site import Site

UNREADABLE = "input_is_readable"
# Clinics close and storerooms rest for up to this long.
_QUIET_DAYS = 3
_DATED = ("appointments", "supply_use")
_MOST_NAMED = 6


def alert_log(site: Site) -> AlertLog:
    return AlertLog(site.root / "alerts.jsonl")


def what_waits(pipeline: Pipeline, name: str) -> str:
    """Names the last assets in line, since those are what people read."""
    below = [
        stage
        for stage in pipeline.active.values()
        if name in pipeline.ancestors[stage.name] and not stage.tolerant
    ]
    read = {ref for stage in below for ref in stage.reads}
    last = [stage.name for stage in below if stage.name not in read]
    named = some_of(last[::-1], _MOST_NAMED)
    return f"Held back: {name}" + (
        f", and {len(below)} below it, down to {named}." if below else "."
    )


def track_quarantine(pipeline: Pipeline, name: str) -> list[Alert]:
    alerts = {
        f"{day} {found.expectation}": Alert(
            "block",
            name,
            str(day),
            found.expectation,
            found.count,
            found.message,
            what_waits(pipeline, name),
            f"Correct the input and run again. The rows are in quarantine/{name}/{day}.csv.",
        )
        for day, record in pipeline.lake.held(name).items()
        for found in record.findings
        if found.blocks
    }
    return alert_log(pipeline.site).track(f"gate {name}", alerts)


def track_inbox(pipeline: Pipeline) -> list[Alert]:
    """Files that are passed over, and feeds that are late."""
    inbox, passed = pipeline.inbox, "The file is passed over."
    remedy = "Correct it; `telesched check` shows the values."
    alerts = [
        Alert("block", feed, "", UNREADABLE, 1, error.without_values, passed, remedy)
        for feed, error in inbox.unreadable
    ]
    alerts += [
        Alert(
            "warn",
            folder,
            "",
            "file_is_whole",
            1,
            f"{path.name} is incomplete.",
            passed,
            "Export it again.",
        )
        for folder, path in inbox.half_written()
    ]
    causes = {alert.message: alert for alert in alerts} | {
        f"late {alert.table}": alert for alert in _late(pipeline)
    }
    return alert_log(pipeline.site).track("inbox", causes)


def last_day_of_feed(pipeline: Pipeline, name: str) -> date | None:
    """Days that were run without rows do not count."""
    if name not in FEEDS:
        return pipeline.last_day_of(pipeline.stages[name])
    last = max(pipeline.inbox.days(name), default=None)
    archived = (day for day in reversed(pipeline.lake.days(name)) if not last or day > last)
    return next(
        (day for day in archived if (record := pipeline.lake.record(name, day)) and record.rows),
        last,
    )


def _late(pipeline: Pipeline) -> Iterator[Alert]:
    settings = pipeline.settings
    now = datetime.now(ZoneInfo(settings.timezone))
    due = (now - timedelta(days=1, hours=settings.alerts.late_after_hours)).date()
    for name in (*FEEDS, *_DATED):
        last = last_day_of_feed(pipeline, name)
        if last and last < due - timedelta(_QUIET_DAYS * (name in _DATED)):
            holds = "What rests on it grows stale."
            remedy = "Check the export that fills the inbox."
            yield Alert(
                "warn",
                name,
                "",
                "feed_is_on_time",
                1,
                f"The feed is late: {last + timedelta(1)} did not come on time.",
                holds,
                remedy,
            )


def pull_warehouse(site: Site, tell: Callable[[str], None]) -> list[Alert]:
    """Fill the inbox from the warehouse. Returns the failures that stand."""
    failures: dict[str, Alert] = {}
    for table in site.settings.warehouse.queries:
        try:
            if rows := pull(site, table):
                tell(f"{rows:,} rows of {table} from the warehouse")
        except InputError as error:
            holds, remedy = "No new rows come in.", "Check the URL, the query and the server."
            failures[table] = Alert(
                "block", table, "", "warehouse_answers", 1, str(error), holds, remedy
            )
    alert_log(site).track("warehouse", failures)
    return list(failures.values())


def troubles(pipeline: Pipeline) -> list[Alert]:
    """The standing alerts that are not a table's own findings."""
    entries = alert_log(pipeline.site).standing().values()
    return [Alert.of(entry) for entry in entries if not entry["scope"].startswith(("gate", "warn"))]
