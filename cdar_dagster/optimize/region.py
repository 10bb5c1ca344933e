"""The feasible region: which weights are permitted, risk aside. It is the paper's set X."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from cdar_dagster.optimize.constraints import Constraint
from cdar_dagster.optimize.costs import TradingCosts
from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.lots import NO_LOTS, Lots
from cdar_dagster.risk.drawdowns import Floats

if TYPE_CHECKING:
    import cvxpy as cp

    from cdar_dagster.optimize.solvers.standard_form import StandardForm

_NOT_HELD = 1e-7
"""A mixed-integer search gives a market that it leaves out a weight of up to so many units."""


@dataclass(frozen=True, eq=False)
class Region:
    """Bounds by market, which may be infinite, and all other constraints."""

    lower: Floats
    upper: Floats
    constraints: tuple[Constraint, ...]
    _forms: dict[tuple[bool, TradingCosts | None], StandardForm | None] = field(
        default_factory=dict, init=False, repr=False
    )

    @property
    def is_mixed_integer(self) -> bool:
        return any(constraint.is_mixed_integer for constraint in self.constraints)

    @property
    def lots(self) -> Lots:
        """The lot sizes, or `NO_LOTS`."""
        return next((constraint for constraint in self.constraints if isinstance(constraint, Lots)), NO_LOTS)

    def relaxed(self) -> Self:
        """The region without its integer constraints."""
        return self._keeping(each for each in self.constraints if not each.is_mixed_integer)

    def without_trade_limits(self) -> Self:
        """The region without the constraints that are measured from the weights held."""
        return self._keeping(each for each in self.constraints if not each.limits_trades)

    def with_lots_scaled(self, factor: float) -> Self:
        """The region in which a contract has that many times its weight."""
        rules = [
            replace(each, sizes=factor * each.sizes) if isinstance(each, Lots) else each for each in self.constraints
        ]
        return replace(self, constraints=tuple(rules))

    def _keeping(self, constraints: Iterable[Constraint]) -> Self:
        """If all are kept, this is the region itself, and its compiled forms are kept too."""
        kept = tuple(constraints)
        return self if kept == self.constraints else replace(self, constraints=kept)

    def is_within_bounds(self, weights: Floats) -> bool:
        return bool(((self.lower <= weights) & (weights <= self.upper)).all())

    @property
    def permits_cash(self) -> bool:
        """Whether it is known to permit holding nothing."""
        width = len(self.lower)
        return self.is_within_bounds(np.zeros(width)) and all(rule.is_met_by_cash(width) for rule in self.constraints)

    def snapped(self, weights: Floats, unit: float) -> Floats:
        """Weights of about the size `unit`, without a solver's rounding errors where the exact value is known."""
        if self.is_mixed_integer:
            weights = np.where(np.abs(weights) < _NOT_HELD * unit, 0, weights)
            weights = self.lots.rounded(weights)
        return np.clip(weights, self.lower, self.upper) + 0.0  # + 0.0 clears −0.0

    def model(self, history: History, unit: float = 1.0) -> tuple[cp.Variable, list[cp.Constraint]]:
        """The history's lifted weights as a CVXPY variable, in multiples of `unit`, and the constraints on them."""
        import cvxpy as cp

        costs = history.terms.costs
        lower = self.lower
        upper = self.upper
        if history.has_benchmark:
            lower = np.append(lower, 1.0)
            upper = np.append(upper, 1.0)
        if costs:
            lower = np.append(lower, 0.0)
            upper = np.append(upper, np.inf)
        lifted = cp.Variable(len(lower), bounds=[lower / unit, upper / unit])

        width = len(self.lower)
        weights = unit * lifted[:width]
        constraints = [each for constraint in self.constraints for each in constraint.model(weights)]
        if costs:
            constraints.append(lifted[-1] >= costs.rates @ cp.abs(lifted[:width] - costs.held / unit))
        return lifted, constraints

    def standard_form(self, history: History) -> StandardForm | None:
        """The region as matrices, or None if it is not linear.

        CVXPY compiles it once, unless it has a caller's parameter, which may have changed since.
        """
        from cdar_dagster.optimize.solvers.standard_form import to_standard_form

        key = (history.has_benchmark, history.terms.costs)
        if key in self._forms:
            return self._forms[key]
        lifted, constraints = self.model(history)
        form = to_standard_form(lifted, constraints)
        if form is None or not any(constraint.parameters() for constraint in constraints):
            self._forms[key] = form
        return form

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_forms": {}}
