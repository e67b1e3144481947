"""A sparse linear program, built from arrays and solved by OR-Tools.

    minimise    constant + cost @ x
    subject to  matrix @ x <= the constraints' upper bounds
                0 <= x <= the variables' upper bounds, with some of x integer

The solvers are limited in nodes or iterations, never in seconds, so that a busy machine gives the
same plan as an idle one.
"""

import time
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Array = NDArray[np.float64]
Index = NDArray[np.int64]
Status = Literal["optimal", "feasible", "approximate"]

# Stands in an array of constraints wherever none is needed. Terms added to it are dropped.
NO_CONSTRAINT = -1
_NODE_LIMIT = 200
_ITERATION_LIMIT = 6000


@dataclass(frozen=True)
class Solution:
    """The variables' values and their cost. No solution costs less than `bound`.

    The status is "optimal" if the cost is within the requested gap of the bound, and "feasible" if
    the search stopped before that. It is "approximate" for a relaxation, whose values may be
    fractions and may break a constraint slightly.
    """

    values: Array
    cost: float
    bound: float
    status: Status
    seconds: float


class _Arrays(NamedTuple):
    variable_bounds: Array
    cost: Array
    is_integer: Array
    constraint_bounds: Array
    matrix: sparse.csr_matrix


class Program:
    """Variables and constraints are added in blocks, and known by arrays of their positions."""

    def __init__(self) -> None:
        self.constant = 0.0
        self._variables: list[Array] = [np.empty((3, 0))]
        self._constraint_bounds: list[Array] = [np.empty(0)]
        self._terms: list[Array] = [np.empty((3, 0))]

    def add_variables(
        self, upper_bound: ArrayLike, cost: ArrayLike = 0, integer: bool = False
    ) -> Index:
        """Add a variable for each upper bound, and return their positions in the same shape."""
        start = sum(block.shape[1] for block in self._variables)
        self._variables.append(_broadcast_flat(upper_bound, cost, integer))
        return (start + np.arange(np.size(upper_bound))).reshape(np.shape(upper_bound))

    def add_constraints(self, upper_bound: ArrayLike) -> Index:
        """Add an empty constraint for each upper bound, and return their positions likewise."""
        start = sum(map(len, self._constraint_bounds))
        self._constraint_bounds.append(np.ravel(upper_bound).astype(float))
        return (start + np.arange(np.size(upper_bound))).reshape(np.shape(upper_bound))

    def add_terms(
        self, constraints: ArrayLike, variables: ArrayLike, coefficient: ArrayLike = 1
    ) -> None:
        """Add coefficient * variable to the left side of each constraint. The three broadcast."""
        terms = _broadcast_flat(constraints, variables, coefficient)
        self._terms.append(terms[:, terms[0] != NO_CONSTRAINT])

    def solve(self, gap: float = 1e-6) -> Solution:
        """Solve the integer program with SCIP, to this relative gap or to the node limit."""
        from ortools.linear_solver.python import model_builder_helper as builder

        started = time.monotonic()
        variable_bounds, cost, is_integer, constraint_bounds, matrix = self._arrays()
        if not len(cost):
            return Solution(np.empty(0), self.constant, self.constant, "optimal", 0.0)
        model: Any = builder.ModelBuilderHelper()
        unbounded_below = np.full(len(constraint_bounds), -np.inf)
        model.fill_model_from_sparse_data(
            np.zeros(len(cost)), variable_bounds, cost, unbounded_below, constraint_bounds, matrix
        )
        for variable in np.flatnonzero(is_integer):
            model.set_var_integrality(int(variable), True)
        solver = builder.ModelSolverHelper("scip")
        solver.set_solver_specific_parameters(
            f"limits/gap = {gap}\nlimits/totalnodes = {_NODE_LIMIT}\n"
            "separating/maxroundsroot = 5\npresolving/maxrestarts = 0\nmisc/usesymmetry = 0\n"
            "propagating/probing/maxprerounds = 0"
        )
        solver.solve(model)
        if not solver.has_solution():
            raise RuntimeError(f"SCIP found no plan: {solver.status()}")
        values = np.where(is_integer, solver.variable_values().round(), solver.variable_values())
        objective = float(cost @ values)
        bound = min(objective, solver.best_objective_bound()) if is_integer.any() else objective
        return Solution(
            values=values,
            cost=objective + self.constant,
            bound=bound + self.constant,
            status="optimal" if solver.status() == builder.SolveStatus.OPTIMAL else "feasible",
            seconds=time.monotonic() - started,
        )

    def solve_relaxation(self, tolerance: float, tight_bound: bool = False) -> Solution:
        """Solve the linear relaxation with PDLP. The values are approximate; the bound is valid.

        With `tight_bound`, PDLP goes on until the bound too is within the tolerance of the cost.
        """
        from ortools.pdlp import solvers_pb2
        from ortools.pdlp.python import pdlp

        started = time.monotonic()
        variable_bounds, cost, _, constraint_bounds, matrix = self._arrays()
        problem = pdlp.QuadraticProgram()
        problem.objective_vector, problem.constraint_matrix = cost, sparse.csc_matrix(matrix)
        problem.constraint_lower_bounds = np.full(len(constraint_bounds), -np.inf)
        problem.constraint_upper_bounds = constraint_bounds
        problem.variable_lower_bounds = np.zeros(len(cost))
        problem.variable_upper_bounds = variable_bounds
        options = solvers_pb2.PrimalDualHybridGradientParams(num_threads=1, verbosity_level=0)
        options.handle_some_primal_gradients_on_finite_bounds_as_residuals = not tight_bound
        options.termination_criteria.iteration_limit = _ITERATION_LIMIT
        criteria = options.termination_criteria.simple_optimality_criteria
        criteria.eps_optimal_relative = criteria.eps_optimal_absolute = tolerance
        result = pdlp.primal_dual_hybrid_gradient(problem, options)
        values, duals = np.asarray(result.primal_solution), np.minimum(result.dual_solution, 0)
        # Every variable has a finite upper bound, so any duals give a Lagrangian bound.
        reduced_cost = cost - matrix.T @ duals
        bound = duals @ constraint_bounds + np.minimum(reduced_cost, 0) @ variable_bounds
        return Solution(
            values=values,
            cost=float(cost @ values) + self.constant,
            bound=float(bound) + self.constant,
            status="approximate",
            seconds=time.monotonic() - started,
        )

    def _arrays(self) -> _Arrays:
        variable_bounds, cost, is_integer = np.hstack(self._variables)
        constraint_bounds = np.hstack(self._constraint_bounds)
        constraints, variables, coefficients = np.hstack(self._terms)
        positions = constraints.astype(np.int64), variables.astype(np.int64)
        shape = len(constraint_bounds), len(cost)
        matrix = sparse.csr_matrix((coefficients, positions), shape=shape)
        matrix.eliminate_zeros()
        return _Arrays(variable_bounds, cost, is_integer, constraint_bounds, matrix)


def _broadcast_flat(*arrays: ArrayLike) -> Array:
    """Broadcast the arrays together, and return each as one row."""
    return np.array([array.ravel() for array in np.broadcast_arrays(*arrays)], float)
