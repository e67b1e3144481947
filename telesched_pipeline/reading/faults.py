"""A table's text with the place of each cell, and the faults that are found in it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import pandas as pd

from telesched_pipeline.config import InputSettings
from telesched_pipeline.errors import quoted, raise_all
from telesched_pipeline.reading.notes import counted, unused

_MAX_LINES_PER_COLUMN = 8
_MAX_SHARE_SET_ASIDE = 0.2


def are_few(bad_rows: int, rows: int) -> bool:
    """Whether so many bad rows are slips. More of them suggest that the file is misunderstood."""
    return bad_rows < rows and bad_rows <= max(1, _MAX_SHARE_SET_ASIDE * rows)


@dataclass(frozen=True)
class Origin:
    """Where one file's cells came from. A wide file has one position per row and `series`."""

    STRIDE: ClassVar[int] = 2**40

    where: str
    headers: Mapping[str, str]
    series: tuple[str, ...] = ()
    has_decimal_points: bool = False
    # In a wide file, our column that the header's labels fill.
    label_column: str = ""

    def row(self, position: int) -> int:
        return position // (len(self.series) or 1)

    def header(self, position: int, column: str) -> str:
        of_series = self.series[position % len(self.series)] if self.series else column
        return self.headers.get(column) or of_series

    def place(self, position: int, column: str) -> str:
        return f"{self.where}, row {self.row(position)}, column {self.header(position, column)}"


@dataclass(frozen=True)
class _BadCells:
    """Cells of one column that cannot be read, and the lines that they added to the problems."""

    column: str
    index: pd.Index
    remedy: str
    lines: list[str]


@dataclass
class TableText:
    """A table's text, indexed by position in its file.

    Problems are gathered until `finish` raises them. A reader that can do without some rows calls
    `usable` instead, which sets aside the few that have a cell that cannot be read.
    """

    text: pd.DataFrame
    origins: Sequence[Origin]
    settings: InputSettings
    problems: list[str] = field(default_factory=list)
    private: tuple[str, ...] = ()
    # The file's other columns, which can tell apart rows that look like repeats.
    unused: pd.DataFrame = field(default_factory=pd.DataFrame)
    _bad_cells: list[_BadCells] = field(default_factory=list)

    @property
    def where(self) -> str:
        return self.origins[0].where

    def fill(self, columns: Iterable[str]) -> None:
        """Give the optional columns that the file lacks, as blanks."""
        blank = pd.Series("", self.text.index, "str")
        self.text = self.text.assign(**{name: blank for name in columns if name not in self.text})

    def complain(self, column: str, rows: pd.Series, remedy: str) -> None:
        """Add a problem that refuses the file, for each of the rows that is true."""
        self.problems += self._lines(column, rows, remedy)

    def reject(self, column: str, rows: pd.Series, remedy: str) -> None:
        """As `complain`, for a fault of the cell alone, so that `usable` may set its row aside."""
        if lines := self._lines(column, rows, remedy):
            self.problems += lines
            self._bad_cells.append(
                _BadCells(column, rows.index[rows.to_numpy(bool)], remedy, lines)
            )

    def finish(self) -> None:
        raise_all(self.problems)

    def usable(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Set aside and report the rows with a bad cell, from `text` and from the given rows.

        Raises all the problems instead if there is another kind, or if such rows are not few.
        """
        faults = self._bad_cells
        is_bad = self.text.index.isin([at for fault in faults for at in fault.index])
        has_other_problems = len(self.problems) > sum(len(fault.lines) for fault in faults)
        if has_other_problems or not self._are_few(is_bad):
            self.finish()
        for fault in faults:
            file, position = divmod(fault.index[0], Origin.STRIDE)
            origin = self.origins[file]
            count = self.count_rows(pd.Series(True, fault.index))
            unused(
                f"{origin.where}: {count} set aside, first row {origin.row(position)}, where the"
                f" cell in column {origin.header(position, fault.column)} {fault.remedy}"
            )
        self.problems.clear()
        self._bad_cells = []
        if not is_bad.any():
            return rows
        self.text = self.text[~is_bad]
        return rows[rows.index.isin(self.text.index)]

    def count_rows(self, rows: pd.Series) -> str:
        """How many of the rows are true, in words. In a wide file, each is one value of a row."""
        is_wide = len(self.origins[0].series) > 1
        return counted(rows.index[rows.to_numpy(bool)].nunique(), "value" if is_wide else "row")

    def first_row(self, rows: pd.Series) -> str:
        file, position = divmod(rows.index[rows.to_numpy(bool)].min(), Origin.STRIDE)
        origin = self.origins[file]
        return f"row {origin.row(position)}" + (f" of {origin.where}" if file else "")

    def report_rows(self, rows: pd.Series, fate: str) -> None:
        """Report the rows that are true as unused, if there are any."""
        if rows.any():
            unused(f"{self.where}: {self.count_rows(rows)} {fate}, first {self.first_row(rows)}")

    def _are_few(self, is_bad: np.ndarray) -> bool:
        # In a wide file, one bad date or name spoils the values of a whole row.
        width = len(self.origins[0].series) or 1
        is_one_row = (self.text.index[is_bad] // width).nunique() == 1 and not is_bad.all()
        return is_one_row or are_few(int(is_bad.sum()), len(is_bad))

    def _lines(self, column: str, rows: pd.Series, remedy: str) -> list[str]:
        at, found = rows.index[rows.to_numpy(bool)], {}
        for index, value in self.text.loc[at[:2000], column].items():
            file, position = divmod(index, Origin.STRIDE)
            shown = "the value" if column in self.private else quoted(value)
            found[self.origins[file].place(position, column)] = shown if value else "the empty cell"
        lines = [f"{place}: {shown} {remedy}" for place, shown in found.items()]
        if len(lines) > _MAX_LINES_PER_COLUMN:
            more = (len(at) if len(at) > 2000 else len(lines)) - _MAX_LINES_PER_COLUMN
            lines[_MAX_LINES_PER_COLUMN:] = [f"... and {more:,} more like these"]
        return lines
