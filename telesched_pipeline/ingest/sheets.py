"""A file of any format as sheets of text cells."""

import csv
import gc
import io
import json
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache, cached_property
from itertools import chain, zip_longest
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from telesched_pipeline.config import InputSettings
from telesched_pipeline.errors import InputError
from telesched_pipeline.ingest.containers import members, opened, over_limit
from telesched_pipeline.ingest.notes import note

_DELIMITERS = ",;\t|"
_END = "\0end"
_CELLS_AT_ONCE = 400_000
Row = tuple[int, Sequence[str]]


@dataclass(frozen=True)
class Sheet:
    """`cells` is indexed by row number, without empty rows. `black` and `rows` count from 0."""

    where: str
    cells: pd.DataFrame
    black: frozenset[tuple[int, int]] = field(default_factory=frozenset)

    @cached_property
    def rows(self) -> list[list[str]]:
        """Every row, for a small sheet whose layout is not a table."""
        numbers = range(1, max(self.cells.index, default=0) + 1)
        return list(self.cells.reindex(numbers, fill_value="").to_numpy().tolist())

    def head(self, rows: int) -> list[Row]:
        top = self.cells[:rows]
        return list(zip(top.index, top.to_numpy().tolist(), strict=True))


def read_sheets(path: Path, settings: InputSettings) -> list[list[Sheet]]:
    """For the file, or for each file in its archive: its visible sheets."""
    return [sheets_of(where, raw, settings) for where, raw in members(path, settings)]


def sheets_of(where: str, raw: bytes, settings: InputSettings) -> list[Sheet]:
    if raw.startswith(b"PK\x03\x04"):
        return _workbook(where, raw, settings)
    if raw.startswith(b"PAR1"):
        return [_parquet(where, raw, settings)]
    text = opened(where, raw)
    start = text.read(20_000).lstrip("\ufeff")
    text.seek(0)
    if "".join(start[:200].split()).startswith(("[{", '{"', "[]")) or where.endswith(".json"):
        return [_json(where, text.read(), settings)]
    return [_sheet(where, _delimited(where, start, text), settings)]


def records_sheet(where: str, records: object, settings: InputSettings) -> Sheet:
    """A JSON list of objects as a sheet. A record may leave out its empty fields."""
    if not isinstance(records, list) or not all(isinstance(each, dict) for each in records):
        raise InputError(f"{where}: expected a JSON list of records")
    header = list(dict.fromkeys(key for record in records for key in record))
    body = ([_text(each.get(key)) for key in header] for each in records)
    return _sheet(where, enumerate(chain([header], body), 1), settings)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Millions of short-lived rows would have it scan the whole heap again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_collector_paused()
def _sheet(where: str, rows: Iterable[Row], settings: InputSettings) -> Sheet:
    numbers, parts = [np.empty(0, int)], []
    for chunk in _chunks(where, rows, settings):
        own, cells = zip(*chunk, strict=True)
        numbers.append(np.array(own))
        columns = [
            _clean(pa.array(each, pa.large_string())) for each in zip_longest(*cells, fillvalue="")
        ]
        parts.append(pa.table({str(at): column for at, column in enumerate(columns)}))
    return _as_sheet(
        where,
        pa.concat_tables(parts or [pa.table({})], promote_options="default"),
        np.hstack(numbers),
    )


def _chunks(where: str, rows: Iterable[Row], settings: InputSettings) -> Iterator[list[Row]]:
    chunk: list[Row] = []
    count = width = 0
    for number, cells in rows:
        if not any(cells):
            continue
        if len(cells) > width:
            cells = cells[: max(at for at, cell in enumerate(cells) if cell) + 1]
            width = max(width, len(cells))
        chunk.append((number, cells))
        if len(chunk) * width >= _CELLS_AT_ONCE or width > settings.max_columns:
            count += len(chunk)
            _check_size(where, count, width, settings)
            yield chunk
            chunk = []
    _check_size(where, count + len(chunk), width, settings)
    if chunk:
        yield chunk


def _check_size(where: str, rows: int, columns: int, settings: InputSettings) -> None:
    for what, count in (("columns", columns), ("rows", rows), ("cells", rows * columns)):
        if count > getattr(settings, f"max_{what}"):
            raise over_limit(where, f"it has more {what}", f"max_{what}", settings)


def _clean(column: pa.Array) -> pa.Array:
    if not pc.all(pc.string_is_ascii(column)).as_py():
        column = pc.replace_substring(pc.replace_substring(column, "\xa0", " "), "\ufeff", "")
    column = pc.utf8_trim(column, " \t\n\x1a\u2007\u202f")
    # Spreadsheets keep text as text with ="007" or '=name, and so do our own outputs.
    if pc.any(pc.or_(pc.starts_with(column, "="), pc.starts_with(column, "'"))).as_py():
        column = pc.replace_substring_regex(column, """^="(.*)"$|^'([=+@-].*)""", r"\1\2")
    return column


