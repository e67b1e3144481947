"""The population prior: a multinomial logistic regression on the facts of an appointment.

The outcomes k are attended, no-show and cancelled. In log odds,

    score_k = intercept_k + curve_k(lead days) + curve_k(age) + same_day_k * [lead days = 0]
              + the sum, over the categorical facts, of effect_k[the fact's level]
    P(k)    = softmax(score)_k

A trait that is a quantity, such as a distance, has a curve beside the effects of its levels.
The curves are piecewise linear. Each coefficient has a normal prior with mean 0, and the fit is the
posterior mode: a column is multiplied by its prior standard deviation, under a ridge penalty of 1.
For a categorical fact that deviation is estimated from the data, so that a fact whose effects do
not persist over time is shrunk to almost nothing.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from telesched_pipeline.appointments.records import OWN_FACTS

# The fitted model, as JSON. A categorical fact's "spread" is its prior standard deviation.
State = dict[str, Any]

# In days of lead and years of age.
_KNOTS = {"lead": (0, 1, 2, 4, 8, 16, 32, 64, 128), "age": (0, 6, 14, 22, 35, 50, 65, 80, 100)}
_BAND_EDGES = {"lead": (0, 2, 7, 21), "age": (2, 12, 25, 45, 65, 125)}
# Prior standard deviations, in log odds.
_CURVE_SD = 0.7
_SAME_DAY_SD = 2.0
_DEFAULT_EFFECT_SD = 0.1
_MIN_EFFECT_SD = 0.02
# Only a fact's commonest levels get an effect.
_MAX_LEVELS = 500
# A trait is a quantity if nearly all its values are numbers, and it has more than a few.
_MIN_SHARE_OF_NUMBERS, _MAX_CODES = 0.9, 8
_KNOT_QUANTILES = (0.02, 0.2, 0.4, 0.6, 0.8, 0.98)


def fit(facts: pd.DataFrame, outcomes: np.ndarray) -> State:
    """Fit the model to rows in date order.

    A first regression has no categorical facts. Its residuals give their prior standard
    deviations, and a second regression then includes them.
    """
    # A trait may have stood in for the clinic, and would then share its effects with itself.
    traits = facts.columns.difference(list(OWN_FACTS))
    copies = [name for name in traits if facts[name].equals(facts.get("clinic"))]
    facts = facts.drop(columns=copies)
    knots = {name: at for name in traits.difference(copies) if (at := _knots(facts[name]))}
    curves = [*(name for name in _KNOTS if name in facts), *knots]
    state: State = {"curves": curves, "knots": knots, "levels": {}}
    chances = predict(_regress(state, facts, outcomes), facts)
    facts = _with_age_and_lead(facts)
    for name in facts.columns.difference(list(_KNOTS)):
        values = facts[name].astype("str")
        counts = values.value_counts().sort_index().nlargest(_MAX_LEVELS)
        state["levels"][name] = {
            "names": counts.index.tolist(),
            "counts": counts.tolist(),
            "spread": _effect_sd(counts.index.get_indexer(values), chances, outcomes),
        }
    return _regress(state, facts, outcomes)


def predict(state: State, facts: pd.DataFrame) -> np.ndarray:
    """Return the chances by row and outcome. An outcome that was never seen has a chance of 0."""
    weights, chances = np.array(state["weights"]), np.zeros((len(facts), 3))
    scores = _design_matrix(state, facts) @ weights[:, :-1].T + weights[:, -1]
    chances[:, state["outcomes"]] = special.softmax(scores, axis=1)
    return chances


def terms(state: State) -> list[tuple[str, str, float, int | None]]:
    """Return each column's fact, its knot or level, its scale, and the rows that had the level."""
    found: list[tuple[str, str, float, int | None]] = [
        (name, f"at {knot:g}", _CURVE_SD, None)
        for name, knots in _curves(state).items()
        for knot in knots
    ]
    found.append(("same_day", "True", _SAME_DAY_SD, None))
    for name, levels in state["levels"].items():
        labels = (
            map(_bands_in_words, levels["names"]) if name == "age_and_lead" else levels["names"]
        )
        counts = levels.get("counts") or [None] * len(levels["names"])  # an earlier release's model
        found += [
            (name, label, levels["spread"], count)
            for label, count in zip(labels, counts, strict=True)
        ]
    return found


def _bands_in_words(level: str) -> str:
    def band(name: str, at: int) -> str:
        edges = _BAND_EDGES[name]
        low = edges[at - 1] + 1 if at else 0
        if at < len(edges):
            return f"{name} {low} to {edges[at]}" if low < edges[at] else f"{name} {low}"
        return "age unknown" if name == "age" else f"{name} {low} or more"

    return ", ".join(map(band, ("age", "lead"), divmod(int(level), 10)))


def _curves(state: State) -> dict[str, Sequence[float]]:
    knots = _KNOTS | state.get("knots", {})
    return {name: knots[name] for name in state["curves"]}


