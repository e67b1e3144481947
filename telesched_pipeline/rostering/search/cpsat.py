"""The parts of the roster's CP-SAT models, and one way to call the solver.

Variables, all Boolean:
    arc[provider, day, state, option]   the provider's automaton takes this step
    takes[duty, site]                   the provider covers the site in that period
A duty is worked if an arc of its day has an option with its shift.

Constraints on a line (`add_line`):
    one unit of flow runs through the automaton, from state 0 on the first day
    each tally stays within its ceiling, and pays its convex cost as segments of rising slope
    each window stays within its room, or pays for each unit beyond
Constraints on a period (`add_period`):
    a duty that is worked takes a site (exactly one, with `one_site`), and any other takes none
    sites that are kept apart do not share a duty
    a duty's load, in thousandths of a consult, is within the cap, and pays if under the minimum
    pinned sites are taken
    each site pays for heads short of its need or its ideal, and for heads beyond

Each part returns its cost in penalty points, and the caller sets the objective.
"""

import itertools
import time
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from telesched_pipeline.rostering.problem import Duty, Period, Problem, Schedule, Slot
from telesched_pipeline.rostering.search.budget import Budget
from telesched_pipeline.rostering.search.lines import Array, Arrays, Lines
from telesched_pipeline.rostering.search.tallies import NO_LIMIT

Expression = Any  # a number, a variable or a linear expression
Takes = dict[Duty, dict[str, cp_model.IntVar]]
total = cp_model.LinearExpr.sum
weighted = cp_model.LinearExpr.weighted_sum


class _Arc(NamedTuple):
    day: int
    option: int
    in_weekend: bool
    is_taken: cp_model.IntVar


class Solution(NamedTuple):
    """A solution, a proven bound on its objective, and the seconds that the solver took."""

    solver: cp_model.CpSolver
    status: Literal["optimal", "feasible"]
    bound: float
    seconds: float

    def sites(self, takes: Takes) -> Schedule:
        value = self.solver.value
        found = {
            d: frozenset(s for s, x in site_vars.items() if value(x))
            for d, site_vars in takes.items()
        }
        return {duty: sites for duty, sites in found.items() if sites}


def solve_model(model: cp_model.CpModel, work: float, budget: Budget) -> Solution | None:
    """Solve within `work` units of deterministic time, or return None. A rerun gives the same."""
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
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    if status == cp_model.OPTIMAL:  # with fractional costs, the solver's own bound can stay lower
        return Solution(solver, "optimal", solver.objective_value, solver.wall_time)
    return Solution(solver, "feasible", solver.best_objective_bound, solver.wall_time)


def add_line(
    model: cp_model.CpModel, arrays: Arrays, provider: int, cost: Array
) -> tuple[dict[tuple[int, int], Expression], Expression]:
    """Add one provider's line. Return whether each (day, option) is taken, and the line's cost.

    `cost` stands in for the provider's own, and an infinite one rules an option out.
    """
    arcs, costs = _one_path(model, arrays, provider, cost)
    for tally in np.flatnonzero(arrays.binds[provider]):
        costs += _tally_within_ceiling(model, arrays, provider, int(tally), arcs)
    for window in range(len(arrays.window_amount)):
        costs += _window_within_room(model, arrays, provider, window, arcs)
    taken = defaultdict(list)
    for arc in arcs:
        taken[arc.day, arc.option].append(arc.is_taken)
    return {key: total(parallel_arcs) for key, parallel_arcs in taken.items()}, total(costs)


def _one_path(
    model: cp_model.CpModel, arrays: Arrays, provider: int, cost: Array
) -> tuple[list[_Arc], list[Expression]]:
    arcs: list[_Arc] = []
    costs: list[Expression] = []
    arriving: dict[int, list[Expression]] = {0: [1]}
    for day, (prices, layer) in enumerate(zip(cost, arrays.layer[provider], strict=True)):
        reached = defaultdict(list)
        for state, inflow in arriving.items():
            next_state, leaving = arrays.next_state[layer, state], []
            for option in np.flatnonzero((next_state >= 0) & (prices < np.inf)):
                is_taken = model.new_bool_var("")
                leaving.append(is_taken)
                reached[next_state[option]].append(is_taken)
                arcs.append(_Arc(day, int(option), arrays.in_weekend[layer, state], is_taken))
                costs.append(
                    float(prices[option] + arrays.step_cost[layer, state, option]) * is_taken
                )
            model.add(total(leaving) == total(inflow))
        arriving = reached
    return arcs, costs


def _tally_within_ceiling(
    model: cp_model.CpModel, arrays: Arrays, provider: int, tally: int, arcs: list[_Arc]
) -> list[Expression]:
    costs: list[Expression] = []
    counted, first = [arc for arc in arcs if not (arc.in_weekend and arrays.once[tally])], 0
    for last in np.flatnonzero(arrays.closes[tally]).tolist():
        at = provider, tally, last
        table = arrays.count_cost[arrays.cost_start[at] :][: arrays.ceiling[at] + 1]
        segments = []
        for slope, units in itertools.groupby(np.diff(table).round(6)):
            segments.append(model.new_int_var(0, len(list(units)), ""))
            costs.append(float(slope) * segments[-1])
        model.add(_sum_over(counted, arrays.amount[tally], first, last) == total(segments))
        costs.append(float(table[0]))
        first = last + 1
    return costs


