"""Census as a forecasting panel, with the SQL features behind the leakage filter."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from telesched_pipeline.census.leakage import KEY, visible
from telesched_pipeline.census.tables.features import ALL_FEATURES
from telesched_pipeline.clock import Clock
from telesched_pipeline.forecasting.panel import Panel, Rows

# The models compute lags and means from the series without its seasons.
_SKIPPED = ("census", "last_census", "season_mean", "early_season_mean")
FEATURES_IN_USE = [f.name for f in ALL_FEATURES if f.name not in _SKIPPED and "_lag_" not in f.name]


@dataclass(frozen=True)
class CensusPanel(Panel):
    COLUMNS: ClassVar[list[str]] = ["day", *KEY, "census", *FEATURES_IN_USE]

    @classmethod
    def of(
        cls,
        grid: pd.DataFrame,
        features: pd.DataFrame,
        clock: Clock,
        ahead: pd.DataFrame | None = None,
    ) -> Self:
        """`ahead` has the feature rows of later steps (see `leakage.calendar_rows`)."""
        wide = grid.pivot(index="step", columns="unit", values="census")
        first, last = (int(grid["step"].min()), int(grid["step"].max())) if len(grid) else (0, -1)
        numbers = {unit: number for number, unit in enumerate(wide.columns)}

        def slim(frame: pd.DataFrame) -> pd.DataFrame:
            columns = [name for name in FEATURES_IN_USE if name in frame]
            keys = {"unit": frame["unit"].map(numbers).astype(float), "step": frame["step"]}
            return frame[columns].astype(np.float32).assign(**keys).dropna(subset="unit")

        observed = slim(features)
        targets = (
            observed if ahead is None else pd.concat([observed, slim(ahead)]).drop_duplicates(KEY)
        )
        values = wide.reindex(range(first, last + 1)).to_numpy(float)
        return cls(clock, first, tuple(numbers), values, observed, targets)

    def visible(self, rows: Rows, horizon: int) -> pd.DataFrame:
        """The SQL features that the leakage filter lets this horizon see."""
        keys = pd.DataFrame({"unit": rows.u.astype(float), "step": self.first + rows.t})
        origins = keys.merge(self.features, how="left", on=KEY)
        return visible(origins, self.targets, horizon, self.clock).reset_index(drop=True)
