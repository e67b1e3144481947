"""What to order: a periodic-review, order-up-to policy on sample paths of daily use.

With L the demand over the lead time and R that over the review period after it, in the item's unit:

    S           = the `service_level` quantile of min(L, X) + R,    X = max(S - the R before, 0)
    order_up_to = `buffer` * S
    order       = order_up_to - stock - on_order, rounded up to whole packs, and at least 0
    p_run_out   = the share of paths whose use over the lead time exceeds stock + on_order

X is the stock and open orders that a review finds. Demand beyond it is lost, and takes nothing from
the new order, so the quantile of L + R would overshoot the service level. The policy `buffer`
multiplies that plain quantile, as the published method does.
"""

import math
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from telesched_pipeline.config.supplies import SupplySettings
from telesched_pipeline.findings import Finding, warnings
from telesched_pipeline.forecasting.panel import Array
from telesched_pipeline.names import some_of
from telesched_pipeline.supplies import stock
from telesched_pipeline.supplies.demand import MAX_ITEMS_NAMED
from telesched_pipeline.supplies.paths import SamplePaths
from telesched_pipeline.supplies.tables import RESAMPLED

# The quantile that the policy `buffer` multiplies.
BUFFERED_LEVEL = 0.9
_ITERATIONS = 8


def order_up_to(paths: Array, level: float, lead_days: int = 0) -> float:
    """Return S. Without `lead_days` it is the quantile of the paths' total.

    That is far less than the total of daily quantiles.
    """
    lead, review = paths[:, :lead_days].sum(1), paths[:, lead_days:].sum(1)
    # Paths come from consecutive origins, so this keeps the link between one period and the next.
    review_before = np.roll(review, paths.shape[1])
    target = np.inf
    for _ in range(_ITERATIONS):
        issued = np.minimum(lead, (target - review_before).clip(0))
        target = float(np.quantile(issued + review, level, method="weibull"))
    return target


def in_packs(amount: float, pack_size: float) -> float:
    return max(0, math.ceil(amount / pack_size - 1e-9)) * pack_size


def orders(
    paths: SamplePaths, use: pd.DataFrame, items: pd.DataFrame, day: date, settings: SupplySettings
) -> tuple[pd.DataFrame, list[Finding]]:
    """Return an order for each item that has paths from `day`, and what to warn of.

    What `items` gives for an item overrides the settings.
    """
    is_buffered = settings.policy == "buffer"
    defaults = {
        "lead_days": settings.lead_days,
        "review_days": settings.review_days,
        "service_level": BUFFERED_LEVEL if is_buffered else settings.service_level,
        "buffer": settings.buffer if is_buffered else 1,
        "pack_size": 1,
    }
    terms = items.set_index("item").reindex(paths.published["unit"].unique()).fillna(defaults)
    step, days = paths.panel.last, (terms["lead_days"] + terms["review_days"]).astype(int)
    by_item = {item: paths.of(item, step, count) for item, count in days.items()}
    terms["daily_use"] = [each.mean() for each in by_item.values()]
    terms["paths"] = [RESAMPLED if paths.is_resampled(i, step) else "forecast" for i in by_item]
    positions = stock.positions(use, terms, day, settings.missing_days == "zero")
    terms = terms.assign(**positions).rename_axis("item").reset_index()
    rows = terms.join(
        pd.DataFrame([_order(by_item[row.item], row, is_buffered) for row in terms.itertuples()])
    )

    at_risk = rows[rows["p_run_out"] >= settings.alert_chance]
    short = list(at_risk.sort_values("p_run_out", ascending=False)["item"])
    unknown = sorted(set(items["item"]) - set(paths.panel.units))
    findings = warnings(
        listed_items_have_use=(
            len(unknown),
            "Items of inbox/items have no row in inbox/supplies, so their terms are not used:"
            f" {some_of(unknown, MAX_ITEMS_NAMED)}.",
        ),
    )
    # One for each item, so that an alert recovers only when its own item does.
    running_out = [
        Finding("stock_lasts", "warn", 1, f"May run out before a new order can come: {item}.")
        for item in short
    ]
    return rows, [*running_out, *findings, *stock.doubts(positions), *paths.findings()]


def _order(paths: Array, row: Any, is_buffered: bool) -> dict[str, float]:
    lead_days = int(row.lead_days)
    target = row.buffer * order_up_to(paths, row.service_level, 0 if is_buffered else lead_days)
    inventory_position = row.stock + row.on_order
    from_stock = dict.fromkeys(("days_of_cover", "p_run_out", "order"), np.nan)
    if np.isfinite(inventory_position):
        from_stock["days_of_cover"] = row.stock / row.daily_use if row.daily_use else np.nan
        from_stock["p_run_out"] = (paths[:, : max(lead_days, 1)].sum(1) > inventory_position).mean()
        from_stock["order"] = in_packs(target - inventory_position, row.pack_size)
    return {"order_up_to": target} | from_stock
