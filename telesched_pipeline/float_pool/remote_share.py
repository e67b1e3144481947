"""The cap on each nurse's share of remote shifts, which are those at another hospital.

A window is a week and the weeks before it, `remote_share_weeks` in all. A secondment counts in the
week of its first day. A nurse's allowance is `max_remote_share` of their shifts in the window,
rounded down.

Constraint, for each scenario, each nurse and the window of each week with a trip:
    the sum of days[t] * calls[s,t] over the nurse's remote trips t in the window
    <= the allowance, less the remote shifts that were called earlier

The weekly list does not know its nurses yet, so it has the same constraint for each team.
"""

from typing import Literal

import numpy as np
import pandas as pd

from telesched_pipeline.float_pool.linear import Index, Program
from telesched_pipeline.float_pool.network import Network
from telesched_pipeline.float_pool.recourse import Recourse
from telesched_pipeline.float_pool.trips import crosses_hospitals, monday


def window_of(network: Network, week: pd.Timestamp) -> pd.DatetimeIndex:
    """Return the dates of the window that ends with the week from that Monday."""
    days = 7 * network.rules.remote_share_weeks
    return pd.date_range(end=week + pd.Timedelta(days=6), periods=days)


def remote_allowance(network: Network, window: pd.DatetimeIndex) -> pd.Series:
    """Return the remote shifts that each nurse may work in the window.

    Before the pool's dates begin, a nurse is taken to have worked as often as within them.
    """
    shifts = network.on_duty(window).sum(1).astype(float)
    dated = network.pool.dropna(subset="date")
    if len(dated):
        first, last = dated["date"].min(), dated["date"].max()
        duty_days = dated["nurse"].value_counts().reindex(network.nurses.index, fill_value=0)
        shifts += (window < first).sum() * duty_days.to_numpy() / ((last - first).days + 1)
    return pd.Series(np.floor(network.rules.max_remote_share * shifts + 1e-9), network.nurses.index)


def limit_remote_share(
    program: Program,
    recourse: Recourse,
    calls: Index,
    by: Literal["nurse", "team"],
    pending: pd.DataFrame | None = None,
) -> None:
    """Add the constraint. `pending` listings are decided elsewhere, and count by half."""
    network = recourse.network
    if network.rules.max_remote_share == 1:
        return
    trips = recourse.trips.assign(trip=np.arange(len(recourse.trips)))
    trips = trips[crosses_hospitals(network, trips)]
    earlier = recourse.already_called
    if pending is not None:
        earlier = pd.concat([earlier, pending.assign(days=pending["days"] / 2)])
    earlier = earlier[crosses_hospitals(network, earlier)]
    for week in monday(trips["date"]).unique():
        window = window_of(network, week)
        used = earlier[earlier["date"].isin(window)].groupby("nurse")["days"].sum()
        allowed = remote_allowance(network, window)
        left = np.floor(allowed - used.reindex(allowed.index, fill_value=0)).clip(lower=0)
        if by == "team":
            left = left.groupby(network.nurses["team"]).sum()
        within = trips[trips["date"].isin(window)]
        cap = program.add_constraints(np.tile(left.to_numpy(), (len(calls), 1)))
        owner = left.index.get_indexer(within[by])
        program.add_terms(cap[:, owner], calls[:, within["trip"]], within["days"].to_numpy())
