"""What the regression models see: each series without its seasons, smoothed at several speeds.

Every value at a step depends on that step and earlier ones alone. Seasonal profiles come from
centred means, so they are always read at least half a window back.
"""

import weakref
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from telesched_pipeline.forecasting.panel import Array, Panel, Rows

_HALF_LIVES = {False: (2, 6, 24, 72, 168, 720), True: (1, 2, 4, 8, 16, 48)}
_LAGS = {False: (1, 2, 4, 8, 12, 24), True: (1, 2, 7)}
_BAND = 2  # hours
# Each profile's half-life in cycles, and the readings of 0 that it starts from.
_DAY_PROFILE, _RECENT_PROFILE = (40, 0.5), (6, 1)
_WEEK_PROFILE = {False: (30, 4), True: (30, 0.5)}
_LOW_HOURS = (4, 5, 6, 7)
_OUTLIER = 4  # in mean absolute deviations
_YEARS = (364, 365)  # holidays follow either the weekday or the date


class Design(NamedTuple):
    """A model learns (census - `base`) / `scale` from `linear`, and a tree also from `other`."""

    linear: pd.DataFrame
    other: pd.DataFrame
    groups: dict[str, Array]  # each row's unit, and its time of day or weekday
    base: Array
    scale: Array


class _Profile:
    """A fading mean of each slot of a cycle, in deviations from the cycle's centred mean."""

    def __init__(
        self, series: pd.DataFrame, wall: Array, period: int, half_life: float, prior: float
    ) -> None:
        self.period, self.wall = period, wall - wall.min()
        centre = series.rolling(period, center=True, min_periods=max(1, 2 * period // 3)).mean()
        deviation = series - centre
        limit = _OUTLIER * deviation.abs().ewm(halflife=4 * period).mean()
        cycles = self.wall[: len(series)].max(initial=0) // period + 1
        slots = np.full((cycles * period, series.shape[1]), np.nan)
        slots[self.wall[: len(series)]] = deviation.clip(-limit, limit)
        slots = slots.reshape(cycles, -1)
        fade = [1, -(0.5 ** (1 / half_life))]
        total, count = (
            lfilter([1], fade, part, axis=0) for part in (np.nan_to_num(slots), np.isfinite(slots))
        )
        self.means = (total / (count + prior)).reshape(cycles * period, -1)

    def at(self, t: Array, horizon: int) -> Array:
        """The profile for step `t + horizon` as known at step `t`, for every unit."""
        target = self.wall[t + horizon]
        latest = self.wall[t] - self.period // 2 - 2
        slot = target + self.period * ((latest - target) // self.period)
        return np.where(slot[:, None] >= 0, self.means[slot.clip(0)], 0)


class Signals:
    def __init__(self, panel: Panel) -> None:
        self.panel: Panel = weakref.proxy(panel)  # its memo holds this, and a cycle would linger
        per_day, wall = panel.clock.steps_per_day, panel.wall_steps
        census, self.steps = pd.DataFrame(panel.values), np.arange(len(panel.values))
        self.seasons: dict[str, _Profile] = {}
        rest = census
        if per_day > 1:
            self.seasons["day"] = _Profile(rest, wall, per_day, *_DAY_PROFILE)
            rest = rest - self.seasons["day"].at(self.steps, 0)
        self.seasons["week"] = _Profile(rest, wall, 7 * per_day, *_WEEK_PROFILE[panel.clock.daily])
        adjusted = rest - self.seasons["week"].at(self.steps, 0)
        self.recent_season = _Profile(adjusted, wall, panel.clock.season, *_RECENT_PROFILE)

        level = adjusted.ffill()
        floor = 0.3 * np.sqrt(census.ffill().ewm(halflife=7 * per_day).mean().clip(lower=1))
        swing = (adjusted - level.shift(max(per_day, 2))).abs()
        swing = swing.clip(upper=_OUTLIER * swing.ewm(halflife=28 * per_day).mean())
        scale = (
            swing.ewm(halflife=28 * per_day, min_periods=3).mean().fillna(3 * floor) + floor
        ).ffill()
        self.level, self.scale = level.to_numpy(), scale.to_numpy()

        trends = {
            f"mean_{n}": adjusted.ewm(halflife=n).mean() for n in _HALF_LIVES[panel.clock.daily]
        }
        trends |= {f"lag_{n}": level.shift(n) for n in _LAGS[panel.clock.daily]}
        trends |= {f"median_{n}": level.rolling(n, min_periods=1).median() for n in (3, 7)}
        gaps = {
            name: ((trend - level) / scale).where(panel.is_open) for name, trend in trends.items()
        }
        self.own = {name: np.nan_to_num(gap.to_numpy(np.float32)) for name, gap in gaps.items()}
        # What all units do together is less noisy than what one does.
        self.shared = {
            f"all_{name}": gap.clip(-3, 3).mean(axis=1).fillna(0).to_numpy()
            for name, gap in gaps.items()
            if name.startswith("mean")
        }
        self.is_stale = np.isnan(panel.values)
        if per_day > 1:  # the early morning shows who is staying, without those passing through
            is_low = pd.Series(np.isin(wall[: len(census)] % per_day, _LOW_HOURS))
            for n in (2, 12):
                low = adjusted.where(is_low, axis=0).ewm(halflife=n, ignore_na=True).mean()
                self.own[f"low_{n}"] = np.nan_to_num(((low - level) / scale).to_numpy(np.float32))
        self.volatility = (
            (level.diff().abs() / scale).ewm(halflife=panel.clock.season).mean().to_numpy()
        )

        around = adjusted.rolling(29 * per_day, center=True, min_periods=15 * per_day).median()
        unusual = ((adjusted - around) / scale).rolling(per_day, center=True, min_periods=1).mean()
        self.unusual = unusual.clip(-6, 6).mean(axis=1).to_numpy()

    def design(self, rows: Rows, horizon: int) -> Design:
        (t, u), clock = rows, self.panel.clock
        scale, level = self.scale[t, u], self.level[t, u]
        linear = {name: gap[t, u] for name, gap in self.own.items()}
        linear |= {name: gap[t] for name, gap in self.shared.items()}
        base = level
        steps, at = np.unique(t, return_inverse=True)
        for name, profile in {**self.seasons, "recent": self.recent_season}.items():
            then, now = profile.at(steps, horizon), profile.at(steps, 0)
            base = base + then[at, u] * (name in self.seasons)
            for when, shape in (("target", then), ("origin", now)):
                values = shape / self.scale[steps]
                counts = self.panel.is_open[steps] & np.isfinite(values)
                shared = np.where(counts, values, 0).sum(1) / np.maximum(counts.sum(1), 1)
                linear[f"{name}_{when}"], linear[f"all_{name}_{when}"] = values[at, u], shared[at]
        same_slot = t + horizon - clock.season * -(-horizon // clock.season)
        linear["same_slot"] = (self.level[same_slot.clip(0), u] - level) / scale
        for days in _YEARS:
            linear[f"year_{days}_target"] = self._in_past_years(t, horizon, days)
            linear[f"year_{days}_origin"] = self._in_past_years(t, 0, days)

        other = self.panel.visible(rows, horizon)
        for name in ("is_holiday", "after_holiday", "target_is_holiday", "target_after_holiday"):
            linear[name] = other[name].to_numpy()
        for name in ("census_mean_1d", "census_mean_7d", "census_min_7d", "census_max_7d"):
            other[name] = (other[name] - self.panel.filled[t, u]) / scale
        for name in other.filter(regex="admits|discharges|transfers|net_flow|census_sd"):
            other[name] /= scale
        for name in (n for n in ("mean_2", "mean_24") if n in linear):
            linear[f"stale_{name}"] = linear[name] * self.is_stale[t, u]
        wall = self.panel.wall_steps[t]
        groups = {
            "unit": np.array(self.panel.units)[u],
            "time": wall % 7 if clock.daily else wall % 24 // _BAND,
        }
        other = other.assign(volatility=self.volatility[t, u], scale=scale)
        return Design(pd.DataFrame(linear, dtype=np.float32).fillna(0), other, groups, base, scale)

    def _in_past_years(self, t: Array, horizon: int, days: int) -> Array:
        """How unusual all units were on the same day of earlier years; 0 if that is unknown."""
        per_day = self.panel.clock.steps_per_day
        total, count = np.zeros((2, len(t)))
        for years in (1, 2):
            at = t + horizon - years * days * per_day
            is_known = (at >= 0) & (at + 16 * per_day <= t)
            value = np.where(is_known, self.unusual[np.where(is_known, at, 0)], np.nan)
            total, count = total + np.nan_to_num(value), count + np.isfinite(value)
        return np.asarray(total / np.maximum(count, 1))


def signals_of(panel: Panel) -> Signals:
    if "signals" not in panel.memo:
        panel.memo["signals"] = Signals(panel)
    found: Signals = panel.memo["signals"]
    return found
