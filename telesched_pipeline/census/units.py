"""The list of units, from one file."""

from pathlib import Path

import pandas as pd

from telesched_pipeline.census.readings import FALLBACKS, HEADERS
from telesched_pipeline.config import InputSettings
from telesched_pipeline.reading.headers import Layout, read_columns


def read_units(path: Path, settings: InputSettings) -> pd.DataFrame:
    facts = ["hospital", "capacity", "acuity"]
    names = {column: HEADERS[column] for column in ("unit", *facts)}
    cells = read_columns(
        path, Layout("units", names, [["unit"], facts], fallbacks=FALLBACKS), settings
    )
    cells.fill(facts)
    units = cells.text.where(cells.text != "")
    units = units.assign(unit=cells.names("unit"), capacity=cells.numbers("capacity"))
    units = units.drop_duplicates()
    cells.complain("unit", units["unit"].duplicated(), "has an earlier row that differs; keep one")
    cells.finish()
    return units
