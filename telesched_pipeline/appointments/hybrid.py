"""Attendance risk: the population prior, updated with each patient's own weighted record.

The chance of outcome k is (strength * prior_k + w_k) / (strength + w), where w_k is the weight
of the patient's earlier appointments with that outcome. That is a Beta or Dirichlet posterior mean.
"""

import itertools
import json
from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Self

import numpy as np
import pandas as pd
from scipy import optimize, sparse

from telesched_pipeline.appointments import prior, records
from telesched_pipeline.errors import InputError

FEWEST_OUTCOMES = 30
_RECENCY_DAYS = (7, 30, 90, 180)
_MOST_CLUSTERS = 4
# An earlier appointment's weight is the product of one weight from each factor.
_FACTORS = {"recency": 5, "eve": 2, "cluster": _MOST_CLUSTERS, "same_day": 2}
_CELLS = np.array(list(itertools.product(*map(range, _FACTORS.values()))))
_LEVELS = np.hstack([np.eye(size)[_CELLS[:, at]] for at, size in enumerate(_FACTORS.values())])
_USUAL_STRENGTH = 10.0
# How far the logarithm of each weight, and of the strength, is expected to stray.
_SPREADS = np.r_[np.full(_LEVELS.shape[1] - 1, 0.3), 2, 1]


@dataclass(frozen=True)
class Hybrid:
    prior: prior.State
    clusters: dict[str, int]
    # For predicting advance bookings, and for predicting same-day ones.
    strengths: list[float]
    weights: list[list[float]]

    @classmethod
    def fit(
        cls, rows: pd.DataFrame, holidays: Collection[date], exclude: Collection[str] = ()
    ) -> Self:
        known = records.learnable(rows).sort_values("date", kind="stable")
        if len(known) < FEWEST_OUTCOMES:
            raise InputError(
                f"only {len(known)} earlier appointments have an outcome, and the risk model needs"
                f" {FEWEST_OUTCOMES}"
            )
        facts = records.facts(known, rows, holidays).drop(columns=list(exclude), errors="ignore")
        outcomes = records.outcome_codes(known)
        clusters = {} if "clinic" in exclude else _clusters(known)
        model = cls(prior.fit(facts, outcomes), clusters, [], [])
        tallies = model._tallies(known, rows, holidays)
        own = sparse.vstack(tallies).tocsr()[outcomes * len(known) + np.arange(len(known))]
        expected = prior.predict(model.prior, facts)[np.arange(len(known)), outcomes]
        every, ahead = tallies[0] + tallies[1] + tallies[2], facts["lead"].to_numpy() > 0
        # Same-day bookings are nearly always kept whatever the record, and would distort the rest.
        logs = [_fit_weights(expected[at], own[at], every[at]) for at in (ahead, ~ahead)]
        return replace(
            model,
            strengths=[_USUAL_STRENGTH * float(np.exp(each[-1])) for each in logs],
            weights=[np.exp(each[:-1]).tolist() for each in logs],
        )

    def predict(
        self, rows: pd.DataFrame, everything: pd.DataFrame, holidays: Collection[date]
    ) -> np.ndarray:
        """By row: attended, no-show, cancelled. New outcomes in `everything` need no refit."""
        kind, at = (records.lead_days(rows) == 0).to_numpy(int), np.arange(len(rows))
        weights = np.exp(_LEVELS @ np.log(self.weights).T)
        tallies = self._tallies(rows, everything, holidays)
        record = np.column_stack([(each @ weights)[at, kind] for each in tallies])
        expected = prior.predict(self.prior, records.facts(rows, everything, holidays))
        counts = np.array(self.strengths)[kind, None] * expected + record
        return np.asarray(counts / counts.sum(1, keepdims=True))

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls(**json.loads(text))

    def _tallies(
        self, rows: pd.DataFrame, everything: pd.DataFrame, holidays: Collection[date]
    ) -> list[sparse.csr_matrix]:
        """For each outcome, how many earlier appointments each row has in each cell of weights."""
        past = records.learnable(everything)
        at, earlier = records.earlier_pairs(rows, past)
        age = (
            rows["date"].to_numpy("datetime64[D]")[at]
            - past["date"].to_numpy("datetime64[D]")[earlier]
        )
        factors = (
            np.searchsorted(_RECENCY_DAYS, age.astype(int), side="right"),
            records.is_eve(past, holidays).to_numpy(int)[earlier],
            past["clinic"].map(self.clusters).fillna(0).to_numpy(int)[earlier],
            (records.lead_days(past) == 0).to_numpy(int)[earlier],
        )
        cell = np.ravel_multi_index(factors, tuple(_FACTORS.values()))
        outcome, shape = records.outcome_codes(past)[earlier], (len(rows), len(_CELLS))
        return [sparse.csr_matrix(((outcome == k) * 1.0, (at, cell)), shape) for k in range(3)]


def _fit_weights(
    expected: np.ndarray, own: sparse.csr_matrix, every: sparse.csr_matrix
) -> np.ndarray:
    """Logarithms of the weights, and of the strength over its usual value, by log loss."""

    def loss(logs: np.ndarray) -> tuple[float, np.ndarray]:
        weights, strength = np.exp(_LEVELS @ logs[:-1]), _USUAL_STRENGTH * np.exp(logs[-1])
        above, below = strength * expected + own @ weights, strength + every @ weights
        by_cell = weights * (every.T @ (1 / below) - own.T @ (1 / above))
        slope = np.r_[_LEVELS.T @ by_cell, strength * (1 / below - expected / above).sum()]
        penalty = ((logs / _SPREADS) ** 2).sum() / 2
        return np.log(below / above).sum() + penalty, slope + logs / _SPREADS**2

    start = np.zeros(len(_SPREADS))
    return np.asarray(
        optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=[(-8, 8)] * len(start)).x
    )


def _clusters(rows: pd.DataFrame) -> dict[str, int]:
    """By a Gaussian mixture of the clinics' rates. Cluster 0, the largest, takes new ones."""
    from sklearn.mixture import GaussianMixture

    advance = rows[records.lead_days(rows) > 0]
    outcomes = pd.DataFrame(np.eye(3)[records.outcome_codes(advance)][:, 1:], advance["clinic"])
    by_clinic = outcomes.groupby(level=0)
    rates = (by_clinic.sum() + FEWEST_OUTCOMES * outcomes.mean()) / (
        by_clinic.count() + FEWEST_OUTCOMES
    )
    sizes = range(1, min(_MOST_CLUSTERS, len(rates.drop_duplicates()) // 2) + 1)
    if not sizes:
        return {}
    mixtures = [
        GaussianMixture(n, reg_covar=1e-4, random_state=0).fit(rates.to_numpy()) for n in sizes
    ]
    labels = pd.Series(
        min(mixtures, key=lambda m: m.bic(rates.to_numpy())).predict(rates.to_numpy())
    )
    ranks = labels.value_counts().index.get_indexer(labels)
    return dict(zip(rates.index, ranks.tolist(), strict=True))
