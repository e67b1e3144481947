"""What a reader understood, and what it passed over."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

LEVEL = 15  # between debug and info
log = logging.getLogger("telesched_pipeline.reading")
_unused: ContextVar[list[str] | None] = ContextVar("unused", default=None)


def note(text: str) -> None:
    """Say how something was understood. `telesched check` shows it, and runs do not."""
    log.log(LEVEL, "%s", text)


def unused(text: str) -> None:
    """Count and name what was given and is not used. The text must hold no cell's value."""
    if (collected := _unused.get()) is None:
        log.warning("%s", text)
    elif text not in collected:
        collected.append(text)


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather what is reported as `unused` within the block, in place of logging it."""
    collected: list[str] = []
    token = _unused.set(collected)
    try:
        yield collected
    finally:
        _unused.reset(token)
