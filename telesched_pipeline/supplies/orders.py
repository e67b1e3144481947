"""What to order: a periodic-review, order-up-to policy on sample paths of daily use.

With D the total use over the lead time and the review period, in the item's own unit:

    order_up_to = the `service_level` quantile of D, or `buffer` times its 90th percentile
    order       = order_up_to - stock - on_order, rounded up to whole packs, and at least 0
    p_run_out   = the share of paths whose use over the lead time exceeds stock + on_order
"""

import math
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from telesched_pipeline.config.supplies import SupplySettings
from telesched_pipeline.findings import Finding, warnings
from telesched_pipeline.forecasting.panel import Array
from telesched_pipeline.names import some_of
from telesched_pipeline.supplies.forecasts import Outlook
from telesched_pipeline.supplies.paths import SamplePaths

_MAX_COUNT_AGE_DAYS = 14
_MAX_ITEMS_NAMED = 8


def order_up_to(paths: Array, policy: str, service_level: float, buffer: float) -> float:
    """Return a quantile of the total, which is far less than the total of daily quantiles."""
    if policy == "buffer":
        return float(buffer * np.quantile(paths.sum(1), 0.9))
    return float(np.quantile(paths.sum(1), service_level, method="weibull"))


def in_packs(amount: float, pack_size: float) -> float:
    return max(0, math.ceil(amount / pack_size - 1e-9)) * pack_size


def stock_now(use: pd.DataFrame, day: date) -> pd.DataFrame:
    """Return each item's open orders, and its last count adjusted by use and deliveries since."""
    recent = use[use["date"] > pd.Timestamp(day - timedelta(_MAX_COUNT_AGE_DAYS))].sort_values(
        "date"
    )
    counted = recent["date"].where(recent["stock"].notna()).groupby(recent["item"]).transform("max")
    change = (recent["resupply"].fillna(0) - recent["consumption"].fillna(0)).where(
        recent["date"] > counted, 0
    )
    last = recent.groupby("item")[["stock", "on_order"]].last()
    return last.assign(stock=(last["stock"] + change.groupby(recent["item"]).sum()).clip(lower=0))


def orders(
    outlook: Outlook,
    published: pd.DataFrame,
    stock: pd.DataFrame,
    items: pd.DataFrame,
    settings: SupplySettings,
) -> pd.DataFrame:
    """Return an order for each item of the `published` forecasts, which are the outlook's rows.

    `items` overrides `stock` and the settings.
    """
    if outlook.origins.empty:
        return pd.DataFrame()
    paths = outlook.paths_around(published)
    terms = (
        outlook.origins.rename(columns={"unit": "item"}).merge(items, how="left").set_index("item")
    )
    defaults = settings.model_dump(include={"lead_days", "review_days", "service_level", "buffer"})
    terms = terms.fillna(stock).fillna(defaults | {"pack_size": 1, "on_order": 0}).reset_index()
    return pd.DataFrame([_order(paths, row, settings.policy) for row in terms.itertuples()])


def shortages(rows: pd.DataFrame, alert_chance: float) -> list[Finding]:
    if rows.empty:
        return []
    items = list(
        rows[rows["p_run_out"] >= alert_chance].sort_values("p_run_out", ascending=False)["item"]
    )
    named = some_of(items, _MAX_ITEMS_NAMED)
    return warnings(stock_lasts=(len(items), f"May run out before a new order can come: {named}."))


def _order(sample_paths: SamplePaths, row: Any, policy: str) -> dict[str, object]:
    lead_days = int(row.lead_days)
    paths = sample_paths.of(row.item, row.step, lead_days + int(row.review_days))
    target = order_up_to(paths, policy, row.service_level, row.buffer)
    inventory_position = row.stock + row.on_order
    from_stock = dict.fromkeys(("days_of_cover", "p_run_out", "order"), np.nan)
    if np.isfinite(inventory_position):
        from_stock["days_of_cover"] = row.stock / paths.mean() if paths.mean() else np.nan
        from_stock["p_run_out"] = (paths[:, : max(lead_days, 1)].sum(1) > inventory_position).mean()
        from_stock["order"] = in_packs(target - inventory_position, row.pack_size)
    known = {"item": row.item, "stock": row.stock, "on_order": row.on_order}
    return known | {"daily_use": paths.mean(), "order_up_to": target} | from_stock
