"""ADT as HL7 v2 messages, one or many to a file, with or without batch and MLLP framing."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from telesched_pipeline.census.adt.records import IDS, TRIGGERS, Kind, as_records
from telesched_pipeline.config import InputSettings
from telesched_pipeline.errors import InputError
from telesched_pipeline.reading.containers import opened
from telesched_pipeline.reading.values import Cells, Origin

_START = re.compile(rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\x0b]*(?:MSH|FHS|BHS)[^\w\s,;]")
_USED = ("MSH", "EVN", "PID", "PV1", "MRG")
_FIELDS = {
    "patient": "PID-3",
    "visit": "PV1-19",
    "other": "MRG-1",
    "unit": "PV1-3",
    "hospital": "PV1-3.4",
    "time": "EVN-6",
    "admitted": "PV1-44",
    "recorded": "EVN-2",
}


@dataclass(frozen=True)
class _Messages(Origin):
    def place(self, position: int, column: str) -> str:
        return f"{self.where}, message {position}, field {self.headers[column]}"


def is_hl7(raw: bytes) -> bool:
    return bool(_START.match(raw[:200].replace(b"\0", b"")))


def read_messages(
    files: Iterable[tuple[str, bytes]], zone: str, settings: InputSettings, key: bytes
) -> pd.DataFrame:
    rows, origins = {}, list[Origin]()
    for where, raw in files:
        for number, text in enumerate(_split(opened(where, raw)), 1):
            try:
                rows[len(origins) * Origin.STRIDE + number] = _fields(text)
            except Exception:  # the parser has no error of its own, and its text could hold a name
                raise InputError(
                    f"{where}, message {number}: not valid HL7 v2; send it again"
                ) from None
        origins.append(_Messages(where, _FIELDS))
    table = pd.DataFrame(list(rows.values()), list(rows), ["kind", *_FIELDS])
    cells = Cells(table[list(_FIELDS)].fillna("").astype("str"), origins, settings, private=IDS)
    return as_records(cells, table["kind"], zone, key, ("time", "admitted"))


def _split(lines: Iterable[str]) -> Iterator[str]:
    """Each message with only the segments in use, which saves most of the parser's work."""
    segments: list[str] = []
    for line in lines:
        segment = line.strip("\x0b\x1c\ufeff \n")
        if segment.startswith("MSH") and segments:
            yield "\r".join(segments)
            segments = []
        if segment.startswith(_USED):
            segments.append(segment)
    if segments:
        yield "\r".join(segments)


def _fields(text: str) -> dict[str, object]:
    import hl7

    message = hl7.parse(text)

    def get(segment: str, field: int, component: int = 1, repeat: int = 1) -> str:
        try:
            value = str(message.extract_field(segment, 1, field, repeat, component))
        except (KeyError, IndexError):
            return ""
        return "" if value == '""' else value.strip()

    trigger = get("MSH", 9, 2) or get("EVN", 1)
    kind = TRIGGERS.get(trigger.lower(), Kind.OTHER) if get("MSH", 9) == "ADT" else Kind.OTHER
    if kind == Kind.OTHER:
        return {"kind": kind}
    recorded = get("EVN", 2) or get("MSH", 7)
    of_visit = {"A01": get("PV1", 44), "A03": get("PV1", 45)}.get(trigger.upper(), "")
    return {
        "kind": kind,
        "patient": _identifier(get, "PID", 3) or get("PID", 2),
        "visit": get("PV1", 19),
        "other": _identifier(get, "MRG", 1),
        "unit": get("PV1", 3),
        "hospital": get("PV1", 3, 4),
        "time": get("EVN", 6) or of_visit or recorded,
        "admitted": get("PV1", 44) if trigger.upper() == "A03" else "",
        "recorded": recorded,
    }


def _identifier(get: Any, segment: str, field: int) -> str:
    """The medical record number among a list of ids, or else the first."""
    repeat = next((n for n in range(1, 6) if get(segment, field, 5, n) == "MR"), 1)
    return str(get(segment, field, 1, repeat))
