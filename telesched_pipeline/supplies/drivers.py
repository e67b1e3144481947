"""What admissions and the census forecast add to an item's expected use, where they help.

For one item and horizon, with y = (use at the target - level) / scale, ridge regressions give

    y = controls . a                         the weekday, and the item's own recent use
    y = controls . b + drivers . c           one for each set of drivers

A driver is in scales too: its share above its own level, times the item's level over its scale.
The regressions are fitted anew every 14 days on the targets known by then, so each prediction is
out of sample. A driver is kept while it has clearly cut the absolute error over the validation
period. The effect is the kept regression's prediction less that of the controls alone, and so it
depends on nothing later than its origin.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from telesched_pipeline.forecasting.panel import Array
from telesched_pipeline.names import plain

# In the order in which they are tried: a later one must add to those before it.
ADT, REPORTED, CENSUS = NAMES = ("ADT admissions", "admissions", "census forecast")
LEVEL_HALF_LIFE = 21
_LAGS = (0, 1, 2, 3)
_BLOCK_DAYS = 14
_MONDAY = 4  # of January 1970
_MEMORY_HALF_LIFE_DAYS = 365
_PENALTY = 3
_OUTLIER_LIMIT = 8
_MIN_TRAINING_DAYS = 28
_MIN_BLOCKS = 3
_SIGNIFICANCE = 0.005
# A smaller cut in the error is not worth a driver, however sure it is.
_MIN_GAIN = 0.01


@dataclass(frozen=True)
class Drivers:
    """Daily series, by day since 1970. Each item follows one column of the site's series."""

    # By item: the consumption file's own admissions.
    reported: pd.DataFrame
    # By scope, which is a hospital or the whole site. `published` is by origin and horizon.
    admissions: pd.DataFrame
    census: pd.DataFrame
    published: pd.DataFrame
    scopes: Mapping[str, str]

    @classmethod
    def of(cls, use: pd.DataFrame, patients: pd.DataFrame | None) -> Self:
        """An item whose site is one of the hospitals follows it, and any other follows them all."""
        reported = use.pivot(index="step", columns="item", values="admissions").astype(float)
        reported = reported.dropna(axis=1, how="all")
        if patients is None or patients.empty:
            return cls(reported, pd.DataFrame(), pd.DataFrame(), pd.DataFrame(), {})
        rows = patients.assign(step=(patients["date"] - pd.Timestamp(0)).dt.days)
        admissions, census = (
            rows.pivot(index=["step", "horizon"], columns="hospital", values=name).astype(float)
            for name in ("admissions", "census")
        )
        for frame in (admissions, census):
            frame[""] = frame.sum(axis=1, min_count=1)
        hospitals = {plain(name): name for name in rows["hospital"].unique()}
        scopes = {
            item: hospitals.get(plain(item.partition(" / ")[0]), "") if " / " in item else ""
            for item in use["item"].unique()
        }
        is_observed = census.index.get_level_values("horizon") == 0
        return cls(
            reported,
            admissions[is_observed].droplevel("horizon"),
            census[is_observed].droplevel("horizon"),
            census[~is_observed],
            scopes,
        )

    @property
    def is_empty(self) -> bool:
        return self.reported.empty and not self.scopes

    def signals(
        self, item: str, days: pd.Index, horizon: int, memo: dict[object, Array | None]
    ) -> dict[str, Array]:
        """Each of the item's drivers, by origin and signal, as shares above its level."""
        scope = self.scopes.get(item)
        keys = {ADT: (ADT, scope), REPORTED: (REPORTED, item), CENSUS: (CENSUS, scope, horizon)}
        for name, key in keys.items():
            if key not in memo:
                memo[key] = self._signals(name, item if name == REPORTED else scope, days, horizon)
        return {name: found for name, key in keys.items() if (found := memo[key]) is not None}

    def _signals(self, name: str, column: str | None, days: pd.Index, horizon: int) -> Array | None:
        frame = {ADT: self.admissions, REPORTED: self.reported, CENSUS: self.census}[name]
        if column not in frame or (series := frame[column].reindex(days)).isna().all():
            return None
        level = series.ewm(halflife=LEVEL_HALF_LIFE).mean()
        if name == CENSUS:
            published = self.published[column].unstack().reindex(index=days, columns=[horizon])
            values = [published[horizon].fillna(_stand_in(series, level, horizon))]
        else:
            values = [*map(series.shift, _LAGS), series.rolling(7, min_periods=4).mean()]
        shares = pd.concat(values, axis=1).div(level.where(level > 0), axis=0) - 1
        return np.asarray(shares.fillna(0), float)


