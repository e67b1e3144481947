"""Decide which provider on duty covers which site, one period at a time.

The variables and constraints are those of `cpsat.add_period`, with every duty of the team worked.
A greedy packing is the start. `pack` first minimises the period's cost in penalty points. It then
holds that cost and minimises `_sharing_cost`. `repack` instead adds a charge for each site that
leaves the provider who has it in the published schedule.
"""

from collections import Counter
from fnmatch import fnmatchcase

from ortools.sat.python import cp_model

from telesched_pipeline.rostering.penalty import period_cost
from telesched_pipeline.rostering.problem import LOAD_SCALE, Duty, Period, Problem, Schedule
from telesched_pipeline.rostering.search import cpsat
from telesched_pipeline.rostering.search.budget import Budget
from telesched_pipeline.rostering.search.greedy import greedy

# Moving a site off the provider who has it in a published schedule, as a share of `change`.
_SITE_MOVE_SHARE = 0.2
_RETRY_WORK = 4  # times the usual, for a period that may have room for a site that it leaves out


def pack(
    problem: Problem, period: Period, team: list[Duty], work: float, budget: Budget
) -> Schedule:
    """Cover all that the team can. Then, at no loss, meet the preferences on how it is shared."""
    best = greedy(problem, period, team, {})
    if work <= 0 or not team:
        return best
    model, takes, cost = _model(problem, period, best)
    model.minimize(cost)
    found = cpsat.solve_model(model, work, budget)
    if found and found.status != "optimal" and _leaves_a_site(found.sites(takes), takes):
        found = cpsat.solve_model(model, _RETRY_WORK * work, budget) or found
    if found:
        best = min(
            found.sites(takes), best, key=lambda packing: period_cost(problem, period, packing)
        )
    model.clear_hints()  # type: ignore[no-untyped-call]
    _hint(model, takes, best)
    model.add(cost <= period_cost(problem, period, best))
    model.minimize(_sharing_cost(model, problem, period, takes))
    found = cpsat.solve_model(model, work / 2, budget)
    return found.sites(takes) if found else best


def repack(
    problem: Problem,
    period: Period,
    team: list[Duty],
    published: Schedule,
    work: float,
    budget: Budget,
) -> tuple[Schedule, float]:
    """Pack a changed team, moving few published sites. Also returns the cost, with the moves."""
    found = [greedy(problem, period, team, published)]
    if work > 0 and team:
        model, takes, cost = _model(problem, period, found[0])
        kept = [
            x
            for duty, site_vars in takes.items()
            for s, x in site_vars.items()
            if s in published.get(duty, ())
        ]
        model.minimize(cost - _SITE_MOVE_SHARE * problem.rules.weights.change * cpsat.total(kept))
        if solved := cpsat.solve_model(model, work, budget):
            found.append(solved.sites(takes))
    priced = ((each, repack_cost(problem, period, each, published)) for each in found)
    return min(priced, key=lambda result: result[1])


def repack_cost(problem: Problem, period: Period, team: Schedule, published: Schedule) -> float:
    moved = sum(len(published.get(duty, frozenset()) - sites) for duty, sites in team.items())
    move = _SITE_MOVE_SHARE * problem.rules.weights.change
    return period_cost(problem, period, team) + move * moved


def _leaves_a_site(packing: Schedule, takes: cpsat.Takes) -> bool:
    return bool(set[str]().union(*takes.values()).difference(*packing.values()))


def _model(
    problem: Problem, period: Period, start: Schedule
) -> tuple[cp_model.CpModel, cpsat.Takes, cpsat.Expression]:
    slots, model = problem.slots[period], cp_model.CpModel()
    heads = Counter(site for sites in start.values() for site in sites)
    is_overstaffed = any(slots[site].surplus(n) for site, n in heads.items())
    takes, cost = cpsat.add_period(model, problem, period, dict.fromkeys(start, 1), is_overstaffed)
    _hint(model, takes, start)
    return model, takes, cost


def _hint(model: cp_model.CpModel, takes: cpsat.Takes, packing: Schedule) -> None:
    for duty, site_vars in takes.items():
        for site, taken in site_vars.items():
            model.add_hint(taken, site in packing[duty])


def _sharing_cost(
    model: cp_model.CpModel, problem: Problem, period: Period, takes: cpsat.Takes
) -> cpsat.Expression:
    """Return how badly the sites are shared, in thousandths of a consult.

    It is the highest load less the lowest, plus 2 consults for each provider who has a part of a
    group that is kept together, less 2 for each provider at a site that may have a second one.
    """
    loads = [cpsat.load_of(problem, duty, site_vars) for duty, site_vars in takes.items()]
    max_load, min_load = (model.new_int_var(0, problem.cap(period.shift), "") for _ in range(2))
    for load in loads:
        model.add(max_load >= load)
        model.add(min_load <= load)
    points: list[cpsat.Expression] = []
    for rule in problem.rules.keep_together:
        for group in rule.groups if rule.shift == period.shift else ():
            sites = [
                s for s in problem.slots[period] if any(fnmatchcase(s, name) for name in group)
            ]
            for site_vars in takes.values():
                is_there = model.new_bool_var("")
                points.append(is_there)
                for site in sites:
                    if site in site_vars:
                        model.add_implication(site_vars[site], is_there)
    for site, slot in problem.slots[period].items():
        if slot.spare:
            points += [-site_vars[site] for site_vars in takes.values() if site in site_vars]
    return max_load - min_load + 2 * LOAD_SCALE * cpsat.total(points)
