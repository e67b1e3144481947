"""One way to call CP-SAT, so that the same input gives the same schedule."""

import time

from ortools.sat.python import cp_model


def solved(model: cp_model.CpModel, work: float, deadline: float) -> cp_model.CpSolver | None:
    """The solver, if it found a solution within `work` units of deterministic time.

    One worker and a limit on work make the search repeatable. The wall-clock deadline
    only keeps the user's time limit on a slow machine.
    """
    seconds = deadline - time.monotonic()
    if seconds <= 0:
        return None
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.max_deterministic_time = work
    solver.parameters.max_time_in_seconds = seconds
    solver.parameters.linearization_level = 2
    solver.parameters.cp_model_probing_level = 0
    solver.parameters.symmetry_level = 0
    solver.parameters.max_presolve_iterations = 1
    solver.parameters.catch_sigint_signal = False
    status = solver.solve(model)
    return solver if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None
