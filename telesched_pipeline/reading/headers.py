"""Finding a table in a file: its header, its columns, and the rows that are not part of it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from telesched_pipeline.config import InputSettings
from telesched_pipeline.errors import InputError, raise_all
from telesched_pipeline.names import plain
from telesched_pipeline.reading.formats import read_sheets
from telesched_pipeline.reading.notes import note
from telesched_pipeline.reading.sheets import Sheet
from telesched_pipeline.reading.totals import TOTAL
from telesched_pipeline.reading.values import Cells, Origin

_HEADER_WITHIN = 30
# In a wide table, these are no series.
_BESIDE_SERIES = re.compile(
    r"(year|quarter|month|week|weekday|day|dayofweek|hour|dow)(name|number|no)?|notes?|comments?"
    r"|index(level\d)?|unnamed\d*|(is)?holiday|"
)
_MANY_LAYOUTS = ("adt", "roster", "cdc")
_WHEN = ("time", "date", "hour")


class NoHeaderError(InputError):
    """The file does not hold this layout, and may hold another."""


@dataclass(frozen=True)
class Layout:
    """`names` gives each column's usual headers. A header row has one of each group in `required`.

    Other columns are ignored, unless they match `never_ignore`. With `wide`, a table may instead
    have a column for each value of `wide[0]`, holding `wide[1]`. A `fallbacks` header counts only
    if the column has no other. No message shows a value of a `private` column.
    """

    table: str
    names: Mapping[str, Sequence[str]]
    required: Sequence[Sequence[str]]
    never_ignore: str = ""
    wide: tuple[str, str] | None = None
    fallbacks: Mapping[str, Sequence[str]] = field(default_factory=dict)
    private: tuple[str, ...] = ()


def read_columns(
    source: Path | list[list[Sheet]], layout: Layout, settings: InputSettings
) -> Cells:
    """The table's text under the layout's column names. The files of an archive are joined."""
    files = read_sheets(source, settings) if isinstance(source, Path) else source
    if not files:
        raise InputError(f"{source}: the archive holds no file")
    parts = [_table(sheets, layout, settings) for sheets in files]
    if len({frozenset(text) for text, _ in parts}) > 1:
        raise InputError(
            f"{parts[0][1].where}: the archive's files differ in their columns; unpack it"
        )
    text = pd.concat([text for text, _ in parts], keys=range(len(parts)))
    file, position = (text.index.get_level_values(level).to_numpy() for level in (0, 1))
    origins = [origin for _, origin in parts]
    return Cells(
        text.set_axis(file * Origin.STRIDE + position), origins, settings, private=layout.private
    )


def _table(
    sheets: list[Sheet], layout: Layout, settings: InputSettings
) -> tuple[pd.DataFrame, Origin]:
    mapped = settings.columns.get(layout.table, {})
    if (
        unknown := sorted(mapped.keys() - layout.names.keys())
        if layout.table not in _MANY_LAYOUTS
        else []
    ):
        raise InputError(
            f"input.columns.{layout.table}: {', '.join(unknown)} is not one of"
            f" {', '.join(layout.names)}"
        )
    rows = [(sheet, *row) for sheet in sheets for row in sheet.head(_HEADER_WITHIN)]
    found = [(*row, _matches(row[2], layout, mapped)) for row in rows]
    complete = [each for each in found if all(each[3].keys() & set(g) for g in layout.required)]
    series = layout.wide or ()
    wide = [
        each
        for each in found
        if series and not each[3].keys() & set(series) and each[3].keys() & set(_WHEN[:2])
        and _is_wide(each[0], each[1], each[2], each[3])
    ]  # fmt: skip
    tables = list({each[0].where: each for each in reversed(complete or wide)}.values())
    if not tables:
        raise NoHeaderError(
            _lacking(sheets, layout, max((each[3] for each in found), key=len, default={}))
        )
    if len(tables) > 1:
        names = ", ".join(each[0].where.rpartition(", ")[2] for each in reversed(tables))
        raise InputError(
            f"{sheets[0].where.rpartition(', ')[0]}: {names} all hold this table; keep one per file"
        )
    sheet, number, header, matches = tables[0]
    _check_header(f"{sheet.where}, row {number}", header, matches, layout)
    positions = {column: at for column, (at, *_) in matches.items()}
    body = _body(sheet, number, header, list(positions.values()))
    origin = Origin(sheet.where, {column: header[at] for column, at in positions.items()})
    described = ", ".join(f"{column} = {text!r}" for column, text in origin.headers.items())
    note(f"{sheet.where}: the header is row {number}: {described}")
    if complete:
        if ignored := [
            cell for at, cell in enumerate(header) if cell and at not in positions.values()
        ]:
            note(f"{sheet.where}: columns not used: {', '.join(ignored)}")
        text = body[list(positions.values())].set_axis(list(positions), axis=1)
        return text[(text != "").any(axis=1)], origin
    return _melted(body, header, positions, series, origin)


def _matches(
    header: Sequence[str], layout: Layout, mapped: Mapping[str, str]
) -> dict[str, list[int]]:
    """For each column, the positions that could hold it."""
    cells, taken = [plain(cell) for cell in header], set(map(plain, mapped.values()))
    found = {}
    for column, usual in layout.names.items():
        own = {plain(mapped[column])} if column in mapped else set()
        for headers in (
            own,
            set(map(plain, usual)) - taken,
            set(map(plain, layout.fallbacks.get(column, ()))) - taken,
        ):
            if at := [at for at, cell in enumerate(cells) if cell and cell in headers]:
                found[column] = at
                break
    return found


def _check_header(
    place: str, header: Sequence[str], matches: Mapping[str, list[int]], layout: Layout
) -> None:
    used = {at for each in matches.values() for at in each}
    known = ", ".join(headers[0] for headers in layout.names.values())
    problems = [
        f"{place}: both {header[at[0]]!r} and {header[at[1]]!r} could be the {column} column;"
        f" {_how_to_map(layout, column)}"
        for column, at in matches.items()
        if len(at) > 1
    ]
    problems += [
        f"{place}: the column {cell!r} is not understood; use {known}"
        for at, cell in enumerate(header)
        if layout.never_ignore and at not in used and re.search(layout.never_ignore, plain(cell))
    ]
    raise_all(problems)


def _how_to_map(layout: Layout, column: str) -> str:
    return f'name yours under [input.columns.{layout.table}], as in {column} = "Your header"'


def _lacking(sheets: list[Sheet], layout: Layout, closest: Mapping[str, object]) -> str:
    missing = [group for group in layout.required if not closest.keys() & set(group)]
    wanted = "; ".join(
        " or ".join(layout.names[column][0] for column in group) for group in missing
    )
    where = sheets[0].where.partition(", sheet ")[0] if sheets else "the workbook"
    return (
        f"{where}: found no header row with these columns: {wanted}. Rename, or"
        f" {_how_to_map(layout, missing[0][0])}"
    )


def _body(sheet: Sheet, number: int, header: Sequence[str], used: list[int]) -> pd.DataFrame:
    """The rows below the header, without its repeats, total rows and notes at the foot."""
    body = sheet.cells.loc[number + 1 :]
    width = max(at for at, cell in enumerate(header) if cell) + 1
    is_other = (body[used] == [header[at] for at in used]).all(axis=1)
    # A total row is labelled in its first cell. Totals among the units are found later.
    label = body[0].where(body[0] != "", body[min(1, width - 1)])
    is_total = label.str.fullmatch(TOTAL)
    foot = body[-_HEADER_WITHIN:]
    is_note = ((foot != "").sum(axis=1) == 1)[::-1].cummin()[::-1] & (len(used) > 1)
    is_note = (
        is_note
        & (
            foot.index.to_series().diff().gt(1)
            | foot[0].str.contains(r"[^\W\d]{3,} \S+ \S|^\(?\d+ rows")
        )
        .where(is_note, False)
        .cummax()
    )
    for kind, rows in (("total rows", is_total), ("notes at the foot", is_note)):
        if rows.any():
            note(
                f"{sheet.where}: {rows.sum()} {kind} passed over, the first in row {rows.idxmax()}"
            )
            is_other |= rows.reindex(body.index, fill_value=False)
    body = body[~is_other] if is_other.any() else body
    spills = body.index[(body.iloc[:, width:] != "").any(axis=1)]
    remedy = "more cells than the header has; put quotes around values that hold the separator"
    raise_all([f"{sheet.where}, row {row}: {remedy}" for row in spills[:1000]])
    return body


def _series(header: Sequence[str], positions: set[int]) -> list[int]:
    return [
        at
        for at, cell in enumerate(header)
        if at not in positions and not _BESIDE_SERIES.fullmatch(plain(cell))
    ]


def _is_wide(
    sheet: Sheet, number: int, header: Sequence[str], matches: Mapping[str, list[int]]
) -> bool:
    """A long table with unknown headers repeats its times, or has a column of names."""
    series = _series(header, {at for each in matches.values() for at in each})
    top = sheet.cells.loc[number + 1 :][:500]
    times = top[[at for column in _WHEN for at in matches.get(column, [])]]
    has_names = any(top[at].str.contains(r"[^\W\d]{2}").mean() > 0.9 for at in series)
    return (
        bool(series)
        and not has_names
        and times.duplicated().sum() <= 1 + 0.2 * len(top) * (len(top) > 9) - (len(top) < 3)
    )


def _melted(
    body: pd.DataFrame,
    header: Sequence[str],
    positions: Mapping[str, int],
    wide: Sequence[str],
    origin: Origin,
) -> tuple[pd.DataFrame, Origin]:
    series = _series(header, set(positions.values()))
    names = [header[at] for at in series]
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(
            f"{origin.where}: several columns are named {', '.join(repeated)}; keep one"
        )
    note(f"{origin.where}: a column for each of {len(names)} {wide[0]}s")
    shared = {column: body[at] for column, at in positions.items()}
    parts = [
        pd.DataFrame({**shared, wide[0]: header[at], wide[1]: body[at]}).set_axis(
            body.index * len(series) + nth
        )
        for nth, at in enumerate(series)
    ]
    return pd.concat(parts).sort_index(), Origin(origin.where, origin.headers, tuple(names))
