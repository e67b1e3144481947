"""Joint paths by a vector autoregression with Gaussian shocks.

A free coefficient for every pair of units and lag would fit noise. So a unit's own lags share
their coefficients with the other units, and its pull on each other unit is shrunk toward zero.
The mean trend of all units has coefficients too. It carries a wave from some units to the rest.
"""

import numpy as np

from telesched_pipeline.census.scenarios.draws import Draws
from telesched_pipeline.census.scenarios.history import FARTHEST, Array, History

_MEAN_DAYS = (7, 28, 91)
_OWN_PENALTY = 30
_CROSS_PENALTY = 3000


def sample(history: History, days: int, draws: Draws) -> Array:
    """Census by path, step and unit."""
    from sklearn.covariance import ledoit_wolf

    spans = [span * history.per_day for span in _MEAN_DAYS]
    memory, (known, units) = spans[-1], history.census.shape
    level = np.vstack([np.tile(history.level[: spans[0]].mean(0), (memory, 1)), history.level])
    windows = np.lib.stride_tricks.sliding_window_view(level, memory, axis=0)[1:]
    scale = history.scale
    terms = _terms(windows, spans, scale)[:-1]
    seen = np.isfinite(history.census)
    changes = np.where(seen[1:] & seen[:-1], np.diff(history.level, axis=0) / scale[:-1], np.nan)
    own, cross, errors = _fit(terms.clip(-FARTHEST, FARTHEST), changes.clip(-FARTHEST, FARTHEST))
    spread = np.sqrt((errors**2).sum(0) / np.maximum(np.isfinite(changes).sum(0), 1))
    standard = errors / np.maximum(spread, 1e-9)
    covariance = ledoit_wolf(standard, assume_centered=True)[0] + 1e-9 * np.eye(units)
    mixing = np.linalg.cholesky(covariance) * (spread / np.sqrt(covariance.diagonal()))[:, None]

    length = days * history.per_day
    shocks = draws.normal(length, units) @ mixing.T
    series = np.empty((draws.paths, units, memory + length))
    series[..., :memory] = level[-memory:].T
    for step in range(length):
        now = _terms(series[..., step : step + memory], spans, scale[-1])
        change = now @ own + now[..., 2].clip(-FARTHEST, FARTHEST) @ cross + shocks[:, step]
        series[..., memory + step] = series[..., memory + step - 1] + scale[-1] * change
    return series[..., memory:].transpose(0, 2, 1) + history.profile(known + np.arange(length))


def _terms(recent: Array, spans: list[int], scale: Array) -> Array:
    """By unit: how far two earlier values and the means lie from the last, and the shared trends.

    `recent` has time as its last axis.
    """
    levels = [recent[..., -2], recent[..., -3], *(recent[..., -span:].mean(-1) for span in spans)]
    own = (np.stack(levels, -1) - recent[..., -1:]) / scale[..., None]
    trends = own[..., 2:4].clip(-FARTHEST, FARTHEST)
    return np.concatenate([own, np.broadcast_to(trends.mean(-2, keepdims=True), trends.shape)], -1)


def _fit(terms: Array, changes: Array) -> tuple[Array, Array, Array]:
    """The shared coefficients, those between units, and the errors, which are 0 in gaps."""
    known = np.isfinite(changes)
    own = _ridge(terms[known], changes[known], _OWN_PENALTY)
    errors = np.where(known, changes - terms @ own, 0)
    cross = _ridge(terms[..., 2], errors, _CROSS_PENALTY)
    return own, cross, np.where(known, errors - terms[..., 2] @ cross, 0)


def _ridge(x: Array, y: Array, penalty: float) -> Array:
    return np.asarray(np.linalg.solve(x.T @ x + penalty * np.eye(x.shape[1]), x.T @ y), float)
