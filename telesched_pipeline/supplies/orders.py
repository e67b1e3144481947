"""What to order, from sample paths over the lead time and the review period."""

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

_FRESH_DAYS = 14
_MOST_NAMED = 8


def order_up_to(paths: Array, policy: str, service_level: float, buffer: float) -> float:
    """A quantile of the total, which is far less than the total of daily quantiles."""
    if policy == "buffer":
        return float(buffer * np.quantile(paths.sum(1), 0.9))
    return float(np.quantile(paths.sum(1), service_level, method="weibull"))


def in_packs(amount: float, pack_size: float) -> float:
    return max(0, math.ceil(amount / pack_size - 1e-9)) * pack_size


def stock_now(use: pd.DataFrame, day: date) -> pd.DataFrame:
    """By item: a recent count, carried on by the use and deliveries since, and open orders."""
    recent = use[use["date"] > pd.Timestamp(day - timedelta(_FRESH_DAYS))].sort_values("date")
    counted = recent["date"].where(recent["stock"].notna()).groupby(recent["item"]).transform("max")
    change = (recent["resupply"].fillna(0) - recent["consumption"].fillna(0)).where(
        recent["date"] > counted, 0
    )
    last = recent.groupby("item")[["stock", "on_order"]].last()
    return last.assign(stock=(last["stock"] + change.groupby(recent["item"]).sum()).clip(lower=0))


def orders(
    outlook: Outlook, stock: pd.DataFrame, items: pd.DataFrame, settings: SupplySettings
) -> pd.DataFrame:
    """For each of the outlook's origins. `items` overrides `stock` and the settings."""
    terms = (
        outlook.origins.rename(columns={"unit": "item"}).merge(items, how="left").set_index("item")
    )
    usual = settings.model_dump(include={"lead_days", "review_days", "service_level", "buffer"})
    terms = terms.fillna(stock).fillna(usual | {"pack_size": 1, "on_order": 0}).reset_index()
    return pd.DataFrame([_order(outlook, row, settings.policy) for row in terms.itertuples()])


def shortages(rows: pd.DataFrame, alert_chance: float) -> list[Finding]:
    if rows.empty:
        return []
    items = list(
        rows[rows["p_run_out"] >= alert_chance].sort_values("p_run_out", ascending=False)["item"]
    )
    named = some_of(items, _MOST_NAMED)
    return warnings(stock_lasts=(len(items), f"May run out before a new order can come: {named}."))


def _order(outlook: Outlook, row: Any, policy: str) -> dict[str, object]:
    lead = int(row.lead_days)
    paths = outlook.paths(row.item, row.step, lead + int(row.review_days))
    target = order_up_to(paths, policy, row.service_level, row.buffer)
    have = row.stock + row.on_order
    found = dict.fromkeys(("days_of_cover", "p_run_out", "order"), np.nan)
    if np.isfinite(have):
        found["days_of_cover"] = row.stock / paths.mean() if paths.mean() else np.nan
        found["p_run_out"] = (paths[:, : max(lead, 1)].sum(1) > have).mean()
        found["order"] = in_packs(target - have, row.pack_size)
    known = {"item": row.item, "stock": row.stock, "on_order": row.on_order}
    return known | {"daily_use": paths.mean(), "order_up_to": target} | found
