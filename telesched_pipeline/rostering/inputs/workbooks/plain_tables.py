"""Coverage, volume and availability as plain tables, with a row per date and shift."""

from pathlib import Path

import pandas as pd

from telesched_pipeline.reading.values import Cells
from telesched_pipeline.rostering.inputs.workbooks.reading import (
    FACILITY,
    PROVIDER,
    SHIFT,
    SKILL,
    Reading,
    refuse_skill_mark,
)
from telesched_pipeline.rostering.requests import UNAVAILABLE, Request

NEED = ("Required Coverage", "Required", "Providers Required", "Minimum", "Minimum Coverage", "Min")
_IDEAL = ("Ideal", "Ideal Coverage", "Optimal", "Optimal Coverage")
_SLOT = {"facility": FACILITY, "date": ["Date"], "shift": SHIFT}
_KEY = ["facility", "date", "shift"]
_ONLY_SITE = "Main"  # the site's name where the files give none
_LONGEST_PERIOD = pd.Timedelta(days=400)


def read_site_shifts(
    coverage: Path, volumes: Path | None, reading: Reading
) -> tuple[pd.DataFrame, set[str]]:
    """Every site-shift with its head counts and baseline volume, and every facility named."""
    names = {**_SLOT, "need": NEED, "ideal": _IDEAL, "skill": SKILL}
    cells = reading.cells(coverage, names, [["date"], ["shift"], ["need"]])
    cells.fill(["ideal", "skill"])
    rows = _slots(cells, reading).assign(
        skill=cells.names("skill", optional=True),
        need=cells.numbers("need", whole=False),
        ideal=cells.numbers("ideal", whole=False),
    )
    refuse_skill_mark(cells)
    cells.complain("need", ~rows["need"].isin(range(1000)), "is not a whole number of providers")
    is_unfit = rows["ideal"].notna() & ~(
        rows["ideal"].isin(range(1000)) & (rows["ideal"] >= rows["need"])
    )
    cells.complain("ideal", is_unfit, "is not a whole number at or above the minimum")
    is_far = (rows["date"] - rows["date"].median()).abs() > _LONGEST_PERIOD / 2
    cells.complain("date", is_far, "is far from the other dates; a period is 400 days at most")
    rows = _once(cells, rows, [*_KEY, "skill"], "need", reading).dropna(subset=[*_KEY, "need"])
    baseline = _volumes(volumes, rows, reading) if volumes else 0.0
    return rows.assign(baseline=baseline, one_site=True), set(rows["facility"])


def read_availability(path: Path, reading: Reading) -> list[Request]:
    """The shifts that each provider cannot work. A shift without a row is free."""
    names = {"provider": PROVIDER, "date": ["Date"], "shift": SHIFT, "available": ["Available"]}
    cells = reading.cells(path, names)
    providers = reading.match(cells.where, "row", cells.names("provider").to_dict())
    rows = pd.DataFrame(
        {
            "provider": pd.Series(providers, dtype="str"),
            "date": reading.dates(cells),
            "shift": reading.shifts(cells),
        },
        cells.text.index,
    )
    rows = rows[~cells.flags("available")].dropna()
    reading.outside_period(
        cells.where, "rows", rows.index[~rows["date"].dt.date.isin(reading.days)]
    )
    return [Request(name, day.date(), shift, UNAVAILABLE) for name, day, shift in rows.to_numpy()]


def _volumes(path: Path, wanted: pd.DataFrame, reading: Reading) -> pd.Series:
    """The volume of each wanted row. Skills share a site-shift's volume by their head counts."""
    names = {**_SLOT, "volume": ("Expected Volume", "Volume")}
    cells = reading.cells(path, names, [["date"], ["shift"], ["volume"]])
    given = _slots(cells, reading).assign(volume=cells.numbers("volume", whole=False))
    cells.complain("volume", given["volume"] < 0, "is negative")
    given = _once(cells, given, _KEY, "volume", reading).dropna().drop_duplicates(_KEY)
    is_asked = pd.MultiIndex.from_frame(given[_KEY]).isin(pd.MultiIndex.from_frame(wanted[_KEY]))
    reading.warn(
        "volume_is_for_a_covered_shift",
        f"{path.name}: rows for shifts that the coverage file lacks are not used",
        list(map(str, given.index[~is_asked])),
    )
    rows = wanted.merge(given, how="left", on=_KEY).set_axis(wanted.index)
    lacking = rows[rows["volume"].isna() & (rows["need"] > 0)]
    reading.warn(
        "covered_shift_has_volume",
        "Covered shifts with no volume count as 0 consults",
        sorted({f"{row.facility} {row.shift}" for row in lacking.itertuples()}),
    )
    need = rows.groupby(_KEY)["need"]
    share = (rows["need"] / need.transform("sum")).fillna(1 / need.transform("size"))
    return rows["volume"].fillna(0) * share


def _slots(cells: Cells, reading: Reading) -> pd.DataFrame:
    if "facility" not in cells.text:
        cells.text = cells.text.assign(facility=_ONLY_SITE).astype({"facility": "str"})
    columns = cells.names("facility"), reading.dates(cells), reading.shifts(cells)
    return pd.DataFrame(dict(zip(_KEY, columns, strict=True)))


def _once(
    cells: Cells, rows: pd.DataFrame, key: list[str], column: str, reading: Reading
) -> pd.DataFrame:
    """The rows without their repeats. A repeat with other figures is a problem."""
    reading.warn(
        "site_shift_has_one_row",
        f"{Path(cells.where).name}: rows that repeat an earlier one are not added to it",
        list(map(str, rows.index[rows.duplicated()])),
    )
    rows = rows.drop_duplicates()
    differs = rows.dropna(subset=key).duplicated(key)
    cells.complain(column, differs, "differs from an earlier row for this site-shift; keep one")
    return rows
