"""From the validation trials: the ensemble's weights, and what each unit and horizon publishes."""

import json

import numpy as np
import pandas as pd

from telesched_pipeline.forecasting.models import ENSEMBLE, NAIVE
from telesched_pipeline.forecasting.training import KEY

TOO_NEW = "too little history to test a model"
NOT_BEATEN = "no model beat it on validation"
_MIN_TRIALS = 8
# A member's weight falls with this power of its mean absolute error.
_ERROR_POWER = 8


def choose(trials: pd.DataFrame) -> pd.DataFrame:
    """The model to publish for each unit and horizon. A unit with too few trials gets no row."""
    rows = []
    for horizon, horizon_trials in trials.dropna(subset="actual").groupby("horizon"):
        weights = json.dumps(_weights(horizon_trials))
        horizon_trials = with_ensemble(
            horizon_trials, pd.DataFrame({"horizon": [horizon], "weights": weights})
        )
        errors = (
            (horizon_trials["forecast"] - horizon_trials["actual"])
            .abs()
            .groupby([horizon_trials["unit"], horizon_trials["step"], horizon_trials["model"]])
            .first()
            .unstack()
        )
        naive = errors[errors.columns.intersection(NAIVE)].dropna().mean().fillna(0).idxmin()
        for unit, unit_errors in errors.groupby("unit"):
            if unit_errors[naive].count() < _MIN_TRIALS:
                continue
            # Each model is compared with the naive forecast on the rows that both have.
            gains = unit_errors.drop(columns=list(NAIVE), errors="ignore").rsub(
                unit_errors[naive], axis=0
            )
            gains = gains.loc[:, gains.count() >= _MIN_TRIALS].mean()
            model, note = naive, NOT_BEATEN if len(gains) else TOO_NEW
            if (gains > 0).any():
                model, note = ENSEMBLE if gains.get(ENSEMBLE, 0) > 0 else gains.idxmax(), ""
            rows.append((unit, horizon, model, note, unit_errors[model].mean(), weights))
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
    blend = _actual_and_scale(points).reindex(groups.size().index)
    blend["forecast"] = (groups["forecast"].sum() / groups["weight"].sum()).round(4)
    return pd.concat([points, blend.reset_index().assign(model=ENSEMBLE)], ignore_index=True)


def _actual_and_scale(points: pd.DataFrame) -> pd.DataFrame:
    """Each forecast's reading and scale, from persistence, which always has a row."""
    return points[points["model"] == NAIVE[0]].set_index(KEY)[["actual", "scale"]]


def _weights(trials: pd.DataFrame) -> dict[str, float]:
    """The mean of least-squares weights and inverse-error weights, as either alone is noisy."""
    from scipy.optimize import nnls

    members = trials[~trials["model"].isin(NAIVE)]
    scale = members[KEY].join(_actual_and_scale(trials), on=KEY)["scale"]
    scaled = members.assign(error=((members["forecast"] - members["actual"]) / scale).clip(-4, 4))
    errors = scaled.pivot(index=["unit", "step"], columns="model", values="error").dropna()
    if errors.empty:
        return {}
    matrix = errors.to_numpy() / np.sqrt(len(errors))
    # With one row that asks for a sum of 1, the solution is proportional to the best blend.
    fitted = nnls(np.vstack([matrix, np.ones(matrix.shape[1])]), np.r_[np.zeros(len(matrix)), 1])[0]
    mae = errors.abs().mean().to_numpy() + 1e-9
    inverse_error = (mae.min() / mae) ** _ERROR_POWER
    blend = (fitted / fitted.sum() + inverse_error / inverse_error.sum()) / 2
    return {model: max(round(float(w), 4), 1e-4) for model, w in zip(errors, blend, strict=True)}
