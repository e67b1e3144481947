"""Text cells as numbers, names and times. What is ambiguous becomes a problem, never a guess."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from telesched_pipeline.errors import quoted, raise_all

_EARLIEST_YEAR = 2000
_BLANKS = ("", "na", "n/a", "#n/a", "null", "none", "nan", "-", "\\n")
_YES, _NO = ("yes", "y", "true", "t", "1"), ("no", "n", "false", "f", "0")
_THOUSANDS = r"-?[1-9]\d{{0,2}}(?:{}\d{{3}})+"
_OFFSET = r"(?i):\d\d(?:\.\d+)?\s*(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)$"
_OFFSET_ITSELF = r"(?i)(:\d\d(?:\.\d+)?)\s*(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)$"
_SHORT_DATE = r"^(\d{1,2})[/.-](\d{1,2})[/.-](\d{4}|\d\d)(?:[ T,]+(.*))?$"
_WHOLE_DATE = (
    r"(?i)^(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d{8}"
    r"|(?:\w+,? )?(?:\d\d?[ -]?[a-z]{3,9}\.?|[a-z]{3,9}\.? \d\d?,?)[ -]?\d{4})"
)
_EXCEL_EPOCH = pd.Timestamp("1899-12-30")
_EXCEL_SERIAL = r"[3-6]\d{4}(?:[.,]\d+)?"


@dataclass
class Cells:
    """A table's text, indexed by row number. Parsing gathers every problem before `finish`."""

    where: str
    text: pd.DataFrame
    problems: list[str] = field(default_factory=list)
    # Columns of identifiers, whose values no message shows.
    private: tuple[str, ...] = ()

    def complain(self, column: str, rows: pd.Series, remedy: str) -> None:
        for row, value in self.text.loc[rows[rows].index, column].items():
            shown = (
                "the empty cell"
                if not value
                else "the value"
                if column in self.private
                else quoted(value)
            )
            self.problems.append(f"{self.where}, row {row}, column {column}: {shown} {remedy}")

    def finish(self) -> None:
        raise_all(self.problems)

    def names(self, column: str) -> pd.Series:
        names = self.text[column].str.normalize("NFC").str.replace("[\\s\xa0]+", " ", regex=True)
        self.complain(column, names == "", "needs a name")
        self.complain(column, names.str.contains("\n") | (names.str.len() > 200), "is no name")
        respelt = names != names.groupby(names.str.casefold()).transform("first")
        self.complain(column, respelt, "differs from an earlier row only in case; use one spelling")
        return names

    def flags(self, column: str, blank: bool | None = None) -> pd.Series:
        """Yes or no. An empty cell is `blank`, or a problem if that is None."""
        words = {**dict.fromkeys(_YES, True), **dict.fromkeys(_NO, False), "": blank}
        flags = self.text[column].str.casefold().str.rstrip(".").map(words)
        self.complain(column, flags.isna(), "is neither yes nor no")
        return flags.eq(True)

    def numbers(self, column: str, whole: bool = True, blanks: tuple[str, ...] = ()) -> pd.Series:
        """NaN for a blank. With `whole`, the column counts things, so 1.234 may mean 1234."""
        text = self.text[column].str.replace("\u2212", "-")
        given = text[~text.str.casefold().isin(_BLANKS + blanks)]
        spaced = given.str.fullmatch(_THOUSANDS.format("[ '\u2019\xa0\u202f]"))
        given = given.mask(spaced, given.str.replace(r"[^\d-]", "", regex=True))
        for mark in ",." if whole else ",":
            grouped = given.str.fullmatch(_THOUSANDS.format(f"[{mark}]"))
            if not grouped.any() or given[~grouped].str.contains(mark, regex=False).any():
                continue  # another value shows that the mark is a decimal one
            if mark == "," and whole and given.str.fullmatch(r"\d{1,3}").any():
                given = given.str.replace(",", "")
            else:
                remedy = "could be thousands or a decimal; export without thousands separators"
                self.complain(column, grouped, remedy)
        values = pd.to_numeric(given.str.replace(",", "."), errors="coerce").astype(float)
        self.complain(column, ~np.isfinite(values), "is not a number; correct it or leave it blank")
        return values.reindex(text.index)

    def counts(self, column: str, least: int, most: int) -> pd.Series:
        """Whole numbers in a range, and NaN for a blank."""
        values = self.numbers(column)
        wrong = values.notna() & ~(values.between(least, most) & (values % 1 == 0))
        self.complain(column, wrong, f"is not a whole number from {least} to {most}")
        return values

    def dates(self, column: str, date_order: str) -> pd.Series:
        """The days as written, whatever time or offset follows them."""
        self.text[column] = self.text[column].str.replace(_OFFSET_ITSELF, r"\1", regex=True)
        return self.times(column, "UTC", date_order)[0].dt.normalize()

    def wall_times(
        self, column: str, zone: str, date_order: str, optional: bool = False
    ) -> pd.Series:
        """A column that is all midnights holds dates, so their offsets are left aside."""
        if column not in self.text:
            return pd.Series(pd.NaT, self.text.index, "datetime64[us]")
        given = self.text[self.text[column] != ""] if optional else self.text
        own = Cells(self.where, given[[column]], self.problems)
        is_dates = given[column].str.contains(r"[T ]00:00(?::00(?:\.0+)?)?\s*(?:[A-Z+-].*)?$").all()
        wall = own.dates(column, date_order) if is_dates else own.times(column, zone, date_order)[0]
        return wall.reindex(self.text.index)

    def plausible(self, column: str, wall: pd.Series, today: date) -> None:
        unlikely = (wall.dt.year < _EARLIEST_YEAR) | (wall.dt.normalize() > pd.Timestamp(today))
        remedy = f"is not between {_EARLIEST_YEAR} and today; check the date and the time zone"
        self.complain(column, unlikely, remedy)

    def minutes_of_day(self, column: str) -> pd.Series:
        parts = self.text[column].str.extract(
            r"(?i)^(\d\d?)(?:[:.h](\d\d))?(?::00)? ?(?:([ap])\.?m\.?)?$"
        )
        hour, minute = parts[0].astype(float), parts[1].astype(float).fillna(0)
        hour = hour.mask(parts[2].notna(), hour % 12 + 12 * (parts[2].str.lower() == "p"))
        minutes = (60 * hour + minute).where(minute < 60)
        self.complain(column, ~minutes.between(0, 1440), "is not a time of day such as 08:30")
        return minutes

    def whole_time(self) -> str:
        """The column with the whole time, after joining a date to a time of day beside it."""
        text = self.text
        of_day = "time" if "time" in text else "hour"
        if "date" not in text:
            return "time"
        if of_day not in text:
            return "date"
        clock_times = text[of_day].str.replace(r"^(\d\d?)$", r"\1:00", regex=True)
        if of_day == "time" and not clock_times.str.match(r"\d\d?:\d\d").any():
            return "time"
        day = text["date"].str.replace(r"[T ]00:00(?::00)?$", "", regex=True)
        text["time"] = day + " " + clock_times.where(clock_times != "", "?")
        return "time"

    def times(self, column: str, zone: str, date_order: str) -> tuple[pd.Series, pd.Series]:
        """Wall-clock times in `zone`, and the UTC instants of those that carry an offset."""
        codes, distinct = pd.factorize(self.text[column])
        text = self._year_first(column, pd.Series(distinct, dtype="str"), date_order)
        serial = text.str.fullmatch(_EXCEL_SERIAL)
        dated = text.str.contains(_WHOLE_DATE)
        aware = dated & text.str.contains(_OFFSET)
        instants = _parsed(text.where(aware))
        # An abbreviation such as CST names several zones, so such a time stays unread.
        naive = dated & ~aware & text.str.contains(r"(?i)\d(?: ?[ap]\.?m\.?)?$")
        wall = _parsed(text.where(naive)).dt.tz_localize(None)
        wall = wall.fillna(instants.dt.tz_convert(zone).dt.tz_localize(None))
        days = pd.to_numeric(text.where(serial).str.replace(",", ".")).astype(float)
        # Serials are often cut to a few decimals, which leaves 01:00 a little before the hour.
        wall = wall.fillna((_EXCEL_EPOCH + pd.to_timedelta(days, unit="D")).dt.round("min"))
        wall, instants = (s.take(codes).set_axis(self.text.index) for s in (wall, instants))
        self.complain(column, wall.isna(), "is not a date and time such as 2025-01-31 14:00")
        return wall, instants

    def _year_first(self, column: str, text: pd.Series, order: str) -> pd.Series:
        """Rewrite 31/01/2025 as 2025-01-31, settling day and month by the whole column."""
        parts = text.str.extract(_SHORT_DATE).dropna(subset=[0])
        if parts.empty:
            return text
        one, two = parts[0].astype(int), parts[1].astype(int)
        if order == "detect":
            if (one > 12).any() == (two > 12).any() and (one != two).any():
                unclear = self.text[column] == text[(one != two).idxmax()]
                remedy = "could be day first or month first; write dates as 2025-01-31, or set"
                self.complain(column, unclear & (unclear.cumsum() == 1), f"{remedy} date_order")
                self.finish()
            order = "day_first" if (one > 12).any() else "month_first"
        day, month = (parts[0], parts[1]) if order == "day_first" else (parts[1], parts[0])
        year = parts[2].where(parts[2].str.len() == 4, "20" + parts[2])
        iso = year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2) + " " + parts[3].fillna("")
        iso = iso.str.strip().where(month.astype(int) <= 12, "")
        return iso.reindex(text.index).fillna(text)


def _parsed(text: pd.Series) -> pd.Series:
    times = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True).dt.as_unit("us")
    # The lenient parser would read 2025-13-01 as 13 January.
    rest = text[times.isna()].dropna()
    rest = rest[~rest.str.contains(r"^\d{4}[-/.](?:1[3-9]|[2-9]\d)")]
    lenient = pd.to_datetime(rest, format="mixed", errors="coerce", utc=True).dt.as_unit("us")
    return times.fillna(lenient.reindex(text.index))
