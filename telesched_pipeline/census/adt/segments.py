"""Many HL7 v2 messages as a table, from which a field is taken for all of them at once.

A general parser builds a tree of every field, which is far too slow for years of messages.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_NAMES = ("MSH", "EVN", "PID", "MRG", "PV1")
T = TypeVar("T")


class Segments:
    """A row for each message, or for each patient or visit where a message has several."""

    def __init__(self, messages: list[str]) -> None:
        encoded = [f"{message}\r".encode() for message in messages]
        data = np.frombuffer(b"".join(encoded), np.uint8)
        # All fields of all lines, each with the separator that ends it, over the same bytes.
        ends = np.flatnonzero((data == ord("|")) | (data == ord("\r")))
        buffers = pa.py_buffer(np.r_[0, ends + 1]), pa.py_buffer(data)
        self._fields = pa.LargeStringArray.from_buffers(len(ends), *buffers)
        last_field = np.flatnonzero(data[ends] == ord("\r"))
        first_field = np.r_[0, last_field[:-1] + 1]
        names = pc.utf8_trim(self._fields.take(first_field), "\ufeff |\r")
        code = pc.index_in(names, pa.array(_NAMES)).fill_null(-1).to_numpy()
        self._first_field, self._last_field = first_field[code >= 0], last_field[code >= 0]
        code, message_ends = code[code >= 0], np.cumsum(list(map(len, encoded)))
        message = np.searchsorted(message_ends, ends[self._first_field], "right")

        # The line of each segment in each row, or -1. A message's own row has its first ones.
        self._lines = np.full((len(messages), len(_NAMES)), -1)
        self._lines[message[::-1], code[::-1]] = np.arange(len(code))[::-1]
        self.message = np.arange(len(messages))
        is_repeat = (self._lines[message, code] != np.arange(len(code))) & (code >= 2)
        if is_repeat.any():
            self._add_groups(np.unique(message[is_repeat]), message, code)

    def _add_groups(self, repeating: np.ndarray, message: np.ndarray, code: np.ndarray) -> None:
        """A repeated segment begins another row. One PID may be followed by several visits."""
        rows, owners = [], []
        for number in repeating.tolist():
            groups = [[*self._lines[number, :2], -1, -1, -1]]
            for line in range(*np.searchsorted(message, [number, number + 1])):
                if code[line] >= 2:
                    if groups[-1][code[line]] >= 0:
                        groups.append([*groups[-1][:3], -1, -1])
                    groups[-1][code[line]] = line
            self._lines[number] = groups[0]
            rows += groups[1:]
            owners += [number] * len(groups[1:])
        order = np.argsort(every := np.r_[self.message, owners], kind="stable")
        self.message, self._lines = every[order], np.vstack([self._lines, rows])[order]

    def has(self, segment: str) -> np.ndarray:
        return np.asarray(self._lines[:, _NAMES.index(segment)] >= 0)

    def field(self, name: str) -> pa.Array:
        """Such as "PV1-3"; blank where it is missing or null."""
        segment, number = name[:3], int(name[4:])
        line = self._lines[:, _NAMES.index(segment)]
        at = self._first_field[line] + number - (segment == "MSH")  # MSH-1 is the separator itself
        is_missing = (line < 0) | (at > self._last_field[line])
        values = pc.ascii_rtrim(self._fields.take(pa.array(at, mask=is_missing)), "|\r")
        return pc.replace_substring(values.fill_null(""), '""', "")

    def each(self, function: Callable[..., T], *names: str) -> tuple[list[T], np.ndarray]:
        """The function's result for each distinct value of the fields, and each row's position."""
        bar = pa.scalar("|", pa.large_string())
        values = pc.binary_join_element_wise(*map(self.field, names), bar).dictionary_encode()
        results = [function(*text.split("|")) for text in values.dictionary.to_pylist()]
        return results, values.indices.to_numpy()
