"""What the API's functions take: settings, and tables as frames or paths."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from telesched_pipeline.branches import load_settings, settings_of
from telesched_pipeline.config import Settings
from telesched_pipeline.errors import InputError
from telesched_pipeline.reading import notes
from telesched_pipeline.reading.frames import write_frame

PathOrName = str | PathLike[str]
# A frame has the columns that the file would have.
TableLike: TypeAlias = pd.DataFrame | PathOrName
# A telesched.toml, a mapping that is laid out like one, or None for the defaults.
SettingsLike = PathOrName | Mapping[str, Any] | Settings | None
DayLike = date | str


def as_settings(given: SettingsLike) -> Settings:
    if isinstance(given, Settings):
        return given
    if given is None or isinstance(given, Mapping):
        return settings_of(given or {})
    return load_settings(Path(given))


def with_changes(settings: Settings, section: str, **changes: object) -> Settings:
    """The settings with these keys of one section replaced, and checked as a file's would be."""
    values = settings.model_dump()
    return settings_of(values | {section: values[section] | changes})


def as_day(given: DayLike, name: str) -> date:
    """`name` is the argument's, for the error."""
    if isinstance(given, date) and not pd.isna(given):
        return date(given.year, given.month, given.day)
    try:
        return date.fromisoformat(given)  # type: ignore[arg-type]
    except (ValueError, TypeError):
        raise InputError(f"{name} must be a date, or text such as 2025-03-01") from None


@contextmanager
def as_file(given: TableLike, name: str) -> Iterator[Path]:
    """A path to the table. A frame goes through a file, so that it is read exactly as one is.

    An error or a warning then calls it "the <name> frame", and its header row 1.
    """
    if not isinstance(given, pd.DataFrame):
        yield Path(given)
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"{name}.parquet"
        write_frame(given, path)
        with _renamed({str(path): f"the {name} frame"}):
            yield path


@contextmanager
def as_folder(given: PathOrName | Mapping[str, TableLike]) -> Iterator[Path]:
    """A folder of tables: the one given, or one that holds each of a mapping's under its key."""
    if not isinstance(given, Mapping):
        yield Path(given)
        return
    with tempfile.TemporaryDirectory() as folder:
        for name, table in given.items():
            with as_file(table, name) as path:
                try:
                    content = path.read_bytes()
                except OSError as error:
                    raise InputError(f"{path}: {error.strerror}") from None
                Path(folder, name + "".join(path.suffixes)).write_bytes(content)
        frames = {
            f"{folder}/{name}.parquet": f"the {name} frame"
            for name, table in given.items()
            if isinstance(table, pd.DataFrame)
        }
        with _renamed(frames | {f"{folder}/": "", folder: "the mapping of tables"}):
            yield Path(folder)


@contextmanager
def _renamed(names: Mapping[str, str]) -> Iterator[None]:
    """Replace temporary paths in the block's errors, and in what it reports as unused."""

    def rename(text: str) -> str:
        for path, name in names.items():
            text = text.replace(path, name)
        return text

    reported: list[str] = []
    try:
        with notes.collecting() as reported:
            yield
    except InputError as error:
        raise InputError(rename(str(error))) from None
    finally:
        for text in reported:
            notes.unused(rename(text))
