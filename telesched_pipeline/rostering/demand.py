"""Consult volumes that follow the census forecast."""

import pandas as pd


def scale_volumes(
    site_shifts: pd.DataFrame,
    scenarios: pd.DataFrame,
    history: pd.DataFrame,
    units: pd.DataFrame,
    max_change: float,
) -> pd.DataFrame:
    """Scale each baseline by its facility's forecast census over that census's recent mean.

    A facility's census is that of the hospital, or else of the unit, with its name. Facilities
    without census, and dates beyond the scenarios, keep their baseline.
    """
    by_hospital = units[["unit", "hospital"]].dropna().rename(columns={"hospital": "facility"})
    by_unit = units[["unit"]].assign(facility=units["unit"])
    members = pd.concat([by_hospital, by_unit[~by_unit["facility"].isin(by_hospital["facility"])]])

    expected = scenarios.groupby(["unit", "date"], as_index=False)["census"].mean()
    usual = history.groupby(["unit", "shift"])["census"].mean().groupby("unit").mean()
    expected = expected.assign(usual=expected["unit"].map(usual)).dropna().merge(members)
    totals = expected.groupby(["facility", "date"])[["census", "usual"]].sum()
    totals = totals[totals["usual"] > 0]
    ratio = (totals["census"] / totals["usual"]).clip(1 - max_change, 1 + max_change).round(3)

    scale = ratio.reindex(pd.MultiIndex.from_frame(site_shifts[["facility", "date"]]))
    scaled = site_shifts.assign(scale=scale.fillna(1).to_numpy(float))
    return scaled.assign(volume=scaled["baseline"] * scaled["scale"])
