"""Coverage, volume and availability as plain tables, with a row per date and shift."""

from pathlib import Path

import pandas as pd

from telesched_pipeline.reading.values import Cells
from telesched_pipeline.rostering.inputs.workbooks.reading import FACILITY, PROVIDER, SHIFT, Reading

NEED = ("Required Coverage", "Required", "Providers Required")
_WHEN = {"date": ["Date"], "shift": SHIFT}
_KEY = ["facility", "date", "shift"]
_LONGEST_PERIOD = pd.Timedelta(days=400)


def read_site_shifts(
    coverage: Path, volumes: Path, reading: Reading
) -> tuple[pd.DataFrame, set[str]]:
    """Every site-shift with its head count and baseline volume, and every facility named."""
    cells = reading.cells(coverage, {"facility": FACILITY, **_WHEN, "need": NEED})
    wanted = _by_site_shift(cells, "need", reading)
    cells.complain("need", ~wanted["need"].isin(range(1000)), "is not a whole number of providers")
    is_far = (wanted["date"] - wanted["date"].median()).abs() > _LONGEST_PERIOD / 2
    cells.complain("date", is_far, "is far from the other dates; a period is 400 days at most")

    cells = reading.cells(
        volumes, {"facility": FACILITY, **_WHEN, "volume": ("Expected Volume", "Volume")}
    )
    rows = wanted.dropna().merge(
        _by_site_shift(cells, "volume", reading).dropna(), how="left", on=_KEY
    )
    lacking = rows[rows["volume"].isna() & (rows["need"] > 0)]
    reading.warn(
        "covered_shift_has_volume",
        "Covered shifts with no volume count as 0 consults",
        sorted({f"{row.facility} {row.shift}" for row in lacking.itertuples()}),
    )
    rows = rows.assign(baseline=rows["volume"].fillna(0), one_site=True)
    return rows, set(rows["facility"])


def read_availability(path: Path, reading: Reading) -> pd.DataFrame:
    """The shifts that each provider cannot work. A shift without a row is free."""
    cells = reading.cells(path, {"provider": PROVIDER, **_WHEN, "available": ["Available"]})
    providers = reading.match(cells.where, "row", cells.names("provider").to_dict())
    rows = pd.DataFrame(
        {
            "provider": pd.Series(providers, dtype="str"),
            "date": reading.dates(cells),
            "shift": reading.shifts(cells),
        },
        cells.text.index,
    )
    return rows[~cells.flags("available")].dropna()


def _by_site_shift(cells: Cells, column: str, reading: Reading) -> pd.DataFrame:
    values = cells.numbers(column, whole=False)
    cells.complain(column, values < 0, "is negative")
    rows = pd.DataFrame(
        {
            "facility": cells.names("facility"),
            "date": reading.dates(cells),
            "shift": reading.shifts(cells),
            column: values,
        }
    ).drop_duplicates()
    differs = rows.dropna(subset=_KEY).duplicated(_KEY)
    cells.complain(column, differs, "differs from an earlier row for this site-shift; keep one")
    return rows
