"""Daily demand from recorded use. They differ after a return, in a stock-out, and without a row.

A day that ends without stock is censored: its demand was at least its use. It is given

    E[demand | demand >= use]

over the item's recent days, in the item's own unit. Where nearly every recent day reached that use,
as every day reaches 0, the bound says nothing and the day is a gap.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from telesched_pipeline.findings import Finding, warnings
from telesched_pipeline.forecasting.panel import Array
from telesched_pipeline.names import some_of

MAX_ITEMS_NAMED = 8
_RETURN_DAYS = 7
_RECENT_DAYS = 56
# A bound that more than this share of the recent days reached says nothing.
_UNINFORMATIVE_SHARE = 0.9
# Use that goes on at this share of its usual rate without stock is not limited by the stock.
_UNLIMITED_SHARE = 0.8
# An export seems to leave out days without use if it lacks this many days of a year, and share.
_MIN_DAYS_LACKING, _MIN_SHARE_LACKING = 5, 0.1
_ROUNDING = 1e-9
# A spike is this many times the highest of the last days with use, of which there are so many.
_SPIKE_FACTOR, _DAYS_WITH_USE = 4, 28
# So many spikes among seven days with use are a new level.
_LASTING_SPIKES = 3


@dataclass(frozen=True)
class Demand:
    """Each frame has a row for every day, counted from 1970, and a column for each item."""

    # NaN for a gap.
    values: pd.DataFrame
    # The day's issues less its returns, as the file has them.
    recorded: pd.DataFrame
    is_censored: pd.DataFrame
    # Returns that are larger than the use before them, and so were not netted.
    is_stray_return: pd.DataFrame
    is_spike: pd.DataFrame
    zeros: bool

    @classmethod
    def of(cls, rows: pd.DataFrame, last: int, zeros: bool) -> Self:
        """With `zeros`, a day without a row, between an item's first and the file's last, is 0."""
        first = int(rows["step"].min()) if len(rows) else last + 1
        days = pd.RangeIndex(first, last + 1)
        recorded, counts, deliveries, adjustments = (
            rows.pivot(index="step", columns="item", values=name).reindex(days).astype(float)
            for name in ("consumption", "stock", "resupply", "adjustment")
        )
        is_exported = (days <= rows["step"].max())[:, None]
        has_begun = recorded.ffill().notna()
        use = recorded.mask(recorded.isna() & has_begun & is_exported, 0) if zeros else recorded
        is_empty = (
            _is_empty(recorded, counts, deliveries.add(adjustments, fill_value=0)) & is_exported
        )

        values = use.to_numpy(float, copy=True)
        is_censored, is_stray, is_spike = np.zeros((3, *values.shape), bool)
        for item, empty_days in enumerate(is_empty.to_numpy(bool).T):
            values[:, item], is_stray[:, item] = _netted(values[:, item])
            values[:, item], is_spike[:, item] = _without_spikes(values[:, item])
            values[:, item], is_censored[:, item] = _uncensored(values[:, item], empty_days)
        demand, censored, stray, spikes = (
            pd.DataFrame(each, days, recorded.columns)
            for each in (values, is_censored, is_stray, is_spike)
        )
        return cls(demand, recorded, censored, stray, spikes, zeros)

    def findings(self, days: int | None = None) -> list[Finding]:
        """Warn of the items whose demand was not their recorded use, ever or in the last `days`."""
        recent = self.values.index[-days:] if days else self.values.index
        out_of_stock = list(self.values.columns[self.is_censored.loc[recent].any()])
        returns = _items_and_days(self.is_stray_return.loc[recent])
        netted = _items_and_days(((self.recorded < 0) & ~self.is_stray_return).loc[recent])
        spikes = _items_and_days(self.is_spike.loc[recent])
        sparse = [] if self.zeros else self._listed_only_when_used()
        return warnings(
            stock_was_there=(
                len(out_of_stock),
                f"Items were out of stock, so their use on those days is not taken as their demand:"
                f" {some_of(out_of_stock, MAX_ITEMS_NAMED)}.",
            ),
            use_exceeds_returns=(
                len(netted),
                f"More was returned than issued, and the rest is taken off the days before:"
                f" {some_of(netted, MAX_ITEMS_NAMED)}.",
            ),
            returns_are_netted=(
                len(returns),
                f"A return is larger than the use of the {_RETURN_DAYS} days before, so its day"
                f" is left as a gap: {some_of(returns, MAX_ITEMS_NAMED)}.",
            ),
            use_is_plausible=(
                len(spikes),
                f"A day's use is over {_SPIKE_FACTOR} times the item's recent highest, and is taken"
                f" as that highest in forecasts: {some_of(spikes, MAX_ITEMS_NAMED)}.",
            ),
            days_have_rows=(
                len(sparse),
                f"Items have many days without a row and none with a use of 0:"
                f" {some_of(sparse, MAX_ITEMS_NAMED)}. Those days are taken as gaps, with the use"
                " of any other day. If the export lists only days with use, the forecasts are too"
                ' high: set supplies.missing_days = "zero".',
            ),
        )

    def _listed_only_when_used(self) -> list[str]:
        year = self.recorded.tail(365)
        # Days on which the feed is late, or after an item has left it, are no sign of this.
        is_inside = year.ffill().notna() & year.bfill().notna()
        lacking = (is_inside & year.isna() & ~self.is_censored.tail(365)).sum()
        is_sparse = (lacking >= _MIN_DAYS_LACKING) & (
            lacking >= _MIN_SHARE_LACKING * is_inside.sum()
        )
        return list(year.columns[is_sparse & ~(year == 0).any()])


def _items_and_days(is_found: pd.DataFrame) -> list[str]:
    days, items = np.nonzero(is_found.to_numpy(bool))
    dates = pd.to_datetime(is_found.index[days], unit="D")
    return [
        f"{item} on {day:%Y-%m-%d}"
        for item, day in zip(is_found.columns[items], dates, strict=True)
    ]


def _is_empty(use: pd.DataFrame, counts: pd.DataFrame, deliveries: pd.DataFrame) -> pd.DataFrame:
    """Whether the day ended without stock, by its count or by the last one carried on.

    Use that takes the books below 0 shows that there was stock which they do not know of.
    """
    flow = (deliveries.fillna(0) - use.fillna(0)).cumsum()
    books = flow + (counts.clip(lower=0) - flow).ffill()
    return (books.abs() < _ROUNDING) & ~((counts < 0) & (use > 0))


def _netted(use: Array) -> tuple[Array, Array]:
    """Take each day's net return off the latest use before it. One that is too large is a gap."""
    use, is_stray = use.copy(), np.zeros(len(use), bool)
    for day in np.flatnonzero(use < 0):
        latest_first = use[max(0, day - _RETURN_DAYS) : day][::-1]
        issued, returned = np.nan_to_num(latest_first), -use[day]
        if returned > issued.sum() + _ROUNDING:
            use[day], is_stray[day] = np.nan, True
        else:
            latest_first -= np.clip(returned - (issued.cumsum() - issued), 0, issued)
            use[day] = 0
    return use, is_stray


