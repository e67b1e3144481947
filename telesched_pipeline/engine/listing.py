"""The files that are in a site's inbox now. They are never modified."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from telesched_pipeline.files import file_digest
from telesched_pipeline.reading.containers import is_half_written, visible_files


@dataclass(frozen=True)
class Listing:
    """One inbox folder, with the folders below it."""

    # The name within the folder and the content hash of each whole file, by its time and name.
    files: list[tuple[str, str]]
    half_written: list[Path]


def list_folder(folder: Path) -> Listing:
    folders = [folder, *(path for path in folder.rglob("[!.]*") if path.is_dir())]
    stamps = {path: path.stat().st_mtime_ns for each in folders for path in visible_files(each)}
    cut_short = {path for path, stamp in stamps.items() if _is_half_written(path, stamp)}
    whole = sorted(stamps.keys() - cut_short, key=lambda path: (stamps[path], path))
    files = [(path.relative_to(folder).as_posix(), file_digest(path)) for path in whole]
    return Listing(files, sorted(cut_short))


@lru_cache(100_000)
def _is_half_written(path: Path, _changed: int) -> bool:
    return is_half_written(path)
