"""Boosted trees and a random forest. LightGBM grows both, since its text format is stable."""

from typing import Any

import numpy as np
import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.forecasting.models.interface import Examples, Pooled, State
from telesched_pipeline.forecasting.panel import Array
from telesched_pipeline.forecasting.signals import Design

_COMMON = {
    "max_bin": 63,
    "deterministic": True,
    "force_col_wise": True,
    # Horizons already run in parallel, and spinning threads are very slow on a busy machine.
    "num_threads": 1,
    "verbosity": -1,
}


class LightGbm(Pooled):
    def rows(self, settings: ForecastSettings, clock: Clock) -> int:
        most = settings.max_training_rows
        return most if clock.daily else min(most, settings.lightgbm.hourly_rows)

    def parameters(self, settings: ForecastSettings, spread: float) -> dict[str, Any]:
        own = settings.lightgbm
        return {
            "objective": "huber",
            "alpha": spread,
            "num_iterations": own.trees,
            "num_leaves": own.leaves,
            "learning_rate": own.learning_rate,
            "min_data_in_leaf": own.min_leaf_rows,
            "feature_fraction": own.feature_share,
        }

    def learn(self, examples: Examples, settings: ForecastSettings) -> State:
        import lightgbm

        design, change, weight, _ = examples
        spread = max(float(np.abs(change).mean()), 1e-3)
        parameters = {**_COMMON, **self.parameters(settings, spread), "seed": settings.seed}
        trees = parameters.pop("num_iterations")
        data = lightgbm.Dataset(_matrix(design).dropna(axis=1, how="all"), change, weight=weight)
        return {"trees": lightgbm.train(parameters, data, trees).model_to_string()}

    def change(self, design: Design, state: State) -> Array:
        import lightgbm

        booster = lightgbm.Booster(model_str=state["trees"])
        matrix = _matrix(design).reindex(columns=booster.feature_name())
        return np.asarray(booster.predict(matrix, num_threads=1))


class RandomForest(LightGbm):
    def parameters(self, settings: ForecastSettings, spread: float) -> dict[str, Any]:
        own = settings.random_forest
        return {
            "boosting": "rf",
            "bagging_fraction": 0.63,
            "bagging_freq": 1,
            "num_iterations": own.trees,
            "num_leaves": own.leaves,
            "min_data_in_leaf": own.min_leaf_rows,
            "feature_fraction_bynode": own.feature_share,
        }


def _matrix(design: Design) -> pd.DataFrame:
    other = design.other.drop(columns=design.linear.columns, errors="ignore")
    return pd.concat([other.astype(np.float32), design.linear], axis=1)
