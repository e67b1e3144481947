"""On random small problems: legal, optimal against brute force, and agreed with the audit."""

import dataclasses
import itertools
import random
from datetime import date, timedelta
from typing import get_args

import numpy as np
import pytest
from roster_support import problem_of, rules_of, solved

from telesched_pipeline.rostering import review, solve
from telesched_pipeline.rostering.audit import audit, audit_line
from telesched_pipeline.rostering.fairness import with_fair_shares
from telesched_pipeline.rostering.penalty import penalty, rule_misses
from telesched_pipeline.rostering.planning import mend
from telesched_pipeline.rostering.problem import Contract, Duty, Period, Problem, Slot
from telesched_pipeline.rostering.rules import LimitName, Limits
from telesched_pipeline.rostering.search.budget import Budget
from telesched_pipeline.rostering.search.line_cost import line_cost
from telesched_pipeline.rostering.search.lines import Lines
from telesched_pipeline.rostering.search.pricing import Pricer

SHIFTS = ("Day", "Night")


def random_problem(seed, days, providers, sites, one_site):
    draw = random.Random(seed)
    first = date(2025, 10, 27) + timedelta(draw.choice([0, 0, 3, 4, 5]))  # near a clock change
    rules = rules_of(
        f"timezone = 'America/Chicago'\nmin_rest_hours = {draw.choice([0, 10, 16.5])}\n"
        f"max_shifts_per_day = {draw.choice([1, 1, 2]) if providers == 1 else 1}",
        f"min_volume = {draw.choice([0, 4])}\npreferred_run_days = {draw.choice([0, 2])}\n"
        f"not_followed_by = {draw.choice([[], ['Day']])}\n"
        f"[[runs]]\nshifts = ['Night']\nmax_days = {draw.randint(1, 3)}\n"
        + draw.choice(["", "[[keep_apart]]\nshift = 'Day'\ngroups = [['S0'], ['S1']]"]),
    )
    calendar = tuple(first + timedelta(n) for n in range(days))
    periods = [Period(day, shift) for day in calendar for shift in SHIFTS]
    names, places = [f"P{n}" for n in range(providers)], [f"S{n}" for n in range(sites)]

    def contract():
        limits = Limits(
            max_daily_hours=draw.choice([8, 24, 24]),
            max_weekly_hours=draw.choice([24, 168]),
            min_weekly_hours=draw.choice([0, 20]),
            min_hours=draw.choice([0, 0, 12]),
            max_run_days=draw.choice([None, 2, 3]),
            min_run_days=draw.randint(0, 2),
            min_rest_days=draw.randint(0, 2),
            max_weekends=draw.choice([None, None, 0, 1]),
        )
        return Contract(
            draw.random() < 0.5,
            frozenset(draw.sample(SHIFTS, draw.randint(0, 1))),
            min_shifts=draw.randint(0, 2),
            max_shifts=draw.randint(1, days),
            min_weekend_shifts=draw.randint(0, 1),
            max_weekend_shifts=draw.randint(0, 3),
            min_of={"Day": draw.randint(0, 1)},
            max_of={"Night": draw.randint(0, 3)},
            limits=limits,
        )

    def some(items, share):
        return [item for item in items if draw.random() < share]

    duties = [Duty(name, period) for name in names for period in periods]
    earlier = [
        Duty(n, Period(first - timedelta(d), draw.choice(SHIFTS))) for n in names for d in (1, 2, 3)
    ]
    problem = Problem(
        rules,
        calendar,
        {name: contract() for name in names},
        {name: frozenset(some(places, 0.85)) for name in names},
        {
            period: {
                site: Slot(
                    draw.randint(1, 1 + one_site), draw.randint(0, 8), draw.randint(60, 200), 40
                )
                for site in some(places, 0.85)
            }
            for period in periods
        },
        one_site,
        frozenset(some(duties, 0.1)),
        tuple((duty, draw.choice([-30, 30])) for duty in some(duties, 0.1)),
        history=frozenset(some(earlier, draw.choice([0, 0.4]))),
    )
    return with_fair_shares(problem, None)


