"""A backtest of the forecasts, and of the stock that ordering by them would have kept."""

from collections.abc import Callable
from datetime import date

import numpy as np
import pandas as pd

from telesched_pipeline.config import Settings
from telesched_pipeline.config.supplies import SupplySettings
from telesched_pipeline.forecasting import holdout
from telesched_pipeline.forecasting.panel import Array
from telesched_pipeline.forecasting.predict import rows_of
from telesched_pipeline.supplies.forecasts import Outlook, choose, scores
from telesched_pipeline.supplies.orders import BUFFERED_LEVEL, in_packs, order_up_to
from telesched_pipeline.supplies.panel import UsePanel, step_of

_PUBLISHED_BUFFER = 1.15


def backtest(
    use: pd.DataFrame, settings: Settings, horizon: int, test_from: date, every: int
) -> Outlook:
    """Forecast from the day before `test_from`, every `every` days and at each review."""
    supplies, (_, last) = settings.supplies, holdout.span(use["date"], test_from)
    panel = UsePanel.of_use(use, last, settings)
    forecast = supplies.model_copy(update={"days": max(supplies.days, horizon)}).forecast(
        settings.forecast
    )
    start = step_of(test_from) - 1
    steps = sorted(
        {step for gap in (every, supplies.review_days) for step in range(start, panel.last, gap)}
    )
    trained = holdout.train_before(panel, start, forecast, choose)
    return Outlook(panel, panel.origins(steps), trained, forecast)


def without_estimates(outlook: Outlook, rows: pd.DataFrame) -> pd.DataFrame:
    """Blank the actual of a day without stock, since an estimate is nothing to score against."""
    panel = outlook.panel
    t, u = rows_of(panel, rows)
    target = (t + rows["horizon"].to_numpy(int)).clip(max=len(panel.values) - 1)
    return rows.assign(actual=rows["actual"].mask(panel.is_censored[target, u]))


def by_item(outlook: Outlook, rows: pd.DataFrame) -> pd.DataFrame:
    """The errors of each item's published model in these forecasts, and the drivers ever kept."""
    chosen = rows[rows["chosen"]].assign(item=rows["unit"])
    if (table := scores(rows)).empty:
        return table
    kept = pd.Series(outlook.drivers_of(chosen), chosen["item"], "str").str.split("; ").explode()
    named = kept.groupby("item").agg(lambda names: "; ".join(sorted(set(names) - {""})))
    table = table.merge(chosen[["item", "model"]].drop_duplicates())
    return table.join(named.rename("drivers"), on="item")


def inventory(outlook: Outlook, settings: SupplySettings) -> pd.DataFrame:
    """Simulate each policy. A cycle runs from one delivery to the next, and unmet use is lost."""
    days = settings.lead_days + settings.review_days
    chosen = outlook.forecasts[outlook.forecasts["chosen"]]
    daily = chosen[chosen["horizon"] <= days].groupby(["unit", "step"])["p90"].mean()

    def by_paths(level: float, lead_days: int, buffer: float = 1) -> Callable[[str, int], float]:
        return lambda item, step: (
            buffer * order_up_to(outlook.paths.of(item, step, days), level, lead_days)
        )

    policies = {
        f"service level {level:.1%}": by_paths(level, settings.lead_days)
        for level in sorted({0.8, 0.9, settings.service_level})
    }
    policies[f"P90 of the total x {settings.buffer:g}"] = by_paths(
        BUFFERED_LEVEL, 0, settings.buffer
    )
    policies[f"daily P90 x {_PUBLISHED_BUFFER}"] = lambda item, step: (
        _PUBLISHED_BUFFER * days * daily[item, step]
    )
    origins = outlook.origins
    reviews = origins[(origins["step"] - outlook.trained.through) % settings.review_days == 0]
    # A day without a figure is no day without use, so it is given the item's level.
    demand = np.nan_to_num(outlook.panel.bridged)
    rows = []
    for name, target in policies.items():
        cycles = []
        for item, item_reviews in reviews.groupby("unit"):
            use = demand[:, outlook.panel.units.index(item)]
            targets = {
                step - outlook.panel.first: target(item, step) for step in item_reviews["step"]
            }
            cycles += _cycles(use, targets, settings.lead_days, settings.review_days)
        used, lost, held = np.array(cycles).reshape(-1, 3).T
        if used.sum():
            stock = held.sum() / used.sum()
            rows.append(
                (
                    name,
                    len(used),
                    (lost > 0).sum(),
                    100 * (lost == 0).mean(),
                    100 * (1 - lost.sum() / used.sum()),
                    stock,
                )
            )
    return pd.DataFrame(
        rows,
        columns=["policy", "cycles", "stock_outs", "service_pct", "filled_pct", "days_of_stock"],
    )


def _cycles(use: Array, targets: dict[int, float], lead: int, review: int) -> list[Array]:
    """Return each whole cycle's use, its lost use, and the sum of its days' closing stock.

    `targets` has the order-up-to level of each review day. Stock starts at the first of them.
    """
    start = min(targets)
    stock, deliveries, days = targets[start], np.zeros(len(use) + lead + 1), []
    for day in range(start, len(use) - 1):
        if day in targets:
            deliveries[day + lead + 1] = in_packs(
                targets[day] - stock - deliveries[day + 1 :].sum(), 1
            )
        stock += deliveries[day + 1]
        lost, stock = max(0.0, use[day + 1] - stock), max(0.0, stock - use[day + 1])
        days.append((use[day + 1], lost, stock))
    cycle_starts = range(lead, len(days) - review + 1, review)
    return [np.sum(days[first_day : first_day + review], axis=0) for first_day in cycle_starts]
