import itertools
import json

import numpy as np
import pytest
from support import telesched

from telesched_pipeline.appointments.booking import one_caller, whole_day
from telesched_pipeline.appointments.booking.demand import Demand
from telesched_pipeline.appointments.booking.service import Exponential, Observed
from telesched_pipeline.appointments.booking.session import Request, Session
from telesched_pipeline.appointments.booking.whole_day import REFUSED, plan_day

CASE = {"reward": 100, "service_rate": 1, "overflow_cost": [40, 200], "requests": [{"show": 0.8}]}
DURATIONS = (0.4, 0.6, 0.8, 0.8, 1.2, 1.6)


def book(tmp_path, case):
    (tmp_path / "case.json").write_text(json.dumps(case))
    return telesched("book", tmp_path / "case.json")


def random_case(seed, count=5, slots=3):
    draw = np.random.default_rng(seed)
    service = Observed(DURATIONS) if seed % 3 == 0 else Exponential(draw.uniform(0.7, 2.5))
    costs = (*draw.uniform(10, 70, slots - 1), draw.uniform(120, 300))
    session = Session(100, costs, service, (0.15 * (seed % 2),) * slots)
    requests = [
        Request(show, int(draw.integers(slots)), show * draw.uniform(0.3, 1), 0.1 * (seed % 2))
        for show in draw.uniform(0.3, 1, count)
    ]
    return session, requests, [[0.7] * (seed % 4 == 1), *[[]] * (slots - 1)]


def simulate(session, shows, days, draw):
    """One provider, first come first served, in continuous time."""
    free, profit, waited, patients, busy = np.zeros((5, days))
    for slot, chances in enumerate(shows):
        come = draw.poisson(session.walk_ins[slot], days) + sum(
            draw.random(days) < p for p in chances
        )
        for nth in range(come.max()):
            here, begins = come > nth, np.maximum(free, slot)
            is_observed = isinstance(session.service, Observed)
            lasts = (
                draw.choice(DURATIONS, days)
                if is_observed
                else draw.exponential(1 / session.service.rate, days)
            )
            free = np.where(here, begins + lasts, free)
            late = sum(
                cost * (free > at + 1 + 1e-9)
                for at, cost in enumerate(session.overflow_cost)
                if at >= slot
            )
            profit += here * (session.reward - late)
            waited, patients, busy = (
                waited + here * (begins - slot),
                patients + here,
                busy + here * lasts,
            )
    overtime = (free - len(shows)).clip(0)
    return {
        "expected_profit": profit.mean(),
        "expected_patients": patients.mean(),
        "waiting_minutes": 15 * waited.sum() / patients.sum(),
        "overtime_minutes": 15 * overtime.mean(),
        "idle_minutes": 15 * (len(shows) - busy + overtime).mean(),
    }


@pytest.mark.parametrize("seed", range(6))
def test_the_exact_figures_match_a_simulation(seed):
    session, _, _ = random_case(seed, slots=4)
    shows = [[0.9, 0.5], [], [0.7, 0.7, 0.2], [0.8]]
    simulated = simulate(session, shows, 400_000, np.random.default_rng(seed))
    assert session.outcome(shows) == pytest.approx(simulated, rel=0.01, abs=0.1)


@pytest.mark.parametrize("seed", range(8))
def test_a_small_day_matches_enumeration(seed):
    session, requests, booked = random_case(seed, count=4)

    def profit(slots):
        new = [
            [r.chances(3)[at] for r, s in zip(requests, slots, strict=True) if s == at]
            for at in range(3)
        ]
        arrivals = session.arrivals([a + b for a, b in zip(booked, new, strict=True)])
        return session.exact_queue(5).value(arrivals[None])[0][0]

    plan = plan_day(session, requests, booked)
    best = max(map(profit, itertools.product(range(-1, 3), repeat=4)))
    assert plan.status == "optimal" and profit(plan.slots) == pytest.approx(best, abs=1e-6)
    assert plan.bound == pytest.approx(best, abs=1e-6) and plan.seconds > 0
    assert plan.show_by_slot[0][: len(booked[0])] == booked[0]


