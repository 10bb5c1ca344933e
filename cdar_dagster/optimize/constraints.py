"""Which weights are permitted, risk aside: the paper's set X. Each constraint compiles itself to CVXPY."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from cdar_dagster.errors import InputError
from cdar_dagster.optimize.inputs import per_market
from cdar_dagster.risk.measures import Floats


@dataclass(frozen=True)
class Constraint:
    """A rule on the weights, under the name by which errors call it."""

    name: str
    compile: Callable[[cp.Expression], list[cp.Constraint]]


@dataclass(frozen=True, eq=False)
class Region:
    """Bounds by market, which may be infinite, and all other constraints."""

    lower: Floats
    upper: Floats
    constraints: tuple[Constraint, ...]

    def variable(self, unit: float = 1.0) -> cp.Variable:
        """The weights, in multiples of `unit`."""
        return cp.Variable(len(self.lower), bounds=[self.lower / unit, self.upper / unit])

    def compile(self, weights: cp.Expression) -> list[cp.Constraint]:
        return [row for constraint in self.constraints for row in constraint.compile(weights)]


def box(bounds: Any, markets: tuple[str, ...]) -> tuple[Floats, Floats]:
    """The paper's (8) from a pair (low, high), where None is no bound."""
    low, high = _pair((None, None) if bounds is None else bounds, "bounds")
    lower, upper = per_market(low, markets, "The lower bound"), per_market(high, markets, "The upper bound")
    if (empty := (lower > upper) | (lower == math.inf) | (upper == -math.inf)).any():
        j = empty.argmax()
        raise InputError(f"The bounds of {markets[j]!r} are {lower[j]:g} to {upper[j]:g}. Put the lower first.")
    return lower, upper


def total(name: str, coefficients: Floats, allowed: Any) -> Constraint:
    """`coefficients @ weights` equals a number, or lies in a range (low, high)."""
    ends = (allowed, allowed) if np.ndim(allowed) == 0 else allowed
    low, high = _pair(ends, name)
    if not (isinstance(low, int | float | np.number) and isinstance(high, int | float | np.number)):
        raise InputError(f"{name} must be a number or a pair of numbers, not {allowed!r}.")
    if not (low <= high and low < math.inf and high > -math.inf):
        raise InputError(f"{name} runs from {low:g} to {high:g}. Give finite numbers, the lower first.")

    def rows(weights: cp.Expression) -> list[cp.Constraint]:
        value = coefficients @ weights
        return [row for end, row in ((low, value >= low), (high, value <= high)) if math.isfinite(end)]

    return Constraint(f"{name} {low:g}" if low == high else f"{name} {low:g} to {high:g}", rows)


def _pair(value: Any, name: str) -> tuple[Any, Any]:
    try:
        low, high = value
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a pair (low, high), not {value!r}.") from None
    return -math.inf if low is None else low, math.inf if high is None else high
