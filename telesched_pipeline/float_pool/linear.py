"""A sparse linear program, built from arrays and solved by OR-Tools.

Limits count iterations or nodes and never seconds, so a busy machine gives the same plan.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Array = NDArray[np.float64]
Index = NDArray[np.int64]

_MOST_NODES = 200
_MOST_ITERATIONS = 6000


@dataclass(frozen=True)
class Solution:
    """No solution costs less than `bound`."""

    values: Array
    cost: float
    bound: float


class Program:
    """Minimise cost, with each variable between 0 and its limit and each row at most its own."""

    def __init__(self) -> None:
        self.constant = 0.0
        self._variables: list[Array] = [np.empty((3, 0))]
        self._limits: list[Array] = [np.empty(0)]
        self._terms: list[Array] = [np.empty((3, 0))]

    def variables(self, most: ArrayLike, cost: ArrayLike = 0, whole: bool = False) -> Index:
        """One variable for each element of `most`."""
        start = sum(block.shape[1] for block in self._variables)
        self._variables.append(_flat(most, cost, whole))
        return (start + np.arange(np.size(most))).reshape(np.shape(most))

    def rows(self, most: ArrayLike) -> Index:
        start = sum(map(len, self._limits))
        self._limits.append(np.ravel(most).astype(float))
        return (start + np.arange(np.size(most))).reshape(np.shape(most))

    def add(self, rows: ArrayLike, variables: ArrayLike, weight: ArrayLike = 1) -> None:
        """Add terms to rows, broadcasting the three. Row -1 stands for no row."""
        terms = _flat(rows, variables, weight)
        self._terms.append(terms[:, terms[0] >= 0])

    def solve(self, gap: float = 1e-6) -> Solution:
        """In whole numbers where they were asked for, by SCIP."""
        from ortools.linear_solver.python import model_builder_helper as builder

        most, cost, whole, limits, matrix = self._arrays()
        if not len(most):
            return Solution(most, self.constant, self.constant)
        model: Any = builder.ModelBuilderHelper()
        floors = np.full(len(limits), -np.inf)
        model.fill_model_from_sparse_data(0 * most, most, cost, floors, limits, matrix)
        for variable in np.flatnonzero(whole):
            model.set_var_integrality(int(variable), True)
        solver = builder.ModelSolverHelper("scip")
        solver.set_solver_specific_parameters(
            f"limits/gap = {gap}\nlimits/totalnodes = {_MOST_NODES}\n"
            "separating/maxroundsroot = 5\npresolving/maxrestarts = 0\nmisc/usesymmetry = 0\n"
            "propagating/probing/maxprerounds = 0"
        )
        solver.solve(model)
        if not solver.has_solution():
            raise RuntimeError(f"SCIP found no plan: {solver.status()}")
        values = np.where(whole, solver.variable_values().round(), solver.variable_values())
        total = float(cost @ values)
        bound = min(total, solver.best_objective_bound()) if whole.any() else total
        return Solution(values, total + self.constant, bound + self.constant)

    def relax(self, tolerance: float, close_bound: bool = False) -> Solution:
        """In fractions, by PDLP. Its values are approximate, but the bound always holds.

        With `close_bound` it goes on until the bound, too, is within the tolerance of the cost.
        """
        from ortools.pdlp import solvers_pb2
        from ortools.pdlp.python import pdlp

        most, cost, _, limits, matrix = self._arrays()
        problem = pdlp.QuadraticProgram()
        problem.objective_vector, problem.constraint_matrix = cost, sparse.csc_matrix(matrix)
        problem.constraint_lower_bounds = np.full(len(limits), -np.inf)
        problem.constraint_upper_bounds = limits
        problem.variable_lower_bounds, problem.variable_upper_bounds = 0 * most, most
        options = solvers_pb2.PrimalDualHybridGradientParams(num_threads=1, verbosity_level=0)
        options.handle_some_primal_gradients_on_finite_bounds_as_residuals = not close_bound
        options.termination_criteria.iteration_limit = _MOST_ITERATIONS
        criteria = options.termination_criteria.simple_optimality_criteria
        criteria.eps_optimal_relative = criteria.eps_optimal_absolute = tolerance
        result = pdlp.primal_dual_hybrid_gradient(problem, options)
        values, prices = np.asarray(result.primal_solution), np.minimum(result.dual_solution, 0)
        # Every variable has a finite limit, so any prices give a Lagrangian bound.
        bound = prices @ limits + np.minimum(cost - matrix.T @ prices, 0) @ most
        return Solution(values, float(cost @ values) + self.constant, float(bound) + self.constant)

    def _arrays(self) -> tuple[Array, Array, Array, Array, sparse.csr_matrix]:
        most, cost, whole = np.hstack(self._variables)
        limits, (rows, variables, weights) = np.hstack(self._limits), np.hstack(self._terms)
        at = rows.astype(np.int64), variables.astype(np.int64)
        matrix = sparse.csr_matrix((weights, at), shape=(len(limits), len(most)))
        matrix.eliminate_zeros()
        return most, cost, whole, limits, matrix


def _flat(*arrays: ArrayLike) -> Array:
    return np.array([each.ravel() for each in np.broadcast_arrays(*arrays)], float)
