"""Shift census as one array, and the parts of it that every generator uses."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from telesched_pipeline.forecasting.seasons import weekly_profile

Array = NDArray[np.float64]

_MIN_DAYS = 7
_SCALE_HALF_LIFE_DAYS = 28
_MIN_SCALE = 1e-3
_LEVEL_DAYS = (3, 7, 28, 91)
# Changes are cut off at this many scales, so that one mistyped reading does not decide a fit.
OUTLIER_LIMIT = 6.0


@dataclass(frozen=True)
class History:
    """`census` has a row for each shift since `first`, a column for each unit, and NaN in gaps."""

    first: date
    shifts: tuple[str, ...]
    units: tuple[str, ...]
    census: Array
    holidays: Collection[date] = ()

    @classmethod
    def of(
        cls,
        shift_census: pd.DataFrame,
        shifts: Sequence[str],
        last: date,
        holidays: Collection[date] = (),
    ) -> Self:
        rows = shift_census.dropna(subset="census")
        rows = rows[rows["day"] <= pd.Timestamp(last)]
        first = rows["day"].min().date() if len(rows) else last
        steps = pd.MultiIndex.from_product([pd.date_range(first, last), shifts])
        wide = rows.pivot(index=["day", "shift"], columns="unit", values="census").reindex(steps)
        return cls(first, tuple(shifts), tuple(wide.columns), wide.to_numpy(float), holidays)

    @property
    def per_day(self) -> int:
        return len(self.shifts)

    @property
    def days(self) -> int:
        return len(self.census) // self.per_day

    @property
    def last(self) -> date:
        return self.first + timedelta(self.days - 1)

    def until(self, last: date, days: int, only: Collection[str] | None = None) -> Self:
        """The `days` days up to `last`, for the units with a week of readings in them."""
        end = min(max(0, (last - self.first).days + 1), self.days)
        start = max(0, end - days)
        census = self.census[start * self.per_day : end * self.per_day]
        by_day = np.isfinite(census).reshape(end - start, self.per_day, len(self.units))
        seen = by_day.any(1).sum(0)
        keep = [
            at
            for at, unit in enumerate(self.units)
            if seen[at] >= _MIN_DAYS and (only is None or unit in only)
        ]
        units = tuple(self.units[at] for at in keep)
        return replace(
            self, first=self.first + timedelta(start), units=units, census=census[:, keep]
        )

    def frame(self, paths: Array) -> pd.DataFrame:
        """Paths (path, step, unit) that start after the last day, as rows."""
        ahead = pd.date_range(self.last + timedelta(1), periods=paths.shape[1] // self.per_day)
        index = pd.MultiIndex.from_product(
            [range(1, len(paths) + 1), ahead, self.shifts, self.units],
            names=["scenario", "date", "shift", "unit"],
        )
        return pd.DataFrame({"census": paths.astype(int).ravel()}, index).reset_index()

    def rows(self) -> pd.DataFrame:
        """The history in the form of a single path."""
        dates = pd.date_range(self.first, self.last)
        names = ["date", "shift", "unit"]
        index = pd.MultiIndex.from_product([dates, self.shifts, self.units], names=names)
        return pd.DataFrame({"scenario": 1, "census": self.census.ravel()}, index).reset_index()

    def profile(self, steps: NDArray[np.int64]) -> Array:
        """Each unit's usual weekly rise and fall at those steps, past or future."""
        return self._profile[steps % len(self._profile)]

    def calendar(self, steps: NDArray[np.int64]) -> Array:
        """The weekday, shift and nearness to a holiday of those steps, past or future."""
        day, shift = np.divmod(steps, self.per_day)
        holidays = [(each - self.first).days for each in self.holidays]
        flags = [np.isin(day + offset, holidays) for offset in (-1, 0, 1)]
        weekday = np.eye(7)[(day + self.first.weekday()) % 7]
        return np.column_stack([weekday, shift / self.per_day, *flags])

    @cached_property
    def level(self) -> Array:
        """Census without its weekly profile. A gap repeats the last reading."""
        level = pd.DataFrame(self.census - self.profile(np.arange(len(self.census))))
        return np.asarray(level.ffill().bfill(), float)

    @cached_property
    def scale(self) -> Array:
        """The usual size of a change from one step to the next, as it was at each step."""
        changes = pd.DataFrame(self.level).diff().abs().where(np.isfinite(self.census))
        changes = changes.clip(upper=OUTLIER_LIMIT * changes.mean(), axis=1)
        recent = changes.ewm(halflife=_SCALE_HALF_LIFE_DAYS * self.per_day).mean().bfill()
        return np.asarray((1.25 * recent).fillna(0).clip(lower=_MIN_SCALE), float)

    @cached_property
    def context(self) -> Array:
        """The distances of earlier readings and recent means from each step's level, in scales."""
        level = pd.DataFrame(self.level)
        earlier = [level.shift(lag).fillna(level) for lag in (1, 2)]
        means = [level.rolling(days * self.per_day, min_periods=1) for days in _LEVEL_DAYS]
        levels = np.stack([*earlier, means[0].median(), *(m.mean() for m in means[1:])], -1)
        distances = (levels - self.level[..., None]) / self.scale[..., None]
        shared = distances[..., -3:-1].clip(-OUTLIER_LIMIT, OUTLIER_LIMIT).mean(1, keepdims=True)
        return np.concatenate([distances, np.broadcast_to(shared, (*distances.shape[:2], 2))], -1)

    @cached_property
    def _profile(self) -> Array:
        steps = np.arange(len(self.census))
        return weekly_profile(self.census, steps, 7 * self.per_day, OUTLIER_LIMIT)