def _as_sheet(where: str, table: pa.Table, numbers: np.ndarray) -> Sheet:
    columns = {at: pd.array(pc.fill_null(each, ""), "str") for at, each in enumerate(table.columns)}
    cells = pd.DataFrame(columns, numbers)
    is_used = (cells != "").any(axis=1)
    return Sheet(where, cells if is_used.all() else cells[is_used])


def _delimited(where: str, start: str, text: IO[str]) -> Iterator[Row]:
    lines = start.splitlines()[:60]
    # The separator is the mark on the most lines. A decimal comma never reaches the header.
    delimiter = max(
        _DELIMITERS,
        key=lambda mark: (
            sum(mark in line for line in lines),
            sum(line.count(mark) == lines[-1].count(mark) > 0 for line in lines),
            -_DELIMITERS.index(mark) if mark != "," else -9,
        ),
    )
    note(f"{where}: cells are separated by {delimiter!r}")
    reader = csv.reader(chain(text, [_END]), delimiter=delimiter, skipinitialspace=True)
    number = 0
    try:
        for number, row in enumerate(reader, 1):
            if row == [_END]:
                return
            yield number, row
    except csv.Error:
        number += 1
    raise InputError(
        f"{where}, row {number}: a quote is opened and never closed; remove or double it"
    )


def _json(where: str, text: str, settings: InputSettings) -> Sheet:
    """A list of records, an object that holds one such list, or a record a line."""
    try:
        try:
            value = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            value = [json.loads(line) for line in text.splitlines() if line.strip()]
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{where}: not valid JSON: {error}") from None
    if isinstance(value, dict):
        lists = [each for each in value.values() if isinstance(each, list)]
        value = lists[0] if len(lists) == 1 else [value] * (not lists)
    return records_sheet(where, value, settings)


def _parquet(where: str, raw: bytes, settings: InputSettings) -> Sheet:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(raw))
        _check_size(where, file.metadata.num_rows, file.metadata.num_columns, settings)
        parts, size = (
            [pa.table({n: pa.array([n], pa.large_string()) for n in file.schema_arrow.names})],
            0,
        )
        for batch in file.iter_batches(16_384):
            if (size := size + batch.nbytes) > settings.max_unpacked_mb * 10**6:
                raise over_limit(where, "it unpacks to more megabytes", "max_unpacked_mb", settings)
            parts.append(pa.table(list(map(_as_text, batch.columns)), batch.schema.names))
        table = pa.concat_tables(parts)
    except (pa.ArrowException, OSError):
        raise InputError(f"{where}: the Parquet file is damaged or incomplete") from None
    return _as_sheet(where, table, np.arange(1, len(table) + 1))


def _as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_nested(column.type) or pa.types.is_binary(column.type):
        return pa.nulls(len(column), pa.large_string())
    return _clean(pc.fill_null(column.cast(pa.large_string()), ""))


def _workbook(where: str, raw: bytes, settings: InputSettings) -> list[Sheet]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            return [_worksheet(f"{where}, sheet {each.title}", each, settings) for each in visible]
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{where}: not a whole xlsx workbook; save it again") from None


def _worksheet(where: str, sheet: Any, settings: InputSettings) -> Sheet:
    """Through openpyxl's parser, since its rows are padded out to the last formatted cell."""
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import WorkSheetParser

    @cache
    def style(number: int) -> tuple[bool, int]:
        """Whether it is filled black, and the digits to which it pads a number with zeros."""
        cell = ReadOnlyCell(sheet, 1, 1, None, style_id=number)
        return _is_black(cell.fill), len(cell.number_format) * (set(cell.number_format) == {"0"})

    def rows(parser: Any) -> Iterator[Row]:
        for number, cells in parser.parse():
            given = {}
            for cell in cells:
                is_black, digits = style(cell["style_id"] or 0)
                if is_black and len(black) < _CELLS_AT_ONCE:
                    black.add((number - 1, cell["column"] - 1))
                if (value := cell["value"]) is not None:
                    given[cell["column"]] = _text(value).zfill(digits * isinstance(value, int))
            last = max((column for column, text in given.items() if text.strip()), default=0)
            yield number, [given.get(column, "") for column in range(1, last + 1)]

    book, black = sheet.parent, set[tuple[int, int]]()
    with sheet._get_source() as source:
        formats = book._date_formats, book._timedelta_formats
        parser = WorkSheetParser(source, sheet._shared_strings, True, book.epoch, *formats)
        cells = _sheet(where, rows(parser), settings).cells
    return Sheet(where, cells, frozenset(black))


def _is_black(fill: Any) -> bool:
    if getattr(fill, "fill_type", None) != "solid":
        return False
    colour = fill.fgColor
    is_black = {
        "rgb": str(colour.value).endswith("000000"),
        "theme": colour.value == 1,
        "indexed": colour.value in (0, 8),
    }
    return bool(is_black.get(colour.type) and colour.tint < 0.2)


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime):
        return value.isoformat()
    return str(value).encode(errors="replace").decode()
