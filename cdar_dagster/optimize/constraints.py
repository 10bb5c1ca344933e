"""Which weights are permitted, risk aside: the paper's set X. Each constraint compiles itself to CVXPY."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from cdar_dagster.errors import InputError
from cdar_dagster.optimize.bounds import checked_range
from cdar_dagster.optimize.inputs import checked_number, positions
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


def total(name: str, coefficients: Floats, allowed: Any) -> Constraint:
    """`coefficients @ weights` equals a number, or lies in a range (low, high)."""
    low, high = checked_range((allowed, allowed) if np.ndim(allowed) == 0 else allowed, name)

    def rows(weights: cp.Expression) -> list[cp.Constraint]:
        value = coefficients @ weights
        return [row for end, row in ((low, value >= low), (high, value <= high)) if math.isfinite(end)]

    ends = [f"{word} {end:g}" for word, end in (("at least", low), ("at most", high)) if math.isfinite(end)]
    return Constraint(f"{name} {low:g}" if low == high else f"{name} {' and '.join(ends)}", rows)


def group(settings: Any, markets: tuple[str, ...]) -> Constraint:
    """A range for the summed weights of some markets."""
    given = {key for key, value in settings.items() if value is not None} if isinstance(settings, Mapping) else set()
    if not {"name", "markets"} < given <= {"name", "markets", "min", "max"}:
        raise InputError(f"A group needs a name, markets, and a min or a max, not {settings!r}.")
    name, members = f"group {settings['name']!r}", np.zeros(len(markets))
    members[positions(settings["markets"], markets, name)] = 1
    return total(name, members, (settings.get("min"), settings.get("max")))


def absolute(name: str, limit: Any, rates: Floats, centre: Floats) -> Constraint:
    """`rates @ |weights − centre| ≤ limit`: gross exposure, margin and turnover all have this form."""
    cap = checked_number(limit, name, least=0)
    return Constraint(f"{name} {cap:g}", lambda weights: [rates @ cp.abs(weights - centre) <= cap])


def each_trade(limit: Any, current: Floats) -> Constraint:
    cap = checked_number(limit, "max_trade", least=0)
    return Constraint(f"max_trade {cap:g}", lambda weights: [weights >= current - cap, weights <= current + cap])


def callers_own(build: Any, width: int) -> Constraint:
    """From a function of the CVXPY weights to a list of constraints."""
    rows = build(cp.Variable(width)) if callable(build) else None
    if not isinstance(rows, list | tuple) or not all(isinstance(row, cp.Constraint) and row.is_dcp() for row in rows):
        raise InputError(
            "constraints must be a function that lists convex CVXPY constraints: lambda x: [x[0] <= x[1]]."
        )
    return Constraint("your own constraints", lambda weights: list(build(weights)))
