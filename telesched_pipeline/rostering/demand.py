"""Consult volumes that follow the forecasts."""

from collections.abc import Mapping
from datetime import date

import pandas as pd

EVERY_FACILITY = "*"


def follow_index(
    site_shifts: pd.DataFrame, index: pd.DataFrame, places: Mapping[str, str], day: date
) -> pd.DataFrame:
    """Scale the week after `day` by the change forecast for each facility's state or hospital."""
    place = site_shifts["facility"].map(
        lambda name: places.get(name, places.get(EVERY_FACILITY, ""))
    )
    change = place.map(index.set_index("place")["change"]).astype(float).fillna(0)
    change *= (site_shifts["date"] - pd.Timestamp(day)).dt.days.between(1, 7)
    return site_shifts.assign(
        scale=1 + change, basis=(change != 0).map({True: "cdc", False: "baseline"})
    )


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
