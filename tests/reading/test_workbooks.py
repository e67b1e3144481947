"""Workbooks are read as a person sees them."""

import io
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter
from openpyxl.styles import PatternFill

from telesched_pipeline.config.input import USUAL_INPUT
from telesched_pipeline.errors import InputError
from telesched_pipeline.reading.formats import sheets_of
from telesched_pipeline.reading.notes import collecting

BLACK, RED, WHITE = (PatternFill("solid", fgColor=c) for c in ("000000", "FF0000", "FFFFFF"))


def read(raw):
    with collecting() as unused:
        return sheets_of("book", raw, USUAL_INPUT)[0], unused


def saved(rows, change=lambda sheet: None):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(buffer)
    return buffer.getvalue()


def merging(*ranges):
    return lambda sheet: [sheet.merge_cells(each) for each in ranges]


def test_a_merged_value_fills_its_range_but_a_title_stays_one_cell():
    rows = [["Title"], ["day", "Ash", "Bo"], [1, "Off"], [2], [3, "Away"]]
    sheet, _ = read(saved(rows, merging("A1:C1", "B3:B4", "B5:C5")))
    assert sheet.rows == [
        ["Title", "", ""],
        ["day", "Ash", "Bo"],
        ["1", "Off", ""],
        ["2", "Off", ""],
        ["3", "Away", "Away"],
    ]


def test_cells_that_are_merged_only_for_size_are_not_doubled():
    rows = [["item", None, "used"], ["Gloves", None, 4], [], ["Masks", None, 5]]
    sheet, _ = read(saved(rows, merging("A1:B1", "A2:B3", "C2:C3")))
    assert sheet.cells.to_numpy().tolist() == [
        ["item", "", "used"],
        ["Gloves", "", "4"],
        ["Masks", "", "5"],
    ]


def test_fills_come_from_the_cell_then_its_row_then_its_column():
    def paint(sheet):
        sheet.column_dimensions["B"].fill = BLACK
        sheet.row_dimensions[3].fill = RED
        sheet["B4"].fill = WHITE
        sheet["C4"].fill = BLACK
        sheet.merge_cells("C4:C5")

    sheet, _ = read(saved([["day", "Ash", "Bo"], [1], [2], [3], [4]], paint))
    assert sheet.black == {(1, 1), (4, 1), (3, 2), (4, 2)}
    assert sheet.coloured == {(2, 1), (2, 2)}


def test_times_that_drifted_are_rounded():
    sheet, _ = read(saved([[datetime(2025, 3, 3, 10, 59, 59, 998_000)]]))
    assert sheet.rows == [["2025-03-03T11:00:00"]]


def test_errors_are_kept_and_formulas_without_a_value_are_reported():
    sheet, unused = read(saved([[1, "#DIV/0!"], [2, "=A2*2"], [3, "=A3*2"]]))
    assert sheet.rows == [["1", "#DIV/0!"], ["2", ""], ["3", ""]]
    assert len(unused) == 1 and "2 formulas with no stored value" in unused[0]
    assert "first in B2" in unused[0]


@pytest.mark.parametrize(("stored", "read_as"), [((0, 0), ["", ""]), ((0, 4), ["0", "4"])])
def test_zeros_are_placeholders_only_if_every_formula_has_one(stored, read_as):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        page = book.add_worksheet()
        for row, value in enumerate(stored):
            page.write_row(row, 0, [row + 1, None, "x"])
            page.write_formula(row, 1, f"=4*(A{row + 1}-1)", None, value)
    sheet, unused = read(buffer.getvalue())
    assert [row[1] for row in sheet.rows] == read_as and bool(unused) == (read_as[0] == "")


def test_a_hidden_sheet_is_named():
    def hide(sheet):
        sheet.parent.create_sheet("Old").sheet_state = "hidden"

    assert read(saved([[1]], hide))[1] == ["book: 1 hidden sheet not used: Old"]


def test_a_stray_cell_far_away_is_named_before_it_fills_the_memory():
    with pytest.raises(InputError, match="as far as CV1000000"):
        read(saved([[1]], lambda sheet: sheet.cell(1_000_000, 100, "x")))


def test_an_old_xls_file_is_read_with_its_formatting():
    raw = Path(__file__).with_name("excel_97.xls").read_bytes()
    sheet, _ = read(raw)
    assert sheet.rows[1:] == [
        [f"2025-03-03T0{hour}:00:00", "007", census]
        for hour, census in enumerate(["21", "1.012", "#DIV/0!", ""], 1)
    ]
    assert sheet.black == {(4, 2)}
    with pytest.raises(InputError, match="not a whole Excel workbook"):
        read(raw[:900])
