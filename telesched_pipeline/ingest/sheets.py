"""A file as rows of text cells, and the header among them."""

import codecs
import csv
import io
import json
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from telesched_pipeline.errors import InputError
from telesched_pipeline.names import plain

_HEADER_WITHIN = 30
_DELIMITERS = ",;\t|"
# Western text has lone accents. Runs of high bytes, or pieces of UTF-8, mean another encoding.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]")
_PASSED_OVER = (".tmp", ".part", ".partial", ".crdownload", ".filepart", ".md")


@dataclass(frozen=True)
class Sheet:
    """Row n of the file is `rows[n - 1]`. `black` holds the (row, column) indices filled black."""

    where: str
    rows: list[list[str]]
    black: frozenset[tuple[int, int]] = field(default_factory=frozenset)


def visible_files(folder: Path) -> list[Path]:
    """A folder's files, without hidden ones, Excel's lock files and downloads in progress."""
    if not folder.is_dir():
        return []
    return sorted(
        path
        for path in folder.iterdir()
        if path.is_file()
        and not path.name.startswith((".", "~$"))
        and path.name.lower() not in ("thumbs.db", "desktop.ini")
        and path.suffix.lower() not in _PASSED_OVER
    )


def read_sheets(path: Path) -> list[Sheet]:
    """The sheets of a workbook, or the one sheet of a text or Parquet file."""
    raw = _read(path)
    if raw.startswith(b"PK\x03\x04"):
        return _workbook(path, raw)
    if raw.startswith(b"PAR1"):
        return [_parquet(path, raw)]
    if path.suffix.lower() == ".json":
        return [_json(path, raw)]
    return [_delimited(path, raw)]


def read_columns(
    path: Path | Sheet,
    names: Mapping[str, Sequence[str]],
    required: Sequence[Sequence[str]],
    never_ignore: str = "",
) -> tuple[str, pd.DataFrame]:
    """Where the table was found, and its text under the keys of `names`, indexed by row number.

    `names` gives each column's accepted headers. The header row is the first that has one column
    out of each group in `required`. Other columns are ignored, unless they match `never_ignore`.
    """
    lookup = {plain(header): column for column, headers in names.items() for header in headers}
    tables, closest = [], set[str]()
    where = path.where if isinstance(path, Sheet) else path
    for sheet in [path] if isinstance(path, Sheet) else read_sheets(path):
        for index, row in enumerate(sheet.rows[:_HEADER_WITHIN]):
            found = {lookup[plain(cell)] for cell in row if plain(cell) in lookup}
            if all(found.intersection(group) for group in required):
                tables.append((sheet, index))
                break
            closest = max(closest, found, key=len)
    if not tables:
        missing = (group for group in required if not closest.intersection(group))
        wanted = "; ".join(" or ".join(names[column][0] for column in group) for group in missing)
        raise InputError(f"{where}: found no header row with these columns: {wanted}")
    if len(tables) > 1:
        raise InputError(f"{where}: {len(tables)} sheets hold this table; keep one per file")
    sheet, index = tables[0]
    for cell in sheet.rows[index] if never_ignore else ():
        if plain(cell) not in lookup and re.search(never_ignore, plain(cell)):
            known = ", ".join(headers[0] for headers in names.values())
            raise InputError(f"{sheet.where}: the column {cell!r} is not understood; use {known}")
    return sheet.where, _below_header(sheet, index, lookup)


def _below_header(sheet: Sheet, index: int, lookup: Mapping[str, str]) -> pd.DataFrame:
    header = sheet.rows[index]
    positions: dict[str, int] = {}
    for position, cell in enumerate(header):
        column = lookup.get(plain(cell))
        if column and positions.setdefault(column, position) != position:
            raise InputError(
                f"{sheet.where}, row {index + 1}: both {header[positions[column]]!r} and {cell!r}"
                f" could be the {column} column; rename or remove one"
            )
    body = {}
    for number, row in enumerate(sheet.rows[index + 1 :], index + 2):
        if any(row[len(header) :]):
            raise InputError(
                f"{sheet.where}, row {number}: more cells than the header has;"
                " put quotes around values that hold the separator"
            )
        cells = [row[at] if at < len(row) else "" for at in positions.values()]
        if any(cells) and row != header:
            body[number] = cells
    return pd.DataFrame(list(body.values()), index=list(body), columns=list(positions), dtype="str")


