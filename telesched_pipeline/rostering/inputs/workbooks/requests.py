"""The optional file of absences, pins and wishes, and a schedule that someone has edited."""

from pathlib import Path

import pandas as pd

from telesched_pipeline.config.input import USUAL_INPUT, InputSettings
from telesched_pipeline.errors import raise_all
from telesched_pipeline.names import plain
from telesched_pipeline.rostering.inputs.workbooks.reading import (
    FACILITY,
    PROVIDER,
    SHIFT,
    Reading,
    name_key,
)
from telesched_pipeline.rostering.rules import Rules

KINDS = ("absent", "pin", "want", "avoid")
DEFAULT_WEIGHT = 50
_ROW = {"provider": PROVIDER, "facility": FACILITY, "date": ["Date"], "shift": SHIFT}


def read_requests(path: Path, reading: Reading) -> pd.DataFrame:
    """A row per shift. An absence or an avoid without a shift stands for the whole day."""
    names = {**_ROW, "kind": ["Kind"], "weight": ["Weight"]}
    cells = reading.cells(path, names, [["provider"], ["date"], ["kind"]])
    cells.fill(names)
    known = {name_key(name): name for namesakes in reading.providers.values() for name in namesakes}
    provider = cells.text["provider"].map(name_key).map(known)
    cells.complain(
        "provider", provider.isna(), "has no contract; write the name as the schedule does"
    )
    kind = cells.text["kind"].map(plain)
    cells.complain("kind", ~kind.isin(KINDS), f"is not one of {', '.join(KINDS)}")
    shift = cells.text["shift"].map(reading.shift)
    whole_day = (cells.text["shift"] == "") & kind.isin(["absent", "avoid"])
    every = list(reading.rules.shifts)
    cells.complain("shift", shift.isna() & ~whole_day, f"is not one of {', '.join(every)}")
    weight = cells.numbers("weight").fillna(DEFAULT_WEIGHT)
    cells.complain("weight", ~weight.isin(range(100_000)), "is not a whole number of points")
    rows = pd.DataFrame(
        {
            "provider": provider,
            "facility": cells.text["facility"].where(kind == "pin", ""),
            "date": reading.dates(cells),
            "shift": [
                every if is_whole else [s] for s, is_whole in zip(shift, whole_day, strict=True)
            ],
            "kind": kind,
            "weight": weight,
        }
    )
    return rows.explode("shift")


def read_schedule(path: Path, rules: Rules, settings: InputSettings = USUAL_INPUT) -> pd.DataFrame:
    reading = Reading(rules, settings)
    # The exported workbook has other sheets with these columns.
    named = [sheet for sheet in reading.sheets(path) if sheet.where.endswith(", sheet Schedule")]
    cells = reading.cells(named[0] if named else path, _ROW)
    names = {column: cells.names(column) for column in ("provider", "facility")}
    rows = pd.DataFrame({**names, "date": reading.dates(cells), "shift": reading.shifts(cells)})
    raise_all(reading.problems)
    return rows
