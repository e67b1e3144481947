"""Which provider on duty covers which site, one period at a time."""

from collections import defaultdict

from ortools.sat.python import cp_model

from telesched_pipeline.rostering.cpsat import solved
from telesched_pipeline.rostering.problem import SCALE, Duty, Period, Problem

_WORK = 0.05

Packing = dict[Duty, list[str]]
Takes = dict[Duty, dict[str, cp_model.IntVar]]


def pack(problem: Problem, period: Period, team: list[Duty], deadline: float) -> Packing:
    """The sites of each duty. With no time left, the greedy packing stands."""
    greedy = _greedy(problem, period, team)
    model = cp_model.CpModel()
    takes = {duty: {site: model.new_bool_var("") for site in problem.reach[duty]} for duty in team}
    _one_provider_per_site(model, takes)
    points = []
    for duty, own in takes.items():
        for site, taken in own.items():
            model.add_hint(taken, site in greedy[duty])
        _sites_kept_apart(model, problem, period, own)
        points.append(_volume_points(model, problem, duty, own, greedy[duty]))
    model.maximize(cp_model.LinearExpr.sum(points))
    solver = solved(model, _WORK, deadline)
    if not solver:
        return greedy
    return {
        duty: [s for s, taken in own.items() if solver.value(taken)] for duty, own in takes.items()
    }


def _one_provider_per_site(model: cp_model.CpModel, takes: Takes) -> None:
    takers = defaultdict(list)
    for own in takes.values():
        for site, taken in own.items():
            takers[site].append(taken)
    for choices in takers.values():
        model.add_at_most_one(choices)


def _sites_kept_apart(
    model: cp_model.CpModel, problem: Problem, period: Period, own: dict[str, cp_model.IntVar]
) -> None:
    for site, taken in own.items():
        for other in sorted(_rivals(problem, period, site) & own.keys()):
            model.add_implication(taken, ~own[other])


def _volume_points(
    model: cp_model.CpModel,
    problem: Problem,
    duty: Duty,
    own: dict[str, cp_model.IntVar],
    hinted: list[str],
) -> cp_model.LinearExpr:
    """Cap the duty's volume, and return what it earns less what a light shift costs."""
    period, loads = duty.period, problem.loads[duty.period]
    taken = list(own.values())
    load = cp_model.LinearExpr.weighted_sum(taken, [loads[site] for site in own])
    model.add(load <= problem.cap(period))

    least = round(problem.rules.shifts[period.shift].min_volume * SCALE)
    under = model.new_int_var(0, least, "")
    model.add(load + under >= least)
    model.add_hint(under, max(0, least - sum(loads[site] for site in hinted)))
    # A duty without a site is not in the schedule, which would leave a full-timer short.
    works = model.new_bool_var("")
    model.add_bool_or([*taken, ~works])
    model.add_hint(works, bool(hinted))
    return cp_model.LinearExpr.weighted_sum(
        [*taken, under, works],
        [
            *(problem.site_points(period, site) for site in own),
            -problem.rules.weights.consult_under_minimum,
            max(0, problem.duty_points(duty)),
        ],
    )


def _rivals(problem: Problem, period: Period, site: str) -> set[str]:
    """The sites that must not share a provider with this one."""
    return {
        other
        for rule in problem.rules.keep_apart
        if rule.shift == period.shift and any(site in group for group in rule.groups)
        for group in rule.groups
        if site not in group
        for other in group
    }


def _greedy(problem: Problem, period: Period, team: list[Duty]) -> Packing:
    """Sites with the fewest takers first, each to the taker with the most room."""
    loads = problem.loads[period]
    takers = defaultdict(list)
    for duty in team:
        for site in problem.reach[duty]:
            takers[site].append(duty)
    packing: Packing = {duty: [] for duty in team}
    room = dict.fromkeys(team, problem.cap(period))
    for site in sorted(takers, key=lambda site: (len(takers[site]), -loads[site], site)):
        rivals = _rivals(problem, period, site)
        able = [d for d in takers[site] if room[d] >= loads[site] and rivals.isdisjoint(packing[d])]
        if able:
            duty = max(able, key=room.__getitem__)
            packing[duty].append(site)
            room[duty] -= loads[site]
    return packing
