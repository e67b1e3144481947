"""The forecasts to beat."""

from collections.abc import Sequence

import numpy as np

from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.forecasting.models.interface import State
from telesched_pipeline.forecasting.panel import Array, Panel, Rows

_SEASONS_BACK = 7


class Persistence:
    """The latest reading."""

    def fit(self, panel: Panel, horizons: Sequence[int], settings: ForecastSettings) -> State:
        return {}

    def predict(self, panel: Panel, rows: Rows, horizons: Sequence[int], state: State) -> Array:
        return np.tile(panel.filled[rows][:, None], len(horizons))


class SeasonalNaive(Persistence):
    """The latest reading at the target's hour of the day (its weekday, for daily census)."""

    def predict(self, panel: Panel, rows: Rows, horizons: Sequence[int], state: State) -> Array:
        season, ahead = panel.clock.season, np.array(horizons)
        latest = rows.t[:, None] + ahead - season * -(-ahead // season)
        out = np.full(latest.shape, np.nan)
        for back in range(_SEASONS_BACK):
            at = latest - back * season
            out = np.where(
                np.isnan(out) & (at >= 0), panel.values[at.clip(0), rows.u[:, None]], out
            )
        return out
