"""Writing files whole, and hashing what goes into them."""

import functools
import hashlib
import json
import os
import uuid
from datetime import date
from importlib.resources import files
from pathlib import Path

import pandas as pd

from telesched_pipeline import __version__


def write_whole(path: Path, content: bytes | str) -> None:
    """Write under a temporary name and rename, so that no reader sees a partial file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as handle:
            handle.write(content.encode() if isinstance(content, str) else content)
            handle.flush()
            os.fsync(handle.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def digest(value: object) -> str:
    """A short hash of bytes, or of anything that JSON or `str` spells the same way each time."""
    if not isinstance(value, bytes):
        value = json.dumps(value, sort_keys=True, default=str).encode()
    return hashlib.sha256(value).hexdigest()[:20]


def hashes_by_day(frame: pd.DataFrame) -> dict[date, str]:
    """A content hash for each day that has rows. The order of the rows counts."""
    rows = pd.util.hash_pandas_object(frame, index=False).to_numpy()
    return {
        day.date(): digest(rows[at].tobytes()) for day, at in frame.groupby("day").indices.items()
    }


@functools.cache
def code_version() -> str:
    """The release, and a hash of the code, so that an edited checkout recomputes too."""
    packages = (
        "telesched_pipeline",
        "telesched_pipeline.assets",
        "telesched_pipeline.dbt_like_sql",
    )
    paths = {path for package in packages for path in Path(str(files(package))).rglob("*.*")}
    sources = [path for path in paths if path.suffix in (".py", ".sql", ".html")]
    return f"{__version__}+{digest(sorted(digest(path.read_bytes()) for path in sources))[:8]}"
