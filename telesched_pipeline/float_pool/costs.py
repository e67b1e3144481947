"""What listings and secondments cost, in understaffed shifts and in the site's own money."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from telesched_pipeline.config import DeploymentSettings, PoolRates


class Cost(NamedTuple):
    """`money` is NaN for a site without rates."""

    shifts: float
    money: float


def cost_of(deployments: pd.DataFrame, rules: DeploymentSettings, rates: PoolRates) -> Cost:
    """Return the pay for being on call, with travel and premium pay less what is refunded."""
    is_listed = deployments["listed_days"] > 0
    paid = np.where(deployments["called"], 1, is_listed * (1 - rules.refund))
    listings, trips, days = is_listed.sum(), paid.sum(), (paid * deployments["days"]).sum()
    trip_costs = (paid * deployments["cost"]).sum()
    premium = min(trip_costs, rules.premium_pay * days)
    # Each part's cost in shifts, how many there are of it, and the site's own rate for one.
    parts = (
        (rules.on_call_cost * listings, listings, rates.listing),
        (trip_costs - premium, trips, rates.secondment),
        (premium, days, rates.day_away),
    )
    return Cost(
        shifts=float(sum(shifts for shifts, _, _ in parts)),
        money=float(
            sum(in_money(shifts, rates) if rate is None else n * rate for shifts, n, rate in parts)
        ),
    )


def in_money(understaffed_shifts: float, rates: PoolRates) -> float:
    return understaffed_shifts * (rates.understaffed_shift or math.nan)
