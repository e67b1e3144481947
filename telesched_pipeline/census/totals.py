"""Hospital totals that agree with their units.

The median is the sum of the units' medians. Each other quantile lies sqrt(w' R w) patients from it,
where w holds the units' distances from their medians and R the correlations of their errors.
"""

import numpy as np
import pandas as pd

from telesched_pipeline.forecasting.calibration import QUANTILES, chance_of_reaching
from telesched_pipeline.forecasting.choice import with_ensemble

_MIN_TRIALS = 8


def hospital_totals(
    forecasts: pd.DataFrame, units: pd.DataFrame, trials: pd.DataFrame, choices: pd.DataFrame
) -> pd.DataFrame:
    """Quantiles of each hospital's total census at each horizon."""
    members = units.dropna(subset="hospital")[["unit", "hospital", "capacity"]]
    published = forecasts[forecasts["chosen"]].merge(members)
    if published.empty:
        return pd.DataFrame()
    errors = with_ensemble(trials, choices).merge(choices[["unit", "horizon", "model"]])
    errors["error"] = errors["actual"] - errors["forecast"]
    rows = []
    for (hospital, horizon), unit_rows in published.groupby(["hospital", "horizon"]):
        past = errors[errors["horizon"] == horizon].pivot(
            index="step", columns="unit", values="error"
        )
        # Where it is unknown, units are taken to move as one, which gives the widest interval.
        correlation = (
            past.reindex(columns=unit_rows["unit"])
            .corr(min_periods=_MIN_TRIALS)
            .fillna(1)
            .to_numpy()
        )
        widths = unit_rows[list(QUANTILES)].to_numpy() - unit_rows[["p50"]].to_numpy()
        spread = np.sqrt(np.einsum("iq,ij,jq->q", widths, correlation, widths).clip(0))
        values = np.sort(
            unit_rows["p50"].sum() + spread * np.sign(np.array([*QUANTILES.values()]) - 0.5)
        )
        rows.append(
            {
                **unit_rows.iloc[0][["hospital", "origin", "horizon", "time"]],
                **dict(zip(QUANTILES, values.clip(0).round(2), strict=True)),
                "units": len(unit_rows),
                "units_missing": (members["hospital"] == hospital).sum() - len(unit_rows),
                "capacity": unit_rows["capacity"].sum(skipna=False),
            }
        )
    totals = pd.DataFrame(rows)
    return totals.assign(p_capacity=chance_of_reaching(totals, totals["capacity"]))
