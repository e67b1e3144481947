"""The baseline: one textbook CP-SAT model of the whole problem, on 2 workers.

Usage: plain_cpsat INPUT OUT.csv SECONDS [MONTH RULES]
"""

import sys
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ortools.sat.python import cp_model

from telesched_pipeline.branches import settings_of
from telesched_pipeline.rostering.benchmark_format import benchmark_rows
from telesched_pipeline.rostering.frames import to_rows
from telesched_pipeline.rostering.inputs.folder import load, load_instance
from telesched_pipeline.rostering.problem import UNLIMITED, Duty, Period, Problem, Schedule

total = cp_model.LinearExpr.sum
_MOST_VARIABLES = 3_000_000


def solve(problem: Problem, seconds: float) -> Schedule | None:
    duties = (Duty(name, period) for name in problem.contracts for period in problem.slots)
    reach = {d: problem.reach(d) for d in duties if d not in problem.unavailable}
    if (size := sum(map(len, reach.values()))) > _MOST_VARIABLES:
        print(f"not built: {size:,} variables")
        return None
    model = cp_model.CpModel()
    works = {duty: model.new_bool_var("") for duty, sites in reach.items() if sites}
    costs = [problem.duty_cost(duty) * is_worked for duty, is_worked in works.items()]
    takes, takers = {}, defaultdict(list)
    for duty, is_worked in works.items():
        site_vars = {
            s: is_worked if problem.one_site else model.new_bool_var("") for s in reach[duty]
        }
        takes[duty] = site_vars
        for site, taken in site_vars.items():
            takers[duty.period, site].append(taken)
        if not problem.one_site:
            costs.append(_add_volume(model, problem, duty, site_vars, is_worked))
    for period, slots in problem.slots.items():
        for site, slot in slots.items():
            under, over = model.new_int_var(0, slot.need, ""), model.new_int_var(0, 999, "")
            model.add(total(takers[period, site]) + under - over == slot.need)
            costs.append(slot.under * under + slot.over * over * (not slot.spare))
    costs += [_add_provider(model, problem, name, works) for name in problem.contracts]
    model.minimize(total(costs))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 2, seconds
    solver.parameters.subsolvers.append("max_lp")
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    found = {
        d: frozenset(s for s, x in site_vars.items() if solver.value(x))
        for d, site_vars in takes.items()
    }
    return {duty: sites for duty, sites in found.items() if sites}


def _add_volume(
    model: cp_model.CpModel, problem: Problem, duty: Duty, site_vars: dict[str, Any], works: Any
) -> Any:
    shift, slots = duty.period.shift, problem.slots[duty.period]
    load = total([slots[site].load * x for site, x in site_vars.items()])
    is_light = model.new_bool_var("")
    model.add(load <= problem.cap(shift) * works)
    model.add(load >= problem.min_load(shift) * (works - is_light))
    model.add_bool_or([*site_vars.values(), ~works])
    for site, taken in site_vars.items():
        model.add_implication(taken, works)
        for rival in problem.rivals(shift, site) & site_vars.keys():
            model.add_implication(taken, ~site_vars[rival])
    return problem.rules.weights.under_minimum_volume * is_light


def _add_provider(
    model: cp_model.CpModel, problem: Problem, name: str, works: dict[Duty, Any]
) -> Any:
    rules, contract, days = problem.rules, problem.contracts[name], problem.days
    limits, shifts = contract.limits, list(problem.rules.shifts)

    def count(at: Iterable[int], kinds: Iterable[str] = shifts) -> Any:
        return total([works.get(Duty(name, Period(days[d], s)), 0) for d in at for s in kinds])

    every = range(len(days))
    on = [model.new_bool_var("") for _ in days]
    for d in every:
        model.add(count([d]) == on[d])
        for shift, kind in rules.shifts.items():
            if d and kind.not_followed_by:
                model.add(count([d - 1], [shift]) + count([d], kind.not_followed_by) <= 1)
    runs = [(run.shifts, run.max_days) for run in rules.runs if run.max_days is not None]
    runs += [] if limits.max_run_days is None else [(tuple(shifts), limits.max_run_days)]
    for kinds, maximum in runs:
        for d in range(len(days) - maximum):
            model.add(count(range(d, d + maximum + 1), kinds) <= maximum)
    for minimum, state in ((limits.min_run_days, on), (limits.min_rest_days, [~x for x in on])):
        for length in range(1, minimum):
            for d in range(len(days) - length - 1):
                inside = (~x for x in state[d + 1 : d + 1 + length])
                model.add_bool_or([state[d], *inside, state[d + length + 1]])
    weekend = [d for d in every if rules.is_weekend(days[d])]
    worked = {problem.weekend_of(days[d]): model.new_bool_var("") for d in weekend}
    for d in weekend:
        model.add_implication(on[d], worked[problem.weekend_of(days[d])])
    if limits.max_weekends is not None:
        model.add(total(list(worked.values())) <= limits.max_weekends)
    for shift, maximum in contract.max_of.items():
        model.add(count(every, [shift]) <= maximum)
    minutes = total([rules.minutes(days[0], shift) * count(every, [shift]) for shift in shifts])
    model.add_linear_constraint(
        minutes, round(60 * limits.min_hours), round(60 * min(limits.max_hours, UNLIMITED))
    )
    model.add(count(weekend) <= contract.max_weekend_shifts)
    model.add(total(on) <= contract.max_shifts)
    short = model.new_int_var(0, contract.min_shifts, "")
    model.add(total(on) + short >= contract.min_shifts)
    return rules.weights.shift_short * short


if __name__ == "__main__":
    source, out, limit, *more = sys.argv[1:]
    month, rules_file = (more[0], Path(more[1])) if more else ("", None)
    instance = load_instance(Path(source))
    problem = instance or load(Path(source), month, rules_file, settings_of({})).problem()
    if (schedule := solve(problem, float(limit))) is not None:
        (benchmark_rows if instance else to_rows)(schedule).to_csv(out, index=False)
