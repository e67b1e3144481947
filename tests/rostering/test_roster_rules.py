"""Situations that break schedulers. Each has a known best answer."""

import math
from datetime import date

import pytest
from roster_support import duty, problem_of, rules_of, solved, worked
from support import REPO

from telesched_pipeline.config import load_toml
from telesched_pipeline.errors import InputError
from telesched_pipeline.rostering import review
from telesched_pipeline.rostering.audit import audit
from telesched_pipeline.rostering.problem import Contract
from telesched_pipeline.rostering.rules import Limits, Rules
from telesched_pipeline.rostering.search.line_cost import line_cost
from telesched_pipeline.rostering.search.lines import Lines

REST = rules_of("min_rest_hours = 10")
NO_SITE = frozenset()


def limited(**limits):
    return {"Ann": Contract(limits=Limits(**limits))}


def test_a_run_limit_holds_in_the_last_days_of_the_period():
    problem = problem_of([(day, "Day") for day in range(3, 7)], limited(max_run_days=3))
    assert len(solved(problem)) == 3


def test_a_run_limit_counts_days_and_not_shifts():
    wanted = [(day, shift) for day in range(2) for shift in ("Day", "Night")]
    problem = problem_of(wanted, limited(max_run_days=2), rules_of("max_shifts_per_day = 2"))
    assert len(solved(problem)) == 4


def test_a_night_is_not_given_before_a_pinned_day_shift():
    wanted = {(0, "Night"): {"A": 9}, (1, "Day"): {"A": 1}}
    assert worked(solved(problem_of(wanted, rules=REST))) == [(0, "Night")]
    assert worked(solved(problem_of(wanted, rules=REST, pins={duty("Ann", 1): NO_SITE}))) == [
        (1, "Day")
    ]


@pytest.mark.parametrize(("hours", "shifts"), [(8, 1), (7.9, 0)])
def test_22_to_06_lasts_eight_hours(hours, shifts):
    assert len(solved(problem_of([(0, "Night")], limited(max_daily_hours=hours)))) == shifts


@pytest.mark.parametrize(("rest", "shifts"), [(2, 2), (2.5, 1)])
def test_rest_between_a_night_and_a_day_is_measured_across_midnight(rest, shifts):
    problem = problem_of([(0, "Night"), (1, "Day")], rules=rules_of(f"min_rest_hours = {rest}"))
    assert len(solved(problem)) == shifts


@pytest.mark.parametrize(("first", "hours"), [(date(2025, 11, 1), 9), (date(2025, 3, 8), 7)])
def test_a_clock_change_alters_a_night_s_length(first, hours):
    rules = rules_of("timezone = 'America/Chicago'")
    for most, shifts in ((hours, 1), (hours - 0.5, 0)):
        assert (
            len(solved(problem_of([(0, "Night")], limited(max_daily_hours=most), rules, first)))
            == shifts
        )


def test_a_clock_change_alters_the_rest_between_shifts():
    rules = rules_of("timezone = 'America/Chicago'\nmin_rest_hours = 16")
    wanted = [(0, "Day"), (1, "Day")]
    assert len(solved(problem_of(wanted, rules=rules, first=date(2025, 3, 7)))) == 2
    assert len(solved(problem_of(wanted, rules=rules, first=date(2025, 3, 8)))) == 1


def test_with_more_demand_than_staff_the_busy_site_is_kept():
    problem = problem_of({(0, "Day"): {"Busy": 9, "Quiet": 2}})
    schedule = solved(problem)
    assert list(schedule.values()) == [{"Busy"}]
    assert review.uncovered(problem, schedule)[["facility", "cause"]].to_numpy().tolist() == [
        ["Quiet", "volume cap"]
    ]


def test_a_provider_left_with_no_shifts_is_listed():
    contracts = {"Ann": Contract(), "Bob": Contract(min_shifts=2)}
    problem = problem_of([(0, "Day")], contracts, credentials={"Bob": []})
    schedule = solved(problem)
    assert review.misses(problem, schedule)[["miss", "provider", "amount"]].to_numpy().tolist() == [
        ["shifts short", "Bob", 2]
    ]
    assert list(review.fairness(problem, schedule)["shifts"]) == [1, 0]


def test_sites_kept_apart_go_to_different_providers():
    rules = rules_of(bottom="[[keep_apart]]\nshift = 'Day'\ngroups = [['A'], ['B']]")
    assert [
        len(sites)
        for sites in solved(problem_of({(0, "Day"): {"A": 1, "B": 1}}, rules=rules)).values()
    ] == [1]


