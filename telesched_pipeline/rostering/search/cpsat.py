"""The roster in CP-SAT: a provider's line, a period's sites, and one way to call the solver."""

import time
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from telesched_pipeline.rostering.problem import Duty, Period, Problem, Schedule
from telesched_pipeline.rostering.search.budget import Budget
from telesched_pipeline.rostering.search.lines import Array, Arrays, Lines

Expression = Any  # a number, a variable or a linear expression
Takes = dict[Duty, dict[str, cp_model.IntVar]]
total = cp_model.LinearExpr.sum
weighted = cp_model.LinearExpr.weighted_sum


class Solved(NamedTuple):
    solver: cp_model.CpSolver
    is_optimal: bool

    def sites(self, takes: Takes) -> Schedule:
        value = self.solver.value
        found = {d: frozenset(s for s, x in own.items() if value(x)) for d, own in takes.items()}
        return {duty: sites for duty, sites in found.items() if sites}


def solved(model: cp_model.CpModel, work: float, budget: Budget) -> Solved | None:
    """A solution within `work` units of deterministic time. One worker makes it repeatable."""
    if budget.is_late:
        return None
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.max_deterministic_time = work
    solver.parameters.max_time_in_seconds = max(0, budget.deadline - time.monotonic())
    solver.parameters.linearization_level = 2
    solver.parameters.cp_model_probing_level = 0
    solver.parameters.symmetry_level = 0
    solver.parameters.max_presolve_iterations = 1
    solver.parameters.catch_sigint_signal = False
    status = solver.solve(model)
    if status == cp_model.MODEL_INVALID:
        raise RuntimeError(f"CP-SAT refuses the model: {model.validate()}")
    is_solved = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return Solved(solver, status == cp_model.OPTIMAL) if is_solved else None


def add_line(
    model: cp_model.CpModel, arrays: Arrays, p: int, cost: Array
) -> tuple[dict[tuple[int, int], Expression], Expression]:
    """One path through the provider's automaton. Returns each (day, option) taken, and the cost.

    `cost` stands in for the provider's own, and an infinite one rules an option out.
    """
    arcs: list[tuple[int, bool, int, cp_model.IntVar]] = []
    costs: list[Expression] = []
    arriving: dict[int, list[Expression]] = {0: [1]}
    for day, prices in enumerate(cost):
        reached = defaultdict(list)
        for state, inflow in arriving.items():
            kind, after = arrays.last_class[p, state], arrays.after[p, state]
            leaving = []
            for option in np.flatnonzero(
                (after >= 0) & (prices < np.inf) & arrays.follows[day, kind]
            ):
                arc = model.new_bool_var("")
                leaving.append(arc)
                reached[after[option]].append(arc)
                arcs.append((day, bool(kind), int(option), arc))
                costs.append(float(prices[option] + arrays.step_cost[p, state, option]) * arc)
            model.add(total(leaving) == total(inflow))
        arriving = reached
    for k in range(len(arrays.amount)):
        costs += _add_tally(model, arrays, p, k, arcs)
    taken = defaultdict(list)
    for day, _, chosen, arc in arcs:
        taken[day, chosen].append(arc)
    return {key: total(own) for key, own in taken.items()}, total(costs)


def _add_tally(
    model: cp_model.CpModel,
    arrays: Arrays,
    p: int,
    k: int,
    arcs: list[tuple[int, bool, int, cp_model.IntVar]],
) -> list[Expression]:
    costs, first = [], 0
    for last in np.flatnonzero(arrays.closes[k]):
        count = total(
            [
                int(arrays.amount[k, day, option]) * arc
                for day, worked, option, arc in arcs
                if first <= day <= last and not (worked and arrays.repeats[k, day])
            ]
        ) + (0 if first else int(arrays.opening[p, k]))
        model.add(count <= int(arrays.most[p, k]))
        if least := float(arrays.least[p, k, last]):
            # A minimum can fall between two counts. The first unit short is then a part of one.
            whole = int(np.ceil(least))
            is_short, further = model.new_bool_var(""), model.new_int_var(0, whole, "")
            model.add(count + is_short + further >= whole)
            model.add(further <= whole * is_short)
            costs.append(float(arrays.short_cost[k]) * ((least - whole + 1) * is_short + further))
        first = int(last) + 1
    return costs


def duties_taken(
    lines: Lines, p: int, taken: Mapping[tuple[int, int], Expression]
) -> dict[Duty, Expression]:
    works = defaultdict(list)
    for (day, option), chosen in taken.items():
        for shift in lines.options[option]:
            works[Duty(lines.providers[p], Period(lines.problem.days[day], shift))].append(chosen)
    return {duty: total(own) for duty, own in works.items()}


def add_period(
    model: cp_model.CpModel,
    problem: Problem,
    period: Period,
    works: Mapping[Duty, Expression],
    may_overstaff: bool = True,
) -> tuple[Takes, Expression]:
    """Who takes which site, given whether each duty is worked. Returns that, and its cost."""
    slots = problem.slots.get(period, {})
    takes = {duty: {site: model.new_bool_var("") for site in problem.reach(duty)} for duty in works}
    costs = []
    takers = defaultdict(list)
    for duty, own in takes.items():
        _sites_only_on_duty(model, problem, own, works[duty])
        _sites_kept_apart(model, problem, duty, own)
        costs.append(_volume_within_limits(model, problem, duty, own, works[duty]))
        for site in problem.pins.get(duty, ()):
            model.add(own[site] == 1)
        for site, taken in own.items():
            takers[site].append(taken)
    for site, slot in slots.items():
        heads = total(takers[site])
        served = heads
        if not may_overstaff:
            model.add(heads <= slot.need + slot.spare)
        if len(takers[site]) > slot.need and (may_overstaff or slot.spare):
            served = model.new_int_var(0, slot.need, "")
            model.add(served <= heads)
        if len(takers[site]) > slot.need + slot.spare and may_overstaff:
            over = model.new_int_var(0, len(takers[site]), "")
            model.add(over >= heads - served - slot.spare)
            costs.append(slot.over * over)
        costs.append(slot.under * (slot.need - served))
    return takes, total(costs)


def load_of(problem: Problem, duty: Duty, own: Mapping[str, cp_model.IntVar]) -> Expression:
    return weighted(list(own.values()), [problem.slots[duty.period][site].load for site in own])


def _sites_only_on_duty(
    model: cp_model.CpModel, problem: Problem, own: Mapping[str, cp_model.IntVar], works: Expression
) -> None:
    count = total(list(own.values()))
    model.add(count == works if problem.one_site else count >= works)
    if not problem.one_site and not isinstance(works, int):
        for taken in own.values():
            model.add(taken <= works)


def _sites_kept_apart(
    model: cp_model.CpModel, problem: Problem, duty: Duty, own: Mapping[str, cp_model.IntVar]
) -> None:
    for site, taken in own.items():
        for other in sorted(problem.rivals(duty.period.shift, site)):
            if other in own:
                model.add_implication(taken, ~own[other])


def _volume_within_limits(
    model: cp_model.CpModel,
    problem: Problem,
    duty: Duty,
    own: Mapping[str, cp_model.IntVar],
    works: Expression,
) -> Expression:
    """The cap is hard. Returns the cost of being under the minimum."""
    load, least = load_of(problem, duty, own), problem.least(duty.period.shift)
    model.add(load <= problem.cap(duty.period.shift) * works)
    if not least:
        return 0
    is_light = model.new_bool_var("")
    model.add(load + least * is_light >= least * works)
    return problem.rules.weights.under_minimum_volume * is_light
