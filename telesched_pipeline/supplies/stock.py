"""Each item's stock and open orders today, carried on from the last figures that were reported."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from telesched_pipeline.config.supplies import LONGEST_LEAD
from telesched_pipeline.findings import Finding, warnings
from telesched_pipeline.names import some_of
from telesched_pipeline.supplies.demand import MAX_ITEMS_NAMED

_MAX_COUNT_AGE_DAYS = 14
# An open order that is this much later than its lead time is no longer counted on.
_MAX_DAYS_OVERDUE = 14
_FIGURES = ["stock", "on_order"]
_DAY = ["consumption", "resupply", "adjustment", *_FIGURES]


def dated(items: pd.DataFrame, before: pd.DataFrame, day: date) -> pd.DataFrame:
    """Date the figures that have no `as_of`: to `day`, unless the list `before` had them too."""
    earlier = before.assign(as_of=before["as_of"].fillna(before["day"]))
    same = items[["item", *_FIGURES]].merge(earlier[["item", *_FIGURES, "as_of"]], how="left")
    as_of = items["as_of"].fillna(same["as_of"].set_axis(items.index)).fillna(pd.Timestamp(day))
    return items.assign(as_of=as_of.where(items[_FIGURES].notna().any(axis=1)))


@dataclass
class _Ledger:
    """One item's books, which are moved on a day at a time."""

    stock: float = np.nan
    on_order: float = 0
    count_age: int = 0
    order_age: int = 0
    # Since the last count: the days without a figure for use, and the use assumed for them.
    days_estimated: int = 0
    estimated_use: float = 0
    has_moved: bool = False

    def move(self, used: float, received: float, usual_use: float) -> None:
        """`used` and `received` are NaN if the day has no figure for them."""
        available = self.stock + np.nan_to_num(received)
        if np.isnan(used):
            used = usual_use if available > 0 else 0
            self.days_estimated += bool(used)
            self.estimated_use += min(used, available) if used else 0
        self.has_moved |= bool(used) or received > 0
        self.stock = available - used
        self.count_age, self.order_age = self.count_age + 1, self.order_age + 1
        self.receive(received)

    def receive(self, amount: float) -> None:
        if amount > 0:
            self.on_order = max(0, self.on_order - amount)

    def unrecorded_delivery(self, count: float) -> float:
        """What must have come, if the count is higher than the books could be without it."""
        return count - self.stock if count > self.stock + self.estimated_use else 0

    def report(self, count: float, on_order: float) -> None:
        if np.isfinite(count):
            self.stock, self.has_moved = count, False
            self.count_age = self.days_estimated = self.estimated_use = 0
        if np.isfinite(on_order):
            self.on_order, self.order_age = on_order, 0
        self.stock = float(np.maximum(self.stock, 0))


def positions(use: pd.DataFrame, terms: pd.DataFrame, day: date, zeros: bool) -> pd.DataFrame:
    """Return the stock and open orders at the end of `day`, for each item that `terms` indexes.

    `terms` has the expected `daily_use`, `lead_days`, and the list of items' `stock`, `on_order`
    and `as_of`. A day without a row costs the expected use, unless `zeros` says that it had none.
    """
    today = pd.Timestamp(day)
    longest = today - pd.Timedelta(days=LONGEST_LEAD + _MAX_DAYS_OVERDUE + 1)
    days = pd.date_range(min([longest, *terms["as_of"].dropna()]), today)
    is_zero = zeros & (days <= use["date"].max())
    by_item = dict(list(use[use["date"].between(days[0], today)].groupby("item")))
    found = []
    for row in terms.itertuples():
        rows = by_item.get(row.Index, use[:0]).set_index("date")[_DAY].reindex(days).astype(float)
        rows.loc[is_zero, "consumption"] = rows["consumption"].fillna(0)
        found.append(_position(rows, row))
    return pd.DataFrame(found, terms.index)


def doubts(found: pd.DataFrame) -> list[Finding]:
    """Warn of the `positions` that rest on old figures."""
    overdue, old = (list(found.index[found[name]]) for name in ("is_overdue", "is_listing_old"))
    return warnings(
        open_orders_arrive=(
            len(overdue),
            f"Open orders are over {_MAX_DAYS_OVERDUE} days late with no delivery recorded, and are"
            f" no longer counted: {some_of(overdue, MAX_ITEMS_NAMED)}.",
        ),
        counts_are_recent=(
            len(old),
            f"The stock in inbox/items is over {_MAX_COUNT_AGE_DAYS} days old, and has been carried"
            f" on by use and deliveries: {some_of(old, MAX_ITEMS_NAMED)}. Give a new count, with"
            " its date as as_of.",
        ),
    )


def _position(rows: pd.DataFrame, terms: Any) -> dict[str, object]:
    ledger, is_count_listed = _Ledger(), False
    today = rows.index[-1]
    listed_on = terms.as_of if terms.as_of <= today else today
    for day, figures in zip(rows.index, rows.to_numpy(), strict=True):
        used, received, adjustment, count, on_order = figures
        ledger.stock += np.nan_to_num(adjustment)
        ledger.move(used, received, terms.daily_use)
        if np.isnan(received):
            ledger.receive(ledger.unrecorded_delivery(count))
        ledger.report(count, on_order)
        is_count_listed &= bool(np.isnan(count))
        if day == listed_on:
            ledger.report(terms.stock, terms.on_order)
            is_count_listed |= bool(np.isfinite(terms.stock))
    is_old = ledger.count_age >= _MAX_COUNT_AGE_DAYS and ledger.has_moved
    is_overdue = ledger.on_order > 0 and ledger.order_age > terms.lead_days + _MAX_DAYS_OVERDUE
    stock = np.nan if is_old and not is_count_listed else ledger.stock
    return {
        "stock": stock,
        "on_order": 0 if is_overdue else ledger.on_order,
        "days_estimated": ledger.days_estimated if np.isfinite(stock) else 0,
        "is_overdue": bool(is_overdue),
        "is_listing_old": is_old and is_count_listed,
    }