def test_the_last_period_carries_into_runs_rest_and_weekly_hours():
    wanted = [(0, "Day"), (1, "Day")]
    run = frozenset(duty("Ann", day) for day in (-2, -1))
    assert len(solved(problem_of(wanted, limited(max_run_days=3), history=run))) == 1
    night = frozenset([duty("Ann", -1, "Night")])
    assert worked(solved(problem_of(wanted, rules=REST, history=night))) == [(1, "Day")]
    wednesday = date(2025, 6, 4)
    run = frozenset(duty("Ann", day, first=wednesday) for day in (-3, -2, -1))
    assert (
        len(solved(problem_of(wanted, limited(max_weekly_hours=24), first=wednesday, history=run)))
        == 1
    )


@pytest.mark.parametrize(("tired", "fresh"), [("Ann", "Bob"), ("Bob", "Ann")])
def test_the_last_period_s_nights_count_toward_fairness(tired, fresh):
    contracts = dict.fromkeys(["Ann", "Bob"], Contract())
    problem = problem_of([(3, "Night")], contracts, history=frozenset([duty(tired, -5, "Night")]))
    assert [each.provider for each in solved(problem)] == [fresh]


@pytest.mark.parametrize(
    ("pins", "contracts", "message"),
    [
        (
            [(0, "Night"), (1, "Day"), (4, "Day")],
            None,
            "Ann on 2025-06-02 Night, 2025-06-03 Day cannot.*rests 2 hours",
        ),
        (
            [(0, "Day"), (1, "Day"), (2, "Day")],
            limited(max_run_days=2),
            "06-02 Day, 2025-06-03 Day, 2025-06-04 Day cannot.*run_within_limit",
        ),
        (
            [(0, "Day"), (1, "Day"), (3, "Day")],
            limited(max_run_days=2, min_rest_days=2),
            "06-03 Day, 2025-06-05 Day cannot.*minimum runs",
        ),
        ([(2, "Night")], {"Ann": Contract(max_of={"Night": 0})}, "06-04 Night cannot.*at most 0"),
    ],
)
def test_pins_that_contradict_the_rules_are_named(pins, contracts, message):
    wanted = [(day, shift) for day in range(6) for shift in ("Day", "Night")]
    problem = problem_of(wanted, contracts, REST, pins={duty("Ann", *pin): NO_SITE for pin in pins})
    with pytest.raises(InputError, match=message):
        solved(problem)


@pytest.mark.parametrize(
    ("rule", "duties", "changes"),
    [
        ("provider_has_contract", [("Eve", 0)], {}),
        ("provider_is_available", [("Ann", 0)], {"unavailable": frozenset([duty("Ann", 0)])}),
        ("provider_is_credentialed", [("Ann", 0)], {"credentials": {"Ann": ["B"]}}),
        ("site_asked_for_coverage", [("Ann", 9)], {}),
        ("one_site_a_shift", [("Ann", 0)], {"one_site": True}),
        ("volume_within_cap", [("Ann", 0)], {}),
        (
            "sites_kept_apart",
            [("Ann", 0)],
            {"rules": rules_of(bottom="[[keep_apart]]\nshift = 'Day'\ngroups = [['A'], ['B']]")},
        ),
        ("pin_is_kept", [], {"pins": {duty("Ann", 0): NO_SITE}}),
        ("shifts_per_day", [("Ann", 0), ("Ann", 0, "Night")], {}),
        ("rest_between_shifts", [("Ann", 0, "Night"), ("Ann", 1)], {"rules": REST}),
        ("total_within_contract", [("Ann", 0)], {"contracts": {"Ann": Contract(max_shifts=0)}}),
        (
            "weekends_within_contract",
            [("Ann", 5)],
            {"contracts": {"Ann": Contract(max_weekend_shifts=0)}},
        ),
        ("weekends_within_limit", [("Ann", 5)], {"contracts": limited(max_weekends=0)}),
        ("weekly_hours", [("Ann", 0), ("Ann", 6)], {"contracts": limited(max_weekly_hours=15)}),
        ("total_hours", [("Ann", 0)], {"contracts": limited(max_hours=7)}),
        ("run_long_enough", [("Ann", 2)], {"contracts": limited(min_run_days=2)}),
        ("rest_long_enough", [("Ann", 0), ("Ann", 2)], {"contracts": limited(min_rest_days=2)}),
        (
            "minimum_reached",
            [],
            {"contracts": limited(min_hours=1), "rules": rules_of("strict_minimums = true")},
        ),
    ],
)
def test_the_audit_catches_each_broken_rule(rule, duties, changes):
    wanted = {(day, shift): {"A": 6, "B": 6} for day in range(7) for shift in ("Day", "Night")}
    schedule = {duty(*each): frozenset("AB") for each in duties}
    assert rule in {violation.rule for violation in audit(problem_of(wanted, **changes), schedule)}