def _without_spikes(use: Array) -> tuple[Array, Array]:
    """Limit single days that would otherwise set the order for months. Also return which."""
    demand, is_spike = use.copy(), np.zeros(len(use), bool)
    used = np.flatnonzero(use > 0)
    for at in range(_DAYS_WITH_USE, len(used)):
        day, before = used[at], used[at - _DAYS_WITH_USE : at]
        if use[day] > _SPIKE_FACTOR * (highest := demand[before].max()):
            is_spike[day] = is_spike[before[-6:]].sum() + 1 < _LASTING_SPIKES
            demand[day] = highest if is_spike[day] else use[day]
    return demand, is_spike


def _uncensored(use: Array, is_empty: Array) -> tuple[Array, Array]:
    """Return the demand, and which days were censored. No day depends on a later one."""
    demand, is_censored = use.copy(), np.zeros(len(use), bool)
    for start, end in np.flatnonzero(np.diff(np.r_[0, is_empty, 0])).reshape(-1, 2):
        recent = demand[:start][np.isfinite(demand[:start])][-_RECENT_DAYS:]
        usual = recent.mean() if len(recent) else 0
        # An item that is bought as it is needed never has stock, and never lacks any.
        later = use[start + 1 : end]
        used, expected = np.nancumsum(later), usual * np.isfinite(later).cumsum()
        is_unlimited = np.r_[False, (used > 0) & (used >= _UNLIMITED_SHARE * expected)]
        for day in start + np.flatnonzero(~is_unlimited):
            demand[day], is_censored[day] = _at_least(use[day], recent), True
    return demand, is_censored


def _at_least(bound: float, recent: Array) -> float:
    reached = recent[recent >= bound]
    if not bound > 0 or len(reached) > _UNINFORMATIVE_SHARE * len(recent):
        return np.nan
    return float(reached.mean()) if len(reached) else bound
