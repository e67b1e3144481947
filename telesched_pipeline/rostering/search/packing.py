"""Which provider on duty covers which site, one period at a time."""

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


def pack(
    problem: Problem, period: Period, team: list[Duty], work: float, budget: Budget
) -> Schedule:
    """Cover all that the team can. Then, at no loss, meet the preferences on how it is shared."""
    best = greedy(problem, period, team, {})
    if work <= 0 or not team:
        return best
    model, takes, cost = _model(problem, period, best)
    model.minimize(cost)
    if found := cpsat.solved(model, work, budget):
        best = min(found.sites(takes), best, key=lambda own: period_cost(problem, period, own))
    model.clear_hints()  # type: ignore[no-untyped-call]
    _hint(model, takes, best)
    model.add(cost <= period_cost(problem, period, best))
    model.minimize(_untidiness(model, problem, period, takes))
    found = cpsat.solved(model, work / 2, budget)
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
            x for duty, own in takes.items() for s, x in own.items() if s in published.get(duty, ())
        ]
        model.minimize(cost - _SITE_MOVE_SHARE * problem.rules.weights.change * cpsat.total(kept))
        if solved := cpsat.solved(model, work, budget):
            found.append(solved.sites(takes))
    priced = ((own, repack_cost(problem, period, own, published)) for own in found)
    return min(priced, key=lambda result: result[1])


def repack_cost(problem: Problem, period: Period, team: Schedule, published: Schedule) -> float:
    moved = sum(len(published.get(duty, frozenset()) - sites) for duty, sites in team.items())
    move = _SITE_MOVE_SHARE * problem.rules.weights.change
    return period_cost(problem, period, team) + move * moved


def _model(
    problem: Problem, period: Period, start: Schedule
) -> tuple[cp_model.CpModel, cpsat.Takes, cpsat.Expression]:
    slots, model = problem.slots[period], cp_model.CpModel()
    heads = Counter(site for sites in start.values() for site in sites)
    is_overstaffed = any(n > slots[site].need + slots[site].spare for site, n in heads.items())
    takes, cost = cpsat.add_period(model, problem, period, dict.fromkeys(start, 1), is_overstaffed)
    _hint(model, takes, start)
    return model, takes, cost


def _hint(model: cp_model.CpModel, takes: cpsat.Takes, packing: Schedule) -> None:
    for duty, own in takes.items():
        for site, taken in own.items():
            model.add_hint(taken, site in packing[duty])


def _untidiness(
    model: cp_model.CpModel, problem: Problem, period: Period, takes: cpsat.Takes
) -> cpsat.Expression:
    """In consults: the spread of volumes, 2 for each provider on a hospital, -2 for a second."""
    loads = [cpsat.load_of(problem, duty, own) for duty, own in takes.items()]
    high, low = (model.new_int_var(0, problem.cap(period.shift), "") for _ in range(2))
    for load in loads:
        model.add(high >= load)
        model.add(low <= load)
    points: list[cpsat.Expression] = []
    for rule in problem.rules.keep_together:
        for group in rule.groups if rule.shift == period.shift else ():
            sites = [
                s for s in problem.slots[period] if any(fnmatchcase(s, name) for name in group)
            ]
            for own in takes.values():
                is_there = model.new_bool_var("")
                points.append(is_there)
                for site in sites:
                    if site in own:
                        model.add_implication(own[site], is_there)
    for site, slot in problem.slots[period].items():
        if slot.spare:
            points += [-own[site] for own in takes.values() if site in own]
    return high - low + 2 * LOAD_SCALE * cpsat.total(points)
