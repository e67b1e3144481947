"""Progress and problems, on standard error."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.status import Status
from rich.text import Text

console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def warn(message: str) -> None:
    console.print(f"warning: {message}", style="yellow")


def complain(message: str) -> None:
    console.print(f"error: {message}", style="red")


class _Progress(logging.Handler):
    def __init__(self, status: Status) -> None:
        super().__init__()
        self._status = status

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR:
            complain(record.getMessage())
        elif record.levelno >= logging.WARNING:
            warn(record.getMessage())
        elif record.levelno >= logging.INFO:
            console.print(record.getMessage())
        else:
            self._status.update(Text(record.getMessage()))


@contextmanager
def progress(doing: str) -> Iterator[None]:
    """Say what is being done, and show the package's log. Debug lines feed the spinner."""
    log = logging.getLogger("telesched_pipeline")
    console.print(doing)
    with console.status("") as status:
        handler, level = _Progress(status), log.level
        log.addHandler(handler)
        log.setLevel(logging.DEBUG)
        try:
            yield
        finally:
            log.removeHandler(handler)
            log.setLevel(level)
