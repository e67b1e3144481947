"""One day of a live float pool, from the tables of the day before."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from telesched_pipeline.config import DeploymentSettings
from telesched_pipeline.config.float_pool import LONGEST_SECONDMENT
from telesched_pipeline.findings import Finding, warnings
from telesched_pipeline.float_pool.audit import audit_calls, audit_list
from telesched_pipeline.float_pool.call_in import call_in, can_go, likely_calls
from telesched_pipeline.float_pool.measures import staffing_rows
from telesched_pipeline.float_pool.network import Network
from telesched_pipeline.float_pool.on_call import Week, listed_through
from telesched_pipeline.float_pool.trips import MEMORY_DAYS, as_listings

INCOMPLETE = "list_is_complete"
Decided = tuple[pd.DataFrame, list[Finding]]


def in_horizon(
    rows: pd.DataFrame, day: date, days_back: int, rules: DeploymentSettings
) -> pd.DataFrame:
    """Keep the rows without a date, and those that a plan made on `day` can touch."""
    last = listed_through(day, rules.notice_days) + timedelta(LONGEST_SECONDMENT)
    dates = pd.to_datetime(rows["date"])
    near = dates.between(pd.Timestamp(day - timedelta(days_back)), pd.Timestamp(last))
    return rows.assign(date=dates)[dates.isna() | near]


def known_units(
    open_units: pd.DataFrame, listed: pd.DataFrame, staffing: pd.DataFrame
) -> pd.DataFrame:
    """A unit whose feed is silent stays in the network, where no nurse moves to or from it."""
    rows = pd.concat([open_units, listed, staffing[["unit"]]])
    return rows.drop_duplicates("unit")[["unit", "hospital", "acuity"]].reset_index(drop=True)


def with_calls(plan: pd.DataFrame, calls: pd.DataFrame) -> pd.DataFrame:
    """Join the calls to the plan's listings. One that was never decided counts as not called."""
    rows = plan.merge(calls[["date", "nurse", "called"]], how="left")
    return as_listings(rows.assign(called=rows["called"].eq(True)))


def extend_list(
    network: Network,
    scenarios: pd.DataFrame,
    listings: pd.DataFrame,
    complete_on: date | None,
    day: date,
) -> Decided:
    """Add the days that have come due since `complete_on`, when the list last lacked none."""
    notice = network.rules.notice_days
    done = [day, *listings["date"].dt.date]
    done += [listed_through(complete_on, notice)] if complete_on else []
    due = pd.date_range(max(done) + timedelta(1), listed_through(day, notice))
    listings = listings[listings["date"] > pd.Timestamp(day - timedelta(MEMORY_DAYS))]
    unstaffed = np.isnan(network.staffed(due))
    ready = due[~np.logical_or.accumulate(unstaffed.all(1) | scenarios.empty)]
    planned = listings
    for _, week in pd.Series(ready.date).groupby((due.max() - ready).days // 7, sort=False):
        new = Week(network, network.need(scenarios), planned, day, week.min(), week.max()).plan()
        planned = as_listings(pd.concat([planned, new.listings]))
    is_short_notice = planned[len(listings) :]["date"] < pd.Timestamp(day + timedelta(notice))
    lacking = "scenarios" if scenarios.empty else "a row in inbox/staffing"
    counts_and_messages = {
        INCOMPLETE: (
            len(due) - len(ready),
            f"Days have no on-call list yet, for want of {lacking}.",
        ),
        "notice_days": (is_short_notice.sum(), f"Listings give less than {notice} days of notice."),
        "staffing_is_known": (
            unstaffed[: len(ready)].sum(),
            "Shifts without staffing get no one on call.",
        ),
    }
    return planned, audit_list(network, listings, planned) + warnings(**counts_and_messages)


def tomorrow(
    network: Network, scenarios: pd.DataFrame, listings: pd.DataFrame, day: date
) -> Decided:
    """Decide the listings that start on the next day, and return them."""
    start = day + timedelta(1)
    if len(scenarios):
        listings = call_in(network, network.need(scenarios), listings, day)
    rows = listings[listings["date"] == pd.Timestamp(start)]
    gone = (~can_go(network, rows)).sum(), "A nurse on call can no longer go, and is not called."
    return rows, audit_calls(network, listings, start, start) + warnings(still_on_duty=gone)


def outlook(
    network: Network, scenarios: pd.DataFrame, listings: pd.DataFrame, day: date
) -> pd.DataFrame:
    if scenarios.empty:
        return scenarios
    need, last = network.need(scenarios), listed_through(day, network.rules.notice_days)
    likely = likely_calls(network, need, listings, day + timedelta(1), last)
    return staffing_rows(network, need, likely, pd.DatetimeIndex(scenarios["date"].unique()))


def outcomes(
    network: Network, census: pd.DataFrame, calls: pd.DataFrame, day: date
) -> pd.DataFrame:
    if census.empty:
        return census
    need = network.need(census.assign(scenario=1, date=census["day"]))
    return staffing_rows(network, need, calls, pd.date_range(day, day))
