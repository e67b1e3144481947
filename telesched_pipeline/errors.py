"""The errors that a user can put right."""

import re
from collections.abc import Sequence
from pathlib import Path

_MOST_PROBLEMS = 60
_LONGEST_VALUE = 40


class InputError(Exception):
    """Bad input or usage. The message names the cause and the remedy."""

    @property
    def without_values(self) -> str:
        """The message for alerts and logs: a stray cell could hold a patient's name."""
        return re.sub("“[^”]*”", "the value", str(self))


class UsageError(InputError):
    """A command was asked for something that cannot be. It needs no alert of its own."""


class DamagedFileError(InputError):
    """A file that telesched wrote cannot be read."""

    def __init__(self, path: Path, remedy: str = "restore it from a backup") -> None:
        super().__init__(f"{path} is damaged; {remedy}")
        self.path = path


def quoted(value: object) -> str:
    """A cell's value as error messages show it, marked so that `without_values` can drop it."""
    text = re.sub(r"[“”\s]+", " ", str(value))
    return f"“{text[:_LONGEST_VALUE]}{'…' * (len(text) > _LONGEST_VALUE)}”"


def raise_all(problems: Sequence[str]) -> None:
    """Raise one error that lists the problems, if there are any."""
    if not problems:
        return
    lines = list(problems[:_MOST_PROBLEMS])
    if len(problems) > _MOST_PROBLEMS:
        lines.append(f"... and {len(problems) - _MOST_PROBLEMS} more")
    raise InputError("\n".join(lines))


class RunError(Exception):
    """A run died of something other than its input. The message holds no data and no secret."""