def with_every_kind_of_rule(seed, weight):
    """One provider for 9 days, after a few that have been worked. `weight` None makes all hard."""
    draw = random.Random(seed)
    extra = "" if weight is None else f"weight = {weight}\n"
    sections = [
        "[[runs]]\nshifts = ['Night']\nrest_hours = 46\n",
        "[[runs]]\nshifts = ['Day']\nmin_days = 2\nmax_days = 3\n",
        "[[spacing]]\nshifts = ['Night']\ndays_between = 2\n",
        "[[rolling]]\ndays = 4\nmax_hours = 24\n",
        "[[averages]]\nweeks = 1\nshifts = ['Night']\nmax_shifts = 2\n",
        "[[averages]]\nweeks = 4\nmax_hours = 30\n",
    ]
    weighted = "".join(f"{name} = {weight}\n" for name in get_args(LimitName) if weight)
    rules = rules_of(
        f"timezone = 'America/Chicago'\nweek_starts = '{draw.choice(['Mon', 'Sun'])}'\n"
        f"weekend = {draw.choice([['Sat', 'Sun'], ['Fri', 'Sat', 'Sun']])}\n"
        f"min_rest_hours = {draw.choice([0, 0, 17])}",
        f"rest_hours = {draw.choice([0, 0, 26])}\n[weighted]\n{weighted}"
        + "".join(section + extra for section in draw.sample(sections, 2)),
    )
    choices = {
        "weekly_rest_hours": 50,
        "whole_weekends": True,
        "max_rest_days": 3,
        "min_rest_days": 2,
        "min_run_days": 2,
        "max_weekends": 1,
        "max_weekly_hours": 32,
    }
    limits = Limits(**dict(draw.sample(sorted(choices.items()), 3)))
    first = date(2025, 10, 25) + timedelta(draw.randint(0, 6))
    wanted = [(day, shift) for day in range(12) for shift in SHIFTS]
    problem = problem_of(
        wanted, {"P0": Contract(max_shifts=7, limits=limits)}, rules, first, one_site=True
    )
    duties = [Duty("P0", Period(day, draw.choice(SHIFTS))) for day in problem.days]
    away = dict.fromkeys(draw.sample(duties, draw.randint(0, 1)), "sick")
    problem = dataclasses.replace(problem, absences=away, shares={})
    return problem.starting(
        problem.days[3], dict.fromkeys(d for d in duties if draw.random() < 0.5)
    )


def brute_force(problem):
    """The lowest penalty of any schedule that the audit accepts."""

    def legal_schedules(name):
        choices = []
        for day in problem.days:
            duties = [Duty(name, Period(day, shift)) for shift in SHIFTS]
            choices.append(
                [{}]
                + [
                    {duty: frozenset(sites)}
                    for duty in duties
                    for size in (1, 2)
                    for sites in itertools.combinations(problem.slots[duty.period], size)
                ]
            )
        schedules = (
            {k: v for day in days for k, v in day.items()} for days in itertools.product(*choices)
        )
        return [own for own in schedules if not audit(problem, own)]

    first, second = map(legal_schedules, problem.contracts)
    return min(penalty(problem, one | other) for one in first for other in second)


@pytest.mark.parametrize("seed", range(30))
def test_small_problems_are_solved_to_the_brute_force_optimum(seed):
    problem = random_problem(seed, *((3, 2, 2) if seed % 3 else (4, 2, 1)), one_site=seed % 2)
    assert penalty(problem, solved(problem)) == pytest.approx(brute_force(problem))


@pytest.mark.parametrize("seed", range(16))
def test_the_searches_for_large_problems_are_legal_and_bracket_the_optimum(seed, monkeypatch):
    problem = random_problem(seed, 7, 3, 3, one_site=seed % 2)
    monkeypatch.setattr(solve, "is_small", lambda _: True)
    best = solve.solve(problem, Budget(300, True, float("inf")))
    assert best.gap == 0
    monkeypatch.setattr(solve, "is_small", lambda _: False)
    found = solve.solve(problem, Budget(2, True, float("inf")))
    assert audit(problem, found.schedule) == []
    assert (found.bound or 0) - 0.01 <= best.penalty <= found.penalty + 1e-6
    assert found.penalty <= 1.1 * best.penalty


@pytest.mark.parametrize("seed", range(25))
def test_the_compiled_rules_agree_with_the_audit_on_every_line(seed):
    problem = random_problem(seed, 7, 1, 2, one_site=True)
    lines = Lines(problem)
    prices = np.random.default_rng(seed).normal(-60, 80, lines.arrays.cost.shape[1:])
    open_options = [
        [
            n
            for n, option in enumerate(lines.options)
            if all(
                (duty := Duty("P0", Period(day, shift))) not in problem.unavailable
                and problem.reach(duty)
                for shift in option
            )
        ]
        for day in problem.days
    ]
    every = list(itertools.product(*open_options))
    costs = [line_cost(lines.arrays, 0, np.array(line)) for line in every]
    for at in random.Random(seed).sample(range(len(every)), min(len(every), 600)):
        periods = [duty.period for duty in lines.duties(0, every[at])]
        assert (costs[at] < np.inf) == (not audit_line(problem, "P0", periods)), periods
    cheapest = min(
        cost + prices[range(7), line].sum() for cost, line in zip(costs, every, strict=True)
    )
    pricer = Pricer(lines.arrays, 0)
    assert pricer.bound(prices) <= cheapest + 0.01
    found = pricer.cheapest(prices, 1)
    assert found.cost == pytest.approx(
        line_cost(lines.arrays, 0, found.line) + prices[range(7), found.line].sum()
    )
    assert found.cost >= cheapest - 1e-6


