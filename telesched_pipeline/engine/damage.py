"""Files that telesched wrote and cannot read. Each gets an alert, and most are made again."""

import logging
from datetime import UTC, datetime
from pathlib import Path

from telesched_pipeline.engine.site import Site
from telesched_pipeline.quality.alerts import Alert

_log = logging.getLogger(__name__)


def tell_of_damage(site: Site, path: Path, remedy: str = "") -> None:
    """For a file that is being made again. One in the cache was no loss, and only warns."""
    name = path.relative_to(site.root).as_posix()
    alert = Alert(
        severity="warn" if name.startswith("cache/") else "block",
        table="site",
        expectation="file_is_intact",
        message=f"{name} was found damaged at {datetime.now(UTC):%Y-%m-%d %H:%M} UTC.",
        holds="It is made again.",
        remedy=f"Check the disk. {remedy}".strip(),
    )
    for new in site.alert_log.once([alert]):
        _log.warning("%s", new)
