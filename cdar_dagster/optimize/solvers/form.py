"""A region as CVXPY compiles it: matrices, which any solver can load."""

from dataclasses import dataclass, replace
from typing import Any, Self

import cvxpy as cp
import numpy as np
from scipy import sparse

from cdar_dagster.risk.drawdowns import Floats


@dataclass(frozen=True, eq=False)
class Form:
    """`matrix @ v ≤ caps`, with equality in the first `equal` rows, and `lower ≤ v ≤ upper`.

    v starts with the lifted weights. CVXPY's own helper variables follow.
    """

    matrix: sparse.csr_array
    caps: Floats
    equal: int
    lower: Floats
    upper: Floats
    whole: np.ndarray
    """The columns that must be whole numbers."""

    def between(self, weights: Floats) -> int:
        """How many of the weights lie between their bounds."""
        width, margin = len(weights), 1e-7 * np.abs(weights).max()
        return int(np.count_nonzero((weights > self.lower[:width] + margin) & (weights < self.upper[:width] - margin)))

    def scaled(self, unit: float) -> Self:
        """With every column that is not whole in multiples of `unit`."""
        sizes = np.full(len(self.lower), unit)
        sizes[self.whole] = 1
        matrix = self.matrix.copy()
        matrix.data *= sizes[matrix.indices] / unit
        return replace(self, matrix=matrix, caps=self.caps / unit, lower=self.lower / sizes, upper=self.upper / sizes)


def compiled(weights: cp.Variable, rows: list[cp.Constraint]) -> tuple[Form | None, bool]:
    """The form, or None if a row is not linear; and whether it has no parameters."""
    places = np.arange(1.0, weights.size + 1)  # as costs, these show which column each weight has become
    problem = cp.Problem(cp.Minimize(places @ weights), rows)
    if not problem.is_lp():
        return None, True
    data = problem.get_problem_data(cp.HIGHS, ignore_dpp=True)[0]
    costs, matrix, caps = _conic_parts(data)
    order = np.argsort(np.where(costs > 0, costs, np.inf), kind="stable")
    free = np.full(len(order), np.inf)
    lower = -free if data["lower_bounds"] is None else data["lower_bounds"].copy()
    upper = free if data["upper_bounds"] is None else data["upper_bounds"].copy()
    lower[data["bool_vars_idx"]], upper[data["bool_vars_idx"]] = 0, 1
    whole = np.isin(order, [*data["bool_vars_idx"], *data["int_vars_idx"]]).nonzero()[0]
    return Form(matrix[:, order], caps, data["dims"].zero, lower[order], upper[order], whole), not problem.parameters()


def _conic_parts(data: dict[str, Any]) -> tuple[Floats, sparse.csr_array, Floats]:
    """The costs, the matrix and the right-hand side of CVXPY's problem data, with the equalities first.

    CVXPY 1.8 gives a continuous LP in QP form: costs `q`, equalities `A`, `b`, and inequalities `F`, `G`.
    """
    if "c" in data:
        return data["c"], sparse.csr_array(data["A"]), data["b"]
    matrix = sparse.csr_array(sparse.vstack([data["A"], data["F"]]))
    return data["q"], matrix, np.concatenate([data["b"], data["G"]])
