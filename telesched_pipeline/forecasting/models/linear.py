"""A robust regression shared by all units, with corrections for each unit and time of day."""

import numpy as np

from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.forecasting.models.interface import Examples, Pooled, State
from telesched_pipeline.forecasting.panel import Array
from telesched_pipeline.forecasting.signals import Design

_ROUNDS = 4
_HUBER = 0.5  # in mean absolute errors


class Linear(Pooled):
    def learn(self, examples: Examples, settings: ForecastSettings) -> State:
        design, change, weight = examples.design, examples.change, examples.weight
        x, robust = _matrix(design), weight
        # A penalty counts in independent observations, of which a long horizon has fewer.
        one = examples.rows_per_observation
        for _ in range(_ROUNDS):  # reweighting brings least squares close to the median
            shared = _ridge(x, change, robust, settings.linear.shared_penalty * one)
            error = change - x @ shared
            robust = weight / np.maximum(
                1, np.abs(error) / max(_HUBER * np.abs(error).mean(), 1e-9)
            )
        penalties = {"unit": settings.linear.unit_penalty, "time": settings.linear.time_penalty}
        corrections: dict[str, dict[str, list[float]]] = {kind: {} for kind in penalties}
        for kind, groups in design.groups.items():
            for group in np.unique(groups):
                at = groups == group
                own = _ridge(x[at], error[at], robust[at] / weight[at], penalties[kind] * one)
                error[at] -= x[at] @ own
                corrections[kind][str(group)] = own.tolist()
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
