"""An Excel workbook's visible sheets, as a person sees them."""

import io
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import islice, product
from typing import TYPE_CHECKING, Any

from telesched_pipeline.config import InputSettings
from telesched_pipeline.errors import InputError
from telesched_pipeline.names import some_of
from telesched_pipeline.reading.formatting import (
    Fill,
    Formatting,
    Position,
    XlsFormatting,
    XlsxFormatting,
)
from telesched_pipeline.reading.notes import counted, unused
from telesched_pipeline.reading.sheets import (
    CELLS_AT_ONCE,
    Sheet,
    cell_text,
    check_size,
    looks_like_thousands,
    sheet_of_rows,
)

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

XLS_START = b"\xd0\xcf\x11\xe0"
# calamine holds every cell up to the last value in memory, the empty ones too.
_MAX_EMPTY_CELLS = 30_000_000
_HALF_A_SECOND = timedelta(milliseconds=500)
# How a time of day of 24:00 comes out, since Excel stores it as the number 1.
_ONE_WHOLE_DAY = date(1900, 1, 1)
# The first and the last cell of a merged range.
Merge = tuple[Position, Position]


def read_workbook(where: str, raw: bytes, settings: InputSettings) -> list[Sheet]:
    """The visible sheets of an xlsx or xls file. Hidden ones are reported as unused."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    sheets, hidden = [], []
    try:
        formats = XlsFormatting(raw) if raw.startswith(XLS_START) else XlsxFormatting(raw)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        for each in book.sheets_metadata:
            if each.typ != SheetTypeEnum.WorkSheet:
                continue
            if each.visible != SheetVisibleEnum.Visible:
                hidden.append(each.name)
                continue
            place, formatting = f"{where}, sheet {each.name}", formats.of(each.name)
            _check_extent(place, formatting, settings)
            sheets.append(_sheet(place, book.get_sheet_by_name(each.name), formatting, settings))
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException:  # The parsers raise many kinds, and a Rust panic is no Exception.
        raise InputError(
            f"{where}: not a whole Excel workbook, or one with a password; save it again as xlsx"
        ) from None
    if hidden:
        unused(f"{where}: {counted(len(hidden), 'hidden sheet')} not used: {some_of(hidden, 12)}")
    return sheets


def cell_name(row: int, column: int) -> str:
    """A position as Excel names it, such as B7."""
    letters, rest = "", column + 1
    while rest:
        rest, letter = divmod(rest - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row + 1}"


def _check_extent(where: str, formatting: Formatting, settings: InputSettings) -> None:
    height, width = formatting.height, formatting.width
    check_size(where, height, width, settings)
    if height * width - formatting.values > _MAX_EMPTY_CELLS:
        raise InputError(
            f"{where}: stray cells stretch it as far as {cell_name(height - 1, width - 1)};"
            " clear the cells outside the table"
        )


def _sheet(
    where: str, source: "CalamineSheet", formatting: Formatting, settings: InputSettings
) -> Sheet:
    rows: list[list[Any]] = source.to_python(skip_empty_area=False)
    width = max(formatting.width, len(rows[0]) if rows else 0)
    rows += [[] for _ in range(formatting.height - len(rows))]
    has_unclear_text = False
    for row in rows:
        for column, value in enumerate(row):
            if not isinstance(value, str):
                row[column] = _as_text(value)
            elif "." in value and looks_like_thousands(value):
                has_unclear_text = True
        row += [""] * (width - len(row))
    _apply(formatting, rows)
    if formulas := formatting.uncalculated:
        unused(
            f"{where}: {counted(len(formulas), 'formula')} with no stored value read as empty,"
            f" first in {cell_name(*formulas[0])}; open the workbook in Excel and save it"
        )
    merges = source.merged_cell_ranges or []
    _spread_merged_values(rows, merges)
    fills = _fills(formatting, merges, len(rows), width)
    return replace(
        sheet_of_rows(where, enumerate(rows, 1), settings),
        black=frozenset(at for at, fill in fills.items() if fill == "black"),
        coloured=frozenset(at for at, fill in fills.items() if fill == "coloured"),
        has_decimal_points=not has_unclear_text,
    )


def _as_text(value: object) -> str:
    """Times are rounded to the second, since sums such as =A2+1/24 drift to 10:59:59.999."""
    if isinstance(value, datetime):
        return (value + _HALF_A_SECOND).replace(microsecond=0).isoformat()
    if value == _ONE_WHOLE_DAY:
        return "24:00:00"
    if isinstance(value, time):
        rounded = datetime.combine(datetime.min, value) + _HALF_A_SECOND
        return rounded.time().isoformat("seconds")
    return cell_text(value)


def _apply(formatting: Formatting, rows: list[list[str]]) -> None:
    """Pad numbers with the zeros that they show, name errors, and empty uncalculated formulas."""

    def exists(row: int, column: int) -> bool:
        return row < len(rows) and column < len(rows[row])

    for (row, column), style in formatting.cells.items():
        if style.digits and exists(row, column) and rows[row][column].isdigit():
            rows[row][column] = rows[row][column].zfill(style.digits)
    texts = formatting.errors | dict.fromkeys(formatting.uncalculated, "")
    for (row, column), text in texts.items():
        if exists(row, column):
            rows[row][column] = text


def _spread_merged_values(rows: list[list[str]], merges: list[Merge]) -> None:
    """Give each cell of a merged range the range's value.

    Reports also merge cells only to make them wider or taller. So nothing is spread into a row or
    a column that is otherwise empty, nor across a row that holds only a title or a note.
    """
    if not merges or not rows:
        return
    values_in_row = [len(row) - row.count("") for row in rows]
    is_column_used = [any(column) for column in zip(*rows, strict=True)]
    for (top, left), (bottom, right) in merges:
        if top >= len(rows) or left >= len(rows[top]):
            continue
        last = left if values_in_row[top] == 1 else min(right, len(rows[top]) - 1)
        for row, column in product(range(top, min(bottom + 1, len(rows))), range(left, last + 1)):
            if values_in_row[row] and is_column_used[column]:
                rows[row][column] = rows[top][left]


def _fills(
    formatting: Formatting, merges: list[Merge], height: int, width: int
) -> dict[Position, Fill]:
    """The fill of cells among the sheet's values. Only small grids are read by colour."""

    def candidates() -> Iterator[Position]:
        yield from (at for at, style in formatting.cells.items() if style.fill != "none")
        yield from product([row for row in formatting.rows if row < height], range(width))
        yield from product(range(height), [at for at in formatting.columns if at < width])

    inside = (at for at in candidates() if at[0] < height and at[1] < width)
    fills = {at: formatting.style_at(*at).fill for at in islice(inside, CELLS_AT_ONCE)}
    for (top, left), (bottom, right) in merges if fills else ():
        covered = product(range(top, min(bottom + 1, height)), range(left, min(right + 1, width)))
        fills.update(dict.fromkeys(covered, fills.get((top, left), "none")))
    return fills
