"""Causes, backfills, advice and repair."""

import dataclasses
from datetime import timedelta

import pytest
from roster_support import MONDAY, duty, problem_of, rules_of, solved, worked

from telesched_pipeline.rostering import review
from telesched_pipeline.rostering.advice import advice
from telesched_pipeline.rostering.audit import audit, audit_from
from telesched_pipeline.rostering.overage import satisfaction_score
from telesched_pipeline.rostering.planning import mend, plan
from telesched_pipeline.rostering.problem import Contract
from telesched_pipeline.rostering.repair import changes, ranking
from telesched_pipeline.rostering.rules import Limits

A = frozenset("A")


def crew(names, **terms):
    return dict.fromkeys(names.split(), Contract(**terms))


def sick(problem, *duties):
    return dataclasses.replace(problem, unavailable=problem.unavailable | set(duties))


def test_each_uncovered_site_has_its_own_cause():
    wanted = {(0, "Day"): {"A": 9, "B": 2, "Nobody": 1}, (1, "Day"): {"A": 1}, (2, "Day"): {"A": 1}}
    problem = problem_of(wanted, crew("Ann", max_shifts=1), credentials={"Ann": "AB"})
    problem = sick(problem, duty("Ann", 1))
    causes = list(review.uncovered(problem, solved(problem))["cause"])
    assert causes == ["volume cap", "nobody credentialed", "nobody free", "contracts used up"]


def test_the_backfills_ask_few_or_many_and_the_lower_score_is_chosen():
    # Ann is at her night count and Bob is not, so her extra nights score 2.5 and his 1.
    contracts = {"Ann": Contract(max_shifts=1, max_of={"Night": 0}), "Bob": Contract(max_shifts=1)}
    problem = problem_of([(0, "Day"), (1, "Night"), (2, "Night"), (3, "Night")], contracts)
    found = plan(problem, 20)
    chosen, other = found.backfills
    assert (chosen.name, chosen.score, {d.provider for d in chosen.extra}) == (
        "minimize",
        2,
        {"Bob"},
    )
    assert (other.name, other.score, len({d.provider for d in other.extra})) == ("balanced", 3.5, 2)
    assert len(found.schedule) == 2 and audit(problem, found.schedule) == []


def test_overage_enters_the_schedule_only_where_allowed_and_never_passes_a_safety_rule():
    contracts = {"Ann": Contract(max_shifts=1, limits=Limits(max_run_days=2))}
    rules = rules_of(bottom="[overage]\nallowed = true")
    problem = problem_of([(day, "Day") for day in range(3)], contracts, rules)
    schedule = plan(problem, 20).schedule
    assert len(schedule) == 2 and audit_from(problem, schedule) == []
    assert "shifts over contract" in set(review.misses(problem, schedule)["miss"])


def test_the_satisfaction_score_weighs_total_shift_and_weekend_overage():
    problem = problem_of(
        [(5, "Night")], crew("Ann", max_shifts=0, max_weekend_shifts=0, max_of={"Night": 0})
    )
    assert satisfaction_score(problem, {duty("Ann", 5, "Night"): A}) == 1 + 1.5 + 2


def test_nothing_is_proposed_when_everything_is_covered():
    assert plan(problem_of([(0, "Day")]), 20).backfills == []


def test_advice_is_ranked_and_planning_again_gains_what_it_says():
    wanted = {(day, "Day"): {"A": 2, "B": 1} for day in range(3)} | {(4, "Night"): {"A": 1}}
    problem = problem_of(wanted, crew("Ann", max_shifts=3), credentials={"Ann": "A"})
    rows = advice(problem, solved(problem))
    assert list(rows["site_shifts"]) == [3, 1]
    assert rows["action"][0] == "credential at B"
    assert rows["action"][1].startswith("one more Night shift, on 2025-06-06")
    better = dataclasses.replace(problem, credentials={"Ann": frozenset("AB")})
    assert (
        len(review.gaps(better, solved(better))) == len(review.gaps(problem, solved(problem))) - 3
    )


def test_advice_never_breaks_a_safety_rule():
    contracts = {"Ann": Contract(max_shifts=1, limits=Limits(max_run_days=1))}
    problem = problem_of([(0, "Day"), (1, "Day")], contracts)
    assert advice(problem, solved(problem)).empty


@pytest.mark.parametrize("one_site", [False, True])
def test_a_sick_call_takes_one_change_and_ranks_the_replacements(one_site):
    contracts = crew("Ann Bob") | {
        "Cy": Contract(preferred=frozenset(["Night"])),
        "Di": Contract(max_shifts=1),
    }
    problem = problem_of({(day, "Day"): {"A": 5} for day in range(4)}, contracts, one_site=one_site)
    published = {duty("Ann", 0): A, duty("Ann", 1): A, duty("Di", 2): A, duty("Cy", 3): A}
    mended = mend(sick(problem, duty("Ann", 1)), published, MONDAY)
    assert changes(published, mended.schedule)[["provider", "change"]].to_numpy().tolist() == [
        ["Bob", "added"],
        ["Ann", "dropped"],
    ]
    assert ranking(mended)[["provider", "how", "chosen"]].to_numpy().tolist() == [
        ["Bob", "adds the shift", True],
        ["Di", "goes over contract", False],
        ["Cy", "adds the shift", False],
    ]


