"""Bytes as text: by their byte-order mark, as UTF-8, or in a code page."""

import codecs
import io
import re
from typing import IO

from telesched_pipeline.errors import InputError
from telesched_pipeline.reading.notes import note

# What stands for a byte that is no text.
STRAY = "\ufffd"
_CHUNK = 10**6
# Western text has lone accents. Runs of high bytes, or pieces of UTF-8, mean another encoding.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]")
_MAX_SHARE_DAMAGED = 0.02


def opened(where: str, raw: bytes, code_page: str = "", allow_strays: bool = False) -> IO[str]:
    """The text, with any line ending as a newline.

    `code_page` is for text that is not Unicode; without one, Windows-1252 is taken where the text
    looks Western. With `allow_strays`, a few bytes that are no text become `STRAY`.
    """
    encodings = _unicode_encodings(raw)
    if encodings == ["utf-8-sig"] and not raw.startswith(codecs.BOM_UTF8):
        if code_page:
            encodings.append(code_page)
        elif not _is_text(raw, "utf-8") and not _NOT_WESTERN.search(raw):
            encodings.append("cp1252")
    for encoding in encodings:
        if _is_text(raw, encoding):
            if encoding != "utf-8-sig":
                note(f"{where}: text in {encoding}")
            return io.TextIOWrapper(io.BytesIO(raw), encoding, newline=None)
    for encoding in encodings if allow_strays else ():
        text = raw.decode(encoding, "replace").replace("\0", STRAY)
        if _has_few_strays(text, is_last_choice=encoding == encodings[-1]):
            return io.StringIO(text, newline=None)
    if b"\0" not in raw:
        tried = f"it is not text in {code_page}" if code_page else "its text encoding is unclear"
        raise InputError(
            f"{where}: {tried}; save it again as UTF-8, or name its code page in the setting"
            " input.encoding"
        )
    raise InputError(f"{where}: not CSV, Excel, Parquet or JSON; save it as one of those")


def _unicode_encodings(raw: bytes) -> list[str]:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ["utf-32"]
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"]
    if b"\0" in raw[:2]:
        return ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    return ["utf-8-sig"]


def _is_text(raw: bytes, encoding: str) -> bool:
    text = io.TextIOWrapper(io.BytesIO(raw), encoding, newline="")
    try:
        return not any("\0" in part for part in iter(lambda: text.read(_CHUNK), ""))
    except UnicodeError:
        return False


def _has_few_strays(text: str, is_last_choice: bool) -> bool:
    """Whether this is the text's encoding, with a few damaged lines, and not the wrong one."""
    lines = text.splitlines()
    damaged = sum(STRAY in line for line in lines)
    if not is_last_choice and all(line.isascii() for line in lines if STRAY not in line):
        return False  # Nothing speaks for UTF-8, and the code page may fit better.
    if damaged <= _MAX_SHARE_DAMAGED * len(lines):
        return True
    return damaged == 1 < len(lines) and text.count(STRAY) <= 3
