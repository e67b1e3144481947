"""A row that may be a table's header, and the shape of the table that it heads."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from telesched_pipeline.names import plain
from telesched_pipeline.reading import times
from telesched_pipeline.reading.layout import Matches
from telesched_pipeline.reading.sheets import Sheet

_SAMPLE_ROWS = 500
WHEN = ("time", "date", "hour")
# In a wide table, these are no series.
_BESIDE_SERIES = re.compile(
    r"(year|quarter|month|week|weekday|day|dayofweek|hour|dow)(name|number|no)?|notes?|comments?"
    r"|index(level\d)?|unnamed\d*|(is)?holiday|shift|"
)
_WORD = r"[^\W\d]{2}"
# A quick test, before the slow parser: a year or a short date, or a number that could be a serial.
PERHAPS_DATE = re.compile(r"\d{4}|\d[/. -]\w+[/. -]\d\d")


@dataclass(frozen=True)
class Block:
    """The columns of one series or of one date, which the header names by `label`."""

    label: str
    positions: Mapping[str, int]
    # What else the header says of the block, by our column: a unit's shift, for example.
    constants: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Shape:
    """Where a table's columns are. Each row of the sheet gives one row for each block."""

    sheet: Sheet
    # The header's row number and cells; of two header rows, the lower one.
    row: int
    header: Sequence[str]
    # The columns that all blocks share. A long table has only these.
    shared: Matches
    blocks: Sequence[Block] = ()
    # Our column that takes the blocks' labels.
    label_column: str = ""
    # Of two header rows, the upper one.
    upper: Sequence[str] = field(default_factory=tuple)
    is_single_series: bool = False

    @property
    def used(self) -> list[int]:
        positions = [at for each in self.shared.values() for at in each]
        return positions + [at for block in self.blocks for at in block.positions.values()]

    @property
    def titles(self) -> list[str]:
        """What to call each column of the sheet."""
        pairs = zip(self.upper or self.header, self.header, strict=True)
        return [" ".join(dict.fromkeys(pair)).strip() for pair in pairs]


@dataclass(frozen=True)
class HeaderRow:
    """A row that may be the header, and the row above it if that is not empty."""

    sheet: Sheet
    number: int
    cells: Sequence[str]
    above: Sequence[str]
    matches: Matches

    @cached_property
    def below(self) -> pd.DataFrame:
        """The first rows below, as far as the header of another table."""
        rows = self.sheet.cells.loc[self.number + 1 :][:_SAMPLE_ROWS]
        for at in self.when[:1]:
            is_past = (rows[at].str.casefold() == self.cells[at].casefold()).cummax()
            rows = rows if is_past.all() else rows[~is_past]
        return rows

    @property
    def when(self) -> list[int]:
        """The positions of the date, the time and the hour."""
        return [at for column in WHEN for at in self.matches.get(column, [])]

    @property
    def unknown(self) -> list[int]:
        """The positions of the headers that are neither ours nor a calendar's nor a note's."""
        matched = {at for each in self.matches.values() for at in each}
        return [
            at
            for at, cell in enumerate(self.cells)
            if at not in matched and not _BESIDE_SERIES.fullmatch(plain(cell))
        ]

    def holds_names(self, at: int) -> bool:
        return bool(self.below[at].str.contains(_WORD).mean() > 0.9)

    def repeats_times(self) -> bool:
        """Beyond the hour that autumn repeats, and the odd row that a longer table has twice."""
        shifts = [at for at, cell in enumerate(self.cells) if plain(cell) == "shift"]
        when = self.below[list({*self.when, *shifts, *self.matches.get("shift", [])})]
        allowed = 0 if len(when) < 3 else 1 if len(when) < 10 else 1 + 0.2 * len(when)
        return bool(when.duplicated().sum() > allowed)


def are_dates(cells: Sequence[str]) -> pd.Series:
    text = pd.Series(cells, dtype="str")
    return times.parse(text, True)[0].notna() | times.parse(text, False)[0].notna()


def has_numbers(cells: pd.DataFrame, share: float = 0.5) -> bool:
    """Whether more than this share of the cells that are not empty are numbers."""
    given = pd.Series(cells.to_numpy().ravel(), dtype="str")
    return bool(given[given != ""].str.fullmatch(r"-?\d[\d.,]*").mean() > share)
