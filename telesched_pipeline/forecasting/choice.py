"""From the validation trials: the ensemble's weights, and what each unit and horizon publishes.

For one horizon, with each member's errors in scales, and n trials:

    weights = s * least-squares weights + (1 - s) * inverse-error weights,    s = n / (n + 1500)

A trial counts in proportion to its scale, since errors matter in patients. Least squares finds
members whose errors cancel, but on few trials it fits noise. A unit publishes the ensemble unless
a naive forecast was clearly better for it.
"""

import json

import numpy as np
import pandas as pd

from telesched_pipeline.forecasting.models import ENSEMBLE, NAIVE
from telesched_pipeline.forecasting.training import KEY

TOO_NEW = "too little history to test a model"
NOT_BEATEN = "it clearly beat the models on validation"
_MIN_TRIALS = 8
# A member's weight falls with this power of its mean absolute error: 2% more error halves it.
_ERROR_POWER = 32
_LEAST_SQUARES_SHRINKAGE = 1500
_MIN_BLOCKS, _MAX_BLOCKS = 3, 10
_SIGNIFICANCE = 0.005


def choose(trials: pd.DataFrame) -> pd.DataFrame:
    """The model to publish for each unit and horizon. A unit with too few trials gets no row."""
    rows = []
    for horizon, horizon_trials in trials.dropna(subset="actual").groupby("horizon"):
        weights = json.dumps(_weights(horizon_trials))
        blend = pd.DataFrame({"horizon": [horizon], "weights": weights})
        for unit, errors in absolute_errors(with_ensemble(horizon_trials, blend)).items():
            tried = errors.loc[:, errors.count() >= _MIN_TRIALS]
            if tried.columns.intersection(NAIVE).empty:
                continue
            naive = tried[tried.columns.intersection(NAIVE)].dropna().mean().fillna(0).idxmin()
            if ENSEMBLE not in tried:
                model, note = naive, TOO_NEW
            elif is_clearly_better(tried[naive], tried[ENSEMBLE], horizon):
                model, note = naive, NOT_BEATEN
            else:
                model, note = ENSEMBLE, ""
            rows.append((unit, horizon, model, note, tried[model].mean(), weights))
    return pd.DataFrame(
        rows, columns=["unit", "horizon", "model", "note", "expected_error", "weights"]
    )


def absolute_errors(points: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """For each unit, the mean absolute error by origin step (rows) and model (columns)."""
    errors = (points["forecast"] - points["actual"]).abs()
    wide = errors.groupby([points["unit"], points["step"], points["model"]]).mean().unstack()
    return {unit: rows.droplevel("unit") for unit, rows in wide.groupby("unit")}


def is_clearly_better(errors: pd.Series, other_errors: pd.Series, horizon: int) -> bool:
    """Whether the first errors are smaller than the others by more than chance explains.

    Both are indexed by origin step. Neighbouring forecasts overlap and err together, so this is a
    one-sided t-test on the mean gains in blocks of time, each longer than the horizon.
    """
    from scipy.special import stdtrit

    gains = (other_errors - errors).dropna().sort_index()
    span = np.ptp(gains.index) if len(gains) else 0
    blocks = min(_MAX_BLOCKS, span // (horizon + 1), len(gains))
    if blocks < _MIN_BLOCKS:
        return False
    means = np.array([block.mean() for block in np.array_split(gains.to_numpy(), blocks)])
    standard_error = means.std(ddof=1) / np.sqrt(blocks)
    return bool(means.mean() > stdtrit(blocks - 1, 1 - _SIGNIFICANCE) * standard_error)


def with_ensemble(points: pd.DataFrame, choices: pd.DataFrame) -> pd.DataFrame:
    """Add the ensemble's rows. Where a member has no forecast, the others share its weight."""
    # Census shares a horizon's weights among all units. Each supply item has its own.
    is_by_unit = (choices.groupby("horizon")["weights"].nunique() > 1).any()
    key = ["unit", "horizon"] if is_by_unit else ["horizon"]
    table = choices.drop_duplicates(key)[[*key, "weights"]]
    weights = pd.DataFrame(
        [
            (*where, model, weight)
            for *where, text in table.itertuples(index=False)
            for model, weight in json.loads(text).items()
        ],
        columns=[*key, "model", "weight"],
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
    """One horizon's weights, as the module's formulation gives them."""
    from scipy.optimize import nnls

    members = trials[~trials["model"].isin(NAIVE)]
    scale = members[KEY].join(_actual_and_scale(trials), on=KEY)["scale"]
    scaled = members.assign(error=((members["forecast"] - members["actual"]) / scale).clip(-4, 4))
    errors = scaled.pivot(index=["unit", "step"], columns="model", values="error").dropna()
    if errors.empty:
        return {}
    size = scale.groupby([members["unit"], members["step"]]).first().reindex(errors.index)
    importance = (size / size.sum()).to_numpy()
    matrix = errors.to_numpy() * np.sqrt(importance)[:, None]
    # With one row that asks for a sum of 1, the solution is proportional to the best blend.
    fitted = nnls(np.vstack([matrix, np.ones(matrix.shape[1])]), np.r_[np.zeros(len(matrix)), 1])[0]
    mae = importance @ errors.abs().to_numpy() + 1e-9
    inverse_error = (mae.min() / mae) ** _ERROR_POWER
    share = len(errors) / (len(errors) + _LEAST_SQUARES_SHRINKAGE)
    blend = share * fitted / fitted.sum() + (1 - share) * inverse_error / inverse_error.sum()
    return {model: max(round(float(w), 4), 1e-4) for model, w in zip(errors, blend, strict=True)}
