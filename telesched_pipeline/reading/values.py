"""Text cells as numbers, names and times. What is ambiguous becomes a problem, never a guess."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import ClassVar

import numpy as np
import pandas as pd

from telesched_pipeline.config import InputSettings
from telesched_pipeline.errors import quoted, raise_all
from telesched_pipeline.reading import times
from telesched_pipeline.reading.notes import note

_EARLIEST_YEAR = 2000
_MOST_PER_COLUMN = 8
BLANKS = ("", "na", "n/a", "#n/a", "null", "none", "nan", "nat", "-", "\\n")
_YES = ("yes", "y", "true", "t", "1", "1.0", "x", "oui", "ja", "si", "sí", "sim")
_NO = ("no", "n", "false", "f", "0", "0.0", "non", "nein", "não")
_THOUSANDS = r"-?[1-9]\d{{0,2}}(?:{}\d{{3}})+"


@dataclass(frozen=True)
class Origin:
    """Where one file's cells came from. A wide file has one position per row and `series`."""

    STRIDE: ClassVar[int] = 2**40

    where: str
    headers: Mapping[str, str]
    series: tuple[str, ...] = ()

    def place(self, position: int, column: str) -> str:
        row, nth = divmod(position, len(self.series) or 1)
        header = self.headers.get(column) or (self.series[nth] if self.series else column)
        return f"{self.where}, row {row}, column {header}"


