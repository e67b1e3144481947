import functools
import itertools
from dataclasses import replace
from datetime import timedelta
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from pool_support import EVE, MONDAY, network, steady, week

from telesched_pipeline.errors import InputError
from telesched_pipeline.float_pool import on_call
from telesched_pipeline.float_pool.audit import audit_calls, audit_list
from telesched_pipeline.float_pool.call_in import call_in
from telesched_pipeline.float_pool.measures import gini, staffing_rows, summary
from telesched_pipeline.float_pool.network import Need
from telesched_pipeline.float_pool.trips import as_listings, by_day

SUNDAY = MONDAY + timedelta(6)


def lived(pool, need, listings, days=7):
    for day in range(days):
        listings = call_in(pool, need, listings, EVE + timedelta(day))
    return listings


def broken(pool, listings, before=None):
    found = audit_list(pool, listings[:0] if before is None else before, listings)
    return {f.expectation for f in found + audit_calls(pool, listings, MONDAY, SUNDAY)}


def subsets(items):
    return (c for n in range(len(items) + 1) for c in itertools.combinations(items, n))


def share(trip):
    """Of its days, those among the first three."""
    return min(1, (3 - trip[2]) / trip[3])


def cost_of_calls(calls, gaps, price):
    """A trip is (home, unit, start, days, cost)."""
    gaps = gaps.copy()
    for home, unit, start, days, _ in calls:
        gaps[start : start + days, home] += 1
        gaps[start : start + days, unit] -= 1
    return gaps.clip(0).sum() + sum(price * trip[4] * share(trip) for trip in calls)


def outcomes_around(paths, lead_days=2):
    """By scenario, outcome, day and unit: five outcomes around what a call-in can foresee."""
    z_scores = np.array([NormalDist().inv_cdf(p) for p in (0.1, 0.3, 0.5, 0.7, 0.9)])
    z_scores /= np.sqrt(np.mean(z_scores**2))
    outcomes = np.empty((len(paths), 5, *paths.shape[1:]))
    for day, unit in np.ndindex(paths.shape[1:]):
        values = paths[:, day, unit]
        near_variance = np.mean([paths[:, near, unit].var() for near in range(lead_days)])
        unforeseen = min(near_variance, values.var())
        standard_scores = (values - values.mean()) / values.std()
        foreseen = values.mean() + standard_scores * np.sqrt(values.var() - unforeseen)
        outcomes[:, :, day, unit] = np.add.outer(foreseen, z_scores * np.sqrt(unforeseen))
    assert outcomes.var((0, 1)) == pytest.approx(paths.var(0))
    return outcomes


