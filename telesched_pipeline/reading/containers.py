"""A file's bytes: within the limits, unpacked, and decoded."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import IO

from telesched_pipeline.config.input import USUAL_INPUT, InputSettings
from telesched_pipeline.errors import InputError
from telesched_pipeline.names import some_of
from telesched_pipeline.reading.encodings import opened as opened
from telesched_pipeline.reading.notes import counted, unused

_MB = 10**6
_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
_DOCUMENTS = (".pdf", ".doc", ".docx", ".png", ".jpg", ".jpeg", ".html", ".htm")
_PASSED_OVER = (".tmp", ".part", ".partial", ".crdownload", ".filepart", ".md")
_TAIL = 70_000  # a zip's directory ends within this many bytes of the end


def over_limit(where: object, what: str, setting: str, settings: InputSettings) -> InputError:
    return InputError(
        f"{where}: {what} than the limit of {getattr(settings, setting):,.10g};"
        f" split the file, or raise the setting input.{setting}"
    )


def is_visible(name: str) -> bool:
    """False for hidden files, Excel's lock files and downloads in progress."""
    is_junk = name.lower() in ("thumbs.db", "desktop.ini") or name.startswith((".", "~$"))
    return not is_junk and PurePath(name).suffix.lower() not in _PASSED_OVER


def visible_files(folder: Path) -> list[Path]:
    files = folder.iterdir() if folder.is_dir() else ()
    return sorted(path for path in files if path.is_file() and is_visible(path.name))


def is_half_written(path: Path) -> bool:
    """Whether the file is empty, or stops before its format's end or within its last row."""
    try:
        with path.open("rb") as handle:
            head = handle.read(8)
            handle.seek(max(0, path.stat().st_size - _TAIL))
            tail = handle.read()
            if head.startswith(_GZIP):
                return _is_cut_short(handle)
    except OSError:
        return False  # reading it will say why
    if head.startswith(_ZIP):
        return b"PK\x05\x06" not in tail
    if head.startswith(b"PAR1"):
        return len(tail) < 12 or not tail.endswith(b"PAR1")
    if path.suffix.lower() == ".json":
        return not tail.rstrip(b" \r\n\t\0").endswith((b"]", b"}"))
    lines = tail.splitlines()[-3:]
    if len(lines) < 3 or tail.endswith((b"\n", b"\r")) or b"\0" in tail or b"|" in lines[-1][3:4]:
        return not tail
    mark = max(b",;\t|", key=lines[-2].count)
    is_row = lines[-1][:1].isdigit() or mark in lines[-1]
    return is_row and lines[-1].count(mark) < min(line.count(mark) for line in lines[:2])


def _is_cut_short(handle: IO[bytes]) -> bool:
    handle.seek(0)
    try:
        gzip.GzipFile(fileobj=handle).seek(int(USUAL_INPUT.max_unpacked_mb * _MB))
    except (EOFError, zlib.error) as error:
        return isinstance(error, EOFError)
    return False


def members(path: Path, settings: InputSettings) -> Iterator[tuple[str, bytes]]:
    """The name and content of the file, or of each file in its archive."""
    try:
        if path.stat().st_size > settings.max_file_mb * _MB:
            raise over_limit(path, "it has more megabytes", "max_file_mb", settings)
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    try:
        yield from _unpacked(str(path), raw, settings, depth=0)
    except (zipfile.BadZipFile, gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: the file is damaged or incomplete; export it again") from None
    except (RuntimeError, NotImplementedError):
        raise InputError(f"{path}: it has a password or an unknown packing; unpack it") from None


def _unpacked(
    name: str, raw: bytes, settings: InputSettings, depth: int
) -> Iterator[tuple[str, bytes]]:
    max_bytes = int(settings.max_unpacked_mb * _MB)
    too_large = over_limit(name, "it unpacks to more megabytes", "max_unpacked_mb", settings)
    if not raw.startswith((_GZIP, _ZIP)):
        yield name, raw
        return
    if raw.startswith(_GZIP):
        # Seeking measures the content without holding it.
        if gzip.GzipFile(fileobj=io.BytesIO(raw)).seek(max_bytes + 1) > max_bytes:
            raise too_large
        inside = iter([(name, gzip.decompress(raw))])
    else:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if sum(member.file_size for member in archive.infolist()) > max_bytes:
            raise too_large
        if "xl/workbook.xml" in archive.namelist():
            yield name, raw
            return
        files = _data_files(name, archive)
        inside = ((f"{name}, {m.filename}", archive.open(m).read(m.file_size)) for m in files)
    if depth:
        raise InputError(f"{name}: it is an archive within an archive; unpack it")
    for each in inside:
        yield from _unpacked(*each, settings, depth + 1)


def _data_files(name: str, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """The archive's files that could hold a table. The rest are reported as unused."""
    files, others = [], []
    for member in archive.infolist():
        path = PurePath(member.filename)
        if member.is_dir() or path.name.startswith("._") or path.name == ".DS_Store":
            continue  # macOS adds these to every archive
        if is_visible(path.name) and path.suffix.lower() not in _DOCUMENTS:
            files.append(member)
        else:
            others.append(member.filename)
    if others:
        unused(f"{name}: {counted(len(others), 'file')} not used: {some_of(others, 20)}")
    return files


def read_text(path: Path) -> str:
    name, raw = next(members(path, USUAL_INPUT), (str(path), b""))
    return opened(name, raw).read()
