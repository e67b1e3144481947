"""A sheet of text cells, built within the limits on size."""

import gc
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from itertools import zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from telesched_pipeline.config import InputSettings
from telesched_pipeline.reading.containers import over_limit

CELLS_AT_ONCE = 400_000
DOTTED_THOUSANDS = r"^-?[1-9]\d{0,2}(?:\.\d{3})+$"
Row = tuple[int, Sequence[str]]


@dataclass(frozen=True)
class Sheet:
    """`cells` is indexed by row number, from 1, and has no empty rows.

    `black` and `coloured` hold the row and column of each cell that is filled black, or with any
    other colour but white. They count from 0, as `rows` does.
    """

    where: str
    cells: pd.DataFrame
    black: frozenset[tuple[int, int]] = field(default_factory=frozenset)
    coloured: frozenset[tuple[int, int]] = field(default_factory=frozenset)
    # Whether 1.234 is surely a decimal, because the file stored it as a number.
    has_decimal_points: bool = False
    # The numbers of the rows that had a byte that is no text.
    damaged: frozenset[int] = frozenset()

    @cached_property
    def rows(self) -> list[list[str]]:
        """Every row, for a small sheet whose layout is not a table."""
        numbers = range(1, max(self.cells.index, default=0) + 1)
        return list(self.cells.reindex(numbers, fill_value="").to_numpy().tolist())

    def head(self, rows: int) -> list[Row]:
        top = self.cells[:rows]
        return list(zip(top.index, top.to_numpy().tolist(), strict=True))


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
def sheet_of_rows(where: str, rows: Iterable[Row], settings: InputSettings) -> Sheet:
    numbers, parts = [np.empty(0, int)], []
    for chunk in _chunks(where, rows, settings):
        row_numbers, cells = zip(*chunk, strict=True)
        numbers.append(np.array(row_numbers))
        columns = [
            cleaned(pa.array(each, pa.large_string())) for each in zip_longest(*cells, fillvalue="")
        ]
        parts.append(pa.table({str(at): column for at, column in enumerate(columns)}))
    return sheet_of_table(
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
        if len(chunk) * width >= CELLS_AT_ONCE or width > settings.max_columns:
            count += len(chunk)
            check_size(where, count, width, settings)
            yield chunk
            chunk = []
    check_size(where, count + len(chunk), width, settings)
    if chunk:
        yield chunk


def check_size(where: str, rows: int, columns: int, settings: InputSettings) -> None:
    for what, count in (("columns", columns), ("rows", rows), ("cells", rows * columns)):
        if count > getattr(settings, f"max_{what}"):
            raise over_limit(where, f"it has more {what}", f"max_{what}", settings)


def cleaned(column: pa.Array) -> pa.Array:
    if not pc.all(pc.string_is_ascii(column)).as_py():
        column = pc.replace_substring(pc.replace_substring(column, "\xa0", " "), "\ufeff", "")
    column = pc.utf8_trim(column, " \t\n\x1a\u2007\u202f")
    # Spreadsheets keep text as text with ="007" or '=name, and so do our own outputs.
    if pc.any(pc.or_(pc.starts_with(column, "="), pc.starts_with(column, "'"))).as_py():
        column = pc.replace_substring_regex(column, """^="(.*)"$|^'([=+@-].*)""", r"\1\2")
    return column


def sheet_of_table(where: str, table: pa.Table, numbers: np.ndarray) -> Sheet:
    columns = {at: pd.array(pc.fill_null(each, ""), "str") for at, each in enumerate(table.columns)}
    cells = pd.DataFrame(columns, numbers)
    is_used = (cells != "").any(axis=1)
    return Sheet(where, cells if is_used.all() else cells[is_used])


def looks_like_thousands(text: str) -> bool:
    return bool(re.match(DOTTED_THOUSANDS, text.strip()))


def cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).encode(errors="replace").decode()