def _delimited(path: Path, raw: bytes) -> Sheet:
    text = _decoded(path, raw).rstrip("\x1a")
    lines = text[:20_000].splitlines()[: 2 * _HEADER_WITHIN]
    # The separator is the mark on the most lines. A decimal comma never reaches the header.
    delimiter = max(
        _DELIMITERS,
        key=lambda mark: (sum(mark in line for line in lines), "".join(lines).count(mark)),
    )
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        return Sheet(str(path), [[_text(cell) for cell in row] for row in reader])
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}; check its quotes") from None


def read_text(path: Path) -> str:
    return _decoded(path, _read(path))


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _decoded(path: Path, raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in raw[:2]:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8"] if _NOT_WESTERN.search(raw) else ["utf-8", "cp1252"]
    for encoding in encodings:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\ufeff", "")
    if b"\0" not in raw:
        raise InputError(f"{path}: its text encoding is unclear; save it again as UTF-8")
    raise InputError(f"{path}: not CSV, xlsx or Parquet; unpack it or save it as one of those")


def records_sheet(where: str, records: object) -> Sheet:
    """A JSON list of objects as a sheet. A record may leave out its empty fields."""
    if not isinstance(records, list) or not all(isinstance(each, dict) for each in records):
        raise InputError(f"{where}: expected a JSON list of records")
    header = list(dict.fromkeys(key for record in records for key in record))
    return Sheet(where, [header, *([_text(each.get(key)) for key in header] for each in records)])


def _json(path: Path, raw: bytes) -> Sheet:
    try:
        return records_sheet(str(path), json.loads(_decoded(path, raw)))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None


def _parquet(path: Path, raw: bytes) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        table = pq.read_table(io.BytesIO(raw))
    except (pa.ArrowException, OSError):
        raise InputError(f"{path}: the Parquet file is damaged or incomplete") from None
    columns = [[_text(value) for value in column.to_pylist()] for column in table.columns]
    return Sheet(str(path), [table.column_names, *map(list, zip(*columns, strict=True))])


def _workbook(path: Path, raw: bytes) -> list[Sheet]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            return [_worksheet(path, sheet) for sheet in book if sheet.sheet_state == "visible"]
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{path}: not a whole xlsx workbook; unpack it or save it again") from None


def _worksheet(path: Path, sheet: Any) -> Sheet:
    sheet.reset_dimensions()  # formatting can stretch the stated size to column XFD
    rows, black = [], set[tuple[int, int]]()
    for index, cells in enumerate(sheet.iter_rows()):
        rows.append([_text(cell.value) for cell in cells])
        black.update((index, at) for at in _black_cells(cells))
    width = max((at + 1 for row in rows for at, text in enumerate(row) if text), default=0)
    padded = [(row + [""] * width)[:width] for row in rows]
    return Sheet(f"{path}, sheet {sheet.title}", padded, frozenset(black))


def _black_cells(cells: Sequence[Any]) -> Iterator[int]:
    for position, cell in enumerate(cells):
        if getattr(cell.fill, "fill_type", None) != "solid":
            continue
        colour = cell.fill.fgColor
        is_black = {
            "rgb": str(colour.value).endswith("000000"),
            "theme": colour.value == 1,
            "indexed": colour.value in (0, 8),
        }
        if is_black.get(colour.type) and colour.tint < 0.2:
            yield position


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime):
        return value.isoformat()
    return str(value).replace("\xa0", " ").strip()
