"""A rota as people keep it: a row for each name and a column for each day."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

from telesched_pipeline.errors import InputError
from telesched_pipeline.names import plain
from telesched_pipeline.reading.sheets import Sheet
from telesched_pipeline.rostering.inputs.workbooks.reading import PERSON, PROVIDER, Reading
from telesched_pipeline.rostering.rules import WEEKDAYS

_HEADER_WITHIN = 30
_WEEKDAY = r"(?i)\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b[.,]?"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME_HEADERS = {plain(header) for header in (*PROVIDER, *PERSON)}


class Cell(NamedTuple):
    """One person's day. `row` and `column` count from 0."""

    sheet: Sheet
    row: int
    column: int
    day: date

    @property
    def text(self) -> str:
        return self.sheet.rows[self.row][self.column]

    @property
    def place(self) -> str:
        return f"row {self.row + 1}, column {self.column + 1}"


@dataclass(frozen=True)
class Grid:
    sheet: Sheet
    header: int
    days: dict[int, date]  # by column
    name_column: int

    @property
    def names(self) -> dict[int, str]:
        """By row, counted from 1. Rows of weekdays, and repeats of the header, are left out."""
        rows = enumerate(self.sheet.rows[self.header + 1 :], self.header + 2)
        return {
            number: row[self.name_column]
            for number, row in rows
            if row != self.sheet.rows[self.header]
            and not all(re.fullmatch(_WEEKDAY, row[column]) for column in self.days)
            and (row[self.name_column] or not self._is_weekday_initials(row))
        }

    def cells(self, row_number: int) -> Iterator[Cell]:
        return (Cell(self.sheet, row_number - 1, column, day) for column, day in self.days.items())

    def report_unused(self, reading: Reading) -> None:
        header, body = self.sheet.rows[self.header], self.sheet.rows[self.header + 1 :]
        others = [
            title or f"column {column + 1}"
            for column, title in enumerate(header)
            if column not in (*self.days, self.name_column) and any(row[column] for row in body)
        ]
        reading.warn("grid_columns_are_used", f"{self.sheet.where}: columns not used", others)

    def _is_weekday_initials(self, row: Sequence[str]) -> bool:
        """True of an empty row too."""
        return all(
            WEEKDAYS[day.weekday()].startswith(row[at].title()) for at, day in self.days.items()
        )


def find_grid(sheet: Sheet, reading: Reading) -> Grid | None:
    """A header of days beside a column that is headed as names, or has a provider's."""
    for number, header in sheet.head(_HEADER_WITHIN):
        named = [at for at, cell in enumerate(header) if plain(cell) in _NAME_HEADERS]
        days = days_of(header, reading.days)
        if len(days) < (1 if named else 3):
            continue
        if not named:
            body = sheet.rows[number:]
            known = {
                at: sum(bool(reading.provider(row[at])) for row in body) for at in range(min(days))
            }
            named = [at for at in sorted(known, key=known.__getitem__, reverse=True) if known[at]]
        if named:
            _check_weekdays(sheet, number, days)
            return Grid(sheet, number - 1, days, named[0])
    return None


def days_of(header: Sequence[str], period: Sequence[date]) -> dict[int, date]:
    """The day of each column. What a header leaves open is settled by the period."""
    texts = {at: re.sub(_WEEKDAY, "", cell).strip() for at, cell in enumerate(header)}
    numbers = {at: int(text) for at, text in texts.items() if re.fullmatch(r"[0-9]{1,2}", text)}
    if len(numbers) > 1 and period:
        # Day numbers run on from the period's first day that has the first of them.
        first_column = min(numbers)
        starts = (
            day for day in (*period, *_days_before(period[0])) if day.day == numbers[first_column]
        )
        if start := next(starts, None):
            days = {at: start + timedelta(n) for n, at in enumerate(numbers)}
            return {at: day for at, day in days.items() if day.day == numbers[at]}
    readings = [
        {at: day for at, text in texts.items() if (day := _date(text, period, is_day_first))}
        for is_day_first in (True, False)
    ]

    def fit(days: dict[int, date]) -> tuple[int, int]:
        distinct = set(days.values())
        return sum(day + timedelta(1) in distinct for day in distinct), len(
            distinct.intersection(period)
        )

    return max(readings, key=fit)


def _days_before(day: date) -> list[date]:
    return [day - timedelta(back) for back in range(1, 32)]


def _date(text: str, period: Sequence[date], is_day_first: bool) -> date | None:
    """A header such as 2026-02-03, 3/2/26, 3/2, 3 Feb or Feb 3."""
    words = re.findall(r"[0-9]+|[^\W\d_]+", re.sub(r"[T ]00:00(:00)?$", "", text).casefold())
    months = [_MONTHS.index(word[:3]) + 1 for word in words if word[:3] in _MONTHS]
    numbers = [int(word) for word in words if word.isascii() and word.isdigit() and len(word) < 5]
    if len(months) + len(numbers) != len(words) or len(words) not in (2, 3) or len(months) > 1:
        return None
    if months:
        month, (day, *year) = months[0], numbers
    elif numbers[0] > 1900 and len(numbers) == 3:
        year, month, day = numbers[:1], numbers[1], numbers[2]
    else:
        (day, month), year = numbers[:2] if is_day_first else numbers[1::-1], numbers[2:]
    near = period[len(period) // 2] if period else date.today()
    years = [each % 100 + 2000 for each in year] or [near.year + n for n in (-1, 0, 1)]
    try:
        return min((date(each, month, 1) for each in years), key=lambda d: abs(d - near)).replace(
            day=day
        )
    except ValueError:
        return None


def _check_weekdays(sheet: Sheet, number: int, days: dict[int, date]) -> None:
    """Weekdays in the header, or in the rows beside it, must be those of its days."""
    for row in sheet.rows[max(0, number - 2) : number + 1]:
        stated = {at: re.search(_WEEKDAY, row[at]) for at in days}
        for at, word in stated.items() if all(stated.values()) else ():
            if word and word[1].title() != WEEKDAYS[days[at].weekday()]:
                raise InputError(
                    f"{sheet.where}, column {at + 1}: {days[at]} is not a {word[1]};"
                    " check the month"
                )
