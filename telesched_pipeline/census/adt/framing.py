"""A file of HL7 v2 as messages: its MLLP and batch framing, character sets and separators."""

import codecs
import re
from bisect import bisect
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

from telesched_pipeline.reading.encodings import opened
from telesched_pipeline.reading.notes import counted, unused

ESCAPES = {"F": "|", "S": "^", "R": "~", "E": "\\", "T": "&"}
_USUAL_START = "MSH|^~\\&"
_START = re.compile(
    rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\x0b]*(?:MSH|FHS|BHS)[^\w\s,;]|.*[\r\n\x0b]MSH\|\^~",
    re.DOTALL,
)
# A header begins a line, or follows a message that ended without a line break.
_HEADER = re.compile(rb"MSH(?:(?<![^\r\n\x0b\xbf]MSH)[^\w\s]|[^\w\s]\^~\\&)")
_BATCH = re.compile(rb"(?<![^\r\n\x0b\xbf])(BHS|BTS|FTS)(?:[^\w\s](\d*)|\b)")
_LINE_ENDS = bytes.maketrans(b"\n\x0b\x1c\0", b"\r\r\r\r")
# HL7 table 0211, where Python does not know the name. 8859/n is ISO 8859-n.
_CHARACTER_SETS = {
    "ASCII": "",
    "UNICODE": "utf-8",
    "UNICODE UTF-8": "utf-8",
    "GB 18030-2000": "gb18030",
    "KS X 1001": "euc-kr",
    "BIG-5": "big5",
    "ISO IR14": "shift-jis",
    "ISO IR87": "iso2022-jp",
    "ISO IR159": "iso2022-jp-2",
}


def is_hl7(raw: bytes) -> bool:
    return bool(_START.match(raw[:2000].replace(b"\0", b"")))


def messages(where: str, raw: bytes, code_page: str) -> Iterator[str]:
    """Each message's text, with the usual separators and a carriage return after each segment.

    `code_page` is for messages that are not UTF-8 and whose MSH-18 names no character set.
    """
    is_wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in raw[:4]
    if is_wide:
        raw = opened(where, raw).read().encode()
    starts = [found.start() for found in _HEADER.finditer(raw)]
    if re.search(rb"(?:PID|PV1)[^\w\s]", raw[: starts[0]] if starts else raw):
        unused(f"{where}: it begins with part of a message that has no MSH segment")
    if b"BHS" in raw or b"BTS" in raw:
        _check_batches(where, raw, starts)
    for start, end in pairwise([*starts, len(raw)]):
        message = raw[start:end].translate(_LINE_ENDS)
        if is_wide or (message.isascii() and b"\x1b" not in message):
            text = message.decode()
        else:
            text = _decoded(message, code_page)
        yield text if text.startswith(_USUAL_START) else _with_usual_separators(text)


def _check_batches(where: str, raw: bytes, starts: list[int]) -> None:
    """Compare what the file holds with the counts in its trailers."""
    batches, first_message, is_open = 0, 0, False
    found = ((each[1], each[2], each.start()) for each in _BATCH.finditer(raw))
    for name, stated, position in [*found, (b"", b"", len(raw))]:
        before = bisect(starts, position)
        batches += is_open or name == b"BTS"
        if is_open and name != b"BTS":
            unused(f"{where}: batch {batches} has no BTS, so its end may be missing")
        if name == b"BTS" and stated and int(stated[:18]) != before - first_message:
            unused(
                f"{where}: batch {batches} holds {counted(before - first_message, 'message')}, and"
                f" its BTS-1 says {int(stated[:18]):,}; have it sent again"
            )
        if name == b"FTS":
            if stated and int(stated[:18]) != batches:
                unused(
                    f"{where}: its FTS-1 says {int(stated[:18]):,} batches, and it holds"
                    f" {batches:,}; have it sent again"
                )
            batches = 0
        first_message, is_open = before, name == b"BHS"


def _decoded(message: bytes, code_page: str) -> str:
    """A byte that is no text becomes a mark, which matters only in a field that is used."""
    fields = message[: message.find(b"\r")].split(message[3:4])
    if encoding := _encoding(fields[17] if len(fields) > 17 else b""):
        return message.decode(encoding, "replace")
    try:
        return message.decode()
    except UnicodeDecodeError:
        return message.decode(code_page or "cp1252", "replace")


@lru_cache(100)
def _encoding(msh_18: bytes) -> str:
    declared = msh_18.decode("latin-1").strip("~ ").partition("~")[0].upper()
    encoding = _CHARACTER_SETS.get(declared, declared.replace("8859/", "iso8859-"))
    try:
        return encoding if b"MSH".decode(encoding) == "MSH" else ""
    except (LookupError, ValueError):
        return ""


def _with_usual_separators(message: str) -> str:
    marks = message[3] + message[4:8].partition(message[3])[0]
    as_text = {mark: f"\\{code}\\" for code, mark in ESCAPES.items()}
    usual = dict(zip(marks, _USUAL_START[3:], strict=False))
    return message.translate(str.maketrans(as_text | usual))