def _window_within_room(
    model: cp_model.CpModel, arrays: Arrays, provider: int, window: int, arcs: list[_Arc]
) -> list[Expression]:
    costs, amount, price = [], arrays.window_amount[window], float(arrays.window_cost[window])
    for last, room in enumerate(arrays.window_room[provider, window]):
        if room < NO_LIMIT:
            excess: Expression = 0
            if price < np.inf:
                excess = model.new_int_var(0, int(amount.max(axis=1).sum()), "")
                costs.append(price * excess)
            count = _sum_over(arcs, amount, arrays.window_start[window, last], last)
            model.add(count <= int(room) + excess)
    return costs


def _sum_over(arcs: list[_Arc], amount: Array, first: int, last: int) -> Expression:
    inside = [arc for arc in arcs if first <= arc.day <= last]
    amounts = [int(amount[arc.day, arc.option]) for arc in inside]
    return weighted([arc.is_taken for arc in inside], amounts)


def duties_taken(
    lines: Lines, provider: int, taken: Mapping[tuple[int, int], Expression]
) -> dict[Duty, Expression]:
    works = defaultdict(list)
    for (day, option), chosen in taken.items():
        for shift in lines.options[option]:
            works[Duty(lines.providers[provider], Period(lines.problem.days[day], shift))].append(
                chosen
            )
    return {duty: total(options) for duty, options in works.items()}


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
    for duty, site_vars in takes.items():
        _sites_only_on_duty(model, problem, site_vars, works[duty])
        _sites_kept_apart(model, problem, duty, site_vars)
        costs.append(_volume_within_limits(model, problem, duty, site_vars, works[duty]))
        _pinned_sites_are_taken(model, problem, duty, site_vars)
        for site, taken in site_vars.items():
            takers[site].append(taken)
    for site, slot in slots.items():
        costs += _site_is_covered(model, slot, takers[site], may_overstaff)
    return takes, total(costs)


def load_of(problem: Problem, duty: Duty, site_vars: Mapping[str, cp_model.IntVar]) -> Expression:
    return weighted(
        list(site_vars.values()), [problem.slots[duty.period][site].load for site in site_vars]
    )


def _sites_only_on_duty(
    model: cp_model.CpModel,
    problem: Problem,
    site_vars: Mapping[str, cp_model.IntVar],
    works: Expression,
) -> None:
    count = total(list(site_vars.values()))
    model.add(count == works if problem.one_site else count >= works)
    if not problem.one_site and not isinstance(works, int):
        for taken in site_vars.values():
            model.add(taken <= works)


def _sites_kept_apart(
    model: cp_model.CpModel, problem: Problem, duty: Duty, site_vars: Mapping[str, cp_model.IntVar]
) -> None:
    for site, taken in site_vars.items():
        for other in sorted(problem.rivals(duty.period.shift, site)):
            if other in site_vars:
                model.add_implication(taken, ~site_vars[other])


def _volume_within_limits(
    model: cp_model.CpModel,
    problem: Problem,
    duty: Duty,
    site_vars: Mapping[str, cp_model.IntVar],
    works: Expression,
) -> Expression:
    """The cap is hard. Returns the cost of being under the minimum."""
    load, min_load = load_of(problem, duty, site_vars), problem.min_load(duty.period.shift)
    model.add(load <= problem.cap(duty.period.shift) * works)
    if not min_load:
        return 0
    is_light = model.new_bool_var("")
    model.add(load + min_load * is_light >= min_load * works)
    return problem.rules.weights.under_minimum_volume * is_light


def _pinned_sites_are_taken(
    model: cp_model.CpModel, problem: Problem, duty: Duty, site_vars: Mapping[str, cp_model.IntVar]
) -> None:
    for site in problem.pins.get(duty, ()):
        model.add(site_vars[site] == 1)


def _site_is_covered(
    model: cp_model.CpModel, slot: Slot, takers: list[cp_model.IntVar], may_overstaff: bool
) -> list[Expression]:
    """Return the costs of too many heads and of too few."""
    costs: list[Expression] = []
    heads, allowed = total(takers), slot.need + slot.extra + slot.spare
    served: Expression = heads
    if not may_overstaff:
        model.add(heads <= allowed)
    if len(takers) > slot.need and (may_overstaff or allowed > slot.need):
        served = model.new_int_var(0, slot.need, "")
        model.add(served <= heads)
    if slot.extra:
        toward_ideal = model.new_int_var(0, slot.extra, "")
        model.add(served + toward_ideal <= heads)
        costs.append(slot.extra_value * (slot.extra - toward_ideal))
    if len(takers) > allowed and may_overstaff:
        over = model.new_int_var(0, len(takers), "")
        model.add(over >= heads - served - slot.extra - slot.spare)
        costs.append(slot.over * over)
    return [*costs, slot.under * (slot.need - served)]
