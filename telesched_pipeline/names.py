"""Comparing and listing names as people would."""

import re
from collections.abc import Sequence


def plain(name: str) -> str:
    """A header or keyword without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def some_of(names: Sequence[str], most: int, separator: str = ", ") -> str:
    more = len(names) - most
    return separator.join(names[:most]) + (f" and {more:,} more" if more > 0 else "")
