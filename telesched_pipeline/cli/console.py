"""Progress and problems, on standard error."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console
from rich.status import Status
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def warn(message: str) -> None:
    console.print(f"warning: {message}", style="yellow")


def complain(message: str) -> None:
    console.print(f"error: {message}", style="red")


def show(*tables: "pd.DataFrame | None") -> None:
    for table in tables:
        if table is not None and len(table):
            console.print(
                table.to_string(index=False, float_format="{:.4f}".format, na_rep="-"), end="\n\n"
            )


class _Progress(logging.Handler):
    def __init__(self, status: Status, shown: int) -> None:
        super().__init__()
        self._status, self._shown = status, shown

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR:
            complain(record.getMessage())
        elif record.levelno >= logging.WARNING:
            warn(record.getMessage())
        elif record.levelno >= self._shown:
            console.print(record.getMessage())
        else:
            self._status.update(Text(record.getMessage()))


@contextmanager
def progress(doing: str, shown: int = logging.INFO) -> Iterator[None]:
    """Say what is being done, and show the package's log. Lines below `shown` feed the spinner."""
    log = logging.getLogger("telesched_pipeline")
    console.print(doing)
    with console.status("") as status:
        handler, level = _Progress(status, shown), log.level
        log.addHandler(handler)
        log.setLevel(logging.DEBUG)
        try:
            yield
        finally:
            log.removeHandler(handler)
            log.setLevel(level)