@dataclass
class Cells:
    """A table's text, indexed by position in its file. Problems are gathered until `finish`."""

    text: pd.DataFrame
    origins: Sequence[Origin]
    settings: InputSettings
    problems: list[str] = field(default_factory=list)
    private: tuple[str, ...] = ()

    @property
    def where(self) -> str:
        return self.origins[0].where

    def fill(self, columns: Iterable[str]) -> None:
        """Give the optional columns that the file lacks, as blanks."""
        blank = pd.Series("", self.text.index, "str")
        self.text = self.text.assign(**{name: blank for name in columns if name not in self.text})

    def complain(self, column: str, rows: pd.Series, remedy: str) -> None:
        at, found = rows.index[rows.to_numpy(bool)], {}
        for index, value in self.text.loc[at[:2000], column].items():
            file, position = divmod(index, Origin.STRIDE)
            shown = "the value" if column in self.private else quoted(value)
            found[self.origins[file].place(position, column)] = shown if value else "the empty cell"
        lines = [f"{place}: {shown} {remedy}" for place, shown in found.items()]
        if len(lines) > _MOST_PER_COLUMN:
            more = len(at) if len(at) > 2000 else len(lines)
            lines[_MOST_PER_COLUMN:] = [f"... and {more - _MOST_PER_COLUMN:,} more like these"]
        self.problems += lines

    def finish(self) -> None:
        raise_all(self.problems)

    def names(self, column: str, optional: bool = False) -> pd.Series:
        codes, given = self._distinct(column)
        names = given.str.normalize("NFC").str.replace(r"\s+", " ", regex=True)
        alike = names.str.normalize("NFKC").str.casefold().str.rstrip(".")
        checks = {
            "needs a name": (names == "") & (not optional),
            "is no name; check its quotes": given.str.contains(r"\n.*[,;\t|]")
            | (names.str.len() > 200),
            "differs from an earlier row only in case or a dot; use one spelling": (
                names != names.groupby(alike).transform("first")
            ),
        }
        for remedy, wrong in checks.items():
            self.complain(column, self._spread(wrong, codes), remedy)
        return self._spread(names, codes)

    def flags(self, column: str, blank: bool | None = None) -> pd.Series:
        """Yes or no. An empty cell is `blank`, or a problem if that is None."""
        words = {**dict.fromkeys(_YES, True), **dict.fromkeys(_NO, False), "": blank}
        codes, given = self._distinct(column)
        flags = given.str.casefold().str.rstrip(".").map(words)
        self.complain(column, self._spread(flags.isna(), codes), "is neither yes nor no")
        return self._spread(flags.eq(True), codes)

    def numbers(self, column: str, whole: bool = True, blanks: tuple[str, ...] = ()) -> pd.Series:
        """NaN for a blank. 1.234 may mean 1234 in a `whole` column of counts, or beside 987."""
        codes, text = self._distinct(column)
        text = text.str.replace("\u2212", "-")
        given = text[~text.str.casefold().isin(BLANKS + blanks)]
        for mark, point in (
            (",", r"\.\d+"),
            (r"\.", r",\d+"),
            ("[ '\u2019\u202f]", r"(?:[.,]\d+)?"),
        ):
            is_clear = given.str.fullmatch(_THOUSANDS.format(mark) + point)
            given = given.mask(is_clear, given.str.replace(mark, "", regex=True))
        unclear = pd.Series(False, text.index)
        for mark in ",." if whole or given.str.fullmatch(r"\d{3}").any() else ",":
            grouped = given.str.fullmatch(_THOUSANDS.format(f"[{mark}]"))
            if not grouped.any() or given[~grouped].str.contains(mark, regex=False).any():
                continue  # another value shows that the mark is a decimal one
            has_points = given.str.contains(".", regex=False).any()
            if mark == "," and (has_points or (whole and given.str.fullmatch(r"\d{1,3}").any())):
                given = given.str.replace(",", "")
            else:
                unclear[grouped.index[grouped]] = True
        values = pd.to_numeric(given.str.replace(",", "."), errors="coerce").astype(float)
        wrong = (~np.isfinite(values)).reindex(text.index, fill_value=False) & ~unclear
        remedy = "could be thousands or a decimal; export without thousands separators"
        self.complain(column, self._spread(unclear, codes), remedy)
        self.complain(
            column, self._spread(wrong, codes), "is not a number; correct it or leave it blank"
        )
        return self._spread(values.reindex(text.index), codes)

    def counts(self, column: str, least: int, most: int) -> pd.Series:
        """Whole numbers in a range, and NaN for a blank."""
        values = self.numbers(column)
        wrong = values.notna() & ~(values.between(least, most) & (values % 1 == 0))
        self.complain(column, wrong, f"is not a whole number from {least} to {most}")
        return values

    def dates(self, column: str, optional: bool = False) -> pd.Series:
        """The days as written, whatever time or offset follows them."""
        return self._written(column, optional)[0].dt.normalize()

    def times(self, column: str, zone: str, optional: bool = False) -> tuple[pd.Series, pd.Series]:
        """Wall-clock times in `zone`, and the UTC instants of those that carry an offset."""
        return _in_zone(*self._written(column, optional), zone)

    def wall_times(self, column: str, zone: str, optional: bool = False) -> pd.Series:
        """A column that is all midnights holds dates, so their offsets are left aside."""
        wall, offset = self._written(column, optional)
        is_dates = (wall.isna() | (wall == wall.dt.normalize())).all()
        return wall if is_dates else _in_zone(wall, offset, zone)[0]

    def plausible(self, column: str, wall: pd.Series, today: date) -> None:
        unlikely = (wall.dt.year < _EARLIEST_YEAR) | (wall.dt.normalize() > pd.Timestamp(today))
        remedy = f"is not between {_EARLIEST_YEAR} and today; check the date and the time zone"
        self.complain(column, unlikely, remedy)
        self.within_span({column: wall[~unlikely]})

    def within_span(self, columns: Mapping[str, pd.Series]) -> None:
        """Past the limit, the dates to blame are those far from the middle one."""
        years, every = self.settings.max_span_years, pd.concat(columns.values())
        if every.isna().all() or (every.max() - every.min()).days <= 365.25 * years:
            return
        remedy = (
            f"makes the dates span over {years:g} years; correct it, or raise the setting"
            " input.max_span_years"
        )
        for column, own in columns.items():
            self.complain(column, (own - every.median()).dt.days.abs() >= 365 * years // 2, remedy)

    def minutes_of_day(self, column: str) -> pd.Series:
        wall = times.parse("2000-01-01 " + _as_clock_time(self.text[column]), False)[0]
        self.complain(column, wall.isna(), "is not a time of day such as 08:30")
        return (wall - pd.Timestamp("2000-01-01")).dt.total_seconds() / 60

    def whole_time(self, day: str = "date", time: str = "time") -> str:
        """The column with the whole time, after joining a date to a time of day beside it."""
        text = self.text
        of_day = time if time in text else "hour"
        if day not in text or of_day not in text:
            return day if day in text else time
        clock_times = _as_clock_time(text[of_day])
        if of_day == time and not clock_times.str.match(r"\d\d?[:h]").any():
            return time
        if text[day].str.contains(r"[T ](?:0?[1-9]|[12]\d):\d\d").any() and of_day == "hour":
            return day
        dates = text[day].str.replace(
            r"[T ]0?0:00(?::00(?:\.0+)?)?(?:Z|\+00:?00)?$", "", regex=True
        )
        if (is_serial := dates.str.fullmatch(r"[3-6]\d{4}")).any():
            dates = dates.mask(is_serial, times.parse(dates[is_serial], False)[0].astype("str"))
        self.text = text.assign(**{day: dates + " " + clock_times.where(clock_times != "", "?")})
        return day

    def _written(self, column: str, optional: bool) -> tuple[pd.Series, pd.Series]:
        self.fill([column])
        text = self.text[column]
        if optional:
            text = text.mask(text.isin([*BLANKS, *map(str.upper, BLANKS), "None", "NaT"]), "")
        wall, offset = times.parse(text, self._is_day_first(column))
        wrong = wall.isna() & ((text != "") | (not optional))
        self.complain(column, wrong, "is not a date and time such as 2025-01-31 14:00")
        return wall, offset

    def _is_day_first(self, column: str) -> bool:
        """Settled by the whole column, or failing that by the table's other dates."""
        if self.settings.date_order != "detect":
            return self.settings.date_order == "day_first"
        own = _short_dates(self.text[column])
        if (own[0] == own[1]).all():
            return False
        orders = (own > 12).any()
        if not orders.any():
            orders = (pd.concat(_short_dates(self.text[name]) for name in self.text) > 12).any()
        if orders[0] == orders[1]:
            example = own.index[(own[0] != own[1])][0]
            at = self.text[column].str.startswith(example)
            remedy = (
                "could be day first or month first; write dates as 2025-01-31, or set"
                " input.date_order"
            )
            self.complain(column, at & (at.cumsum() == 1), remedy)
        else:
            note(f"{self.where}: {column} is {'day' if orders[0] else 'month'} first")
        return bool(orders[0])

    def _distinct(self, column: str) -> tuple[np.ndarray, pd.Series]:
        codes, distinct = pd.factorize(self.text[column])
        return codes, pd.Series(distinct, dtype="str")

    def _spread(self, distinct: pd.Series, codes: np.ndarray) -> pd.Series:
        return distinct.take(codes).set_axis(self.text.index)


def _short_dates(text: pd.Series) -> pd.DataFrame:
    """The first two numbers of dates such as 31/01/2025, by the date's first characters."""
    starts = pd.Series(
        text[text.str.contains(r"^\d\d?[/.-]\d\d?[/.-]\d")].str[:10].unique(), dtype="str"
    )
    return starts.set_axis(starts).str.extract(r"^(\d+)\D(\d+)").astype(int)


def _as_clock_time(text: pd.Series) -> pd.Series:
    """8, 0830 and a spreadsheet's fraction of a day all become the likes of 08:30."""
    text = text.str.replace(r"^(?:1899-12-3[01]|1900-01-01)[T ]", "", regex=True)
    is_share = text.str.fullmatch(r"0[.,]\d{3,}|0[.,](?:25|5|75)")
    minutes = (pd.to_numeric(text[is_share].str.replace(",", ".")) * 1440).round().astype(int)
    text = text.mask(is_share, minutes.map(lambda m: f"{m // 60}:{m % 60:02}").astype("str"))
    text = (
        text.str.replace(r"^(\d\d?)(\d\d)$", r"\1:\2", regex=True)
        if (text.str.len() == 4).any()
        else text
    )
    return text.str.replace(r"(?i)^(\d\d?)( ?[ap]\.?m\.?)?$", r"\1:00\2", regex=True)


def _in_zone(wall: pd.Series, offset: pd.Series, zone: str) -> tuple[pd.Series, pd.Series]:
    instants = (wall - offset).dt.tz_localize("UTC")
    return instants.dt.tz_convert(zone).dt.tz_localize(None).fillna(wall), instants