def _knots(trait: pd.Series) -> list[float]:
    """Return the knots for a trait that is a quantity, and none for any other."""
    given = trait[trait != ""]
    if given.nunique() <= _MAX_CODES:
        return []
    numbers = _numbers(given).dropna()
    if len(numbers) < _MIN_SHARE_OF_NUMBERS * len(given):
        return []
    return sorted({float(f"{knot:g}") for knot in numbers.quantile(_KNOT_QUANTILES)})


def _numbers(values: pd.Series) -> pd.Series:
    if not pd.api.types.is_numeric_dtype(values):
        values = pd.to_numeric(values.astype("str").str.replace(",", "."), errors="coerce")
    return values.astype(float).where(np.isfinite)


def _regress(state: State, facts: pd.DataFrame, outcomes: np.ndarray) -> State:
    """Add the outcomes seen to the state, and for each its coefficients and then its intercept."""
    from sklearn.linear_model import LogisticRegression

    design, seen = _design_matrix(state, facts), np.unique(outcomes)
    weights = np.zeros((len(seen), design.shape[1] + 1))
    if len(seen) > 1:
        model = LogisticRegression(solver="newton-cg", tol=1e-5).fit(design, outcomes)
        # With two outcomes there is one row of coefficients, and the first outcome's stay at 0.
        weights[-len(model.coef_) :] = np.column_stack([model.coef_, model.intercept_])
    return state | {"outcomes": seen.tolist(), "weights": weights.tolist()}


def _effect_sd(level: np.ndarray, chances: np.ndarray, outcomes: np.ndarray) -> float:
    """Estimate the standard deviation of a fact's effects, from what persists over time.

    In each half of the rows, a level with the effect b has a summed residual of about b times its
    information, the sum of p(1 - p). The halves' noise is independent, so the product of their
    residuals estimates b squared times the product of their information. The result is a weighted
    ratio of the two products over the levels, shrunk toward the default.
    """
    residual_product = _product_of_halves(level, np.eye(3)[outcomes] - chances)
    information_product = _product_of_halves(level, chances * (1 - chances))
    # Without this weight, the commonest levels alone would decide.
    weight = 1 / (1 + _DEFAULT_EFFECT_SD**2 * np.sqrt(information_product)) ** 2
    variance = (weight @ residual_product + 2 / _DEFAULT_EFFECT_SD**2) / (
        weight @ information_product + 2 / _DEFAULT_EFFECT_SD**4
    )
    return float(np.sqrt(max(variance, _MIN_EFFECT_SD**2)))


def _product_of_halves(level: np.ndarray, by_outcome: np.ndarray) -> np.ndarray:
    """Multiply each level's sums over the earlier and the later half of the rows.

    Returns the levels' products for no-shows, followed by those for cancellations.
    """
    is_later_half = np.arange(len(level)) >= len(level) / 2
    # The first two bins take the rows without a level, which have -1, and are dropped.
    bins, bin_count = 2 * (level + 1) + is_later_half, 2 * level.max() + 4
    sums = [np.bincount(bins, by_outcome[:, outcome], bin_count)[2:] for outcome in (1, 2)]
    return np.asarray(np.hstack(sums).reshape(-1, 2).prod(1))


def _with_age_and_lead(facts: pd.DataFrame) -> pd.DataFrame:
    """Add the pair of age band and lead band as a fact: a long wait puts off some ages more."""
    if "age" not in facts:
        return facts
    age, lead = (np.searchsorted(_BAND_EDGES[name], facts[name]) for name in ("age", "lead"))
    return facts.assign(age_and_lead=10 * age + lead)


def _design_matrix(state: State, facts: pd.DataFrame) -> sparse.csr_matrix:
    """Return the scaled columns. A new clinic or level, or a missing age, has only zeros."""
    blocks, rows, facts = [], np.arange(len(facts)), _with_age_and_lead(facts)
    for name, knots in _curves(state).items():
        values = _numbers(facts[name]).to_numpy() if name in facts else np.full(len(facts), np.nan)
        basis = np.column_stack([np.interp(values, knots, knot) for knot in np.eye(len(knots))])
        blocks.append(sparse.csr_matrix(_CURVE_SD * np.nan_to_num(basis)))
    blocks.append(sparse.csr_matrix(_SAME_DAY_SD * (facts[["lead"]].to_numpy() == 0)))
    for name, levels in state["levels"].items():
        values = facts[name].astype("str") if name in facts else pd.Series("", facts.index)
        level = pd.Index(levels["names"]).get_indexer(values)
        has_level = level >= 0
        entries = np.full(has_level.sum(), levels["spread"]), (rows[has_level], level[has_level])
        blocks.append(sparse.csr_matrix(entries, shape=(len(facts), len(levels["names"]))))
    return sparse.hstack(blocks, format="csr")
