"""The forecasters. Each maps what one horizon may see to a median, for all units at once.

To add one, write a class with `fit` and `predict` and name it in `FORECASTERS`.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.features.leakage import TARGET
from telesched_pipeline.tables.features import ALL_FEATURES, LAGS

_RECENT_LAGS = (1, 2, 3, 4, 6, 12)
_CENSUS_FEATURES = {feature.name for feature in ALL_FEATURES if feature.is_census}
_FEWEST_LEAVES_OF_DATA = 4


@dataclass(frozen=True)
class Task:
    horizon: int
    clock: Clock
    settings: ForecastSettings


class Forecaster(Protocol):
    def fit(self, rows: pd.DataFrame, actual: pd.Series, task: Task) -> str | None:
        """What was learnt, as text in a stable format; None if there is too little data."""

    def predict(self, rows: pd.DataFrame, state: str, task: Task) -> pd.Series: ...


def features_in_use(clock: Clock) -> list[str]:
    """Most of the 73 lags add time and no accuracy, so only recent and seasonal ones are read."""
    unused = {f"census_lag_{n}" for n in LAGS if n not in _RECENT_LAGS and n % clock.season}
    return [feature.name for feature in ALL_FEATURES if feature.name not in unused]


def spread(rows: pd.DataFrame) -> pd.Series:
    """How much each unit's census varies, which lets units of any size share a model."""
    level = np.sqrt(rows["last_census"].clip(lower=1))
    return (rows["census_sd_7d"].fillna(level) + level) / 2


class Persistence:
    """The latest reading."""

    def fit(self, rows: pd.DataFrame, actual: pd.Series, task: Task) -> str:
        return ""

    def predict(self, rows: pd.DataFrame, state: str, task: Task) -> pd.Series:
        return rows["last_census"]


class SeasonalNaive(Persistence):
    """The latest known reading at the target's hour of the day (its weekday, for daily census)."""

    def predict(self, rows: pd.DataFrame, state: str, task: Task) -> pd.Series:
        lags = [f"{TARGET}census_lag_{n}" for n in LAGS if n % task.clock.season == 0]
        return rows.reindex(columns=[*lags, "last_census"]).bfill(axis=1).iloc[:, 0]


class LightGbm:
    """One model for all units, on the change from the latest reading in units of spread."""

    def fit(self, rows: pd.DataFrame, actual: pd.Series, task: Task) -> str | None:
        import lightgbm

        settings = task.settings
        if len(rows) < _FEWEST_LEAVES_OF_DATA * settings.min_leaf_rows:
            return None
        draw = np.random.default_rng(settings.seed)
        kept = np.sort(draw.permutation(len(rows))[: settings.max_training_rows])
        rows, actual = rows.iloc[kept], actual.iloc[kept]
        change = (actual - rows["last_census"]) / spread(rows)
        parameters = {
            "objective": "huber",
            "alpha": 0.5,
            "num_leaves": settings.leaves,
            "learning_rate": settings.learning_rate,
            "min_data_in_leaf": settings.min_leaf_rows,
            "feature_fraction": settings.feature_share,
            "max_bin": 63,
            "seed": settings.seed,
            "deterministic": True,
            "force_col_wise": True,
            # Threads that spin-wait make training many times slower on a busy machine.
            "num_threads": 1,
            "verbosity": -1,
        }
        matrix = self._matrix(rows, task).dropna(axis=1, how="all")
        booster = lightgbm.train(parameters, lightgbm.Dataset(matrix, change), settings.trees)
        return booster.model_to_string()

    def predict(self, rows: pd.DataFrame, state: str, task: Task) -> pd.Series:
        import lightgbm

        booster = lightgbm.Booster(model_str=state)
        matrix = self._matrix(rows, task).reindex(columns=booster.feature_name())
        return rows["last_census"] + spread(rows) * booster.predict(matrix, num_threads=1)

    @staticmethod
    def _matrix(rows: pd.DataFrame, task: Task) -> pd.DataFrame:
        in_use = set(features_in_use(task.clock))
        last, scale = rows["last_census"], spread(rows)
        columns = {}
        for column in sorted(rows):
            name = column.removeprefix(TARGET)
            if name in in_use and name not in ("census", "last_census"):
                is_census = name in _CENSUS_FEATURES
                columns[column] = (rows[column] - last) / scale if is_census else rows[column]
        for mean in ("season_mean", "early_season_mean"):
            if TARGET + mean in rows:
                columns[f"usual_change_{mean}"] = (rows[TARGET + mean] - rows[mean]) / scale
        columns["relative_spread"] = scale / rows["census_mean_7d"].clip(lower=1)
        columns["level"] = rows["census_mean_7d"]
        return pd.DataFrame(columns).astype(np.float32)


# Simplest first: a tie on held-out data goes to the earlier one.
FORECASTERS: dict[str, Forecaster] = {
    "persistence": Persistence(),
    "seasonal_naive": SeasonalNaive(),
    "lightgbm": LightGbm(),
}
