"""A schedule that was published or edited: a table of rows, a grid, or the exported workbook."""

import logging
import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from telesched_pipeline.errors import InputError, quoted, raise_all
from telesched_pipeline.reading.sheets import Sheet
from telesched_pipeline.rostering import issued
from telesched_pipeline.rostering.frames import from_rows
from telesched_pipeline.rostering.inputs.workbooks.grid import Cell, Grid, days_of, find_grid
from telesched_pipeline.rostering.inputs.workbooks.reading import (
    FACILITY,
    PROVIDER,
    SHIFT,
    SKILL,
    Reading,
    listed,
)
from telesched_pipeline.rostering.problem import NO_SITE, Duty, Period, Schedule
from telesched_pipeline.rostering.requests import Request

_ROW = {
    "provider": PROVIDER,
    "facility": FACILITY,
    "date": ["Date"],
    "shift": SHIFT,
    "skill": SKILL,
}
_log = logging.getLogger(__name__)


class Published(NamedTuple):
    """`as_issued` is the schedule before someone edited the workbook, and `leave` a grid's."""

    schedule: Schedule
    as_issued: Schedule
    leave: list[Request]
    sheets: dict[str, Sheet]  # the exported workbook's, by title


def read_schedule(path: Path, reading: Reading, sites: Collection[str] = ()) -> Published:
    """A duty for which the file names no site is at `NO_SITE`."""
    sheets = reading.sheets(path)
    by_title = {sheet.where.rpartition(", sheet ")[2]: sheet for sheet in sheets}
    if issued.ROWS in by_title and issued.BY_PROVIDER in by_title:
        found = _workbook(path, by_title, reading, set(sites))
    elif grids := [grid for sheet in sheets if (grid := find_grid(sheet, reading))]:
        schedule, leave = _from_grids(grids, reading, sites)
        gridded = [grid.sheet.where for grid in grids]
        others = [title for title, s in by_title.items() if len(s.cells) and s.where not in gridded]
        reading.warn(
            "every_sheet_is_used", f"{path.name}: sheets without a grid are not used", others
        )
        found = Published(schedule, schedule, leave, {})
    else:
        schedule = _from_rows(by_title.get(issued.ROWS, path), reading)
        found = Published(schedule, schedule, [], {})
    raise_all(reading.problems)
    return found


def _workbook(path: Path, sheets: dict[str, Sheet], reading: Reading, sites: set[str]) -> Published:
    """Three sheets show the schedule, and the one that has been edited counts."""
    rows = _from_rows(sheets[issued.ROWS], reading)
    sites |= {site for covered in rows.values() for site in covered}
    if not (grid := find_grid(sheets[issued.BY_PROVIDER], reading)):
        raise InputError(f"{sheets[issued.BY_PROVIDER].where}: its row of days is missing")
    by_provider, leave = _from_grids([grid], reading, sites)
    views = {issued.BY_PROVIDER: by_provider, issued.ROWS: rows}
    if issued.BY_SITE in sheets:
        names = {duty.provider for duty in rows}.union(reading.all_but(set()))
        views[issued.BY_SITE] = _by_site(sheets[issued.BY_SITE], names, reading)
    marks = {title: issued.mark_of(view) for title, view in views.items()}
    if issued.ABOUT in sheets:
        original = {cell for row in sheets[issued.ABOUT].rows for cell in row}
    else:  # without the mark, sheets that agree count as the original
        original = {max(reversed(marks.values()), key=list(marks.values()).count)}
    edited = [title for title, mark in marks.items() if mark not in original]
    if len({marks[title] for title in edited}) > 1:
        raise InputError(
            f"{path}: the sheets {' and '.join(edited)} have been edited and differ; keep the"
            " changes in one of them"
        )
    if edited:
        _log.warning("%s: reading the sheet %s, which differs from the others", path, edited[0])
    schedule = views[edited[0]] if edited else rows
    unedited = (view for title, view in views.items() if title not in edited)
    return Published(schedule, next(unedited, schedule), leave, sheets)


