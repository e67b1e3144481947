"""The float pool's tables: regular staffing, the pool, and its routes."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from telesched_pipeline.census.readings import HEADERS
from telesched_pipeline.config import InputSettings
from telesched_pipeline.config.float_pool import LONGEST_SECONDMENT
from telesched_pipeline.errors import InputError
from telesched_pipeline.names import plain
from telesched_pipeline.reading.headers import Layout, read_columns
from telesched_pipeline.reading.subgroups import with_subgroups_added
from telesched_pipeline.reading.totals import without_measures, without_totals
from telesched_pipeline.reading.values import BLANKS, Cells

_LARGEST_TEAM = 1000
_UNIT = (*HEADERS["unit"], "home_unit", "home")
_STAFFING = {
    "date": ("date", "day", "shift_date", "time"),
    "unit": _UNIT,
    "shift": ("shift",),
    "nurses": ("nurses", "regular_nurses", "scheduled_nurses", "staff", "staffing"),
}
_POOL = {
    "unit": _UNIT,
    "pool_nurses": ("pool_nurses", "nurses", "count"),
    "nurse": ("nurse", "name", "nurse_name", "nurse_id"),
    "shift": ("shift",),
    "date": ("date", "day"),
    "pod": ("pod",),
    "certified": ("certified", "certification", "certifications", "acuities"),
}
_ROUTES = {
    "source": ("from_unit", "from", "from_hospital"),
    "target": ("to_unit", "to", "to_hospital"),
    "days": ("days", "secondment_days", "secondment"),
    "cost": ("cost", "travel_cost"),
}


def read_staffing(path: Path, shifts: Sequence[str], settings: InputSettings) -> pd.DataFrame:
    """Regular nurses by date, shift and unit. A row without a shift stands for each of them."""
    required = [["date"], ["unit"], ["nurses"]]
    layout = Layout("staffing", _STAFFING, required, wide=("unit", "nurses"), shifts=tuple(shifts))
    cells = read_columns(path, layout, settings)
    without_measures(cells, "unit", "nurses")
    without_totals(cells, "unit", "nurses", "date", long_too=True)
    rows = pd.DataFrame(
        {
            "date": cells.dates("date"),
            "shift": _shifts(cells, shifts),
            "unit": cells.names("unit"),
            "nurses": cells.numbers("nurses", whole=False),
        }
    )
    cells.reject("nurses", rows["nurses"] < 0, "is negative")
    key = ["date", "shift", "unit"]
    rows = with_subgroups_added(cells, cells.usable(rows), key, ["nurses"], "staffing")
    rows = rows.dropna(subset="nurses").explode("shift")
    _once(cells, rows, key, "unit", "has another count for this shift")
    cells.finish()
    return rows.drop_duplicates().astype({"shift": "str"}).reset_index(drop=True)


def read_pool(path: Path, shifts: Sequence[str], settings: InputSettings) -> pd.DataFrame:
    """A row for each nurse, or for each nurse and date on duty. Counts become numbered nurses."""
    cells = read_columns(
        path, Layout("pool", _POOL, [["unit"], ["pool_nurses", "nurse"]]), settings
    )
    text = cells.text.reindex(columns=list(_POOL), fill_value="").astype("str")
    certified = text["certified"].str.replace(r"\s*[;,|+]\s*", ";", regex=True).str.strip(";")
    rows = pd.DataFrame(
        {
            "unit": cells.names("unit"),
            "shift": _shifts(cells, shifts),
            "date": cells.dates("date") if "date" in cells.text else pd.NaT,
            "pod": text["pod"].where(text["pod"] != ""),
            "certified": certified.where(certified != ""),
        }
    )
    alike = ["unit", "shift", "pod", "certified"]
    if "nurse" in cells.text:
        rows["nurse"] = cells.names("nurse")
        cells.complain("nurse", rows["shift"].str.len() > 1, f"needs a shift: {', '.join(shifts)}")
        rows = cells.usable(rows)
        rows["shift"] = rows["shift"].str[0]
        remedy = "has an earlier row with another unit, shift, pod or certification"
        _once(cells, rows[["nurse", *alike]], ["nurse"], "nurse", remedy)
        cells.finish()
    else:
        rows["count"] = cells.counts("pool_nurses", 0, _LARGEST_TEAM)
        is_blank = text["pool_nurses"].str.casefold().isin(BLANKS)
        cells.reject("pool_nurses", is_blank, "needs a number")
        rows = with_subgroups_added(cells, cells.usable(rows), [*alike, "date"], ["count"], "pool")
        rows = rows.explode("shift")
        _once(cells, rows, [*alike, "date"], "unit", "has an earlier row with another count")
        cells.finish()
        rows = _numbered(rows.drop_duplicates().reset_index(drop=True), alike, len(shifts) > 1)
    rows = rows.drop_duplicates(["nurse", "date"]).reset_index(drop=True)
    return rows[["nurse", *alike, "date"]].astype({"shift": "str", "nurse": "str"})


def read_routes(path: Path, settings: InputSettings) -> pd.DataFrame:
    cells = read_columns(path, Layout("routes", _ROUTES, [["source"], ["target"]]), settings)
    cells.fill(_ROUTES)
    rows = pd.DataFrame(
        {
            "source": cells.names("source"),
            "target": cells.names("target"),
            "days": cells.counts("days", 1, LONGEST_SECONDMENT),
            "cost": cells.numbers("cost", whole=False),
        }
    )
    cells.reject("cost", rows["cost"] < 0, "is negative")
    rows = cells.usable(rows)
    _once(cells, rows, ["source", "target"], "target", "has an earlier row with other terms")
    cells.finish()
    if rows.empty:
        raise InputError(f"{path}: it lists no route; remove the file to open every route")
    return rows.drop_duplicates().reset_index(drop=True)


def _shifts(cells: Cells, shifts: Sequence[str]) -> pd.Series:
    """For each row, the shifts that it applies to."""
    if "shift" not in cells.text:
        return pd.Series([tuple(shifts)] * len(cells.text), cells.text.index, object)
    known = {plain(shift): (shift,) for shift in shifts} | {"": tuple(shifts)}
    found = cells.text["shift"].map(lambda name: known.get(plain(name), ())).astype(object)
    remedy = f"is not a shift of this census: {', '.join(shifts)}"
    cells.complain("shift", found.map(len) == 0, remedy)
    return found


def _once(cells: Cells, rows: pd.DataFrame, key: list[str], column: str, remedy: str) -> None:
    """A repeated row is harmless, but two that disagree are not."""
    differs = rows.drop_duplicates().duplicated(key)
    cells.complain(column, differs.groupby(level=0).any(), f"{remedy}; keep one")


def _numbered(rows: pd.DataFrame, alike: list[str], by_shift: bool) -> pd.DataFrame:
    """The nth nurse of a team has the same name on every date."""
    team = rows.groupby(alike, dropna=False, sort=False).ngroup()
    home = rows["unit"] + (" " + rows["shift"].astype("str") if by_shift else "")
    sizes = rows["count"].groupby(team).max()
    before = sizes.groupby(home.groupby(team).first()).cumsum() - sizes
    nurses = rows.assign(home=home, before=team.map(before))
    nurses = nurses.loc[nurses.index.repeat(rows["count"].astype(int))]
    number = nurses["before"].astype(int) + nurses.groupby(level=0).cumcount() + 1
    return nurses.assign(nurse=nurses["home"] + " " + number.astype("str"))
