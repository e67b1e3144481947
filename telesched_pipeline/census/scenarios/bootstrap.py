"""Joint paths of shift census by a residual bootstrap.

With deviation = census - the unit's weekly profile, in patients:

    deviation[t + 1] = w . (deviation[t], deviation[t - 1], its 7-day mean, its 28-day mean) + e

Each unit's w is a ridge regression. A path takes each day's residuals e from one past day for all
units together, so units that have surged together do so in the paths.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from telesched_pipeline.census.scenarios.draws import Draws
from telesched_pipeline.census.scenarios.history import Array, History

_MEMORY_DAYS = 28
_RIDGE = 0.02
_MAX_PERSISTENCE = 0.999


@dataclass(frozen=True)
class _Fit:
    """Arrays run over shifts, then units."""

    profile: Array  # one week, from the first day of the history
    weights: Array  # (terms, units)
    recent: Array  # the last deviations, with gaps bridged
    residuals: Array  # (days, shifts, units), without gaps


def sample(history: History, days: int, draws: Draws) -> Array:
    """Census by path, step and unit."""
    fit = _fit(history.census, history.per_day, draws.generator)
    return _simulate(fit, len(history.census), days, draws)


def _terms(recent: Array, per_day: int) -> Array:
    """What the next deviation depends on. `recent` has time as its last axis."""
    week = recent[..., -7 * per_day :].mean(-1)
    return np.stack([recent[..., -1], recent[..., -2], week, recent.mean(-1)])


def _fit(census: Array, per_day: int, rng: np.random.Generator) -> _Fit:
    week, memory = 7 * per_day, _MEMORY_DAYS * per_day
    level = np.nanmean(census, axis=0)
    slots = pd.DataFrame(census - level).groupby(np.arange(len(census)) % week)
    # The added 1 shrinks a slot that was seen only once or twice toward the unit's mean.
    profile = level + (slots.sum() / (slots.count() + 1)).to_numpy()
    deviations = census - profile[np.arange(len(census)) % week]
    bridged = pd.DataFrame(deviations).ffill().fillna(0).to_numpy()
    padded = np.vstack([np.zeros((memory, census.shape[1])), bridged])
    terms = _terms(np.lib.stride_tricks.sliding_window_view(padded, memory, axis=0)[:-1], per_day)

    weights, residuals = np.zeros((len(terms), census.shape[1])), np.zeros_like(census)
    for unit in range(census.shape[1]):
        known = ~np.isnan(deviations[:, unit])
        x, y = terms[:, known, unit].T, deviations[known, unit]
        penalty = (_RIDGE * len(y) ** 0.5 + 1) * y.var() + 1e-9
        coefficients = np.linalg.solve(x.T @ x + penalty * np.eye(len(terms)), x.T @ y)
        weights[:, unit] = coefficients / max(
            1, _persistence(coefficients, per_day) / _MAX_PERSISTENCE
        )
        errors = y - x @ weights[:, unit]
        residuals[:, unit] = rng.choice(errors - errors.mean(), len(census))
        residuals[known, unit] = errors - errors.mean()
    return _Fit(profile, weights, padded[-memory:], residuals.reshape(-1, per_day, len(level)))


def _persistence(weights: Array, per_day: int) -> float:
    """The sum of the lag coefficients' sizes. Below 1, no path can explode."""
    return float(np.abs(weights @ _terms(np.eye(_MEMORY_DAYS * per_day), per_day)).sum())


def _simulate(fit: _Fit, start: int, days: int, draws: Draws) -> Array:
    past, per_day, units = fit.residuals.shape
    # In order of size, so that a Latin hypercube covers calm days and surges evenly.
    ordered = fit.residuals[np.argsort(fit.residuals.sum((1, 2)), kind="stable")]
    shocks = ordered[(draws.uniform(days) * past).astype(int)].reshape(draws.paths, -1, units)
    memory, length = len(fit.recent), shocks.shape[1]
    series = np.empty((draws.paths, units, memory + length))
    series[..., :memory] = fit.recent.T
    for step in range(length):
        terms = _terms(series[..., step : step + memory], per_day)
        series[..., memory + step] = (terms * fit.weights[:, None]).sum(0) + shocks[:, step]
    profile = fit.profile[(start + np.arange(length)) % len(fit.profile)]
    paths: Array = series[..., memory:].transpose(0, 2, 1) + profile
    return paths
