"""Text cells as numbers, names and times. What is ambiguous becomes a problem, never a guess."""

import re
from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from telesched_pipeline.reading import times
from telesched_pipeline.reading.faults import Origin, TableText
from telesched_pipeline.reading.notes import note, unused

__all__ = ["BLANKS", "Cells", "Origin"]

_EARLIEST_YEAR = 2000
_SPREADSHEET_ERROR = r"#(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|CALC!)"
BLANKS = ("", "na", "n/a", "#n/a", "null", "none", "nan", "nat", "-", "\\n")
_YES = ("yes", "y", "true", "t", "1", "1.0", "x", "oui", "ja", "si", "sí", "sim")
_NO = ("no", "n", "false", "f", "0", "0.0", "non", "nein", "não")
_THOUSANDS = r"-?[1-9]\d{{0,2}}(?:{}\d{{3}})+"


class Cells(TableText):
    """Each method reads one column, and records the cells that it cannot read."""

    def names(self, column: str, optional: bool = False) -> pd.Series:
        codes, given = self._distinct(column)
        names = given.str.normalize("NFC").str.replace(r"\s+", " ", regex=True)
        alike = names.str.normalize("NFKC").str.casefold().str.rstrip(".")
        bad_cells = {
            "needs a name": (names == "") & (not optional),
            "is a spreadsheet's error, not a name": names.str.fullmatch(_SPREADSHEET_ERROR),
            "is another row's name with a stray character": _have_strays(names, codes),
        }
        for remedy, wrong in bad_cells.items():
            self.reject(column, self._spread(wrong, codes), remedy)
        problems = {
            "is no name; check its quotes": given.str.contains(r"\n.*[,;\t|]")
            | (names.str.len() > 200),
            "differs from an earlier row only in case or a dot; use one spelling": (
                names != names.groupby(alike).transform("first")
            ),
        }
        for remedy, wrong in problems.items():
            self.complain(column, self._spread(wrong, codes), remedy)
        return self._spread(names, codes)

    def flags(self, column: str, blank: bool | None = None) -> pd.Series:
        """Yes or no. An empty cell is `blank`, or a problem if that is None."""
        words = {**dict.fromkeys(_YES, True), **dict.fromkeys(_NO, False), "": blank}
        codes, given = self._distinct(column)
        flags = given.str.casefold().str.rstrip(".").map(words)
        self.reject(column, self._spread(flags.isna(), codes), "is neither yes nor no")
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
        is_typed = all(origin.has_decimal_points for origin in self.origins)
        may_have_thousands = whole or given.str.fullmatch(r"\d{3}").any()
        if not may_have_thousands and given.str.fullmatch(_THOUSANDS.format("[.]")).any():
            # Beside a decimal comma in any column, a point is hardly a decimal mark too.
            columns = (values.astype("str") for _, values in self.text.items())
            may_have_thousands = any(each.str.fullmatch(r"-?\d+,\d\d?").any() for each in columns)
        for mark in ",." if may_have_thousands and not is_typed else ",":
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
        self.reject(
            column, self._spread(wrong, codes), "is not a number; correct it or leave it blank"
        )
        return self._spread(values.reindex(text.index), codes)

    def counts(self, column: str, minimum: int, maximum: int) -> pd.Series:
        """Whole numbers in a range, and NaN for a blank."""
        values = self.numbers(column)
        wrong = values.notna() & ~(values.between(minimum, maximum) & (values % 1 == 0))
        self.reject(column, wrong, f"is not a whole number from {minimum} to {maximum}")
        return values

    def dates(self, column: str, optional: bool = False) -> pd.Series:
        """The days as written, whatever time or offset follows them."""
        return self._written(column, optional)[0].dt.normalize()

    def times(self, column: str, zone: str, optional: bool = False) -> tuple[pd.Series, pd.Series]:
        """Wall-clock times in `zone`, and the UTC instants of those that carry an offset."""
        return _in_zone(*self._written(column, optional), zone)

    def times_or_dates(self, column: str, zone: str) -> tuple[pd.Series, pd.Series]:
        """As `times`, except that dates which were exported as midnights lose their offset.

        One midnight alone could be an hourly feed's reading, so it is a date only in a column
        that is called one.
        """
        wall, offset = self._written(column, optional=False)
        local, instants = _in_zone(wall, offset, zone)
        days = wall.dropna()
        if (days != days.dt.normalize()).any() or local.equals(wall):
            return local, instants
        if days.nunique() > 1 or column == "date":
            note(f"{self.where}: every {column} is a midnight, and is read as the date that it has")
            return wall, pd.Series(pd.NaT, wall.index, instants.dtype)
        if len(days):
            unused(
                f"{self.where}: its one {column} is midnight in another zone, and its date is not"
                " used as the local one; if it should be, call the column date"
            )
        return local, instants

    def wall_times(self, column: str, zone: str, optional: bool = False) -> pd.Series:
        """A column that is all midnights holds dates, so their offsets are left aside."""
        wall, offset = self._written(column, optional)
        is_dates = (wall.isna() | (wall == wall.dt.normalize())).all()
        return wall if is_dates else _in_zone(wall, offset, zone)[0]

    def plausible(self, column: str, wall: pd.Series, today: date) -> None:
        """Check that the times lie between the year 2000 and today."""
        unlikely = (wall.dt.year < _EARLIEST_YEAR) | (wall.dt.normalize() > pd.Timestamp(today))
        remedy = f"is not between {_EARLIEST_YEAR} and today; check the date and the time zone"
        # A date a little ahead is no slip: it suggests the wrong zone, or the wrong date order.
        is_near = unlikely & (wall - pd.Timestamp(today)).dt.days.between(0, 365)
        self.complain(column, is_near, remedy)
        self.reject(column, unlikely & ~is_near, remedy)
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
        for column, dates in columns.items():
            self.complain(
                column, (dates - every.median()).dt.days.abs() >= 365 * years // 2, remedy
            )

    def minutes_of_day(self, column: str) -> pd.Series:
        wall = times.parse("2000-01-01 " + _as_clock_time(self.text[column]), False)[0]
        self.reject(column, wall.isna(), "is not a time of day such as 08:30")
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
        self.reject(column, wrong, "is not a date and time such as 2025-01-31 14:00")
        return wall, offset

    def _is_day_first(self, column: str) -> bool:
        """Settled by the whole column, or failing that by the table's other dates."""
        if self.settings.date_order != "detect":
            return self.settings.date_order == "day_first"
        pairs = _short_dates(self.text[column])
        if (pairs[0] == pairs[1]).all():
            return False
        orders = (pairs > 12).any()
        if not orders.any():
            orders = (pd.concat(_short_dates(self.text[name]) for name in self.text) > 12).any()
        if orders[0] == orders[1]:
            example = pairs.index[pairs[0] != pairs[1]][0]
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


def _have_strays(names: pd.Series, codes: np.ndarray) -> pd.Series:
    """Which names occur once, and are a common name but for one odd character.

    A stray byte in plain ASCII reads as a letter of Windows-1252, and would make a new unit.
    """
    rows = np.bincount(codes, minlength=len(names))
    common, found = names[rows > 1], pd.Series(False, names.index)
    for at, name in names[rows == 1][:1000].items() if len(common) else ():
        # The parts around each character that is not printable ASCII.
        parts = re.split("[^ -~]", name)
        is_western = b"?" not in name.encode("cp1252", "replace")
        if len(parts) == 2 and is_western:
            pattern = re.compile("[ -~]?".join(map(re.escape, parts)))
            found[at] = any(map(pattern.fullmatch, common))
    return found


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
