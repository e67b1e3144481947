"""The HL7 v2 data types that ADT uses: names, locations, lists of ids and times."""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from telesched_pipeline.census.adt.framing import ESCAPES
from telesched_pipeline.census.adt.records import DAY, HOUR, MINUTE, NO_TIME, SEPARATOR

# DTM, to the day at least. Some senders write it with ISO 8601's marks.
_TIME = (
    r"^ *(?P<year>\d{4})-?(?P<month>\d\d)-?(?P<day>\d\d)[T ]?(?P<hour>\d\d)?:?(?P<minute>\d\d)?"
    r":?(?P<second>\d\d(?:\.\d+)?)?(?P<zone>Z|[+-]\d\d:?\d\d)? *(?:\^|$)"
)
# Types of id (table 0203) that relatives share, or that get a placeholder when unknown.
_NOT_PERSONAL = {"SS", "SSN", "DL", "PPN", "AN", "VN", "MA", "MC", "MB", "SN", "GI", "GN", "TAX"}
_PLACEHOLDER = re.compile(r"(?i)0+|9{6,}|unk(nown)?|none|n/?a")


def first(field: str) -> str:
    """The field's first component."""
    return field.partition("~")[0].partition("^")[0].strip()


@lru_cache(10_000)
def name_of(designator: str) -> str:
    """A facility, authority or unit: its local name, or else its universal id."""
    parts = re.split(r"[&^]", designator.partition("~")[0])
    name = next((part.strip() for part in parts[:2] if part.strip()), "")
    return re.sub(r"\\([FSRET]|X(?:[0-9A-Fa-f]{2})+|[HN])\\", _unescaped, name)


def _unescaped(found: re.Match[str]) -> str:
    code = found[1]
    return bytes.fromhex(code[1:]).decode("latin-1") if code[0] == "X" else ESCAPES.get(code, "")


def location(field: str, sender: str) -> tuple[str, str]:
    """The place and the bed. A room without a bed may hold several patients, so it is no bed."""
    unit, room, bed, hospital, *_ = map(name_of, [*field.partition("~")[0].split("^"), "", "", ""])
    place = SEPARATOR.join([name_of(sender), hospital, unit])
    return unit and place, bed and f"{room}^{bed}".casefold()


@lru_cache(10_000)
def _scope(authority: str, kind: str, default: str) -> str:
    """Who gave an id out, and its type unless it is a medical record number."""
    if not authority and not kind:
        return default
    scope = name_of(authority).casefold() or default.partition("^")[0]
    return f"{scope}^{kind}" if kind else scope


def identifiers(field: str, default_scope: str) -> list[tuple[str, str]]:
    """Each id that names the person, with its scope: the assigning authority and any other type.

    Medical record numbers come first.
    """
    found = []
    for repeat in field.split("~"):
        number, _, _, authority, kind, *_ = (repeat + "^^^^").split("^")
        if number := number.strip():
            kind = "" if kind in ("MR", "MRN") else kind.strip().upper()
            found.append((kind, number, _scope(authority, kind, default_scope)))
    if len(found) > 1:
        personal = [
            each
            for each in found
            if each[0] not in _NOT_PERSONAL and not _PLACEHOLDER.fullmatch(each[1])
        ]
        found = sorted(personal, key=lambda each: each[0] != "") or found[:1]
    return [(number, scope) for _, number, scope in found]


class Times(NamedTuple):
    """A column of times as written. NO_TIME stands for a missing time or offset."""

    wall: np.ndarray
    offset: np.ndarray
    is_date: np.ndarray
    is_invalid: np.ndarray

    @property
    def is_blank(self) -> np.ndarray:
        return np.asarray((self.wall == NO_TIME) & ~self.is_invalid)

    def replaced(self, rows: np.ndarray, other: "Times") -> "Times":
        return Times(*(np.where(rows, new, old) for new, old in zip(other, self, strict=True)))

    def or_else(self, other: "Times") -> "Times":
        """A blank takes the other's time, and so does a date if the other is of that day."""
        is_refined = self.is_date & ~other.is_date & (self.wall // DAY == other.wall // DAY)
        return self.replaced(self.is_blank | is_refined, other)


def times(field: pa.Array) -> Times:
    encoded = field.dictionary_encode()
    parts = pc.extract_regex(encoded.dictionary, _TIME)

    def number(text: pa.Array) -> np.ndarray:
        filled = pc.if_else(pc.equal(text, ""), None, text)
        return np.asarray(filled.cast(pa.float64()).to_numpy(False))

    zone = pc.replace_substring(pc.struct_field(parts, "zone"), ":", "")
    zone = number(pc.replace_substring(zone, "Z", "0"))
    written = [number(pc.struct_field(parts, at)) for at in range(6)]
    year, month, day, hour, minute = (np.nan_to_num(each).astype(np.int64) for each in written[:5])
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    date = months.astype("datetime64[D]") + (day - 1)
    of_day = hour * HOUR + minute * MINUTE + (1e6 * np.nan_to_num(written[5])).astype(np.int64)
    is_valid = (month >= 1) & (month <= 12) & (date.astype("datetime64[M]") == months)
    is_valid &= (minute < 60) & (of_day <= DAY)
    # Some systems write a date such as 00000000, 19000101 or 99991231 for "none".
    is_none = np.where(np.isnan(written[0]), False, (year <= 1900) | (year >= 2900))
    is_none |= pc.equal(pc.utf8_trim(encoded.dictionary, " ^"), "").to_numpy(False)
    is_time, is_date = is_valid & ~is_none, np.isnan(written[3])
    hours, minutes = np.divmod(np.abs(np.nan_to_num(zone)).astype(np.int64), 100)
    offset = np.where(zone < 0, -1, 1) * (hours * HOUR + minutes * MINUTE)
    columns = (
        np.where(is_time, date.view(np.int64) * DAY + of_day, NO_TIME),
        np.where(is_time & ~is_date & ~np.isnan(zone), offset, NO_TIME),
        is_time & is_date,
        ~is_valid & ~is_none,
    )
    return Times(*(each[encoded.indices.to_numpy()] for each in columns))
