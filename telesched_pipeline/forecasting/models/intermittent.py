"""The method of Teunter, Syntetos and Babai (TSB), for series that are mostly zero.

chance = the exponentially smoothed share of days with any use
size   = the exponentially smoothed use on those days, in the item's units
median = size * sqrt(2 - 1 / chance) if chance > 1/2, and otherwise 0, at every horizon
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from telesched_pipeline.config import ForecastSettings
from telesched_pipeline.forecasting.models.interface import State
from telesched_pipeline.forecasting.panel import Array, Panel, Rows

_CHANCE_SMOOTHING, _SIZE_SMOOTHING = 0.02, 0.1


class Tsb:
    def fit(self, panel: Panel, horizons: Sequence[int], settings: ForecastSettings) -> State:
        return {}

    def predict(self, panel: Panel, rows: Rows, horizons: Sequence[int], state: State) -> Array:
        use = pd.DataFrame(panel.values)
        any_use = (use > 0).where(use.notna()).astype(float)
        chance = any_use.ewm(alpha=_CHANCE_SMOOTHING, ignore_na=True).mean().to_numpy()[rows]
        size = use.where(use > 0).ewm(alpha=_SIZE_SMOOTHING, ignore_na=True).mean().to_numpy()[rows]
        # The median is a low quantile of the sizes while uses are rare, and their middle when not.
        median = np.where(chance > 0.5, size * np.sqrt(2 - 1 / chance.clip(0.5)), 0)
        return np.tile(median[:, None], len(horizons))
