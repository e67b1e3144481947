"""Consult volumes that follow the forecasts."""

from collections.abc import Mapping
from datetime import date

import pandas as pd

EVERY_FACILITY = "*"


def follow_outlook(
    site_shifts: pd.DataFrame, outlook: pd.DataFrame, places: Mapping[str, str], day: date
) -> pd.DataFrame:
    """Scale each date after `day` by the change forecast for its week, at the facility's place."""
    by_day = {
        (row.place, row.week - pd.Timedelta(days=back)): row.change
        for row in outlook[outlook["change"] != 0].itertuples()
        for back in range(7)
    }
    place = (places.get(name, places.get(EVERY_FACILITY, "")) for name in site_shifts["facility"])
    changes = [by_day.get(key, 0) for key in zip(place, site_shifts["date"], strict=True)]
    change = pd.Series(changes, site_shifts.index, float) * (
        site_shifts["date"] > pd.Timestamp(day)
    )
    basis = (change != 0).map({True: "cdc", False: "baseline"})
    return site_shifts.assign(
        scale=1 + change, basis=basis, volume=site_shifts["baseline"] * (1 + change)
    )


def bases(rows: pd.DataFrame) -> list[tuple[str, list[str], pd.Timestamp, pd.Timestamp]]:
    """Each forecast that scaled some of the rows, with their facilities and first and last date."""
    scaled = rows[rows["scale"] != 1]
    return [
        (basis, sorted(set(group["facility"])), group["date"].min(), group["date"].max())
        for basis, group in scaled.groupby(scaled["basis"].fillna("forecast"))
    ]


def follow_census(
    site_shifts: pd.DataFrame,
    scenarios: pd.DataFrame,
    history: pd.DataFrame,
    units: pd.DataFrame,
    max_change: float,
) -> pd.DataFrame:
    """Scale each baseline by its facility's forecast census over that census's recent mean.

    A facility's census is that of the hospital, or else of the unit, with its name. Facilities
    without census, and dates beyond the scenarios, keep the scale that they have.
    """
    by_hospital = units[["unit", "hospital"]].dropna().rename(columns={"hospital": "facility"})
    by_unit = units[["unit"]].assign(facility=units["unit"])
    members = pd.concat([by_hospital, by_unit[~by_unit["facility"].isin(by_hospital["facility"])]])

    expected = scenarios.groupby(["unit", "date"], as_index=False)["census"].mean()
    usual = history.groupby(["unit", "shift"])["census"].mean().groupby("unit").mean()
    expected = (
        expected.assign(usual=expected["unit"].map(usual).astype(float)).dropna().merge(members)
    )
    totals = expected.groupby(["facility", "date"])[["census", "usual"]].sum()
    totals = totals[totals["usual"] > 0]
    ratio = (totals["census"] / totals["usual"]).clip(1 - max_change, 1 + max_change).round(3)

    scale = ratio.reindex(pd.MultiIndex.from_frame(site_shifts[["facility", "date"]]))
    scale = pd.Series(scale.to_numpy(float), site_shifts.index)
    scaled = site_shifts.assign(
        scale=scale.fillna(site_shifts["scale"]),
        basis=site_shifts["basis"].where(scale.isna(), "census"),
    )
    return scaled.assign(volume=scaled["baseline"] * scaled["scale"])
