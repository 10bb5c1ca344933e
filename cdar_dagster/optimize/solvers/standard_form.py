"""The standard form of linear CVXPY constraints: matrices, which any solver can load."""

from dataclasses import dataclass, replace
from typing import Any, Self

import cvxpy as cp
import numpy as np
from scipy import sparse

from cdar_dagster.risk.drawdowns import Floats

_ON_BOUND = 1e-7
"""A weight that is this near a bound, as a share of the largest weight, lies on it."""


@dataclass(frozen=True, eq=False)
class StandardForm:
    """`matrix @ v ≤ rhs`, with equality in the first `equality_count` rows, and `lower ≤ v ≤ upper`.

    v starts with the lifted weights. CVXPY's own auxiliary variables follow.
    """

    matrix: sparse.csr_array
    rhs: Floats
    equality_count: int
    lower: Floats
    upper: Floats
    integer_columns: np.ndarray
    cone_sizes: tuple[int, ...] = ()
    """If any, the last rows are second-order cones of these sizes, each of which holds `rhs − matrix @ v`."""

    def count_free(self, weights: Floats) -> int:
        """How many of the weights are free: strictly between their bounds."""
        width = len(weights)
        margin = _ON_BOUND * np.abs(weights).max()
        is_free = (weights > self.lower[:width] + margin) & (weights < self.upper[:width] - margin)
        return int(np.count_nonzero(is_free))

    def scaled(self, unit: float) -> Self:
        """The same constraints, with every continuous column in multiples of `unit`."""
        sizes = np.full(len(self.lower), unit)
        sizes[self.integer_columns] = 1
        matrix = self.matrix
        if len(self.integer_columns):  # the rows are divided by the unit too, so only these columns change
            matrix = matrix.copy()
            matrix.data *= sizes[matrix.indices] / unit
        return replace(self, matrix=matrix, rhs=self.rhs / unit, lower=self.lower / sizes, upper=self.upper / sizes)


def to_standard_form(weights: cp.Variable, constraints: list[cp.Constraint]) -> StandardForm | None:
    """The constraints as CVXPY compiles them, with any parameters at their present values; None if not linear."""
    problem = _labelled(weights, constraints)
    return _from_data(problem.get_problem_data(cp.HIGHS, ignore_dpp=True)[0]) if problem.is_lp() else None


def to_conic_form(weights: cp.Variable, constraints: list[cp.Constraint]) -> StandardForm | None:
    """The same for continuous constraints that second-order cones can state; None for any others."""
    problem = _labelled(weights, constraints)
    if problem.is_mixed_integer():
        return None
    data = problem.get_problem_data(cp.CLARABEL, ignore_dpp=True)[0]
    cones = data["dims"]
    if cones.zero + cones.nonneg + sum(cones.soc) != len(data["b"]):
        return None
    return replace(_from_data(data), cone_sizes=tuple(cones.soc))


def _labelled(weights: cp.Variable, constraints: list[cp.Constraint]) -> cp.Problem:
    labels = np.arange(1.0, weights.size + 1)  # as costs, these show which column each weight has become
    return cp.Problem(cp.Minimize(labels @ weights), constraints)


def _from_data(data: dict[str, Any]) -> StandardForm:
    costs, matrix, rhs = _conic_parts(data)
    weights_first = np.argsort(np.where(costs > 0, costs, np.inf), kind="stable")

    unbounded = np.full(len(costs), np.inf)
    lower = -unbounded if data.get("lower_bounds") is None else data["lower_bounds"].copy()
    upper = unbounded if data.get("upper_bounds") is None else data["upper_bounds"].copy()
    booleans = data.get("bool_vars_idx", [])
    lower[booleans] = 0
    upper[booleans] = 1
    is_integer = np.isin(weights_first, [*booleans, *data.get("int_vars_idx", [])])
    return StandardForm(
        matrix=matrix[:, weights_first],
        rhs=rhs,
        equality_count=data["dims"].zero,
        lower=lower[weights_first],
        upper=upper[weights_first],
        integer_columns=is_integer.nonzero()[0],
    )


def _conic_parts(data: dict[str, Any]) -> tuple[Floats, sparse.csr_array, Floats]:
    """The costs, the matrix and the right-hand side of CVXPY's problem data, with the equalities first.

    CVXPY 1.8 gives a continuous LP in QP form: costs `q`, equalities `A`, `b`, and inequalities `F`, `G`.
    """
    if "c" in data:
        return data["c"], sparse.csr_array(data["A"]), data["b"]
    matrix = sparse.csr_array(sparse.vstack([data["A"], data["F"]]))
    return data["q"], matrix, np.concatenate([data["b"], data["G"]])
