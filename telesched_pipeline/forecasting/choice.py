"""From the validation trials: the ensemble's weights, and what each unit and horizon publishes."""

import json

import numpy as np
import pandas as pd

from telesched_pipeline.forecasting.models import ENSEMBLE, NAIVE
from telesched_pipeline.forecasting.training import KEY

TOO_NEW = "too little history to test a model"
NOT_BEATEN = "no model beat it on validation"
_FEWEST_TRIALS = 8
_SHARPNESS = 8


def choose(trials: pd.DataFrame) -> pd.DataFrame:
    """See `tables.decisions.FORECAST_CHOICES`. A unit with too few trials gets no row."""
    rows = []
    for horizon, own in trials.dropna(subset="actual").groupby("horizon"):
        weights = json.dumps(_weights(own))
        own = with_ensemble(own, pd.DataFrame({"horizon": [horizon], "weights": weights}))
        errors = (
            (own["forecast"] - own["actual"])
            .abs()
            .groupby([own["unit"], own["step"], own["model"]])
            .first()
            .unstack()
        )
        naive = errors[errors.columns.intersection(NAIVE)].dropna().mean().fillna(0).idxmin()
        for unit, mine in errors.groupby("unit"):
            if mine[naive].count() < _FEWEST_TRIALS:
                continue
            # Each model is compared with the naive forecast on the rows that both have.
            gains = mine.drop(columns=list(NAIVE), errors="ignore").rsub(mine[naive], axis=0)
            gains = gains.loc[:, gains.count() >= _FEWEST_TRIALS].mean()
            model, note = naive, NOT_BEATEN if len(gains) else TOO_NEW
            if (gains > 0).any():
                model, note = ENSEMBLE if gains.get(ENSEMBLE, 0) > 0 else gains.idxmax(), ""
            rows.append((unit, horizon, model, note, mine[model].mean(), weights))
    return pd.DataFrame(
        rows, columns=["unit", "horizon", "model", "note", "expected_error", "weights"]
    )


def with_ensemble(points: pd.DataFrame, choices: pd.DataFrame) -> pd.DataFrame:
    """Add the ensemble's rows. Where a member has no forecast, the others share its weight."""
    table = choices.drop_duplicates("horizon")
    weights = pd.DataFrame(
        [
            (horizon, model, weight)
            for horizon, text in zip(table["horizon"], table["weights"], strict=True)
            for model, weight in json.loads(text).items()
        ],
        columns=["horizon", "model", "weight"],
    )
    if weights.empty:
        return points
    members = points.merge(weights)
    groups = members.assign(forecast=members["forecast"] * members["weight"]).groupby(KEY)
    blend = _shared(points).reindex(groups.size().index)
    blend["forecast"] = (groups["forecast"].sum() / groups["weight"].sum()).round(4)
    return pd.concat([points, blend.reset_index().assign(model=ENSEMBLE)], ignore_index=True)


def _shared(points: pd.DataFrame) -> pd.DataFrame:
    """The reading and the usual scale. Persistence always has a row, and no spread of its own."""
    return points[points["model"] == NAIVE[0]].set_index(KEY)[["actual", "scale"]]


def _weights(trials: pd.DataFrame) -> dict[str, float]:
    """Half by least squares and half by each member's own error, as either alone is noisy."""
    from scipy.optimize import nnls

    learnt = trials[~trials["model"].isin(NAIVE)]
    scale = learnt[KEY].join(_shared(trials), on=KEY)["scale"]
    scaled = learnt.assign(error=((learnt["forecast"] - learnt["actual"]) / scale).clip(-4, 4))
    errors = scaled.pivot(index=["unit", "step"], columns="model", values="error").dropna()
    if errors.empty:
        return {}
    matrix = errors.to_numpy() / np.sqrt(len(errors))
    # With one row that asks for a sum of 1, the solution is proportional to the best blend.
    fitted = nnls(np.vstack([matrix, np.ones(matrix.shape[1])]), np.r_[np.zeros(len(matrix)), 1])[0]
    mae = errors.abs().mean().to_numpy() + 1e-9
    merit = (mae.min() / mae) ** _SHARPNESS
    blend = (fitted / fitted.sum() + merit / merit.sum()) / 2
    return {model: max(round(float(w), 4), 1e-4) for model, w in zip(errors, blend, strict=True)}
