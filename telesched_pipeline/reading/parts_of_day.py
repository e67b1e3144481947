"""Tables with a column for each hour or shift, which must not be taken for units.

hours across             shifts across          shifts below units
date,unit,00:00,01:00    date,unit,Day,Night    ,West,,ICU,
                                                date,Day,Night,Day,Night
"""

import re
from collections.abc import Sequence

import pandas as pd

from telesched_pipeline.errors import InputError
from telesched_pipeline.names import plain
from telesched_pipeline.reading.header_rows import Block, HeaderRow, Shape, has_numbers
from telesched_pipeline.reading.layout import HeaderMatcher, Matches

_SHIFT = (
    r"(?:days?|nights?|evenings?|mornings?|afternoons?|early|late|noon|midnight|am|pm)(?:shift)?"
)
_CLOCK_TIME = r"(?i)(?:1899-12-3[01][T ])?\d\d?(?::\d\d(?::\d\d)?(?: ?[ap]m)?| ?[ap]m|h\d\d)"
_HOUR_NUMBER = r"(?:h|hr|hour)?(\d\d?)(?:00|h)?"


def is_part_of_day(text: str) -> bool:
    """Whether the text is a usual name of a shift, or a time of day."""
    return bool(re.fullmatch(_SHIFT, plain(text)) or re.fullmatch(_CLOCK_TIME, text))


def hours_across(row: HeaderRow, matcher: HeaderMatcher) -> Shape | None:
    """Without a column of names, the table is one series."""
    name, value = matcher.layout.wide or ("", "")
    if not row.when or len(hours := _hours(row)) < 2 or not has_numbers(row.below[list(hours)]):
        return None
    if "hour" not in matcher.layout.names:
        raise _refusal(row, f"times of day, and {matcher.layout.table} is not read by the hour")
    shared = _shared(row, list(hours), matcher)
    is_named = not matcher.missing({**shared, value: []})
    if not is_named and (name in matcher.mapped or any(map(row.holds_names, row.unknown))):
        raise matcher.no_header(row.sheet.where, {**shared, value: []})
    constants = {} if is_named else {name: value}
    blocks = [Block(hour, {value: at}, constants) for at, hour in hours.items()]
    return Shape(row.sheet, row.number, row.cells, shared, blocks, "hour")


def shifts_across(row: HeaderRow, matcher: HeaderMatcher) -> Shape | None:
    """The units are in a column, or in a second header row above or below the shifts."""
    name, value = matcher.layout.wide or ("", "")
    known = set(map(plain, matcher.layout.shifts))

    def shift_positions(cells: Sequence[str]) -> list[int]:
        found = [
            at for at, cell in enumerate(cells) if plain(cell) in known or is_part_of_day(cell)
        ]
        found = [at for at in found if row.cells[at] and has_numbers(row.below[[at]])]
        return found if len({cells[at] for at in found}) > 1 else []

    if not row.when:
        return None
    # A heading stands for the empty cells to its right.
    upper: list[str] = (
        pd.Series(row.above, dtype="str").replace("", None).ffill().fillna("").tolist()
    )
    lower = shift_positions(row.cells)
    if not (positions := lower or shift_positions(upper)):
        return None
    shared = _shared(row, positions, matcher)
    if "date" not in shared or not row.below[shared["date"][0]].str.contains(r"\d").any():
        return None
    if "shift" not in matcher.layout.names:
        raise _refusal(row, "shifts, which are no series and have no hour")
    if name in shared and lower:
        blocks = [Block(row.cells[at], {value: at}) for at in positions]
        return Shape(row.sheet, row.number, row.cells, shared, blocks, "shift")
    names, shifts = (upper, row.cells) if lower else (row.cells, upper)
    if name in shared or not upper or row.above[0] == names[positions[0]]:
        raise matcher.no_header(row.sheet.where, {"date": [], value: []})
    blocks = [Block(names[at], {value: at}, {"shift": shifts[at]}) for at in positions]
    return Shape(row.sheet, row.number, row.cells, shared, blocks, name, upper)


def _hours(row: HeaderRow) -> dict[int, str]:
    """The time of day at each position. Bare numbers could be wards, unless they are 0 to 23."""
    written = {at: cell for at, cell in enumerate(row.cells) if re.fullmatch(_CLOCK_TIME, cell)}
    found = {at: re.fullmatch(_HOUR_NUMBER, plain(cell)) for at, cell in enumerate(row.cells)}
    numbers = {at: int(match[1]) for at, match in found.items() if match}
    if not written and list(numbers.values()) == list(range(1, 25)):
        raise _refusal(row, "1 to 24, which could be hours or names")
    if not written and list(numbers.values()) == list(range(24)):
        return {at: f"{hour:02}:00" for at, hour in numbers.items()}
    return written


def _shared(row: HeaderRow, positions: Sequence[int], matcher: HeaderMatcher) -> Matches:
    """The columns beside the hours or shifts. A column called "time" has only the date there."""
    shared: Matches = {}
    for column, found in row.matches.items():
        if column not in matcher.layout.per_series:
            for at in sorted(set(found) - set(positions)):
                shared.setdefault("date" if column == "time" else column, []).append(at)
    return shared


def _refusal(row: HeaderRow, headers: str) -> InputError:
    return InputError(
        f"{row.sheet.where}, row {row.number}: the columns are headed by {headers}. Give each"
        " figure a row of its own, with its name and its whole time, such as 2025-01-31 07:00"
    )
