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
    put_away(snapshot, day, keep=contents)
    for name, content in contents.items():
        if not (folder / name).exists():
            write_whole(folder / name, content)
    if day >= (snapshot.newest(OUTBOX.name) or day) and not snapshot.is_stray(day):
        _copy_to_latest(snapshot, contents)
    rows = [(name, len(content), digest(content)) for name, content in contents.items()]
    return pd.DataFrame(rows, columns=["file", "bytes", "content"])


def put_away(snapshot: Snapshot, day: date, keep: Mapping[str, bytes]) -> None:
    """Move the day's files to earlier/, but for those that hold just what `keep` has for them.

    Files that people have added to the folder are left alone.
    """
    folder = snapshot.site.outbox(day)
    for name in {*snapshot.lake.read(OUTBOX, [day])["file"], *keep}:
        path, relative = folder / name, PurePosixPath(name)
        if path.exists() and (before := path.read_bytes()) != keep.get(name):
            earlier = relative.with_stem(f"{relative.stem}.{digest(before)[:8]}")
            write_whole(folder / "earlier" / earlier, before)
            if name in keep:
                write_whole(path, keep[name])
            else:
                path.unlink()


def refresh_latest(snapshot: Snapshot) -> date | None:
    """Make latest/ a copy of the newest day that was delivered, and return that day."""
    day = snapshot.newest(OUTBOX.name)
    names = snapshot.lake.read(OUTBOX, [day] if day else [])["file"]
    paths = {name: snapshot.site.outbox(day) / name for name in names if day}
    _copy_to_latest(
        snapshot, {name: path.read_bytes() for name, path in paths.items() if path.exists()}
    )
    return day


def _copy_to_latest(snapshot: Snapshot, contents: Mapping[str, bytes]) -> None:
    """Copies, since links do not survive every share. A file that the day lacks is removed."""
    latest = snapshot.site.root / "latest"
    for name, content in contents.items():
        if not (latest / name).exists() or (latest / name).read_bytes() != content:
            write_whole(latest / name, content)
    for path in latest.rglob("[!.]*"):
        if path.is_file() and path.relative_to(latest).as_posix() not in contents:
            path.unlink(missing_ok=True)
