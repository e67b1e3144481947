"""A file of any format as sheets: delimited text, JSON, Parquet or an Excel workbook."""

import csv
import io
import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from telesched_pipeline.config import InputSettings
from telesched_pipeline.errors import InputError
from telesched_pipeline.reading.containers import members, over_limit
from telesched_pipeline.reading.encodings import STRAY, opened
from telesched_pipeline.reading.notes import note
from telesched_pipeline.reading.sheets import (
    DOTTED_THOUSANDS,
    Row,
    Sheet,
    cell_text,
    check_size,
    cleaned,
    looks_like_thousands,
    sheet_of_rows,
    sheet_of_table,
)
from telesched_pipeline.reading.workbooks import XLS_START, read_workbook

_DELIMITERS = ",;\t|"
_END = "\0end"


def read_sheets(path: Path, settings: InputSettings) -> list[list[Sheet]]:
    """For the file, or for each file in its archive: its visible sheets."""
    return [sheets_of(where, raw, settings) for where, raw in members(path, settings)]


def sheets_of(where: str, raw: bytes, settings: InputSettings) -> list[Sheet]:
    if raw.startswith((b"PK\x03\x04", XLS_START)):
        return read_workbook(where, raw, settings)
    if raw.startswith(b"PAR1"):
        return [_parquet(where, raw, settings)]
    text = opened(where, raw, settings.encoding, allow_strays=True)
    start = text.read(20_000).lstrip("\ufeff")
    text.seek(0)
    if "".join(start[:200].split()).startswith(("[{", '{"', "[]")) or where.endswith(".json"):
        return [_with_damage_found(_json(where, text.read(), settings))]
    sheet = sheet_of_rows(where, _delimited(where, start, text), settings)
    return [sheet if raw.isascii() and b"\0" not in raw else _with_damage_found(sheet)]


def _with_damage_found(sheet: Sheet) -> Sheet:
    rows = (cells.index[cells.str.contains(STRAY, regex=False)] for _, cells in sheet.cells.items())
    return replace(sheet, damaged=frozenset(chain.from_iterable(rows)))


def records_sheet(where: str, records: object, settings: InputSettings) -> Sheet:
    """A JSON list of objects as a sheet. A record may leave out its empty fields."""
    if not isinstance(records, list) or not all(isinstance(each, dict) for each in records):
        raise InputError(f"{where}: expected a JSON list of records")
    header = list(dict.fromkeys(key for record in records for key in record))
    body = ([cell_text(each.get(key)) for key in header] for each in records)
    texts = (value for each in records for value in each.values() if isinstance(value, str))
    return replace(
        sheet_of_rows(where, enumerate(chain([header], body), 1), settings),
        has_decimal_points=not any("." in text and looks_like_thousands(text) for text in texts),
    )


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
        check_size(where, file.metadata.num_rows, file.metadata.num_columns, settings)
        # Columns go by position, since a header may stand twice.
        names = file.schema_arrow.names
        positions = [str(at) for at in range(len(names))]
        parts = [pa.table([pa.array([name], pa.large_string()) for name in names], positions)]
        size, has_unclear_text = 0, False
        for batch in file.iter_batches(16_384):
            if (size := size + batch.nbytes) > settings.max_unpacked_mb * 10**6:
                raise over_limit(where, "it unpacks to more megabytes", "max_unpacked_mb", settings)
            texts = list(map(_as_text, batch.columns))
            has_unclear_text |= any(
                pc.any(pc.match_substring_regex(text, DOTTED_THOUSANDS)).as_py() or False
                for text, kind in zip(texts, batch.schema.types, strict=True)
                if not (pa.types.is_floating(kind) or pa.types.is_decimal(kind))
            )
            parts.append(pa.table(texts, positions))
        table = pa.concat_tables(parts)
    except (pa.ArrowException, OSError):
        raise InputError(f"{where}: the Parquet file is damaged or incomplete") from None
    sheet = sheet_of_table(where, table, np.arange(1, len(table) + 1))
    return replace(sheet, has_decimal_points=not has_unclear_text)


def _as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_nested(column.type) or pa.types.is_binary(column.type):
        return pa.nulls(len(column), pa.large_string())
    text = pc.fill_null(column.cast(pa.large_string()), "")
    if pa.types.is_floating(column.type) and pc.any(pc.match_substring(text, "e+")).as_py():
        # Long ids become floats where one is missing, and must keep their digits.
        text = pa.array(map(cell_text, column.to_pylist()), pa.large_string())
    return cleaned(text)