@pytest.mark.parametrize("seed", [1, 2, 4, 8, 10, 14])
def test_the_search_for_large_days_finds_the_optimum_of_small_ones(seed, monkeypatch):
    case = random_case(seed, count=7, slots=4)
    exact = plan_day(*case)
    monkeypatch.setattr(whole_day, "_ENUMERATE_UP_TO", 0)
    found = plan_day(*case, restarts=60)
    assert (exact.status, found.status) == ("optimal", "feasible") and found.bound >= exact.bound
    one, other = (case[0].outcome(each.show_by_slot)["expected_profit"] for each in (exact, found))
    assert other == pytest.approx(one, abs=1e-6)


def test_the_published_cases(shared, tmp_path):
    folder = shared / "data/appointments/booking"
    expected = json.loads((folder / "expected.json").read_text())
    results = [
        (telesched("book", folder / f"{name}.json"), expected[name]["expected_profit"])
        for name in ("case_a", "case_b", "case_c")
    ]
    for case in expected["thesis_example_all_booked"]:
        profit = case.pop("expected_profit")
        results.append((book(tmp_path, case), profit))
    for result, profit in results:
        assert json.loads(result.out)["expected_profit"] == pytest.approx(profit, abs=1e-6)


def test_durations_keep_their_mean_even_with_a_long_tail():
    service = Observed((*np.random.default_rng(0).gamma(4, 0.25, 500) + 0.2, 30))
    assert service.chain(3).remaining[0] == pytest.approx(1 / service.rate)


def test_look_ahead_keeps_a_slot_for_later_callers_who_need_it():
    session = Session(100, (60, 250), Observed((1.0,)), (0, 0))
    easy, fussy = Request(0.9, 0, 0.88), Request(0.95, 0, 0.1)
    assert one_caller.myopic(session, [[], []], easy) == 0
    assert one_caller.look_ahead(session, [[], []], easy, [fussy], (4, 50)) == 1
    assert one_caller.look_ahead(session, [[], []], easy, [fussy], (0, 50)) == 0
    assert one_caller.look_ahead(session, [[1], [1]], easy, [fussy], (4, 50)) == REFUSED


def test_demand_recovers_its_parameters_and_rises_with_early_calls():
    draw = np.random.default_rng(0)
    demand = Demand.fit(10 * draw.weibull(0.8, 20_000), draw.poisson(draw.gamma(8, 30 / 8, 3000)))
    assert vars(demand) == pytest.approx(
        {"shape": 0.8, "scale": 10, "mean_calls": 30, "gamma_shape": 8}, rel=0.1
    )
    assert demand.remaining(1000, 0)[0] == pytest.approx(30, rel=0.03)
    assert demand.remaining(5, 30)[0] > demand.remaining(5, 10)[0] > demand.remaining(0, 10)[0] == 0


def test_the_command_answers_one_caller(tmp_path):
    caller = {"show": 0.9, "days_ahead": 0, "past_lead_days": [1, 5], "past_calls_per_day": [3]}
    answer = json.loads(book(tmp_path, CASE | {"caller": caller, "show_by_slot": [[], [0.5]]}).out)
    assert answer["slot"] == answer["myopic_slot"] == 0 and answer["show_by_slot"] == [[0.9], [0.5]]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"overflow_cost": [400, 100]}, "every further booking would pay"),
        ({"requests": [{"show": 80}]}, "requests.0.show"),
        ({"requests": [{"show": 0.5, "slot": 2}]}, "not among 0 to 1"),
        ({"service_minutes": [10]}, "either service_rate or service_minutes"),
        ({"walk_ins": [1]}, "walk_ins has 1 slots"),
        ({"rewards": 1}, "rewards: no such setting"),
    ],
)
def test_a_bad_case_is_refused_with_the_reason(tmp_path, change, cause):
    result = book(tmp_path, CASE | change)
    assert result.code == 2 and cause in result.err
