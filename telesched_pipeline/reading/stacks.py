"""Tables that stand one below another in a sheet, each under a header of its own."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from telesched_pipeline.errors import InputError
from telesched_pipeline.reading.faults import Origin
from telesched_pipeline.reading.header_rows import PERHAPS_DATE, WHEN, Shape, are_dates
from telesched_pipeline.reading.layout import HeaderMatcher, NoHeaderError
from telesched_pipeline.reading.shapes import find_shapes

# More copies of one header than this are the tops of a long report's pages.
_MAX_COPIES = 100


def stacked_tables(shape: Shape, matcher: HeaderMatcher) -> list[Shape]:
    """The table as far as the next header, and each table below it."""
    starts = _later_headers(shape, matcher)
    if not starts:
        return [shape]
    sheet = shape.sheet
    shapes = [replace(shape, sheet=replace(sheet, cells=sheet.cells.loc[: starts[0] - 1]))]
    for start, end in zip(starts, [*starts[1:], sheet.cells.index[-1] + 1], strict=True):
        part = replace(sheet, cells=sheet.cells.loc[start : end - 1])
        try:
            shapes += find_shapes([part], matcher) if len(part.cells) > 1 else []
        except NoHeaderError:
            raise InputError(
                f"{sheet.where}, row {start}: another table begins here, and its header is not"
                " understood; keep one table per file"
            ) from None
    return shapes


def refuse_overlap(texts: Sequence[pd.DataFrame], origins: Sequence[Origin], value: str) -> None:
    """Two tables of a sheet that disagree may be two hospitals, or census and beds."""
    rows = pd.concat(texts, keys=range(len(texts)))
    rows = rows[rows[value] != ""]
    key = [column for column in rows if column != value]
    rows = rows[~rows[key].assign(table=rows.index.get_level_values(0)).duplicated()]
    if (differs := rows.drop_duplicates().duplicated(key)).any():
        table, position = differs.index[differs][0]
        raise InputError(
            f"{origins[table].place(position, value)}: a table further up has another figure for"
            " the same name and date; keep one, or make the names unique"
        )


def _later_headers(shape: Shape, matcher: HeaderMatcher) -> list[int]:
    """The first row of each header that begins another table."""
    body = shape.sheet.cells.loc[shape.row + 1 :]
    # A header is known by the title of the dates, or failing that of another shared column.
    at = next((shape.shared[c] for c in (*WHEN, *shape.shared) if c in shape.shared), [0])[0]
    title = shape.header[at] or (shape.upper[at] if shape.upper else "")
    spellings = {title, title.lower(), title.upper(), title.title()} - {""}
    found = body[body[sorted({0, *shape.used})].isin(spellings).any(axis=1)]
    if len(found) and shape.label_column != "date":
        found = found[~are_dates(found[at].tolist()).to_numpy()]
    if shape.label_column == "date" and not shape.upper:
        first = body[min(shape.blocks[0].positions.values())]
        first = first[first.str.contains(PERHAPS_DATE) & ~first.str.fullmatch(r"\d+[.,]?\d*")]
        found = body.loc[found.index.union(first.index[are_dates(first.tolist()).to_numpy()])]
    rows = dict(zip(found.index, found.to_numpy().tolist(), strict=True))
    if not shape.blocks:
        rows = {n: row for n, row in rows.items() if not matcher.missing(matcher.matches(row))}
    if shape.upper:
        return [number - bool(shape.header[at]) for number in rows]
    if shape.blocks and len(rows) <= _MAX_COPIES:
        return list(rows)
    before = [list(shape.header), *rows.values()]
    return [n for (n, row), last in zip(rows.items(), before, strict=False) if row != last]
