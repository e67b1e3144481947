"""Writing a day's folder for people."""

from collections.abc import Mapping
from datetime import date
from pathlib import PurePosixPath

import pandas as pd

from telesched_pipeline.engine.snapshot import Snapshot
from telesched_pipeline.files import digest, write_whole
from telesched_pipeline.page.tables import OUTBOX


def is_delivered(snapshot: Snapshot, day: date) -> bool:
    files = snapshot.lake.read(OUTBOX, [day])["file"]
    return all((snapshot.site.outbox(day) / name).exists() for name in files)


def deliver(snapshot: Snapshot, day: date, files: Mapping[str, str | bytes]) -> pd.DataFrame:
    """Write the files, and return the outbox table. What they replace moves to earlier/."""
    folder = snapshot.site.outbox(day)
    contents = {name: c.encode() if isinstance(c, str) else c for name, c in files.items()}
    for name, content in contents.items():
        path, relative = folder / name, PurePosixPath(name)
        before = path.read_bytes() if path.exists() else None
        if before is not None and before != content:
            write_whole(
                folder / "earlier" / relative.with_stem(f"{relative.stem}.{digest(before)[:8]}"),
                before,
            )
        if before != content:
            write_whole(path, content)
    if day >= max(snapshot.lake.days(OUTBOX.name), default=day):
        _copy_to_latest(snapshot, contents)
    rows = [(name, len(content), digest(content)) for name, content in contents.items()]
    return pd.DataFrame(rows, columns=["file", "bytes", "content"])


def _copy_to_latest(snapshot: Snapshot, contents: Mapping[str, bytes]) -> None:
    """Copies, since links do not survive every share. A file that the day lacks is removed."""
    latest = snapshot.site.root / "latest"
    for name, content in contents.items():
        write_whole(latest / name, content)
    for path in latest.rglob("*"):
        if path.is_file() and path.relative_to(latest).as_posix() not in contents:
            path.unlink()
