"""Availability in the monthly layout: a row per day, a column per provider."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from telesched_pipeline.config.input import USUAL_INPUT
from telesched_pipeline.errors import InputError, quoted
from telesched_pipeline.names import plain
from telesched_pipeline.reading.formats import read_sheets
from telesched_pipeline.reading.sheets import Sheet
from telesched_pipeline.rostering.inputs.workbooks.reading import Reading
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
    grid = _find_grid(path)
    return [str(month) for month in months if grid.first_weekday is not None and grid.fits(month)]


def read_availability(path: Path, month: pd.Period, reading: Reading) -> pd.DataFrame:
    """The shifts that each provider cannot work."""
    grid = _find_grid(path)
    sheet, rules = grid.sheet, reading.rules
    if not grid.fits(month):
        raise InputError(
            f"{grid}, but {month} has {month.days_in_month} from a"
            f" {WEEKDAYS[month.start_time.weekday()]}; check the month"
        )
    header = enumerate(sheet.rows[grid.header], 1)
    names = {column: name for column, name in header if name and column > grid.first_column}
    providers = reading.match(sheet.where, "column", names)
    reading.warn(
        "provider_has_one_availability_column",
        "Providers with several availability columns are free only where all say so",
        [provider for provider, count in Counter(providers.values()).items() if count > 1],
    )
    reading.warn(
        "provider_has_availability",
        "Providers without an availability column count as always free",
        reading.all_but(set(providers.values())),
    )

    free = {plain(word): shifts for word, shifts in rules.availability.items()}
    busy: set[tuple[str, pd.Timestamp, str]] = set()
    for offset, row in enumerate(grid.rows):
        day, cells = month.start_time + pd.Timedelta(days=offset), sheet.rows[row]
        for column, provider in providers.items():
            text = cells[column - 1] if column <= len(cells) else ""
            if (row, column - 1) in sheet.black:
                busy.update((provider, day, shift) for shift in rules.shifts)
            elif plain(text) in free:
                busy.update((provider, day, s) for s in rules.shifts if s not in free[plain(text)])
            elif text:
                reading.problems.append(
                    f"{sheet.where}, row {row + 1}, column {column}: {quoted(text)} is not a"
                    " word under [availability] in the rules; correct it or add it there"
                )
    return pd.DataFrame(sorted(busy), columns=["provider", "date", "shift"])


def _find_grid(path: Path) -> _Grid:
    grids = [
        grid
        for file in read_sheets(path, USUAL_INPUT)
        for sheet in file
        if (grid := _grid_of(sheet))
    ]
    if len(grids) != 1:
        raise InputError(
            f"{path}: needs one grid, with provider names in a row and below it a row for each"
            f" day, numbered from 1; found {len(grids)}"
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
        if not above:
            continue
        # Weekday names stand just before or just after the day numbers.
        labels = [cell[:3].title() for cell in sheet.rows[rows[0]][: column + 2]]
        weekday = next((n for n, name in enumerate(WEEKDAYS) if name in labels), None)
        first_column = column + 1 + (labels[column + 1 :] in [[name] for name in WEEKDAYS])
        return _Grid(sheet, above[-1], rows, first_column, weekday)
    return None