@pytest.mark.parametrize("one_site", [False, True])
def test_a_reproducible_search_repeats(one_site):
    problem = random_problem(1, 21, 8, 5, one_site)
    assert solved(problem, 2) == solved(problem, 2)


@pytest.mark.parametrize("one_site", [False, True])
def test_a_search_that_is_out_of_time_still_gives_a_legal_schedule_and_says_so(one_site):
    problem = random_problem(1, 21, 8, 5, one_site)
    found = solve.solve(problem, Budget(60, True, deadline=0))
    assert audit(problem, found.schedule) == [] and not found.repeatable


@pytest.mark.parametrize("seed", range(24))
def test_the_hard_and_the_weighted_form_of_each_rule_agree_with_the_audit(seed):
    hard, weighted = (with_every_kind_of_rule(seed, weight) for weight in (None, 7))
    compiled, draw = [Lines(problem) for problem in (hard, weighted)], np.random.default_rng(seed)
    for line in draw.choice(3, (60, 9), p=[0.5, 0.3, 0.2]):
        periods = [duty.period for duty in compiled[0].duties(0, line)]
        costs = [line_cost(lines.arrays, 0, line) for lines in compiled]
        assert np.isinf(costs[0]) == bool(audit_line(hard, "P0", periods)), periods
        assert costs[1] == pytest.approx(sum(m.cost for m in rule_misses(weighted, "P0", periods)))
        assert audit_line(weighted, "P0", periods) == [] and (costs[0] == 0 or costs[1] > 0)


@pytest.mark.parametrize("seed", range(8))
def test_cp_sat_and_the_dynamic_program_price_each_rule_as_the_penalty_does(seed):
    problem = with_every_kind_of_rule(seed, 70 if seed % 2 else None)
    lines = Lines(problem)
    schedule, bound = solve.solve_exactly(lines, Budget(300, True, float("inf")))
    assert audit(problem, schedule) == [] and penalty(problem, schedule) == pytest.approx(bound)
    prices, empty = np.tile([0.0, -110, -110], (9, 1)), 18 * 110
    pricer = Pricer(lines.arrays, 0)
    assert pricer.bound(prices) - 0.01 <= bound - empty <= pricer.cheapest(prices, 1).cost + 0.01


@pytest.mark.parametrize("seed", range(6))
def test_identical_people_end_within_one_shift_of_each_other(seed, monkeypatch):
    monkeypatch.setattr(solve, "is_small", lambda _: seed < 2)
    draw = random.Random(seed)
    names = [f"P{n}" for n in range(draw.randint(4, 7))]
    wanted = [(day, shift) for day in range(draw.randint(9, 16)) for shift in SHIFTS]
    rules = rules_of("min_rest_hours = 10")
    problem = problem_of(wanted, dict.fromkeys(names, Contract()), rules, one_site=seed % 3 > 0)
    rows = review.fairness(problem, solved(problem, 2))[["shifts", "nights", "weekend_shifts"]]
    assert rows["shifts"].sum() == len(wanted) and (rows.max() - rows.min()).max() <= 1


@pytest.mark.parametrize("seed", range(12))
def test_a_repair_never_leaves_a_gap_that_someone_could_legally_work(seed):
    draw, problem = random.Random(seed), random_problem(seed, 7, 4, 2, one_site=seed % 2)
    full = mend(problem, {}, problem.days[0]).schedule
    away = draw.sample(sorted(full), min(2, len(full)))
    problem = dataclasses.replace(
        problem, unavailable=problem.unavailable | set(away), absences=dict.fromkeys(away, "sick")
    )
    schedule = mend(problem, full, problem.days[0]).schedule
    assert audit(problem, schedule) == []
    for (period, site, _), name in itertools.product(
        review.gaps(problem, schedule), problem.contracts
    ):
        duty = Duty(name, period)
        assert (
            audit(problem, schedule | {duty: schedule.get(duty, frozenset()) | {site}})
            or site in schedule[duty]
        )
