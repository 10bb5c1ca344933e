"""Rules on the weights, risk aside. Each is one object: its name, its rows in CVXPY, and the limits that it sets."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from cdar_dagster.risk.drawdowns import Floats

if TYPE_CHECKING:
    import cvxpy as cp

POINT = 0.01
"""How much looser a limit is made, to find its price."""


@dataclass(frozen=True)
class End:
    """One limit that a constraint sets, and where some weights stand against it."""

    label: str
    allowed: float
    reached: float
    looser: Constraint


class Constraint:
    is_whole: ClassVar[bool] = False
    """Whether it needs whole numbers, so that neither an average nor a share of permitted weights need meet it."""
    limits_trades: bool = False

    @property
    def name(self) -> str:
        """What errors call it."""
        raise NotImplementedError

    def rows(self, weights: cp.Expression) -> list[cp.Constraint]:
        raise NotImplementedError

    def ends(self, weights: Floats) -> Iterator[End]:
        return iter(())

    def excess(self, weights: Floats) -> float:
        """By how much some weights break it, found without a solver; 0 if they do not."""
        return max([0.0, *(end.reached - end.allowed for end in self.ends(weights))])


@dataclass(frozen=True, eq=False)
class Total(Constraint):
    """`low ≤ members @ weights ≤ high`: the budget, or a group."""

    setting: str
    members: Floats
    low: float
    high: float
    label: str

    @property
    def name(self) -> str:
        ends = [
            f"{word} {end:g}" for word, end in (("at least", self.low), ("at most", self.high)) if math.isfinite(end)
        ]
        return f"{self.setting} {self.low:g}" if self.low == self.high else f"{self.setting} {' and '.join(ends)}"

    def rows(self, weights: cp.Expression) -> list[cp.Constraint]:
        value = self.members @ weights
        if self.low == self.high:  # as two inequalities it would leave no interior
            return [value == self.low]
        return [
            row for end, row in ((self.low, value >= self.low), (self.high, value <= self.high)) if math.isfinite(end)
        ]

    def ends(self, weights: Floats) -> Iterator[End]:
        value = float(self.members @ weights)
        if math.isfinite(self.low):
            yield End(f"{self.label}, min", self.low, value, replace(self, low=self.low - POINT))
        if math.isfinite(self.high):
            yield End(f"{self.label}, max", self.high, value, replace(self, high=self.high + POINT))

    def excess(self, weights: Floats) -> float:
        value = float(self.members @ weights)
        return max(self.low - value, value - self.high, 0.0)


@dataclass(frozen=True, eq=False)
class Absolute(Constraint):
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

    def rows(self, weights: cp.Expression) -> list[cp.Constraint]:
        import cvxpy as cp

        return [self.rates @ cp.abs(weights - self.centre) <= self.cap]

    def ends(self, weights: Floats) -> Iterator[End]:
        value = float(self.rates @ np.abs(weights - self.centre))
        yield End(self.label, self.cap, value, replace(self, cap=self.cap + POINT))


@dataclass(frozen=True, eq=False)
class EachTrade(Constraint):
    cap: float
    held: Floats
    limits_trades: bool = True

    @property
    def name(self) -> str:
        return f"max_trade {self.cap:g}"

    def rows(self, weights: cp.Expression) -> list[cp.Constraint]:
        return [weights >= self.held - self.cap, weights <= self.held + self.cap]

    def ends(self, weights: Floats) -> Iterator[End]:
        yield End("Largest trade", self.cap, np.abs(weights - self.held).max(), replace(self, cap=self.cap + POINT))


@dataclass(frozen=True, eq=False)
class MaxMarkets(Constraint):
    """At most `count` weights are not 0. `lower` and `upper` are finite bounds that the weights cannot pass."""

    count: int
    lower: Floats
    upper: Floats
    is_whole = True

    @property
    def name(self) -> str:
        return f"max_markets {self.count}"

    def rows(self, weights: cp.Expression) -> list[cp.Constraint]:
        import cvxpy as cp

        held = cp.Variable(weights.size, boolean=True)
        within = [weights >= cp.multiply(self.lower, held), weights <= cp.multiply(self.upper, held)]
        return [*within, cp.sum(held) <= self.count]

    def excess(self, weights: Floats) -> float:
        return float(np.sort(np.abs(weights))[: -self.count].sum())


@dataclass(frozen=True, eq=False)
class MinWeight(Constraint):
    """Each weight is 0, or at least `least` long or short."""

    least: Floats
    lower: Floats
    upper: Floats
    is_whole = True
    name = "min_weight"

    def rows(self, weights: cp.Expression) -> list[cp.Constraint]:
        import cvxpy as cp

        long, short = cp.Variable(weights.size, boolean=True), cp.Variable(weights.size, boolean=True)
        return [
            weights >= cp.multiply(self.least, long) + cp.multiply(self.lower, short),
            weights <= cp.multiply(self.upper, long) - cp.multiply(self.least, short),
            long + short <= 1,
        ]

    def excess(self, weights: Floats) -> float:
        return float(np.minimum(np.abs(weights), self.least - np.abs(weights)).max(initial=0))


@dataclass(frozen=True, eq=False)
class Lots(Constraint):
    """Each weight is a whole multiple of its size, where that is not 0."""

    sizes: Floats
    is_whole = True
    name = "lot_sizes"

    def rows(self, weights: cp.Expression) -> list[cp.Constraint]:
        import cvxpy as cp

        places = self.sizes.nonzero()[0]
        return [weights[places] == cp.multiply(self.sizes[places], cp.Variable(len(places), integer=True))]

    def rounded(self, weights: Floats) -> Floats:
        return np.where(
            self.sizes > 0, np.round(weights / np.where(self.sizes > 0, self.sizes, 1)) * self.sizes, weights
        )

    def excess(self, weights: Floats) -> float:
        return float(np.abs(weights - self.rounded(weights)).max())


@dataclass(frozen=True, eq=False)
class Own(Constraint):
    """From a function of the CVXPY weights to a list of constraints."""

    build: Callable[[Any], Any]
    label: str = "your own constraints"

    @property
    def name(self) -> str:
        return self.label

    def rows(self, weights: cp.Expression) -> list[cp.Constraint]:
        return list(self.build(weights))
