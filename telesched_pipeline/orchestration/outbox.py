"""Writing a day's folder for people, and what its report says of the site's health."""

from collections.abc import Mapping
from datetime import date
from pathlib import PurePosixPath

import pandas as pd

from telesched_pipeline.files import digest, write_whole
from telesched_pipeline.orchestration import watch
from telesched_pipeline.orchestration.pipeline import Pipeline
from telesched_pipeline.orchestration.retention import prune
from telesched_pipeline.report.health import Check, Health
from telesched_pipeline.tables.decisions import OUTBOX

_FEEDS = {
    "census": "Census",
    "adt": "ADT",
    "care_context": "Context",
    "appointments": "Appointments",
    "supply_use": "Supplies",
}


def health(pipeline: Pipeline, day: date) -> Health:
    """The day's findings, earlier days in quarantine, and on the latest day what else is wrong."""
    checks = []
    for name in pipeline.ancestors[OUTBOX.name]:
        records = {d: record for d, record in pipeline.lake.held(name).items() if d <= day}
        if pipeline.is_usable(name, day) and (record := pipeline.record(name, day)):
            records[day] = record
        checks += [Check(name, d, found) for d, r in records.items() for found in r.findings]
    is_latest = day >= (pipeline.last_day or day)
    troubles = [
        alert for alert in watch.troubles(pipeline) if is_latest and alert.table != OUTBOX.name
    ]
    ends = {label: watch.last_day_of_feed(pipeline, name) for name, label in _FEEDS.items()}
    return Health(checks, troubles, {label: min(end, day) for label, end in ends.items() if end})


def is_delivered(pipeline: Pipeline, day: date) -> bool:
    files = pipeline.lake.read(OUTBOX, [day])["file"]
    return all((pipeline.site.outbox(day) / name).exists() for name in files)


def deliver(pipeline: Pipeline, day: date, files: Mapping[str, str | bytes]) -> pd.DataFrame:
    """Write the files, and return the outbox table. What they replace moves to earlier/."""
    folder = pipeline.site.outbox(day)
    contents = {name: c.encode() if isinstance(c, str) else c for name, c in files.items()}
    for name, content in contents.items():
        path, own = folder / name, PurePosixPath(name)
        before = path.read_bytes() if path.exists() else None
        if before is not None and before != content:
            write_whole(
                folder / "earlier" / own.with_stem(f"{own.stem}.{digest(before)[:8]}"), before
            )
        if before != content:
            write_whole(path, content)
    if day >= max(pipeline.lake.days(OUTBOX.name), default=day):
        _copy_to_latest(pipeline, contents)
        prune(pipeline, day)
    rows = [(name, len(content), digest(content)) for name, content in contents.items()]
    return pd.DataFrame(rows, columns=["file", "bytes", "content"])


def _copy_to_latest(pipeline: Pipeline, contents: Mapping[str, bytes]) -> None:
    """Copies, since links do not survive every share. A file that the day lacks is removed."""
    latest = pipeline.site.root / "latest"
    for name, content in contents.items():
        write_whole(latest / name, content)
    for path in latest.rglob("*"):
        if path.is_file() and path.relative_to(latest).as_posix() not in contents:
            path.unlink()
