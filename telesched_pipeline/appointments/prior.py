"""The population prior: a logistic or multinomial regression on the facts of an appointment."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

State = dict[str, Any]

# The risk is piecewise linear between these knots.
_KNOTS = {"lead": (0, 1, 2, 4, 8, 16, 32, 64, 128), "age": (0, 6, 14, 22, 35, 50, 65, 80, 100)}
_BANDS = {"lead": (0, 2, 7, 21), "age": (2, 12, 25, 45, 65, 125)}
# The standard deviation, in log odds, that is expected of an effect before any data.
_CURVE_SPREAD, _USUAL_SPREAD, _LEAST_SPREAD = 0.7, 0.1, 0.02
_MOST_LEVELS = 500


def fit(facts: pd.DataFrame, outcomes: np.ndarray) -> State:
    """Rows in date order. What the curves alone leave says how far to shrink other columns."""
    state: State = {"curves": [name for name in _KNOTS if name in facts], "levels": {}}
    chances = predict(_regress(state, facts, outcomes), facts)
    facts = _with_bands(facts)
    for name in facts.columns.difference(list(_KNOTS)):
        values = facts[name].astype("str")
        levels = values.value_counts().sort_index().nlargest(_MOST_LEVELS).index
        spread = _spread(levels.get_indexer(values), chances, outcomes)
        state["levels"][name] = {"names": levels.tolist(), "spread": spread}
    return _regress(state, facts, outcomes)


def _regress(state: State, facts: pd.DataFrame, outcomes: np.ndarray) -> State:
    from sklearn.linear_model import LogisticRegression

    design, seen = _design(state, facts), np.unique(outcomes)
    weights = np.zeros((len(seen), design.shape[1] + 1))
    if len(seen) > 1:
        model = LogisticRegression(solver="newton-cg", tol=1e-5).fit(design, outcomes)
        weights[-len(model.coef_) :] = np.column_stack([model.coef_, model.intercept_])
    return state | {"outcomes": seen.tolist(), "weights": weights.tolist()}


def _spread(level: np.ndarray, chances: np.ndarray, outcomes: np.ndarray) -> float:
    """The spread that lasts: how far the levels' excess absences agree between the two halves."""
    cell = 2 * (level + 1) + (np.arange(len(level)) >= len(level) / 2)
    excess, variance = (
        np.hstack([np.bincount(cell, each[:, k], 2 * level.max() + 4)[2:] for k in (1, 2)])
        .reshape(-1, 2)
        .prod(1)
        for each in (np.eye(3)[outcomes] - chances, chances * (1 - chances))
    )
    weight = 1 / (1 + _USUAL_SPREAD**2 * np.sqrt(variance)) ** 2
    lasting = (weight @ excess + 2 / _USUAL_SPREAD**2) / (weight @ variance + 2 / _USUAL_SPREAD**4)
    return float(np.sqrt(max(lasting, _LEAST_SPREAD**2)))


def predict(state: State, facts: pd.DataFrame) -> np.ndarray:
    """The chance of each of the three outcomes. One that was never seen has none."""
    weights, chances = np.array(state["weights"]), np.zeros((len(facts), 3))
    scores = _design(state, facts) @ weights[:, :-1].T + weights[:, -1]
    chances[:, state["outcomes"]] = special.softmax(scores, axis=1)
    return chances


def _with_bands(facts: pd.DataFrame) -> pd.DataFrame:
    """A long wait puts off some ages more than others."""
    if "age" not in facts:
        return facts
    age, lead = (np.searchsorted(_BANDS[name], facts[name]) for name in ("age", "lead"))
    return facts.assign(age_and_lead=10 * age + lead)


def _design(state: State, facts: pd.DataFrame) -> sparse.csr_matrix:
    """A new clinic or level, or a missing age, adds nothing to the score."""
    blocks, rows, facts = [], np.arange(len(facts)), _with_bands(facts)
    for name in state["curves"]:
        values, knots = facts[name].to_numpy(float), _KNOTS[name]
        hats = np.column_stack([np.interp(values, knots, hat) for hat in np.eye(len(knots))])
        blocks.append(sparse.csr_matrix(_CURVE_SPREAD * np.nan_to_num(hats)))
    blocks.append(sparse.csr_matrix(2.0 * (facts[["lead"]].to_numpy() == 0)))
    for name, levels in state["levels"].items():
        values = facts[name].astype("str") if name in facts else pd.Series("", facts.index)
        level = pd.Index(levels["names"]).get_indexer(values)
        at = rows[level >= 0], level[level >= 0]
        spread = np.full(len(at[0]), levels["spread"])
        blocks.append(sparse.csr_matrix((spread, at), shape=(len(facts), len(levels["names"]))))
    return sparse.hstack(blocks, format="csr")
