"""Constraints on the weights, risk aside. Each has a name, a CVXPY model, and the limits that it sets."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from cdar_dagster.optimize.argument_types import OwnConstraints
from cdar_dagster.risk.drawdowns import Floats

if TYPE_CHECKING:
    import cvxpy as cp

POINT = 0.01
"""How much looser a limit is made, to find its price."""


@dataclass(frozen=True)
class WeightLimit:
    """One limit that a constraint sets, and where some weights stand against it."""

    label: str
    allowed: float
    reached: float
    looser: Constraint
    """The constraint, with this limit one `POINT` looser."""


class Constraint:
    """A rule on the weights. A subclass gives `name` and `model`; and `limits` or `excess`, for a study to check it."""

    is_mixed_integer: ClassVar[bool] = False
    """Whether it needs integer variables, so that neither an average nor a share of permitted weights need meet it."""
    limits_trades: bool = False
    """Whether it is measured from the weights held now."""

    @property
    def name(self) -> str:
        """What errors call it."""
        raise NotImplementedError

    def model(self, weights: cp.Expression) -> list[cp.Constraint]:
        """The rule as CVXPY constraints on the weights (m,)."""
        raise NotImplementedError

    def limits(self, weights: Floats) -> Iterator[WeightLimit]:
        """The limits that a study lists and prices, at these weights."""
        return iter(())

    def excess(self, weights: Floats) -> float:
        """By how much some weights break it, found without a solver; 0 if they do not. By default, limits are caps."""
        return max([0.0, *(limit.reached - limit.allowed for limit in self.limits(weights))])

    def is_met_by_cash(self, market_count: int) -> bool:
        """Whether a portfolio that holds nothing is known to meet it."""
        return not self.excess(np.zeros(market_count))


@dataclass(frozen=True, eq=False)
class SumRange(Constraint):
    """`low ≤ members @ weights ≤ high`: the budget, or a group."""

    setting: str
    members: Floats
    low: float
    high: float
    label: str

    @property
    def name(self) -> str:
        if self.low == self.high:
            return f"{self.setting} {self.low:g}"
        ends = []
        if math.isfinite(self.low):
            ends.append(f"at least {self.low:g}")
        if math.isfinite(self.high):
            ends.append(f"at most {self.high:g}")
        return f"{self.setting} {' and '.join(ends)}"

    def model(self, weights: cp.Expression) -> list[cp.Constraint]:
        total = self.members @ weights
        if self.low == self.high:  # as two inequalities it would leave no interior
            return [total == self.low]
        constraints = []
        if math.isfinite(self.low):
            constraints.append(total >= self.low)
        if math.isfinite(self.high):
            constraints.append(total <= self.high)
        return constraints

    def limits(self, weights: Floats) -> Iterator[WeightLimit]:
        total = float(self.members @ weights)
        if math.isfinite(self.low):
            yield WeightLimit(f"{self.label}, min", self.low, total, replace(self, low=self.low - POINT))
        if math.isfinite(self.high):
            yield WeightLimit(f"{self.label}, max", self.high, total, replace(self, high=self.high + POINT))

    def excess(self, weights: Floats) -> float:
        total = float(self.members @ weights)
        return max(self.low - total, total - self.high, 0.0)


@dataclass(frozen=True, eq=False)
class AbsoluteSumCap(Constraint):
    """`rates @ |weights − centre| ≤ cap`: gross exposure, margin and turnover all have this form."""

    setting: str
    cap: float
    rates: Floats
    centre: Floats
    label: str
    limits_trades: bool = False

    @property
    def name(self) -> str:
        return f"{self.setting} {self.cap:g}"

    def model(self, weights: cp.Expression) -> list[cp.Constraint]:
        import cvxpy as cp

        return [self.rates @ cp.abs(weights - self.centre) <= self.cap]

    def limits(self, weights: Floats) -> Iterator[WeightLimit]:
        total = float(self.rates @ np.abs(weights - self.centre))
        yield WeightLimit(self.label, self.cap, total, replace(self, cap=self.cap + POINT))


@dataclass(frozen=True, eq=False)
class MaxTrade(Constraint):
    """No weight moves from those `held` by more than `cap`."""

    cap: float
    held: Floats
    limits_trades: bool = True

    @property
    def name(self) -> str:
        return f"max_trade {self.cap:g}"

    def model(self, weights: cp.Expression) -> list[cp.Constraint]:
        return [weights >= self.held - self.cap, weights <= self.held + self.cap]

    def limits(self, weights: Floats) -> Iterator[WeightLimit]:
        largest = np.abs(weights - self.held).max()
        yield WeightLimit("Largest trade", self.cap, largest, replace(self, cap=self.cap + POINT))


@dataclass(frozen=True, eq=False)
class MaxMarkets(Constraint):
    """At most `count` weights are not 0. `lower` and `upper` are finite bounds that the weights cannot pass."""

    count: int
    lower: Floats
    upper: Floats

    is_mixed_integer = True

    @property
    def name(self) -> str:
        return f"max_markets {self.count}"

    def model(self, weights: cp.Expression) -> list[cp.Constraint]:
        import cvxpy as cp

        is_held = cp.Variable(weights.size, boolean=True)
        return [
            weights >= cp.multiply(self.lower, is_held),
            weights <= cp.multiply(self.upper, is_held),
            cp.sum(is_held) <= self.count,
        ]

    def excess(self, weights: Floats) -> float:
        all_but_largest = np.sort(np.abs(weights))[: -self.count]
        return float(all_but_largest.sum())


@dataclass(frozen=True, eq=False)
class MinWeight(Constraint):
    """Each weight is 0, or at least `least` long or short. `lower` and `upper` are finite bounds on the weights."""

    least: Floats
    lower: Floats
    upper: Floats

    name = "min_weight"
    is_mixed_integer = True

    def model(self, weights: cp.Expression) -> list[cp.Constraint]:
        import cvxpy as cp

        is_long = cp.Variable(weights.size, boolean=True)
        is_short = cp.Variable(weights.size, boolean=True)
        return [
            weights >= cp.multiply(self.least, is_long) + cp.multiply(self.lower, is_short),
            weights <= cp.multiply(self.upper, is_long) - cp.multiply(self.least, is_short),
            is_long + is_short <= 1,
        ]

    def excess(self, weights: Floats) -> float:
        sizes = np.abs(weights)
        return float(np.minimum(sizes, self.least - sizes).max(initial=0))


@dataclass(frozen=True, eq=False)
class Custom(Constraint):
    """Whatever constraints a function puts on the CVXPY weights."""

    build: OwnConstraints
    label: str

    @property
    def name(self) -> str:
        return self.label

    def model(self, weights: cp.Expression) -> list[cp.Constraint]:
        return list(self.build(weights))

    def is_met_by_cash(self, market_count: int) -> bool:
        import cvxpy as cp

        return all(not part.variables() and part.value() for part in self.model(cp.Constant(np.zeros(market_count))))