@pytest.mark.parametrize("hindsight", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_a_tiny_list_matches_enumeration(seed, hindsight):
    draw = np.random.default_rng(seed)
    gaps = draw.normal(0, 1.3, (3, 3, 3)).round(1)
    scenarios = gaps[:, None] if hindsight else outcomes_around(gaps)
    routes = [("A", "B", 2, 0.1), ("A", "C", 1, 0.3), ("B", "C", 2, 0.05), ("B", "A", 1, 0.1)]
    rest, refund = seed % 2, (1, 0.6, 0.3)[seed % 3]
    rules = {"refund": refund, "premium_pay": 0.04, "home_shifts_between_trips": rest}
    pool = network("AB", routes=routes, **rules)

    def lists_of(home):
        trips = [
            ("ABC".index(a), "ABC".index(b), start, days, cost + 0.04 * days)
            for start in range(3)
            for a, b, days, cost in routes
            if a == home
        ]
        apart = lambda c: all(x[2] + x[3] + rest <= y[2] for x, y in itertools.pairwise(c))  # noqa: E731
        return filter(apart, subsets(trips))

    @functools.cache
    def cost_by_scenario(calls):
        """The same calls face every outcome of a scenario."""
        return [np.mean([cost_of_calls(calls, g, refund) for g in each]) for each in scenarios]

    def cost_of_list(trips):
        listing_cost = sum((0.02 + (1 - refund) * trip[4]) * share(trip) for trip in trips)
        return listing_cost + np.min([cost_by_scenario(c) for c in subsets(trips)], axis=0).mean()

    best = min(cost_of_list(a + b) for a, b in itertools.product(lists_of("A"), lists_of("B")))
    case = week(pool, Need(MONDAY, gaps), days=3, hindsight=hindsight)
    plan = case.plan()
    planned = tuple(
        ("ABC".index(t.from_unit), "ABC".index(t.to_unit), t.date.day_of_week, t.days, t.cost)
        for t in plan.listings.itertuples()
    )
    assert plan.status == "optimal" and plan.seconds > 0
    assert cost_of_list(planned) == pytest.approx(best, abs=1e-4)
    assert plan.bound == pytest.approx(best, abs=1e-4)
    assert case.expected_cost(plan.listings) == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_call_in_matches_enumeration(seed):
    gaps = np.random.default_rng(seed).normal([-1, 0, 1], 1.5, (9, 2, 3))
    pool, trips = network("AABC"), [(0, 1), (0, 2), (1, 2), (2, 0)]
    rows = pd.DataFrame([("ABC"[a], "ABC"[b]) for a, b in trips], columns=["from_unit", "to_unit"])
    rows = rows.assign(nurse=pool.nurses.index, date=pd.Timestamp(MONDAY), shift="all_day")
    listings = as_listings(rows.assign(days=2, cost=0.1, planned_on=pd.NaT, called=False))

    def cost(chosen):
        return np.mean(
            [cost_of_calls([(*trips[n], 0, 2, 0.1) for n in chosen], g, 1) for g in gaps]
        )

    called = np.flatnonzero(call_in(pool, Need(MONDAY, gaps), listings, EVE)["called"])
    assert cost(called) == pytest.approx(min(map(cost, subsets(range(4)))), abs=0.005)


@pytest.mark.parametrize("length", [2, 3, 4])
def test_lists_join_up_so_that_a_sure_shortage_is_covered_every_day(length):
    """It grows a little each day, which would tempt a list to favour its last day."""
    pool, listings = network("A", secondment_days=length), as_listings()
    need = steady(-1, 0.5, -1, days=28)
    need.nurses[..., 1] += 0.005 * np.arange(28)
    for first in pd.date_range(MONDAY, periods=4, freq="7D").date:
        listings = as_listings(
            pd.concat([listings, week(pool, need, listings, first).plan().listings])
        )
    assert set(pd.date_range(MONDAY, periods=28)) <= set(by_day(listings)["date"])


def test_the_large_method_stays_near_the_exact_one_and_its_bound_holds(monkeypatch):
    gaps = np.random.default_rng(0).normal([-2, 0, 1], 2, (12, 7, 3))
    case = week(network("AAABBC"), Need(MONDAY, gaps), hindsight=True)
    exact = case.expected_cost(case.plan().listings)
    monkeypatch.setattr(on_call, "_EXACT_UP_TO", 0)
    plan = case.plan()
    assert plan.status == "approximate"
    assert 0.97 * exact < plan.bound <= exact
    assert case.expected_cost(plan.listings) < 1.02 * exact


@pytest.mark.parametrize(
    ("rule", "setting"),
    [
        ("remote_shifts_per_day", {"max_remote_shifts_per_day": 1}),
        ("hospital_share", {"max_hospital_share": 0.2}),
        ("one_trip_at_a_time", {"home_shifts_between_trips": 1}),
        ("nurse_can_go", {"pods": {"west": ["A", "C"]}}),
        ("secondment_length", {"secondment_days": 3}),
    ],
)
def test_a_limit_holds_and_the_audit_sees_a_plan_that_ignores_it(rule, setting):
    need, free, limited = steady(-5, 2, 1), network("AAA"), network("AAA", **setting)
    kept, ignored = (lived(p, need, week(p, need).plan().listings) for p in (limited, free))
    assert kept["called"].any() and broken(limited, kept) == set()
    assert rule in broken(limited, ignored)


def test_a_nurse_is_not_stood_down_more_often_than_the_limit():
    pool = network("A", max_uncalled_per_week=1)
    listed, calm = week(pool, steady(-5, 2, 0)).plan().listings, steady(-5, -1, 0)
    assert len(listed) == 4 and (~lived(pool, calm, listed)["called"]).sum() == 1
    assert broken(pool, lived(network("A"), calm, listed)) == {"uncalled_per_week"}
    rare = Need(MONDAY, np.concatenate([steady(-5, 2, 0).nurses, *[calm.nurses] * 9]))
    options = ({}, {"max_uncalled_per_week": 1})
    plans = [week(network("A", travel_cost=0.3, **o), rare, hindsight=True).plan() for o in options]
    assert [len(plan.listings) for plan in plans] == [4, 1]


def test_certification_defaults_to_the_home_acuity_and_lighter_ones():
    facts = {"acuity": ["progressive", "ICU", "med_surg"]}
    assert list(network("A", facts=facts).open_routes["to_unit"]) == ["C"]
    listed = network("A", facts=facts, pool=lambda rows: rows.assign(certified="icu"))
    assert list(listed.open_routes["to_unit"]) == ["B"]


def test_routes_and_pods_may_name_hospitals():
    facts = {"hospital": ["H1", "H2", "H2"]}
    pool = network("AB", facts=facts, routes=[("H1", "H2", 3, 0.2), ("A", "C", None, 0.5)])
    terms = pool.open_routes[["to_unit", "days", "cost"]].to_numpy().tolist()
    assert terms == [["B", 3, 0.2], ["C", 2, 0.5]]
    pods = {"one": ["A", "B"], "two": ["A", "C"]}
    in_pods = network("AA", pods=pods, pool=lambda rows: rows.assign(pod=["two", None]))
    assert list(in_pods.open_routes["to_unit"]) == ["C", "B", "C"]
    with pytest.raises(InputError, match=r"Z.*no unit or hospital"):
        network("A", routes=[("A", "Z", 1, 0)])


def test_commitments_stay_and_a_trip_that_runs_into_the_week_is_respected():
    pool, need = network("AA", secondment_days=3), steady(-5, 3, 0, days=14)
    before = week(pool, need, first=SUNDAY, days=1).plan().listings
    new = week(pool, need, before, first=SUNDAY + timedelta(1)).plan().listings
    assert len(before) == 2 and new["date"].min() >= pd.Timestamp(SUNDAY + timedelta(3))
    both = as_listings(pd.concat([before, new]))
    assert broken(pool, both, before) == set()
    assert broken(pool, both[1:], before) == {"commitments_stay"}


def test_a_nurse_is_listed_only_for_days_on_duty():
    days = pd.to_datetime([MONDAY + timedelta(n) for n in (0, 2, 3, 5)]).to_frame(name="date")
    pool = network("A", pool=lambda rows: rows.drop(columns="date").merge(days, "cross"))
    listed = week(pool, steady(-5, 2, 0)).plan().listings
    assert list(listed["date"].dt.day_name()) == ["Wednesday"]
    gone = replace(pool, pool=pool.pool[:2])
    assert lived(pool, steady(-5, 2, 0), listed)["called"].all()
    assert not lived(gone, steady(-5, 2, 0), listed)["called"].any()


def test_travel_is_spread_evenly_over_the_weeks():
    pool, need, listings = (
        network("AAAAA", secondment_days=1),
        steady(-9, 2, 0, days=21),
        as_listings(),
    )
    for n in range(3):
        new = week(pool, need, listings, first=MONDAY + timedelta(7 * n)).plan().listings
        listings = as_listings(pd.concat([listings, new]))
    assert sorted(by_day(listings)["nurse"].value_counts()) == [8, 8, 8, 9, 9]


def test_nobody_moves_to_or_from_a_unit_without_an_estimate():
    listed = week(network("AC"), steady(-5, 3, np.nan)).plan().listings
    assert set(listed["from_unit"]) == {"A"} and set(listed["to_unit"]) == {"B"}


def test_the_measures_of_a_week_worked_out_by_hand():
    pool, need = network("AA", secondment_days=1), steady(-3, 1.5, 0)
    listings = lived(pool, need, week(pool, need).plan().listings)
    outcomes = staffing_rows(pool, need, listings, pd.date_range(MONDAY, SUNDAY))
    assert summary(pool, outcomes, listings) == pytest.approx(
        {
            "understaffed": 0,
            "overstaffed": 7 * 1.5,
            "cut_pct": 100,
            "net_cut_pct": 100 * (1 - 14 * 0.12 / 10.5),
            "on_call": 14,
            "deployed": 14,
            "travel_nurses": 2 + 4,
            "travel_nurses_hindsight": 2 + 2,
            "variety_gini": 1,
            "variety_equity_gini": 0,
            "hospital_share_gini": 1,
            "stability_cv": 0,
        }
    )
    assert gini(np.array([1.0, 3.0])) == 0.5