def _from_rows(source: Path | Sheet, reading: Reading) -> Schedule:
    cells = reading.cells(source, _ROW, [["provider"], ["date"], ["shift"]])
    cells.fill(_ROW)
    names = cells.names("provider")
    rows = pd.DataFrame(
        {
            "provider": names.map({name: reading.provider(name) or name for name in set(names)}),
            "facility": cells.names("facility", optional=True),
            "skill": cells.names("skill", optional=True),
            "date": reading.dates(cells),
            "shift": reading.shifts(cells),
        }
    )
    raise_all(reading.problems)
    return from_rows(rows)


def _from_grids(
    grids: list[Grid], reading: Reading, sites: Collection[str]
) -> tuple[Schedule, list[Request]]:
    covered: dict[Duty, set[str]] = defaultdict(set)
    leave, filled = [], []
    for grid in grids:
        grid.report_unused(reading)
        for row, name in grid.names.items():
            provider = reading.provider(name) or name or "(no name)"
            for cell in grid.cells(row):
                if cell.text.casefold() in ("", "off", issued.NOBODY) and not reading.shift(
                    cell.text
                ):
                    at = cell.row, cell.column
                    filled += [cell.place] * (at in grid.sheet.coloured or at in grid.sheet.black)
                elif not reading.shift(cell.text) and (kind := reading.leave(cell.text)):
                    leave.append(Request(provider, cell.day, "", kind))
                else:
                    for shift, named in _shifts_in(cell, reading, sites):
                        covered[Duty(provider, Period(cell.day, shift))].update(named or [NO_SITE])
    message = f"{grids[0].sheet.where}: cells with a fill and no code count as days off"
    reading.warn("fill_is_understood", message, filled)
    return {duty: frozenset(named) for duty, named in sorted(covered.items())}, leave


def _shifts_in(cell: Cell, reading: Reading, sites: Collection[str]) -> list[tuple[str, list[str]]]:
    """A cell such as `N`, `E/L` or `Day: Elm, Oak; Night: Elm`."""
    if shift := reading.shift(cell.text):
        return [(shift, [])]
    found: list[tuple[str, str]] = []
    for part in re.split(r"[;\n]" if ":" in cell.text else r"[;,/\n]", cell.text):
        code, _, named = part.strip().partition(": " if ": " in part else ":")
        if shift := reading.shift(code):
            found.append((shift, named))
        elif found and found[-1][1] and not named:  # a site's name holds a semicolon
            found[-1] = found[-1][0], f"{found[-1][1]};{part}"
        elif code:
            reading.problems.append(
                f"{cell.sheet.where}, {cell.place}: {quoted(code)} is no shift"
                f" ({', '.join(reading.rules.shifts)}) and no kind of leave; correct it, or add it"
                " to a shift's `codes` or to `leave` in the rules"
            )
    return [(shift, listed(named, sites)) for shift, named in found]


def _by_site(sheet: Sheet, providers: set[str], reading: Reading) -> Schedule:
    covered: dict[Duty, set[str]] = defaultdict(set)
    days = days_of(sheet.rows[0], reading.days)
    for number, row in enumerate(sheet.rows[1:], 2):
        if not any(row):
            continue
        if not (shift := reading.shift(row[1])):
            reading.problems.append(f"{sheet.where}, row {number}: {quoted(row[1])} is no shift")
            continue
        for column, day in days.items():
            for name in listed(row[column], providers):
                if name != issued.NOBODY and not name.startswith(issued.UNCOVERED):
                    duty = Duty(reading.provider(name) or name, Period(day, shift))
                    covered[duty].add(NO_SITE if row[0] == issued.WITHOUT_SITE else row[0])
    return {duty: frozenset(sites) for duty, sites in sorted(covered.items())}
