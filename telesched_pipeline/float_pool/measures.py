"""What a set of call-ins did: to staffing, to the nurses and to the hospitals."""

import itertools

import numpy as np
import pandas as pd

from telesched_pipeline.float_pool.network import Array, Need, Network
from telesched_pipeline.float_pool.trips import by_day, crosses_hospitals, monday, moved


def staffing_rows(
    network: Network, need: Need, listings: pd.DataFrame, dates: pd.DatetimeIndex
) -> pd.DataFrame:
    """Return means over the paths, for each date and post whose need and staffing are known."""
    needed, staffed = need.on(dates), network.staffed(dates)
    gained = moved(network, listings, dates)
    columns = {
        "need": needed.mean(0),
        "staffed": staffed,
        "moved": gained,
        "short_at_home": (needed - staffed).clip(0).mean(0),
        "short": (needed - staffed - gained).clip(0).mean(0),
        "surplus": (staffed + gained - needed).clip(0).mean(0),
    }
    index = dates.to_frame(name="date").merge(network.posts.to_frame(index=False), "cross")
    return index.assign(**{name: values.ravel() for name, values in columns.items()}).dropna()


def summary(network: Network, outcomes: pd.DataFrame, listings: pd.DataFrame) -> dict[str, float]:
    """`outcomes` are the `staffing_rows` of what happened. Costs are in understaffed shifts."""
    rules, called = network.rules, listings["called"]
    cost = rules.on_call_cost * len(listings)
    cost += (listings["cost"] * np.where(called, 1, 1 - rules.refund)).sum()
    at_home, short = outcomes["short_at_home"].sum(), outcomes["short"].sum()
    shortage = outcomes.pivot(index="date", columns=["shift", "unit"], values="short_at_home")
    pool, sent = len(network.nurses), listings[called]
    return {
        "understaffed": short,
        "overstaffed": outcomes["surplus"].sum(),
        "cut_pct": 100 * (1 - short / at_home) if at_home else np.nan,
        "net_cut_pct": 100 * (1 - (short + cost) / at_home) if at_home else np.nan,
        "on_call": len(listings),
        "deployed": len(sent),
        "travel_nurses": pool + _hires(shortage.fillna(0).to_numpy(), short, balanced=True),
        "travel_nurses_hindsight": pool + _hires(shortage.fillna(0).to_numpy(), short, False),
        **_fairness(network, sent, pd.date_range(outcomes["date"].min(), outcomes["date"].max())),
    }


def gini(values: Array) -> float:
    """Return the Gini coefficient: 0 when all are equal, and 1 when one has everything."""
    if len(values) < 2 or not values.sum():
        return np.nan
    return float(np.abs(values[:, None] - values).sum() / (2 * (len(values) - 1) * values.sum()))


def _hires(shortage: Array, target: float, balanced: bool) -> int:
    """Count the stationary hires that bring the shortage, by date and post, down to the target.

    Balanced hiring gives every post one before any gets two. Either way the neediest goes first.
    """
    hired = np.zeros(shortage.shape[1])
    for count in itertools.count():
        remaining = (shortage - hired).clip(0)
        if remaining.sum() <= target + 1e-9:
            return count
        relief = remaining.clip(max=1).sum(0)
        hired[np.argmax(np.where(hired == hired.min(), relief, -1) if balanced else relief)] += 1
    raise AssertionError


def _fairness(network: Network, sent: pd.DataFrame, dates: pd.DatetimeIndex) -> dict[str, float]:
    nurses, hospital = network.nurses, network.hospital_of
    nurse_index, day = np.nonzero(network.on_duty(dates))
    shifts = pd.DataFrame({"nurse": nurses.index[nurse_index], "date": dates[day]})
    shifts = shifts.merge(by_day(sent)[["nurse", "date", "to_unit"]], how="left")
    worked_at = shifts["to_unit"].fillna(shifts["nurse"].map(nurses["unit"])).map(hospital)
    counts = worked_at.groupby([shifts["nurse"], worked_at]).size()
    reach = network.open_routes.groupby("team")["to_unit"].unique()
    variety = []
    for nurse, by_hospital in counts.groupby(level=0):
        units = [
            nurses.at[nurse, "unit"],
            *reach.get(nurses.at[nurse, "team"], []),
        ]
        in_reach = by_hospital[nurse].reindex(hospital[units].unique(), fill_value=0)
        variety.append(gini(in_reach.to_numpy()))
    varied = pd.Series(variety, dtype=float).dropna()
    weekly = worked_at.groupby([shifts["nurse"], monday(shifts["date"])]).nunique().groupby(level=0)
    visits = sent[crosses_hospitals(network, sent)]
    share = visits["days"].groupby(visits["to_unit"].map(hospital)).sum()
    return {
        "variety_gini": varied.mean(),
        "variety_equity_gini": gini(varied.to_numpy()),
        "hospital_share_gini": gini(share.reindex(hospital.unique(), fill_value=0).to_numpy()),
        "stability_cv": (weekly.std(ddof=0) / weekly.mean()).mean(),
    }
