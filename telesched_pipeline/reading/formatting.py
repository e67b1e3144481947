"""What a sheet holds besides plain values: fills, padded numbers, errors and empty formulas.

calamine reads values only, and gives an error such as #DIV/0! as an empty cell. So the XML of an
xlsx sheet is scanned once more for the rest, and xlrd does the same for old xls files.
"""

import io
import posixpath
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import IO, Any, Literal
from xml.etree import ElementTree
from xml.parsers import expat

# A row and a column, both counted from 0.
Position = tuple[int, int]
Fill = Literal["none", "black", "coloured"]

_LAST_COLUMN = 16_384
_BLACK = {"rgb": ("000000",), "theme": ("1",), "indexed": ("0", "8")}
_WHITE = {"rgb": ("FFFFFF",), "theme": ("0",), "indexed": ("1", "9", "65")}


@dataclass(frozen=True)
class Style:
    fill: Fill = "none"
    # The width to which the number format pads whole numbers with zeros, as in 007.
    digits: int = 0


PLAIN = Style()


@dataclass
class Formatting:
    """A cell's own style comes before its row's, and that before its column's."""

    # A plain cell is listed only where its row or column is not plain.
    cells: dict[Position, Style] = field(default_factory=dict)
    rows: dict[int, Style] = field(default_factory=dict)
    columns: dict[int, Style] = field(default_factory=dict)
    errors: dict[Position, str] = field(default_factory=dict)
    # Formulas that have no stored result.
    uncalculated: list[Position] = field(default_factory=list)
    # The number of rows and columns up to the last value, and the number of values.
    height: int = 0
    width: int = 0
    values: int = 0

    def set_style(self, row: int, column: int, style: Style) -> None:
        if style is not PLAIN or row in self.rows or column in self.columns:
            self.cells[row, column] = style

    def style_at(self, row: int, column: int) -> Style:
        inherited = self.rows.get(row) or self.columns.get(column, PLAIN)
        return self.cells.get((row, column), inherited)


def _style(fill: Fill, number_format: str) -> Style:
    is_padded = len(number_format) > 1 and set(number_format) == {"0"}
    style = Style(fill, len(number_format) if is_padded else 0)
    return PLAIN if style == PLAIN else style


class XlsxFormatting:
    """The formatting of an xlsx workbook, sheet by sheet."""

    def __init__(self, raw: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(raw))
        book = self._xml("xl/workbook.xml")
        parts = {
            link.get("Id"): posixpath.join("/xl", link.get("Target", "")).lstrip("/")
            for link in self._xml("xl/_rels/workbook.xml.rels")
        }
        self._parts = {
            sheet.get("name"): parts[value]
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for name, value in sheet.items()
            if name.endswith("}id")
        }
        self._awaits_calculation = any(
            each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr")
        )
        has_styles = "xl/styles.xml" in self._archive.namelist()
        self._styles = dict(_xlsx_styles(self._xml("xl/styles.xml"))) if has_styles else {}

    def of(self, sheet: str) -> Formatting:
        with self._archive.open(self._parts[sheet]) as source:
            return _SheetScan(self._styles).run(source, self._awaits_calculation)

    def _xml(self, part: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(part))


def _xlsx_styles(root: ElementTree.Element) -> Iterator[tuple[str, Style]]:
    fills = [_xlsx_fill(each) for each in root.iterfind("{*}fills/{*}fill")] or ["none"]
    formats = {
        each.get("numFmtId"): each.get("formatCode", "")
        for each in root.iterfind("{*}numFmts/{*}numFmt")
    }
    for number, each in enumerate(root.iterfind("{*}cellXfs/{*}xf")):
        fill = fills[int(each.get("fillId", 0))]
        yield str(number), _style(fill, formats.get(each.get("numFmtId"), ""))


def _xlsx_fill(fill: ElementTree.Element) -> Fill:
    pattern = fill.find("{*}patternFill")
    if pattern is None:
        return "none" if fill.find("{*}gradientFill") is None else "coloured"
    if (kind := pattern.get("patternType", "none")) != "solid":
        return "none" if kind == "none" else "coloured"
    if (colour := pattern.find("{*}fgColor")) is None:
        return "black"
    tint = float(colour.get("tint", 0))

    def is_one_of(codes: dict[str, tuple[str, ...]]) -> bool:
        return any(colour.get(system, "")[-6:].upper() in codes[system] for system in codes)

    if is_one_of(_BLACK) and tint < 0.2:
        return "black"
    return "none" if is_one_of(_WHITE) and tint >= 0 else "coloured"


