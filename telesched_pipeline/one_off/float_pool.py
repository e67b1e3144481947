"""Replaying a float pool over a stretch of history."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from telesched_pipeline.errors import InputError
from telesched_pipeline.findings import Finding
from telesched_pipeline.float_pool.audit import audit_calls, audit_list
from telesched_pipeline.float_pool.inputs.folder import read_network
from telesched_pipeline.float_pool.network import Network
from telesched_pipeline.float_pool.replay import replay
from telesched_pipeline.float_pool.trips import plan_counts
from telesched_pipeline.float_pool.what_if import what_if
from telesched_pipeline.one_off.arguments import (
    DayLike,
    PathOrName,
    SettingsLike,
    TableLike,
    as_day,
    as_folder,
    as_settings,
)
from telesched_pipeline.reading.notes import unused


@dataclass(frozen=True)
class FloatPoolReplay:
    """What the on-call list and the call-ins would have been, and what they would have done."""

    # Nurses on call and called in, by date and route.
    plan: pd.DataFrame
    # The same by named nurse.
    listings: pd.DataFrame
    # Need, staffing and shortage by date, shift and unit.
    outcomes: pd.DataFrame
    # This policy beside the others, a row for each.
    comparison: pd.DataFrame
    # The scenario generators' scores at each refit.
    contests: pd.DataFrame
    # What an independent audit of the plan found. A plan with a blocking finding breaks a rule.
    findings: list[Finding]


def replay_float_pool(
    source: PathOrName | Mapping[str, TableLike],
    first: DayLike,
    last: DayLike,
    *,
    pool_size: int | None = None,
    secondment_days: int | None = None,
    pods: Sequence[Sequence[str]] | None = None,
    settings: SettingsLike = None,
) -> FloatPoolReplay:
    """Replay a float pool day by day, each decision made with what was known then.

    `source` is a folder, or a mapping, with the tables census, staffing and pool, and optionally
    routes and units. `pool_size`, `secondment_days` and `pods` ask what if those were different.
    """
    start, end = as_day(first, "first"), as_day(last, "last")
    if end < start:
        raise InputError("the last day is before the first")
    chosen = as_settings(settings)
    with as_folder(source) as folder:
        given = read_network(folder, chosen)
    shifts = tuple(chosen.nursing.shifts(given.clock.daily))
    network = Network(
        given.units,
        given.staffing,
        given.pool,
        given.routes,
        shifts,
        chosen.nursing,
        chosen.deployment,
    )
    network = what_if(network, pool_size, secondment_days, pods)
    result = replay(network, {"census": given.census}, given.clock, chosen, start, end)

    findings = audit_list(network, result.listings[:0], result.listings)
    findings += audit_calls(network, result.listings, start, end)
    if unknown := len(network.posts) * ((end - start).days + 1) - len(result.outcomes):
        unused(f"{unknown} shifts lack census or staffing, and are left out of the figures")
    return FloatPoolReplay(
        plan=plan_counts(result.listings, len(shifts) > 1),
        listings=result.listings,
        outcomes=result.outcomes,
        comparison=result.comparison,
        contests=result.contests,
        findings=findings,
    )