def _stand_in(census: pd.Series, level: pd.Series, horizon: int) -> pd.Series:
    """A plain forecast, for the origins and horizons that the site has published none for.

    It is the level, the target weekday's usual distance from it, and as much of today's anomaly
    as has lasted that long before.
    """
    weekdays = (census - level).groupby(census.index % 7)
    profile = weekdays.transform(lambda days: days.ewm(halflife=20).mean())
    anomaly = (census - level - profile.shift(7).fillna(0)).ffill(limit=3)
    usual = level + profile.shift(-horizon % 7).fillna(0)
    earlier = anomaly.shift(horizon)
    products = earlier * (census - usual.shift(horizon))
    lasting = products.cumsum() / (earlier**2).where(products.notna()).cumsum()
    return usual + (lasting.ffill().clip(0, 1) * anomaly).fillna(0)


class Effect(NamedTuple):
    """By origin: the effect in scales, and the drivers behind it as bits in the order of NAMES."""

    size: Array
    kept: Array


def named(bits: int) -> str:
    return "; ".join(name for bit, name in enumerate(NAMES) if bits >> bit & 1)


def effect(
    change: Array,
    controls: Array,
    signals: Mapping[str, Array],
    first: int,
    horizon: int,
    validation_days: int,
) -> Effect:
    """The module's effect. Every array has a row for each origin, from the day `first` on.

    `change` is y, and NaN where the target is unknown.
    """
    from scipy.signal import lfilter

    origins = np.arange(len(change))
    offset = (first - _MONDAY) % _BLOCK_DAYS
    block, blocks = (origins + offset) // _BLOCK_DAYS, (len(change) + offset) // _BLOCK_DAYS + 1
    is_known = np.isfinite(change)

    def by_target_block(values: Array) -> Array:
        """The known rows, by the block of their target and the day in it. Others are 0."""
        padded = np.zeros((blocks * _BLOCK_DAYS, *values.shape[1:]))
        padded[origins[is_known] + offset + horizon] = values[is_known]
        return padded.reshape(blocks, _BLOCK_DAYS, *values.shape[1:])

    x = np.nan_to_num(np.column_stack([controls, *signals.values()]))
    x, y = (each.clip(-_OUTLIER_LIMIT, _OUTLIER_LIMIT) for each in (x, change))
    both = by_target_block(np.column_stack([x, y]))
    decay = 0.5 ** (_BLOCK_DAYS / _MEMORY_HALF_LIFE_DAYS)
    # The filter's delay leaves each block with the sums of the blocks before it.
    moments = lfilter([0, 1], [1, -decay], both.transpose(0, 2, 1) @ both, axis=0)
    examples = by_target_block(np.ones(len(x))).sum(axis=1)
    is_fitted = (examples.cumsum() - examples >= _MIN_TRAINING_DAYS)[block]

    bits = [1 << NAMES.index(name) for name in signals]
    column_bits = np.repeat([0, *bits], [each.shape[1] for each in (controls, *signals.values())])
    predictions, errors = np.zeros((2 ** len(NAMES), len(x))), np.zeros((2 ** len(NAMES), blocks))
    for chosen in {each & sum(bits) for each in range(len(predictions))}:
        used = np.flatnonzero(column_bits & ~chosen == 0)
        gram = moments[:, used][:, :, used] + _PENALTY * np.eye(len(used))
        coefficients = np.linalg.solve(gram, moments[:, used, -1:])[..., 0]
        predictions[chosen] = (x[:, used] * coefficients[block]).sum(axis=1) * is_fitted
        errors[chosen] = by_target_block(np.abs(y - predictions[chosen])).sum(axis=1)
    kept = _kept(errors, bits, max(_MIN_BLOCKS, validation_days // _BLOCK_DAYS))[block]
    return Effect(predictions[kept, origins] - predictions[0], kept)


def _kept(errors: Array, bits: Sequence[int], window: int) -> Array:
    """For each block, the drivers that won a one-sided t-test on the `window` blocks before it.

    `errors` has each set of drivers' total absolute error in each block.
    """
    from scipy.special import stdtrit

    padded = np.pad(errors, ((0, 0), (window, 0)))[:, :-1]
    earlier = np.lib.stride_tricks.sliding_window_view(padded, window, axis=1)
    blocks = np.arange(errors.shape[1])
    kept = np.zeros(len(blocks), int)
    for bit in bits:
        without = earlier[kept, blocks]
        gains = without - earlier[kept | bit, blocks]
        # In a block without targets, or from before the driver began, the two do not differ.
        is_tried = np.abs(gains) > 1e-6
        count = is_tried.sum(axis=1)
        mean = gains.sum(axis=1) / count.clip(1)
        variance = ((gains - mean[:, None]) ** 2 * is_tried).sum(axis=1) / (count - 1).clip(1)
        threshold = stdtrit((count - 1).clip(1), 1 - _SIGNIFICANCE)
        is_clear = (count >= _MIN_BLOCKS) & (mean > threshold * np.sqrt(variance / count.clip(1)))
        is_large = gains.sum(axis=1) > _MIN_GAIN * (without * is_tried).sum(axis=1)
        kept |= bit * (is_clear & is_large)
    return kept