@cache
def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**at for at, letter in enumerate(reversed(letters))) - 1


class _SheetScan:
    """One pass over a sheet's XML. Text is collected only for errors and formulas' results."""

    def __init__(self, styles: dict[str, Style]) -> None:
        self._styles, self._found = styles, Formatting()
        self._parser = expat.ParserCreate()
        self._row = self._column = -1
        self._type, self._is_formula = "", False
        self._results: dict[Position, list[str]] = {}
        self._errors: dict[Position, list[str]] = {}

    def run(self, source: IO[bytes], awaits_calculation: bool) -> Formatting:
        self._parser.StartElementHandler = self._start
        self._parser.ParseFile(source)
        results = {at: "".join(parts).strip() for at, parts in self._results.items()}
        # Libraries that cannot calculate store 0 for every formula, and ask Excel to calculate.
        are_placeholders = awaits_calculation and set(results.values()) <= {"", "0"}
        self._found.uncalculated = [
            at for at, text in results.items() if are_placeholders or not text
        ]
        self._found.errors = {at: "".join(parts).strip() for at, parts in self._errors.items()}
        return self._found

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        found = self._found
        if ":" in tag:
            tag = tag.partition(":")[2]
        if tag == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            self._column = _column_number(letters) if letters else self._column + 1
            self._type, self._is_formula = attributes.get("t", ""), False
            style = self._styles.get(attributes.get("s", "0"), PLAIN)
            found.set_style(self._row, self._column, style)
        elif tag in ("v", "is"):
            found.values += 1
            found.height = max(found.height, self._row + 1)
            found.width = max(found.width, self._column + 1)
            if self._is_formula or self._type == "e":
                self._collect_text()
        elif tag == "f" and self._column >= 0:
            self._is_formula = True
            self._results.setdefault((self._row, self._column), [])
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
            style = self._styles.get(attributes.get("s", ""), PLAIN)
            if attributes.get("customFormat") in ("1", "true") and (
                style.fill != "none" or found.columns
            ):
                found.rows[self._row] = style
        elif tag == "col":
            style = self._styles.get(attributes.get("style", ""), PLAIN)
            if style.fill != "none":
                last = min(int(attributes["max"]), _LAST_COLUMN)
                found.columns.update(dict.fromkeys(range(int(attributes["min"]) - 1, last), style))
        elif tag == "extLst":  # Extensions follow the cells, and have formulas of their own.
            self._column = -1

    def _collect_text(self) -> None:
        parser, position = self._parser, (self._row, self._column)
        # A formula's result may be the empty text, which is a stored result all the same.
        parts = ["text"] if self._type in ("str", "inlineStr") else []
        if self._is_formula:
            self._results[position] = parts
        if self._type == "e":
            self._errors[position] = parts

        def stop(_tag: str) -> None:
            parser.CharacterDataHandler = parser.EndElementHandler = None

        parser.CharacterDataHandler, parser.EndElementHandler = parts.append, stop


class XlsFormatting:
    """The formatting of an Excel 97-2003 workbook, sheet by sheet."""

    def __init__(self, raw: bytes) -> None:
        import xlrd

        self._book = xlrd.open_workbook(
            file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self._styles = [self._style_of(each) for each in self._book.xf_list]

    def of(self, sheet: str) -> Formatting:
        import xlrd

        cells, styles = self._book.sheet_by_name(sheet), self._styles
        found = Formatting(height=cells.nrows, width=cells.ncols)
        for row, info in cells.rowinfo_map.items():
            if info.has_default_xf_index and styles[info.xf_index].fill != "none":
                found.rows[row] = styles[info.xf_index]
        for column, info in cells.colinfo_map.items():
            if styles[info.xf_index].fill != "none":
                found.columns[column] = styles[info.xf_index]
        for row in range(cells.nrows):
            for column, cell in enumerate(cells.row(row)):
                if cell.ctype != xlrd.XL_CELL_EMPTY:
                    found.values += 1
                    found.set_style(row, column, styles[cell.xf_index])
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    found.errors[row, column] = xlrd.error_text_from_code[cell.value]
        return found

    def _style_of(self, record: Any) -> Style:
        colour = self._book.colour_map.get(record.background.pattern_colour_index)
        is_solid = record.background.fill_pattern == 1
        fill: Fill = "coloured"
        if not record.background.fill_pattern or (is_solid and colour == (255, 255, 255)):
            fill = "none"
        elif is_solid and colour == (0, 0, 0):
            fill = "black"
        number_format = self._book.format_map.get(record.format_key)
        return _style(fill, number_format.format_str if number_format else "")
