"""What a table's columns are called, and which cells of a header row name them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from telesched_pipeline.config import InputSettings
from telesched_pipeline.errors import InputError, raise_all
from telesched_pipeline.names import plain

# For each of our columns, the positions in a header row that could hold it.
Matches = dict[str, list[int]]
# These inputs have several layouts, so a key that one layout lacks may belong to another. Their
# readers give `siblings`, or call `refuse_unknown_keys` once they have read every layout.
_MANY_LAYOUTS = ("adt", "roster", "cdc")


class NoHeaderError(InputError):
    """The file does not hold this layout, and may hold another."""


@dataclass(frozen=True)
class Layout:
    """One kind of table. `table` is the input's name, as `input.columns` has it."""

    table: str
    # The usual headers of each of our columns.
    names: Mapping[str, Sequence[str]]
    # A header row has at least one column of each group.
    required: Sequence[Sequence[str]]
    # Other columns are reported as unused, but one that matches this pattern is an error.
    never_ignore: str = ""
    # The columns for a series' name and its value, such as unit and census. With them, the table
    # may instead have a column for each series, a column for each date, or a two-row header.
    wide: tuple[str, str] | None = None
    # Headers that count only if the column has none of its usual ones.
    fallbacks: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # No message shows a value of these columns.
    private: tuple[str, ...] = ()
    # Columns that describe one series, so that a wide table cannot share them among all.
    per_series: tuple[str, ...] = ()
    # Whether a table with no column of names is one series, named after its column of values.
    single_series: bool = False
    # The names of the shifts, which may head columns.
    shifts: tuple[str, ...] = ()
    # Whether a damaged row refuses the file. Otherwise a few are set aside.
    needs_every_row: bool = False
    # The input's other layouts, whose columns its column map may name too.
    siblings: Mapping[str, Sequence[str]] | None = None


class HeaderMatcher:
    """Finds a layout's columns in a row, by the site's column map and then by the usual headers."""

    def __init__(self, layout: Layout, settings: InputSettings) -> None:
        self.layout = layout
        # The site's header for each of our columns that the map names.
        self.mapped = _column_map(layout, settings)
        taken = set(map(plain, self.mapped.values()))
        self._choices = {
            column: (
                {plain(self.mapped[column])} if column in self.mapped else set(),
                set(map(plain, usual)) - taken,
                set(map(plain, layout.fallbacks.get(column, ()))) - taken,
            )
            for column, usual in layout.names.items()
        }

    def matches(self, header: Sequence[str]) -> Matches:
        cells, found = [plain(cell) for cell in header], {}
        for column, choices in self._choices.items():
            for headers in choices:
                if positions := [at for at, cell in enumerate(cells) if cell and cell in headers]:
                    found[column] = positions
                    break
        return found

    def missing(self, columns: Mapping[str, object]) -> list[Sequence[str]]:
        """The required groups of which none is among the columns."""
        return [group for group in self.layout.required if not columns.keys() & set(group)]

    def absent(self, header: Sequence[str]) -> list[str]:
        """The entries of the column map whose header the row does not have."""
        if self.layout.table in _MANY_LAYOUTS:
            return []
        cells = set(map(plain, header))
        return [
            f"{ours} = {text!r}" for ours, text in self.mapped.items() if plain(text) not in cells
        ]

    def check(self, place: str, header: Sequence[str], matches: Matches) -> None:
        """Refuse a header with two candidates for a column, or with one that must not be lost."""
        layout, used = self.layout, {at for each in matches.values() for at in each}
        known = ", ".join(headers[0] for headers in layout.names.values())
        problems = [
            f"{place}: both {header[at[0]]!r} and {header[at[1]]!r} could be the {column} column;"
            f" {self._how_to_map(column)}"
            for column, at in matches.items()
            if len(at) > 1
        ]
        problems += [
            f"{place}: the column {cell!r} is not understood; use {known}"
            for at, cell in enumerate(header)
            if layout.never_ignore
            and at not in used
            and re.search(layout.never_ignore, plain(cell))
        ]
        raise_all(problems)

    def no_header(self, where: str, closest: Matches) -> NoHeaderError:
        """The error for a file whose best row has only the `closest` columns."""

        def wanted(column: str) -> str:
            name = self.layout.names[column][0]
            return f"{name} (mapped to {self.mapped[column]!r})" if column in self.mapped else name

        missing = self.missing(closest)
        groups = "; ".join(" or ".join(map(wanted, group)) for group in missing)
        return NoHeaderError(
            f"{where}: found no header row with these columns: {groups}. Rename, or"
            f" {self._how_to_map(missing[0][0])}"
        )

    def _how_to_map(self, column: str) -> str:
        section = f"[input.columns.{self.layout.table}]"
        return f'name yours under {section}, as in {column} = "Your header"'


def refuse_unknown_keys(
    table: str, layouts: Iterable[Mapping[str, Sequence[str]]], settings: InputSettings
) -> None:
    """Raise if the table's column map has a key that names no column of these layouts."""
    columns = [entry for names in layouts for entry in names.items()]
    known = {plain(each) for column, usual in columns for each in (column, *usual)}
    if unknown := sorted(key for key in settings.columns.get(table, {}) if plain(key) not in known):
        raise InputError(
            f"input.columns.{table}: {', '.join(unknown)} is not one of {', '.join(dict(columns))}"
        )


def _column_map(layout: Layout, settings: InputSettings) -> dict[str, str]:
    """A key is our name for a column, or any of its usual headers, such as the documented one."""
    columns = {plain(each): column for column, usual in layout.names.items() for each in usual}
    columns |= {plain(column): column for column in layout.names}
    if layout.siblings is not None or layout.table not in _MANY_LAYOUTS:
        refuse_unknown_keys(layout.table, [layout.siblings or {}, layout.names], settings)
    given, section = settings.columns.get(layout.table, {}), f"input.columns.{layout.table}"
    mapped: dict[str, str] = {}
    for key, header in given.items():
        column = columns.get(plain(key))
        if column and mapped.setdefault(column, header) != header:
            raise InputError(f"{section}: two keys name the {column} column; keep one")
    return mapped
