"""An Excel workbook's visible sheets, with the cells that are filled black."""

import io
import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any

from telesched_pipeline.config import InputSettings
from telesched_pipeline.errors import InputError
from telesched_pipeline.reading.sheets import CELLS_AT_ONCE, Row, Sheet, cell_text, sheet_of_rows


def read_xlsx(where: str, raw: bytes, settings: InputSettings) -> list[Sheet]:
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
                if is_black and len(black) < CELLS_AT_ONCE:
                    black.add((number - 1, cell["column"] - 1))
                if (value := cell["value"]) is not None:
                    given[cell["column"]] = cell_text(value).zfill(digits * isinstance(value, int))
            last = max((column for column, text in given.items() if text.strip()), default=0)
            yield number, [given.get(column, "") for column in range(1, last + 1)]

    book, black = sheet.parent, set[tuple[int, int]]()
    with sheet._get_source() as source:
        formats = book._date_formats, book._timedelta_formats
        parser = WorkSheetParser(source, sheet._shared_strings, True, book.epoch, *formats)
        cells = sheet_of_rows(where, rows(parser), settings).cells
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
