"""Consumption as a forecasting panel. Unlike census, one day says little of the level."""

import weakref
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from telesched_pipeline.clock import Clock
from telesched_pipeline.forecasting.panel import Array, Design, Panel, Rows
from telesched_pipeline.forecasting.signals import Signals

DAYS = Clock(daily=True)
SILENT_DAYS = 14
_IDLE_DAYS = 182
_HALF_LIVES = (1, 3, 7, 90, 365)
_LEVEL_HALF_LIFE = 21
_YEARS, _AROUND_DAYS = 4, 7


def step_of(day: date) -> int:
    return DAYS.first_step(day)


@dataclass(frozen=True)
class UsePanel(Panel):
    """`features` holds stock, resupply and admissions, where the site has them."""

    features: pd.DataFrame
    holidays: tuple[int, ...] = ()

    @classmethod
    def of_use(
        cls, rows: pd.DataFrame, last: date, holidays: Collection[date], zeros: bool
    ) -> Self:
        """With `zeros`, a day without a row, between an item's first and the file's last, is 0."""
        rows = rows.assign(step=(rows["date"] - pd.Timestamp(0)).dt.days)
        end = step_of(last)
        first = int(rows["step"].min()) if len(rows) else end + 1
        wide = rows.pivot(index="step", columns="item", values="consumption")
        if zeros and len(rows):
            wide = wide.reindex(range(first, rows["step"].max() + 1))
            wide = wide.fillna(0).where(wide.ffill().notna())
        given = rows[["step", "stock", "resupply", "admissions"]].dropna(axis=1, how="all")
        features = given.assign(step=rows["step"], unit=wide.columns.get_indexer(rows["item"]))
        values = wide.reindex(range(first, end + 1)).to_numpy(float)
        steps = tuple((day - date(1970, 1, 1)).days for day in holidays)
        return cls(DAYS, first, tuple(wide.columns), values, features, steps)

    def origins(self, steps: Sequence[int]) -> pd.DataFrame:
        """Return, for each of the steps, the items that have a recent row."""
        seen = pd.DataFrame(self.values, range(self.first, self.last + 1), self.units)
        recent = seen.rolling(SILENT_DAYS, min_periods=1).max().reindex(steps).rename_axis("step")
        rows = recent.melt(var_name="unit", ignore_index=False).dropna().reset_index()
        return rows[["unit", "step"]].astype({"unit": "str"})

    @cached_property
    def is_open(self) -> Array:
        """Whether each item was used in the last half year. Many go unused for weeks."""
        return np.asarray(
            pd.DataFrame(self.values).rolling(_IDLE_DAYS, min_periods=1).max() > 0, bool
        )

    @cached_property
    def memo(self) -> dict[str, Any]:
        return {"signals": UseSignals(self)} if self.values.size else {}

    def design(self, rows: Rows, horizon: int) -> Design:
        signals: UseSignals = self.memo["signals"]
        return signals.design(rows, horizon)

    def covariates(self) -> dict[str, Array]:
        steps, items = range(self.first, self.last + 1), range(len(self.units))
        return {
            name: self.features.pivot(index="step", columns="unit", values=name)
            .reindex(index=steps, columns=items)
            .to_numpy(float)
            for name in self.features.columns.drop(["step", "unit"])
        }


class UseSignals(Signals):
    """A smoothed level, the weekday's share, and the same season in earlier years."""

    def __init__(self, panel: UsePanel) -> None:
        self.panel, self._holidays = weakref.proxy(panel), panel.holidays
        use = pd.DataFrame(panel.values)
        level = use.ewm(halflife=_LEVEL_HALF_LIFE).mean().ffill()
        error = use - level.shift()
        yearly_level = use.ewm(halflife=365).mean().ffill()
        # Noise grows with the square root of the level, as that of counts does.
        noise_factor = (
            np.sqrt((level + 0.1 * yearly_level) / (1.1 * yearly_level)).fillna(1).clip(lower=0.3)
        )
        mean_error = (error.abs() / noise_factor.shift()).ewm(halflife=120, min_periods=3).mean()
        scale = (noise_factor * mean_error).fillna(0.5 * level).ffill().clip(lower=1e-3)
        self.level, self.scale = level.to_numpy(), scale.to_numpy()
        self.unit_signals = {
            f"mean_{n}": ((use.ewm(halflife=n).mean() - level) / scale).to_numpy()
            for n in _HALF_LIVES
        }
        self._idle = (use == 0).where(use.notna()).astype(float).ewm(halflife=60).mean().to_numpy()
        scaled_error = (error / scale.shift()).clip(-4, 4).where(panel.is_open)
        self._anomaly = scaled_error.mean(axis=1).to_numpy()
        weekdays = scaled_error.groupby(np.arange(len(use)) % 7)
        self._weekday = weekdays.transform(lambda days: days.ewm(halflife=40).mean()).to_numpy()
        self._centred_mean = (
            use.rolling(2 * _AROUND_DAYS + 1, center=True, min_periods=_AROUND_DAYS)
            .mean()
            .to_numpy()
        )

    def design(self, rows: Rows, horizon: int) -> Design:
        (t, u), scale, level = rows, self.scale[rows], self.level[rows]
        linear = {name: gap[rows] for name, gap in self.unit_signals.items()}
        same_weekday = t + horizon - 7 * -(-horizon // 7)
        linear["weekday"] = np.where(same_weekday >= 0, self._weekday[same_weekday.clip(0), u], 0)
        past_season, past_level = (
            self._past_years(each, t, u, lead)
            for each, lead in ((self._centred_mean, horizon), (self.level, 0))
        )
        linear["season_change"] = (
            ((past_season + level) / (past_level + level + 1e-9) - 1) * level / scale
        )
        linear["season_level"] = (past_season - level) / scale
        for days in (364, 365):
            linear[f"year_{days}"] = self._anomaly_in_past_years(t, horizon, days)
        target = self.panel.first + t + horizon
        linear["is_holiday"] = np.isin(target, self._holidays) * np.minimum(level / scale, 4)
        linear["idle"] = self._idle[rows]
        linear["height"] = np.minimum(level / scale, 4)
        other = pd.DataFrame({"target_weekday": target % 7})
        groups = {"unit": np.array(self.panel.units)[u], "time": target % 7}
        table = pd.DataFrame(linear, dtype=np.float32).fillna(0).clip(-10, 10)
        return Design(table, other, groups, level, scale)

    def _past_years(self, series: Array, t: Array, u: Array, lead: int) -> Array:
        """Return the mean at the same date of the earlier years that have the origin's date."""
        at = t[:, None] - np.round(365.25 * np.arange(1, _YEARS + 1)).astype(int)
        values = np.where(at >= _LEVEL_HALF_LIFE, series[(at + lead).clip(0), u[:, None]], np.nan)
        return np.asarray(pd.DataFrame(values).mean(axis=1))
