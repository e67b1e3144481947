"""Removing what is old: large tables that a backfill can make again, and replaced versions."""

import time
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from telesched_pipeline.engine.pipeline import Pipeline
from telesched_pipeline.report.bundle import all_exports

# A file that was written within this time may be in use by a backfill.
_IN_USE_SECONDS = 86_400


def prune(pipeline: Pipeline, day: date) -> None:
    before = time.time() - _IN_USE_SECONDS
    for path in _spent(pipeline, day - timedelta(pipeline.settings.platform.retention_days)):
        try:
            if path.stat().st_mtime < before:
                path.unlink()
        except FileNotFoundError:
            continue


def _spent(pipeline: Pipeline, oldest: date) -> Iterator[Path]:
    lake, root = pipeline.lake, pipeline.site.root
    for name in (name for name, stage in pipeline.stages.items() if stage.expires):
        for day in (day for day in lake.days(name) if day < oldest):
            yield lake.path(name, day)
            for export in (each for each in all_exports() if each.table.name == name):
                yield pipeline.site.outbox(day) / export.file
    yield from pipeline.inbox.spent()
    yield from root.glob("cache/" + "[0-9a-f]" * 20 + "/*")  # where format 1 kept parsed files
    retention = timedelta(pipeline.settings.platform.retention_days)
    yield from lake.replaced_before(datetime.now(UTC) - retention)
    yield from root.glob("locks/run-*")
    for drafts in ("cache/.*.tmp", "lake/*/.*.tmp", "quarantine/*/.*.tmp"):
        yield from root.glob(drafts)