def test_a_replacement_gives_up_a_lesser_shift_but_never_a_past_one():
    wanted = {(0, "Day"): {"A": 1}, (1, "Day"): dict.fromkeys("ABC", 3), (2, "Day"): {"A": 2}}
    problem = sick(problem_of(wanted, crew("Ann Bob", max_shifts=2)), duty("Ann", 1))
    published = {duty("Bob", 0): A, duty("Ann", 1): frozenset("ABC"), duty("Bob", 2): A}
    assert worked(mend(problem, published, MONDAY).schedule, "Bob") == [(1, "Day"), (2, "Day")]
    assert worked(mend(problem, published, MONDAY + timedelta(1)).schedule, "Bob") == [
        (0, "Day"),
        (1, "Day"),
    ]


def test_colleagues_on_duty_absorb_a_sick_call_when_they_have_room():
    problem = sick(problem_of({(0, "Day"): {"A": 2, "B": 2}}, crew("Ann Bob Cy")), duty("Ann", 0))
    published = {duty("Ann", 0): A, duty("Bob", 0): frozenset("B")}
    assert mend(problem, published, MONDAY).schedule == {duty("Bob", 0): {"A", "B"}}


def test_a_pin_displaces_only_what_it_must():
    problem = problem_of(
        [(0, "Night"), (1, "Day"), (3, "Day")], crew("Ann Bob"), rules_of("min_rest_hours = 10")
    )
    published = {duty("Ann", 0, "Night"): A, duty("Bob", 1): A, duty("Ann", 3): A}
    pinned = dataclasses.replace(problem, pins={duty("Ann", 1): A})
    schedule = mend(pinned, published, MONDAY).schedule
    assert audit(pinned, schedule) == []
    assert (worked(schedule), worked(schedule, "Bob")) == ([(1, "Day"), (3, "Day")], [(0, "Night")])


def test_a_legal_schedule_without_gaps_is_left_as_it_is_however_unfair():
    problem = problem_of([(0, "Day"), (1, "Day")], crew("Ann Bob", min_shifts=1))
    published = {duty("Ann", 0): A, duty("Ann", 1): A}
    assert mend(problem, published, MONDAY).schedule == published


def test_a_repair_fills_a_gap_that_was_there_and_no_preference_stops_it():
    contracts = {"Ann": Contract(max_shifts=1), "Bob": Contract(preferred=frozenset(["Night"]))}
    wishes = ((duty("Bob", 0), -900), (duty("Bob", 1), -900))
    problem = sick(
        problem_of([(0, "Day"), (1, "Day")], contracts, requests=wishes),
        duty("Ann", 0),
        duty("Ann", 1),
    )
    assert worked(mend(problem, {duty("Ann", 0): A}, MONDAY).schedule, "Bob") == [
        (0, "Day"),
        (1, "Day"),
    ]
    assert len(plan(problem, 5).schedule) == 2


@pytest.mark.parametrize(("weight", "shifts"), [(60, 2), (500, 1)])
def test_a_weighted_limit_gives_way_only_to_cover_that_is_worth_more(weight, shifts):
    rules = rules_of(bottom=f"[weighted]\nmax_run_days = {weight}")
    problem = problem_of(
        [(0, "Day"), (1, "Day")], crew("Ann", limits=Limits(max_run_days=1)), rules
    )
    assert len(mend(problem, {duty("Ann", 0): A}, MONDAY).schedule) == shifts
    assert len(plan(problem, 5).schedule) == shifts


def test_a_chain_of_three_fills_what_nobody_can_add():
    wanted = {(day, "Day"): {site: 1} for day, site in enumerate("ABC")}
    held = {"Ann": "A", "Bob": "AB", "Cy": "BC", "Di": "C"}
    problem = problem_of(
        wanted, crew("Ann Bob Cy Di", max_shifts=1), credentials=held, one_site=True
    )
    published = {
        duty(n, day): frozenset(s)
        for day, (n, s) in enumerate([("Ann", "A"), ("Bob", "B"), ("Cy", "C")])
    }
    mended = mend(sick(problem, duty("Ann", 0)), published, MONDAY)
    assert set(mended.schedule) == {duty("Bob", 0), duty("Cy", 1), duty("Di", 2)}
    assert list(ranking(mended).query("chosen")["provider"]) == ["Bob", "Cy", "Di"]


def test_a_weekend_under_way_counts_once():
    problem = problem_of([(5, "Day"), (6, "Day")], crew("Ann Bob", limits=Limits(max_weekends=1)))
    published, sunday = {duty("Ann", 5): A, duty("Ann", 6): A}, MONDAY + timedelta(6)
    assert audit_from(problem, published, sunday) == []
    assert mend(problem, published, sunday).schedule == published


@pytest.mark.parametrize("day", range(3, 6))
def test_a_sick_day_in_a_block_drops_that_day_alone(day):
    block = Limits(min_run_days=3, max_run_days=3, min_rest_days=3)
    problem = problem_of([(n, "Day") for n in range(9)], crew("Ann Bob Cy", limits=block))
    published = {duty("Bob" if 3 <= n < 6 else "Ann", n): A for n in range(9)}
    problem = dataclasses.replace(
        sick(problem, duty("Bob", day)), absences={duty("Bob", day): "sick"}
    )
    mended = mend(problem, published, MONDAY + timedelta(day))
    assert published.keys() ^ mended.schedule.keys() == {duty("Bob", day)}
    assert audit(problem, mended.schedule) == []
    assert "waived" in ranking(mended).set_index("provider").loc["Cy", "how"]