@pytest.mark.parametrize(
    ("top", "bottom", "limits", "rule", "legal", "illegal"),
    [
        ("", "[[runs]]\nshifts=['Night']\nrest_hours=46", {}, "rest_after_run", "NN--D", "NN-D"),
        ("", "rest_hours=20", {}, "rest_after_shift", "N-D", "NN"),
        ("min_rest_hours=48", "", {}, "rest_between_shifts", "D--D", "D-D"),
        (
            "",
            "[[spacing]]\nshifts=['Night']\ndays_between=2",
            {},
            "shifts_are_spaced",
            "NDDN",
            "NDN",
        ),
        ("", "[[rolling]]\ndays=7\nmax_hours=24", {}, "rolling_limit", "--DDD----D", "---DDD---D"),
        (
            "",
            "[[averages]]\nweeks=2\nmax_hours=16",
            {},
            "average_limit",
            "DDDD----------",
            "DDDD---------D",
        ),
        ("", "[[averages]]\nweeks=17\nmax_shifts=2", {}, "average_limit", "DD-----", "DDD----"),
        ("", "", {"weekly_rest_hours": 35}, "weekly_rest", "DDD-DDD", "DDN-DDD"),
        ("week_starts='Sun'", "", {"max_weekly_hours": 8}, "weekly_hours", "-----DD", "------DD"),
        ("", "", {"whole_weekends": True}, "weekend_is_whole", "-----DN", "-----D-"),
        ("", "[[runs]]\nshifts=['Night']\nmin_days=2", {}, "run_long_enough", "DNN-", "DN--"),
        ("", "", {"max_rest_days": 2}, "rest_within_limit", "D--D", "D---D"),
    ],
)
def test_each_limit_allows_one_line_and_refuses_its_neighbour(
    top, bottom, limits, rule, legal, illegal
):
    for line, broken in ((legal, set()), (illegal, {rule})):
        wanted = [(day, shift) for day in range(len(line)) for shift in ("Day", "Night")]
        problem = problem_of(wanted, limited(**limits), rules_of(top, bottom))
        shifts = {
            day: {"D": "Day", "N": "Night"}[code] for day, code in enumerate(line) if code != "-"
        }
        schedule = {duty("Ann", *each): frozenset("A") for each in shifts.items()}
        assert {violation.rule for violation in audit(problem, schedule)} == broken
        lines = Lines(problem)
        cost = line_cost(lines.arrays, 0, lines.line(each.period for each in schedule))
        assert math.isinf(cost) == bool(broken)


@pytest.mark.parametrize(
    ("start", "end", "is_night"),
    [
        ("00:00", "08:00", True),
        ("07:00", "07:00", True),
        ("16:00", "24:00", False),
        ("14:00", "01:00", False),
    ],
)
def test_a_night_is_mostly_in_the_night_hours(start, end, is_night):
    assert rules_of(bottom=f"[shifts.X]\nstart='{start}'\nend='{end}'").is_night("X") == is_night


def test_a_night_that_a_clock_change_makes_too_long_has_that_cause():
    rules = rules_of("timezone = 'America/Chicago'")
    problem = problem_of([(0, "Night")], limited(max_daily_hours=8), rules, date(2025, 11, 1))
    assert "clock change" in review.uncovered(problem, {})["cause"][0]


@pytest.mark.parametrize(
    ("name", "line", "broken"),
    [
        ("acgme", "C-DDDD-" * 4, set()),
        ("acgme", "CD-----" * 4, {"rest_after_shift"}),
        ("acgme", "C-C-C--" * 4, {"average_limit"}),
        ("acgme", "DDDDDDD", {"weekly_rest", "average_limit"}),
        ("eu-working-time", "EEELL--NNN----", set()),
        ("eu-working-time", "LE-----", {"rest_between_shifts"}),
        ("eu-working-time", "EEEEEEE", {"weekly_rest", "average_limit"}),
    ],
)
def test_the_example_rules_hold_what_their_texts_ask(name, line, broken):
    rules = load_toml(Rules, REPO / f"examples/{name}-rules.toml")
    wanted = [(day, shift) for day in range(len(line)) for shift in rules.shifts]
    problem = problem_of(wanted, {"Ann": Contract(limits=rules.limits)}, rules)
    schedule = {duty("Ann", d, shift): frozenset("A") for d, shift in wanted if shift[0] == line[d]}
    assert {violation.rule for violation in audit(problem, schedule)} == broken
