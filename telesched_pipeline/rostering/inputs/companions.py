"""What the commands write beside a schedule, and read again with it.

Each table is a sheet of the exported workbook, and a CSV file in the schedule's folder.
"""

import logging
from collections import Counter
from pathlib import Path

import pandas as pd

from telesched_pipeline.reading.headers import NoHeaderError
from telesched_pipeline.reading.notes import collecting, unused
from telesched_pipeline.reading.sheets import Sheet
from telesched_pipeline.reading.values import Cells
from telesched_pipeline.rostering.fairness import Amounts
from telesched_pipeline.rostering.frames import duties_of
from telesched_pipeline.rostering.inputs.schedules import Published
from telesched_pipeline.rostering.inputs.workbooks.reading import Reading
from telesched_pipeline.rostering.inputs.workbooks.requests import read_requests
from telesched_pipeline.rostering.problem import BURDENS, NO_SITE, Duty, Schedule
from telesched_pipeline.rostering.requests import Request

_log = logging.getLogger(__name__)


def companion(name: str, path: Path, published: Published) -> Path | Sheet | None:
    beside = path.with_name(f"{name}.csv")
    return published.sheets.get(name.capitalize()) or (beside if beside.is_file() else None)


def read_events(source: Path | Sheet | None, reading: Reading) -> list[Request]:
    """The sick calls, leave and pins of earlier repairs."""
    try:
        events = read_requests(source, reading) if source else []
    except NoHeaderError:
        unused(f"{_where(source)} holds no sick calls or pins, and is not used")
        return []
    if events:
        _log.info("Keeping %d earlier sick days and pins, from %s", len(events), _where(source))
    return events


def read_revisions(source: Path | Sheet | None, reading: Reading) -> dict[Duty, int]:
    """The calendar sequence of each duty that an earlier repair has changed."""
    if (cells := _cells(source, ["provider", "date", "shift", "sequence"], reading)) is None:
        return {}
    rows = cells.text.assign(date=reading.dates(cells), sequence=cells.numbers("sequence")).dropna()
    return dict(zip(duties_of(rows), map(int, rows["sequence"]), strict=True))


def read_history(source: Path | Sheet | None, reading: Reading) -> Schedule:
    """The shifts before the schedule's period, with which it was planned."""
    if (cells := _cells(source, ["provider", "date", "shift"], reading)) is None:
        return {}
    rows = cells.text.assign(date=reading.dates(cells)).dropna()
    return dict.fromkeys(duties_of(rows), frozenset([NO_SITE]))


def read_balances(
    source: Path | Sheet | None, published: Published, reading: Reading, at_start: bool
) -> Amounts | None:
    """The balances at the end of the schedule's period, or at its start."""
    columns = [f"{prefix}{burden}" for prefix in ("", "fair_", "balance_") for burden in BURDENS]
    if (cells := _cells(source, ["provider", *columns], reading)) is None:
        return None
    rows = pd.DataFrame({name: cells.numbers(name, whole=False) for name in columns}).fillna(0)
    rows = rows.set_axis(cells.text["provider"])
    worked = Counter(
        duty.provider for duty, sites in published.as_issued.items() if sites != {NO_SITE}
    )
    if not rows.index.is_unique or not (at_start or +Counter(rows["shifts"].to_dict()) == worked):
        unused(f"{_where(source)} does not match the schedule, so it gives no balances")
        return None
    return {
        (name, burden): round(
            row[f"balance_{burden}"] - at_start * (row[burden] - row[f"fair_{burden}"]), 2
        )
        for name, row in rows.iterrows()
        for burden in BURDENS
    }


def _cells(source: Path | Sheet | None, columns: list[str], reading: Reading) -> Cells | None:
    """None for a file without these columns, as release 0.1 wrote it."""
    try:
        with collecting():  # its other columns are for people
            return reading.cells(source, {name: [name] for name in columns}) if source else None
    except NoHeaderError:
        return None


def _where(source: Path | Sheet | None) -> str:
    return source.where if isinstance(source, Sheet) else str(source)
