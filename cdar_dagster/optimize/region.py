"""Which weights are permitted, risk aside: the paper's set X."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from cdar_dagster.optimize.constraints import Constraint
from cdar_dagster.optimize.history import Costs, History
from cdar_dagster.risk.drawdowns import Floats

if TYPE_CHECKING:
    import cvxpy as cp

    from cdar_dagster.optimize.solvers.form import Form


@dataclass(frozen=True, eq=False)
class Region:
    """Bounds by market, which may be infinite, and all other constraints."""

    lower: Floats
    upper: Floats
    constraints: tuple[Constraint, ...]
    _forms: dict[tuple[bool, Costs | None], Form | None] = field(default_factory=dict, init=False, repr=False)

    @property
    def is_whole(self) -> bool:
        return any(constraint.is_whole for constraint in self.constraints)

    def without(self, *, whole: bool = False, trades: bool = False) -> Self:
        """With no need for whole numbers, or no limits on trades."""
        kept = tuple(c for c in self.constraints if not (whole and c.is_whole) and not (trades and c.limits_trades))
        return self if kept == self.constraints else replace(self, constraints=kept)

    def rows(self, weights: cp.Expression) -> list[cp.Constraint]:
        return [row for constraint in self.constraints for row in constraint.rows(weights)]

    def model(self, history: History, unit: float = 1.0) -> tuple[cp.Variable, list[cp.Constraint]]:
        """The history's lifted weights, in multiples of `unit`, and the rows that they must meet."""
        import cvxpy as cp

        width, costs = len(self.lower), history.terms.costs
        lower = np.r_[self.lower, [1.0] * history.has_benchmark, [0.0] * bool(costs)]
        upper = np.r_[self.upper, [1.0] * history.has_benchmark, [np.inf] * bool(costs)]
        scaled = cp.Variable(len(lower), bounds=[lower / unit, upper / unit])
        rows = self.rows(unit * scaled[:width])
        if costs:
            rows.append(scaled[-1] >= costs.rates @ cp.abs(scaled[:width] - costs.held / unit))
        return scaled, rows

    def form(self, history: History) -> Form | None:
        """As matrices, if it is linear. CVXPY compiles it once, unless a caller's parameter may have changed since."""
        from cdar_dagster.optimize.solvers.form import compiled

        key = history.has_benchmark, history.terms.costs
        if key in self._forms:
            return self._forms[key]
        form, is_fixed = compiled(*self.model(history))
        if is_fixed:
            self._forms[key] = form
        return form

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_forms": {}}
