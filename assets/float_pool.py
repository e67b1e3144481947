"""The float pool: its inputs, the on-call list, each day's call-ins and how they turned out."""

from datetime import timedelta

import pandas as pd

from telesched_pipeline.engine.stage import Read, folder_source, gated_asset
from telesched_pipeline.engine.step import Step
from telesched_pipeline.float_pool import daily, inputs, tables
from telesched_pipeline.float_pool.network import Network
from telesched_pipeline.float_pool.trips import MEMORY_DAYS, as_listings

_INPUT = {"settings": ("input", "nursing", "deployment")}
_NETWORK = {
    **dict.fromkeys(("nurse_staffing", "float_pool", "unit_status"), Read()),
    **dict.fromkeys(("float_routes", "units"), Read(optional=True)),
}
_PLANNING = {**_NETWORK, "scenarios": Read()}
# A change to these reopens the day's decisions. One more hour of census does not.
_FACTS = ("nurse_staffing", "float_pool", "float_routes", "units", "forecast_status")
_RULES = ("nursing", "deployment")


def _shifts(step: Step) -> tuple[str, ...]:
    return tuple(step.settings.nursing.shifts(step.clock.daily))


def _network(step: Step) -> Network:
    staffing, pool, open_units, routes, listed = map(step.read, _NETWORK)
    units = daily.known_units(open_units, listed, staffing)
    settings, routes = step.settings, routes if len(routes) else None
    return Network(
        units, staffing, pool, routes, _shifts(step), settings.nursing, settings.deployment
    )


@gated_asset(tables.STAFFING, source=folder_source(inputs.STAFFING), **_INPUT)
def nurse_staffing(step: Step) -> pd.DataFrame:
    """Regular nurses per unit and shift over the planning horizon, from inbox/staffing."""
    rows = step.snapshot.table(inputs.STAFFING)
    return daily.in_horizon(rows, step.day, 0, step.settings.deployment)


@gated_asset(tables.POOL, source=folder_source(inputs.POOL), **_INPUT)
def float_pool(step: Step) -> pd.DataFrame:
    """The pool's nurses and their days on duty, from the newest file in inbox/pool."""
    rows = step.snapshot.table(inputs.POOL)
    return daily.in_horizon(rows, step.day, MEMORY_DAYS, step.settings.deployment)


@gated_asset(tables.ROUTES, source=folder_source(inputs.ROUTES), **_INPUT)
def float_routes(step: Step) -> pd.DataFrame:
    """The open routes, from the newest file in inbox/routes. Without one, all are open."""
    return step.snapshot.table(inputs.ROUTES)


@gated_asset(
    tables.ON_CALL,
    reads={**_PLANNING, "forecast_status": Read()},
    recalls=("on_call_plan",),
    is_commitment=True,
    redecided_by=_FACTS,
    settings=_RULES,
    kind="ortools",
)
def on_call_plan(step: Step) -> pd.DataFrame:
    """The on-call list. Each Monday adds a week, and what was listed before stays."""
    if (issued := step.issued()) is not None:
        return issued
    before = step.latest(tables.ON_CALL, step.day - timedelta(1))
    # Call-ins come after this asset, so a backfill has none yet. Past listings stand for them.
    listings = as_listings(before.assign(called=before["date"] <= pd.Timestamp(step.day)))
    rows, findings = daily.extend_list(
        _network(step),
        step.read("scenarios"),
        listings,
        step.last_day_without(daily.INCOMPLETE),
        step.day,
    )
    step.findings.extend(findings)
    return rows


@gated_asset(
    tables.CALL_INS,
    reads={**_PLANNING, "forecast_status": Read(), "on_call_plan": Read()},
    recalls=("call_ins",),
    is_commitment=True,
    redecided_by=(*_FACTS, "on_call_plan"),
    settings=_RULES,
    kind="ortools",
)
def call_ins(step: Step) -> pd.DataFrame:
    """For each nurse who is on call tomorrow: whether they go, or work at home."""
    if (issued := step.issued()) is not None:
        return issued
    listings = daily.with_calls(step.read("on_call_plan"), step.earlier(MEMORY_DAYS))
    rows, findings = daily.tomorrow(_network(step), step.read("scenarios"), listings, step.day)
    step.findings.extend(findings)
    return rows


@gated_asset(
    tables.OUTLOOK,
    reads={**_PLANNING, "on_call_plan": Read(), "call_ins": Read(lambda _: MEMORY_DAYS)},
    settings=_RULES,
)
def staffing_outlook(step: Step) -> pd.DataFrame:
    """Expected shortage on each coming shift, before and after the call-ins now likely."""
    listings = daily.with_calls(step.read("on_call_plan"), step.read("call_ins"))
    return daily.outlook(_network(step), step.read("scenarios"), listings, step.day)


@gated_asset(
    tables.OUTCOMES,
    reads={**_NETWORK, "shift_census": Read(), "call_ins": Read(lambda _: MEMORY_DAYS)},
    settings=_RULES,
)
def deployment_outcomes(step: Step) -> pd.DataFrame:
    """The day's actual shortage, with the call-ins that were made and as if there had been none."""
    calls = as_listings(step.read("call_ins"))
    return daily.outcomes(_network(step), step.read("shift_census"), calls, step.day)
