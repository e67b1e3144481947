"""Dates and times in the forms that exports have. Each distinct date is parsed once."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_SHORT_DATE = r"^(\d{1,2})[/.-](\d{1,2})[/.-](\d{4}|\d\d)$"
_ZONE = r"Z|UTC|GMT|[+-]\d\d(?::?\d\d)?"
_COMPACT = rf"^((?:19|2\d)\d{{6}})T?(\d\d)(\d\d)?(\d\d)?(\.\d+)?({_ZONE})?$"
_WITH_TIME = (
    r"(?i)^(?P<date>.{6,}?)(?:T|[ ,_:]+(?:at )?)(?P<hour>\d\d?)(?:[:h.](?P<minute>\d\d)?)?"
    r"(?:[:.](?P<second>\d\d)?(?P<fraction>[.,:]\d+)?)? ?(?P<half>[ap]\.?m\.?)?"
    rf" ?(?P<zone>{_ZONE})?$"
)
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_NAMED_MONTH = (
    rf"(?i)^(?:[a-z]+,? )?(?:{_DAY}[ ./-]?[a-z]{{3,9}}\.?[ /-]?(?:\d{{4}}|\d\d)"
    rf"|[a-z]{{3,9}}\.? {_DAY},? \d{{4}})$"
)
_EXCEL_EPOCH = pd.Timestamp("1899-12-30")
_EXCEL_SERIAL = r"[3-6]\d{4}(?:[.,]\d+)?"
_UNIX = r"1[0-8]\d{8}(?:\d{3})?"


def parse(text: pd.Series, day_first: bool) -> tuple[pd.Series, pd.Series]:
    """The time as written, NaT where it cannot be read; and its offset from UTC, if it has one."""
    cells = pa.array(text, pa.large_string())
    try:
        wall = pc.if_else(pc.equal(cells, ""), None, cells).cast(pa.timestamp("us"))
        return pd.Series(wall.to_numpy(False), text.index), pd.Series(
            pd.NaT, text.index, "timedelta64[us]"
        )
    except pa.ArrowInvalid:  # not all plain ISO 8601
        pass
    if pc.any(pc.match_substring_regex(cells, r"^\d{8}[T\d]")).as_py():
        cells = pc.replace_substring_regex(cells, _COMPACT, r"\1 \2:\3:\4\5\6")
    parts = pc.extract_regex(cells, _WITH_TIME)

    def part(name: str) -> pd.Series:
        return pd.Series(
            pd.array(pc.fill_null(pc.struct_field(parts, name), ""), "str"), text.index
        )

    def number(name: str) -> np.ndarray:
        codes, distinct = pd.factorize(part(name))
        values = [float(each.replace(",", ".").replace(":", ".") or 0) for each in distinct]
        return np.asarray(np.array(values)[codes])

    day = _dates(part("date"), day_first)
    hour = number("hour")
    minute = number("minute")
    second = number("second")
    half = part("half").str[:1].str.lower()
    is_valid = (
        (minute < 60) & (second < 61) & (60 * hour + minute <= np.where(half == "", 1440, 779))
    )
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    micros = (1e6 * (3600 * hour + 60 * minute + second + number("fraction"))).round()
    wall = day.where(is_valid) + micros.astype("timedelta64[us]")
    codes, zones = pd.factorize(part("zone"))
    offset = pd.Series(
        np.array([_offset(zone) for zone in zones], "timedelta64[us]")[codes], text.index
    )
    if len(rest := text[wall.isna() & (text != "")]):
        serial = pd.to_numeric(rest[rest.str.fullmatch(_EXCEL_SERIAL)].str.replace(",", "."))
        unix = pd.to_numeric(rest[rest.str.fullmatch(_UNIX)].str.pad(13, "right", "0"))
        # Serials are often cut to a few decimals, which leaves 01:00 a little before the hour.
        serials = (_EXCEL_EPOCH + pd.to_timedelta(serial.astype(float), unit="D")).dt.round("min")
        for found in (
            _dates(rest, day_first),
            serials,
            pd.to_datetime(unix.astype(int), unit="ms"),
        ):
            wall = wall.fillna(found.dt.as_unit("us"))
        offset[rest.index] = pd.NaT
        offset[unix.index] = pd.Timedelta(0)
    return wall, offset


def _dates(text: pd.Series, day_first: bool) -> pd.Series:
    codes, distinct = pd.factorize(text)
    given = pd.Series(distinct, dtype="str")
    one, two, year = (each for _, each in given.str.extract(_SHORT_DATE).items())
    day, month = (one, two) if day_first else (two, one)
    short = year.where(year.str.len() == 4, "20" + year) + "-" + month + "-" + day
    long = given.str.replace(
        r"^(\d{4})(?:[/.-](\d\d?)[/.-](\d\d?)|(\d\d)(\d\d))$", r"\1-\2\4-\3\5", regex=True
    )
    dates = pd.to_datetime(short.fillna(long), format="%Y-%m-%d", errors="coerce").dt.as_unit("us")
    named = pd.to_datetime(
        given[given.str.contains(_NAMED_MONTH)], format="mixed", dayfirst=True, errors="coerce"
    )
    return dates.fillna(named.dt.as_unit("us")).take(codes).set_axis(text.index)


def _offset(zone: str) -> np.timedelta64:
    if zone[:1] not in ("+", "-"):
        return np.timedelta64(0 if zone else "NaT", "m")
    digits = zone[1:].replace(":", "")
    return np.timedelta64(int(f"{zone[0]}1") * (60 * int(digits[:2]) + int(digits[2:] or 0)), "m")


def clock_text(minutes: pd.Series) -> pd.Series:
    """Minutes since midnight, as 09:15."""
    texts = {m: f"{int(m) // 60:02}:{int(m) % 60:02}" for m in minutes.dropna().unique()}
    return minutes.map(texts).astype("str")
