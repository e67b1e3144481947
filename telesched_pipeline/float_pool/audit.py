"""Check a plan against the rules, row by row and without the solver's model."""

from datetime import date
from itertools import pairwise

import pandas as pd

from telesched_pipeline.findings import Finding, blocks, warnings
from telesched_pipeline.float_pool.call_in import can_go
from telesched_pipeline.float_pool.network import Network
from telesched_pipeline.float_pool.recourse import hospital_allowance
from telesched_pipeline.float_pool.remote_share import remote_allowance, window_of
from telesched_pipeline.float_pool.trips import by_day, crosses_hospitals, monday

_LISTED = ["date", "nurse", "shift", "from_unit", "to_unit", "days"]


def audit_list(network: Network, before: pd.DataFrame, after: pd.DataFrame) -> list[Finding]:
    """Return the rules that new listings break. Earlier ones were judged on their own day."""
    merged = after.merge(before[_LISTED].drop_duplicates(), how="left", indicator=True)
    is_new = (merged["_merge"] == "left_only").to_numpy()
    new = after[is_new]
    routes = network.nurses[["team"]].reset_index().merge(network.open_routes)
    terms = new.merge(routes, on=["nurse", "to_unit"], suffixes=("", "_of_route"))
    return blocks(
        commitments_stay=(
            len(before) - (~is_new).sum(),
            "An earlier listing was changed or dropped.",
        ),
        nurse_can_go=(
            (~can_go(network, new)).sum(),
            "A listed nurse is off duty, not certified, or outside their pod or routes.",
        ),
        secondment_length=(
            (terms["days"] != terms["days_of_route"]).sum(),
            "A listing is not as long as its route's secondment.",
        ),
        one_trip_at_a_time=(
            _too_close(network, after.assign(is_new=is_new)),
            "A nurse's listings overlap, or lack the home shifts between them.",
        ),
    )


def audit_calls(network: Network, listings: pd.DataFrame, first: date, last: date) -> list[Finding]:
    """Return the rules that are broken by the call-ins that start from `first` to `last`."""
    decided = listings[listings["date"] <= pd.Timestamp(last)]
    return audit_decisions(network, decided, decided["date"] >= pd.Timestamp(first))


def audit_decisions(network: Network, decided: pd.DataFrame, is_new: pd.Series) -> list[Finding]:
    """Return the rules that the new ones among the decided listings break."""
    rules = network.rules
    decided = decided.assign(is_new=is_new, week=monday(decided["date"]))
    sent = decided[decided["called"]]
    remote = sent[crosses_hospitals(network, sent)]
    daily = by_day(remote).groupby("date")["is_new"].agg(["size", "any"])
    cap = rules.max_remote_shifts_per_day
    hospitals = remote["to_unit"].map(network.hospital_of)
    weekly = remote.groupby(["week", hospitals]).agg(days=("days", "sum"), new=("is_new", "any"))
    allowed = [hospital_allowance(network, week) for week, _ in weekly.index]
    uncalled = decided[~decided["called"]].groupby(["nurse", "week"])["is_new"].agg(["size", "any"])
    return blocks(
        nurse_can_go=(
            (~can_go(network, sent[sent["is_new"]])).sum(),
            "A called nurse is off duty, not certified, or outside their pod or routes.",
        ),
        remote_shifts_per_day=(
            0 if cap is None else (daily["any"] & (daily["size"] > cap)).sum(),
            "More nurses are away from their hospital on one day than the limit allows.",
        ),
        hospital_share=(
            (weekly["new"] & (weekly["days"] > allowed)).sum() * (rules.max_hospital_share < 1),
            "A hospital gets more than its share of the pool's week.",
        ),
        remote_share=(
            _over_remote_share(network, remote),
            "A nurse works more than their share of shifts away from their hospital.",
        ),
    ) + warnings(
        uncalled_per_week=(
            (uncalled["any"] & (uncalled["size"] > rules.max_uncalled_per_week)).sum(),
            "A nurse is stood down more often than the limit, since calling would break a rule.",
        ),
    )


def _over_remote_share(network: Network, remote: pd.DataFrame) -> int:
    """Count the nurses and weeks in which a new remote trip goes beyond the nurse's allowance."""
    if network.rules.max_remote_share == 1:
        return 0
    count = 0
    for week, nurses in remote[remote["is_new"]].groupby("week")["nurse"].unique().items():
        window = window_of(network, week)
        worked = remote[remote["date"].isin(window)].groupby("nurse")["days"].sum()
        count += (worked[nurses] > remote_allowance(network, window).reindex(nurses)).sum()
    return int(count)


def _too_close(network: Network, listings: pd.DataFrame) -> int:
    """Count a nurse's successive listings that overlap, or have too few home shifts between."""
    if listings.empty:
        return 0
    dates = pd.date_range(listings["date"].min(), listings["date"].max())
    duty = pd.DataFrame(network.on_duty(dates), network.nurses.index, dates)
    count = 0
    for nurse, nurse_listings in listings.sort_values("date").groupby("nurse"):
        for earlier, later in pairwise(nurse_listings.itertuples()):
            if (earlier.is_new or later.is_new) and nurse in duty.index:
                back = earlier.date + pd.Timedelta(days=earlier.days)
                at_home = duty.loc[nurse, back : later.date - pd.Timedelta(days=1)].sum()
                count += later.date < back or at_home < network.rules.home_shifts_between_trips
    return int(count)
