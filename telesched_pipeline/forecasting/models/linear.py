"""A robust regression shared by all units, with corrections for each unit and time of day.

For one horizon, with inputs x and the target y = (census - base) / scale (see `signals`):

    y = x . (shared coefficients + the unit's correction + the time band's correction)

The shared coefficients minimise a weighted Huber loss plus a ridge penalty, by iteratively
reweighted least squares. The corrections are then ridge regressions on what error remains, first by
unit and then by time band, so that a group with few rows is shrunk toward the shared model.
"""

import numpy as np

from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.forecasting.models.interface import Examples, Pooled, State
from telesched_pipeline.forecasting.panel import Array, Design

_REWEIGHTINGS = 4
_HUBER_THRESHOLD = 0.5  # in mean absolute errors


class Linear(Pooled):
    def learn(self, examples: Examples, settings: ForecastSettings) -> State:
        design, change, weight = examples.design, examples.change, examples.weight
        x, robust_weight = _matrix(design), weight
        # A penalty counts in independent observations, of which a long horizon has fewer.
        overlap = examples.rows_per_observation
        for _ in range(_REWEIGHTINGS):  # reweighting brings least squares close to the median
            shared = _ridge(x, change, robust_weight, settings.linear.shared_penalty * overlap)
            error = change - x @ shared
            robust_weight = weight / np.maximum(
                1, np.abs(error) / max(_HUBER_THRESHOLD * np.abs(error).mean(), 1e-9)
            )
        penalties = {"unit": settings.linear.unit_penalty, "time": settings.linear.time_penalty}
        corrections: dict[str, dict[str, list[float]]] = {kind: {} for kind in penalties}
        for kind, groups in design.groups.items():
            for group in np.unique(groups):
                in_group = groups == group
                correction = _ridge(
                    x[in_group],
                    error[in_group],
                    robust_weight[in_group] / weight[in_group],
                    penalties[kind] * overlap,
                )
                error[in_group] -= x[in_group] @ correction
                corrections[kind][str(group)] = correction.tolist()
        return {
            "columns": list(design.linear),
            "shared": shared.tolist(),
            "corrections": corrections,
        }

    def change(self, design: Design, state: State) -> Array:
        x = _matrix(
            design._replace(linear=design.linear.reindex(columns=state["columns"], fill_value=0))
        )
        weights = np.tile(state["shared"], (len(x), 1))
        for kind, groups in design.groups.items():
            for group in np.unique(groups):
                weights[groups == group] += state["corrections"][kind].get(str(group), 0)
        return np.asarray((x * weights).sum(axis=1))


def _matrix(design: Design) -> Array:
    return np.column_stack([design.linear.to_numpy(float), np.ones(len(design.base))])


def _ridge(x: Array, y: Array, weight: Array, penalty: float) -> Array:
    weighted = x.T * weight
    return np.linalg.solve(weighted @ x + penalty * np.eye(x.shape[1]), weighted @ y)
