"""Availability as a grid: of days by names in the monthly layout, or of names by days."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import pandas as pd

from telesched_pipeline.config.input import USUAL_INPUT
from telesched_pipeline.errors import InputError, quoted
from telesched_pipeline.names import plain
from telesched_pipeline.reading.formats import read_sheets
from telesched_pipeline.reading.sheets import Sheet
from telesched_pipeline.rostering.inputs.workbooks import plain_tables
from telesched_pipeline.rostering.inputs.workbooks.grid import Cell, Grid, find_grid
from telesched_pipeline.rostering.inputs.workbooks.reading import Reading, listed, word_among
from telesched_pipeline.rostering.requests import UNAVAILABLE, Request
from telesched_pipeline.rostering.rules import WEEKDAYS


@dataclass(frozen=True)
class _Grid:
    """`rows[n]` is the index of the row of day n + 1. Providers begin at `first_column`."""

    sheet: Sheet
    header: int
    rows: list[int]
    first_column: int
    first_weekday: int | None

    def fits(self, month: pd.Period) -> bool:
        weekday = month.start_time.weekday()
        return len(self.rows) == month.days_in_month and self.first_weekday in (None, weekday)

    def __str__(self) -> str:
        start = "" if self.first_weekday is None else f" from a {WEEKDAYS[self.first_weekday]}"
        return f"{self.sheet.where}: the grid has {len(self.rows)} days{start}"


def months_that_fit(path: Path, months: list[pd.Period]) -> list[str]:
    """Those of the months whose length and weekdays the grid has."""
    grids = [_grid_of(sheet) for file in read_sheets(path, USUAL_INPUT) for sheet in file]
    dated = [grid for grid in grids if grid and grid.first_weekday is not None]
    return [str(month) for month in months if dated and dated[0].fits(month)]


def read_availability(path: Path, month: pd.Period | None, reading: Reading) -> list[Request]:
    """The shifts that each provider cannot work. `month` is None beside plain tables."""
    sheets = reading.sheets(path)
    grids = [grid for sheet in sheets if (grid := find_grid(sheet, reading))]
    if grids and any(reading.provider(name) for name in grids[0].names.values()):
        cells = [each for grid in grids for each in _names_by_days(grid, reading)]
        used = [grid.sheet for grid in grids]
    elif month is None and not any(map(_grid_of, sheets)):
        return plain_tables.read_availability(path, reading)
    else:
        upright = _find_grid(path)
        cells = _days_by_names(upright, month or pd.Period(reading.days[0], "M"), reading)
        used = [upright.sheet]
    reading.warn(
        "every_sheet_is_used",
        f"{path.name}: sheets without a grid are not used",
        [
            s.where.partition(", sheet ")[2]
            for s in sheets
            if len(s.cells) and s.where not in [u.where for u in used]
        ],
    )
    reading.warn(
        "provider_has_availability",
        "Providers whom the availability grid lacks count as always free",
        reading.all_but({provider for provider, _ in cells}),
    )
    reading.warn(
        "fill_is_understood",
        f"{path.name}: empty cells with a fill other than black count as free;"
        " write a word in those that are not",
        [c.place for _, c in cells if not c.text and (c.row, c.column) in c.sheet.coloured],
    )
    if month is None:
        outside = (c.day for _, c in cells if c.text and c.day not in reading.days)
        reading.outside_period(str(path), "days", sorted(outside))
    return [request for provider, cell in cells for request in _requests(provider, cell, reading)]


def _names_by_days(grid: Grid, reading: Reading) -> list[tuple[str, Cell]]:
    grid.report_unused(reading)
    names = {row: name or "(no name)" for row, name in grid.names.items()}
    providers = reading.match(grid.sheet.where, "row", names)
    reading.warn(
        "availability_spans_period",
        f"{grid.sheet.where}: the grid lacks these days of the period",
        [str(day) for day in reading.days if day not in grid.days.values()],
    )
    return [(provider, cell) for row, provider in providers.items() for cell in grid.cells(row)]


def _days_by_names(grid: _Grid, month: pd.Period, reading: Reading) -> list[tuple[str, Cell]]:
    if not grid.fits(month):
        raise InputError(
            f"{grid}, but {month} has {month.days_in_month} from a"
            f" {WEEKDAYS[month.start_time.weekday()]}; check the month"
        )
    header = enumerate(grid.sheet.rows[grid.header], 1)
    names = {column: name for column, name in header if name and column > grid.first_column}
    providers = reading.match(grid.sheet.where, "column", names)
    reading.warn(
        "provider_has_one_availability_column",
        "Providers with several availability columns are free only where all say so",
        [provider for provider, count in Counter(providers.values()).items() if count > 1],
    )
    return [
        (provider, Cell(grid.sheet, row, column - 1, month.start_time.date() + timedelta(offset)))
        for offset, row in enumerate(grid.rows)
        for column, provider in providers.items()
    ]


def _requests(provider: str, cell: Cell, reading: Reading) -> list[Request]:
    """A black fill, a word of the rules, a kind of leave, or the codes of the shifts left free."""
    rules, text = reading.rules, cell.text
    is_black = (cell.row, cell.column) in cell.sheet.black
    if text in ("", "-") and not is_black:
        return []
    alike = [word for word in rules.availability if plain(word) == plain(text) != ""]
    word = word_among(text, rules.availability) or (alike[0] if len(alike) == 1 else None)
    codes = [reading.shift(code) for code in listed(text.replace("/", ","))]
    is_shift = reading.shift(text) is not None
    if (leave := reading.leave(text)) and not is_shift and not rules.availability.get(word or ""):
        return [Request(provider, cell.day, "", leave)]
    free: Sequence[str | None] = ()
    if not is_black and word and (word == text or not is_shift):
        free = rules.availability[word]
    elif not is_black and (is_shift or all(codes)):
        free = [reading.shift(text)] if is_shift else codes
    elif not is_black and plain(text) not in ("off", UNAVAILABLE):
        reading.problems.append(
            f"{cell.sheet.where}, {cell.place}: {quoted(text)} is no shift, and no word under"
            " [availability] or `leave` in the rules; correct it or add it there"
        )
    return [Request(provider, cell.day, s, UNAVAILABLE) for s in rules.shifts if s not in free]


def _find_grid(path: Path) -> _Grid:
    grids = [
        grid
        for file in read_sheets(path, USUAL_INPUT)
        for sheet in file
        if (grid := _grid_of(sheet))
    ]
    if len(grids) != 1:
        raise InputError(
            f"{path}: needs one grid, with a row for each provider and a column for each day, or"
            f" with a column for each provider and rows numbered from day 1; found {len(grids)}"
        )
    return grids[0]


def _grid_of(sheet: Sheet) -> _Grid | None:
    for column in range(4):
        numbered = {
            index: int(row[column])
            for index, row in enumerate(sheet.rows)
            if len(row) > column and re.fullmatch(r"[0-9]{1,2}", row[column])
        }
        if len(numbered) < 28 or list(numbered.values()) != list(range(1, len(numbered) + 1)):
            continue
        rows = list(numbered)
        above = [index for index in range(rows[0]) if any(sheet.rows[index][column + 1 :])]
        if not above or "available" in map(plain, sheet.rows[above[-1]]):  # a plain table
            continue
        # Weekday names stand just before or just after the day numbers.
        labels = [cell[:3].title() for cell in sheet.rows[rows[0]][: column + 2]]
        weekday = next((n for n, name in enumerate(WEEKDAYS) if name in labels), None)
        first_column = column + 1 + (labels[column + 1 :] in [[name] for name in WEEKDAYS])
        return _Grid(sheet, above[-1], rows, first_column, weekday)
    return None
