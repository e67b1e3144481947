"""Comparing names as people would."""

import re


def plain(name: str) -> str:
    """A header or keyword without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())
