"""The shapes that a table comes in, and finding one in a sheet.

    long            wide             dates across             two-row header
    date,unit,n     date,West,ICU    unit,03-03,03-04         ,West,,ICU,
                                                              date,beds,n,beds,n

A long table without a column of names is a single series. Hours or shifts may stand across the top
too: see `parts_of_day`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import pandas as pd

from telesched_pipeline.reading.header_rows import (
    PERHAPS_DATE,
    WHEN,
    Block,
    HeaderRow,
    Shape,
    are_dates,
    has_numbers,
)
from telesched_pipeline.reading.layout import HeaderMatcher, Matches
from telesched_pipeline.reading.parts_of_day import hours_across, shifts_across
from telesched_pipeline.reading.sheets import Sheet

HEADER_WITHIN = 30


def find_shapes(sheets: Sequence[Sheet], matcher: HeaderMatcher) -> list[Shape]:
    """The table in each sheet that has it, in the plainest shape that any sheet has.

    Raises NoHeaderError if no sheet has it.
    """
    rows = [_top_rows(sheet, matcher) for sheet in sheets]
    finders: list[Callable[[HeaderRow, HeaderMatcher], Shape | None]] = [_long]
    if matcher.layout.wide:
        finders += [
            _two_row_header,
            _single_series,
            hours_across,
            shifts_across,
            _dates_across,
            _wide,
        ]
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


def _top_rows(sheet: Sheet, matcher: HeaderMatcher) -> list[HeaderRow]:
    top = dict(sheet.head(HEADER_WITHIN))
    return [
        HeaderRow(sheet, number, cells, top.get(number - 1, ()), matcher.matches(cells))
        for number, cells in top.items()
    ]


def _long(row: HeaderRow, matcher: HeaderMatcher) -> Shape | None:
    if matcher.missing(row.matches):
        return None
    body = row.sheet.cells.loc[row.number :]
    # A column that was merged over two, or exported twice, is one column.
    distinct = {
        column: [first, *(at for at in others if len(body) < 2 or not body[at].equals(body[first]))]
        for column, (first, *others) in row.matches.items()
    }
    return Shape(row.sheet, row.number, row.cells, distinct)


def _single_series(row: HeaderRow, matcher: HeaderMatcher) -> Shape | None:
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


def _wide(row: HeaderRow, matcher: HeaderMatcher) -> Shape | None:
    """A long table with unknown headers is not wide: it repeats its times, or has names."""
    name, value = matcher.layout.wide or ("", "")
    if {name, value} & {*row.matches, *matcher.mapped} or not row.matches.keys() & {"time", "date"}:
        return None
    if len(row.below) and not any(row.below[at].str.contains(r"\d").any() for at in row.when):
        return None  # This is a row of data, in which "Day" is a shift.
    # A column called Hospital whose figures change is a count, and no hospital's name or number.
    for at in row.matches.get("hospital", []):
        if has_numbers(row.below[[at]]) and row.below[at].nunique() > 1:
            row = replace(row, matches={c: p for c, p in row.matches.items() if c != "hospital"})
    series = row.unknown
    if not series or any(map(row.holds_names, series)) or row.repeats_times():
        return None
    blocks = [Block(row.cells[at], {value: at}) for at in series]
    return Shape(row.sheet, row.number, row.cells, _shareable(row.matches, matcher), blocks, name)


def _dates_across(row: HeaderRow, matcher: HeaderMatcher) -> Shape | None:
    name, value = matcher.layout.wide or ("", "")
    if not any(map(PERHAPS_DATE.search, row.cells[1:])):
        return None
    dated = [at for at, is_date in enumerate(are_dates(row.cells)) if is_date]
    if not dated or not has_numbers(row.below[dated]):
        return None
    if any(are_dates(row.below[at][:5].tolist()).all() for at in range(dated[0] + 1)):
        return None  # The dates run down a column, so this row is no header.
    shared = _shareable(row.matches, matcher)
    shared = {column: at for column, at in shared.items() if column not in (value, *WHEN)}
    if matcher.missing({**shared, "date": [], value: []}):
        # The names may stand under an empty corner, or under a pivot table's "Row Labels".
        left = [at for at in range(dated[0]) if (row.below[at] != "").any()]
        has_written_dates = sum(not row.cells[at].isdigit() for at in dated) > 1
        if len(left) != 1 or not has_written_dates or name in matcher.mapped:
            return None
        shared[name] = left
    blocks = [Block(row.cells[at], {value: at}) for at in dated]
    return Shape(row.sheet, row.number, row.cells, shared, blocks, "date")


def _two_row_header(row: HeaderRow, matcher: HeaderMatcher) -> Shape | None:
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
        and not has_numbers(pd.DataFrame([row.cells]).iloc[:, 1:], 0.99)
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
    label_column = "date" if are_dates(names).mean() > 0.5 else name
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
        if label_column == name or are_dates([labels[at]]).all():
            blocks.append(Block(labels[at], {value: at, **positions}))
    return Shape(row.sheet, row.number, row.cells, shared, blocks, label_column, upper)


def _corner(row: HeaderRow) -> list[str]:
    """The upper header's cells that have nothing below them."""
    return ["" if cell else above for above, cell in zip(row.above, row.cells, strict=True)]


def _shareable(matches: Matches, matcher: HeaderMatcher) -> Matches:
    return {column: at for column, at in matches.items() if column not in matcher.layout.per_series}
