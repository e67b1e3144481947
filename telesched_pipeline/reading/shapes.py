"""The shapes that a table comes in, and finding one in a sheet.

    long            wide             dates across             two-row header
    date,unit,n     date,West,ICU    unit,03-03,03-04         ,West,,ICU,
                                                              date,beds,n,beds,n

A long table without a column of names is a single series.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from telesched_pipeline.names import plain
from telesched_pipeline.reading import times
from telesched_pipeline.reading.layout import HeaderMatcher, Matches
from telesched_pipeline.reading.sheets import Sheet

HEADER_WITHIN = 30
_SAMPLE_ROWS = 500
_WHEN = ("time", "date", "hour")
# In a wide table, these are no series.
_BESIDE_SERIES = re.compile(
    r"(year|quarter|month|week|weekday|day|dayofweek|hour|dow)(name|number|no)?|notes?|comments?"
    r"|index(level\d)?|unnamed\d*|(is)?holiday|"
)
_WORD = r"[^\W\d]{2}"
# A quick test, before the slow parser: a year or a short date, or a number that could be a serial.
_PERHAPS_DATE = re.compile(r"\d{4}|\d[/. -]\w+[/. -]\d\d")


@dataclass(frozen=True)
class Block:
    """The columns of one series or of one date, which the header names by `label`."""

    label: str
    positions: Mapping[str, int]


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
class _Row:
    """A row that may be the header, and the row above it if that is not empty."""

    sheet: Sheet
    number: int
    cells: Sequence[str]
    above: Sequence[str]
    matches: Matches

    @property
    def below(self) -> pd.DataFrame:
        return self.sheet.cells.loc[self.number + 1 :][:_SAMPLE_ROWS]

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
        when = self.below[[at for column in _WHEN for at in self.matches.get(column, [])]]
        allowed = 0 if len(when) < 3 else 1 if len(when) < 10 else 1 + 0.2 * len(when)
        return bool(when.duplicated().sum() > allowed)


def find_shapes(sheets: Sequence[Sheet], matcher: HeaderMatcher) -> list[Shape]:
    """The table in each sheet that has it, in the plainest shape that any sheet has.

    Raises NoHeaderError if no sheet has it.
    """
    rows = [_top_rows(sheet, matcher) for sheet in sheets]
    finders: list[Callable[[_Row, HeaderMatcher], Shape | None]] = [_long]
    if matcher.layout.wide:
        finders += [_two_row_header, _single_series, _dates_across, _wide]
    for find in finders:
        firsts = (next(filter(None, (find(row, matcher) for row in top)), None) for top in rows)
        if shapes := [shape for shape in firsts if shape]:
            return shapes
    closest = min(
        (row.matches for top in rows for row in top),
        key=lambda matches: (len(matcher.missing(matches)), -len(matches)),
        default={},
    )
    where = sheets[0].where.partition(", sheet ")[0] if sheets else "the workbook"
    raise matcher.no_header(where, closest)


def _top_rows(sheet: Sheet, matcher: HeaderMatcher) -> list[_Row]:
    top = dict(sheet.head(HEADER_WITHIN))
    return [
        _Row(sheet, number, cells, top.get(number - 1, ()), matcher.matches(cells))
        for number, cells in top.items()
    ]


def _long(row: _Row, matcher: HeaderMatcher) -> Shape | None:
    if matcher.missing(row.matches):
        return None
    body = row.sheet.cells.loc[row.number :]
    # A column that was merged over two, or exported twice, is one column.
    distinct = {
        column: [first, *(at for at in others if len(body) < 2 or not body[at].equals(body[first]))]
        for column, (first, *others) in row.matches.items()
    }
    return Shape(row.sheet, row.number, row.cells, distinct)


def _single_series(row: _Row, matcher: HeaderMatcher) -> Shape | None:
    name, value = matcher.layout.wide or ("", "")
    is_complete = value in row.matches and not matcher.missing({**row.matches, name: []})
    if not matcher.layout.single_series or not is_complete or name in matcher.mapped:
        return None
    # Otherwise a column of names under an unknown header would be lost, and its series mixed.
    has_names = any(row.holds_names(at) and row.below[at].nunique() > 1 for at in row.unknown)
    if row.unknown and (has_names or row.repeats_times()):
        return None
    at = row.matches[value][0]
    block = Block(row.cells[at], {value: at})
    shared = {column: at for column, at in row.matches.items() if column != value or len(at) > 1}
    return Shape(row.sheet, row.number, row.cells, shared, [block], name, is_single_series=True)


def _wide(row: _Row, matcher: HeaderMatcher) -> Shape | None:
    """A long table with unknown headers is not wide: it repeats its times, or has names."""
    name, value = matcher.layout.wide or ("", "")
    if {name, value} & {*row.matches, *matcher.mapped} or not row.matches.keys() & {"time", "date"}:
        return None
    series = row.unknown
    if not series or any(map(row.holds_names, series)) or row.repeats_times():
        return None
    blocks = [Block(row.cells[at], {value: at}) for at in series]
    return Shape(row.sheet, row.number, row.cells, _shareable(row.matches, matcher), blocks, name)


def _dates_across(row: _Row, matcher: HeaderMatcher) -> Shape | None:
    name, value = matcher.layout.wide or ("", "")
    if not any(map(_PERHAPS_DATE.search, row.cells[1:])):
        return None
    dated = [at for at, is_date in enumerate(_are_dates(row.cells)) if is_date]
    if not dated or not _has_numbers(row.below[dated]):
        return None
    if any(_are_dates(row.below[at][:5].tolist()).all() for at in range(dated[0] + 1)):
        return None  # The dates run down a column, so this row is no header.
    shared = _shareable(row.matches, matcher)
    shared = {column: at for column, at in shared.items() if column not in (value, *_WHEN)}
    if matcher.missing({**shared, "date": [], value: []}):
        # The names may stand under an empty corner, or under a pivot table's "Row Labels".
        left = [at for at in range(dated[0]) if (row.below[at] != "").any()]
        has_written_dates = sum(not row.cells[at].isdigit() for at in dated) > 1
        if len(left) != 1 or not has_written_dates or name in matcher.mapped:
            return None
        shared[name] = left
    blocks = [Block(row.cells[at], {value: at}) for at in dated]
    return Shape(row.sheet, row.number, row.cells, shared, blocks, "date")


def _two_row_header(row: _Row, matcher: HeaderMatcher) -> Shape | None:
    """One row names the series or the dates, and the other the measures, in either order."""
    name, value = matcher.layout.wide or ("", "")
    if not row.above:
        return None
    above = matcher.matches(row.above)
    # A heading stands for the empty cells to its right.
    upper: list[str] = pd.Series(row.above).replace("", None).ffill().fillna("").tolist()
    if len(row.matches.get(value, ())) > 1:
        labels, measures = upper, row.matches
    elif (
        value in above
        and len(set(row.above) - {""}) > 1
        and not _has_numbers(pd.DataFrame([row.cells]).iloc[:, 1:], 0.99)
    ):
        labels, measures = list(row.cells), matcher.matches(upper)
    else:
        return None
    in_blocks = (value, *matcher.layout.per_series)
    shared = {
        column: at
        for column, at in (matcher.matches(_corner(row)) | row.matches).items()
        if column not in in_blocks
    }
    shared_positions = {at for each in shared.values() for at in each}
    of_values = [at for at in measures[value] if row.cells[at] and at not in shared_positions]
    names = [labels[at] for at in of_values]
    if len(set(names)) < 2 or not all(names):
        return None
    label_column = "date" if _are_dates(names).mean() > 0.5 else name
    is_complete = not matcher.missing({**shared, label_column: [], value: []})
    if label_column in shared or not is_complete:
        return None
    blocks = []
    for at in of_values:
        positions = {
            column: other
            for column in matcher.layout.per_series
            for other in measures.get(column, ())
            if labels[other] == labels[at]
        }
        if label_column == name or _are_dates([labels[at]]).all():
            blocks.append(Block(labels[at], {value: at, **positions}))
    return Shape(row.sheet, row.number, row.cells, shared, blocks, label_column, upper)


def _corner(row: _Row) -> list[str]:
    """The upper header's cells that have nothing below them."""
    return ["" if cell else above for above, cell in zip(row.above, row.cells, strict=True)]


def _shareable(matches: Matches, matcher: HeaderMatcher) -> Matches:
    return {column: at for column, at in matches.items() if column not in matcher.layout.per_series}


def _are_dates(cells: Sequence[str]) -> pd.Series:
    text = pd.Series(cells, dtype="str")
    return times.parse(text, True)[0].notna() | times.parse(text, False)[0].notna()


def _has_numbers(cells: pd.DataFrame, share: float = 0.5) -> bool:
    """Whether more than this share of the cells that are not empty are numbers."""
    given = pd.Series(cells.to_numpy().ravel(), dtype="str")
    return bool(given[given != ""].str.fullmatch(r"-?\d[\d.,]*").mean() > share)
