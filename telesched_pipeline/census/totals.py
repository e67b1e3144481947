"""Hospital totals that agree with their units."""

import numpy as np
import pandas as pd

from telesched_pipeline.forecasting.calibration import QUANTILES, chance_of_reaching
from telesched_pipeline.forecasting.choice import with_ensemble

_FEWEST_TRIALS = 8


def hospital_totals(
    forecasts: pd.DataFrame, units: pd.DataFrame, trials: pd.DataFrame, choices: pd.DataFrame
) -> pd.DataFrame:
    """The median is the sum of the units' medians. Widths add as the units' errors correlate."""
    members = units.dropna(subset="hospital")[["unit", "hospital", "capacity"]]
    published = forecasts[forecasts["chosen"]].merge(members)
    if published.empty:
        return pd.DataFrame()
    errors = with_ensemble(trials, choices).merge(choices[["unit", "horizon", "model"]])
    errors["error"] = errors["actual"] - errors["forecast"]
    rows = []
    for (hospital, horizon), own in published.groupby(["hospital", "horizon"]):
        past = errors[errors["horizon"] == horizon].pivot(
            index="step", columns="unit", values="error"
        )
        # Where it is unknown, units are taken to move together, which gives the widest interval.
        together = (
            past.reindex(columns=own["unit"]).corr(min_periods=_FEWEST_TRIALS).fillna(1).to_numpy()
        )
        widths = own[list(QUANTILES)].to_numpy() - own[["p50"]].to_numpy()
        spread = np.sqrt(np.einsum("iq,ij,jq->q", widths, together, widths).clip(0))
        values = np.sort(own["p50"].sum() + spread * np.sign(np.array([*QUANTILES.values()]) - 0.5))
        rows.append(
            {
                **own.iloc[0][["hospital", "origin", "horizon", "time"]],
                **dict(zip(QUANTILES, values.clip(0).round(2), strict=True)),
                "units": len(own),
                "units_missing": (members["hospital"] == hospital).sum() - len(own),
                "capacity": own["capacity"].sum(skipna=False),
            }
        )
    totals = pd.DataFrame(rows)
    return totals.assign(p_capacity=chance_of_reaching(totals, totals["capacity"]))
