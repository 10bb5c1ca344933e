"""Scales weights down, rounding so that lots and other integer constraints still hold."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cdar_dagster.optimize.constraints import Constraint, Custom
from cdar_dagster.optimize.costs import TradingCosts
from cdar_dagster.optimize.history import History, Terms
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.optimize.solvers.program import Program
from cdar_dagster.risk.drawdowns import Floats

if TYPE_CHECKING:
    import cvxpy as cp

_ROUNDING_ROOM = 1 + 1e-12
"""Lets an exact number of lots stand, which floating point might round down."""


def scales_exactly(engine: Engine) -> bool:
    """Whether a share of the weights has just that share of their returns: it is not rounded, and costs nothing."""
    return not engine.region.is_mixed_integer and not engine.history.terms.costs


def deleveraged(engine: Engine, weights: Floats, share: float) -> Floats:
    """`share × weights`, rounded towards 0 by as little as any integer constraints need.

    The rounding keeps every other constraint that an empty book meets.
    """
    wanted = share * weights + 0.0  # + 0.0 clears −0.0
    if not engine.region.is_mixed_integer or share == 1:
        return wanted
    constraints = tuple(rule if rule.is_mixed_integer else part_met_by_cash(rule) for rule in engine.region.constraints)
    furthest = wanted * _ROUNDING_ROOM
    region = replace(
        engine.region, lower=np.minimum(furthest, 0), upper=np.maximum(furthest, 0), constraints=constraints
    )
    # On one period in which each position earns its size, the most reward is the largest book.
    history = History.of(np.sign(wanted)[None, None], 1, engine.history.markets, Terms())
    return replace(engine, history=history, region=region).solve(Program()).weights


def nearest_permitted(engine: Engine, weights: Floats) -> Floats:
    """The permitted weights that take the least trading to reach from an average of relaxed fits."""
    if not engine.region.is_mixed_integer:
        return weights
    # On one period with no returns and equal costs, the most reward is the least trading.
    width = len(weights)
    terms = Terms(costs=TradingCosts(rates=np.ones(width), held=weights))
    history = History.of(np.zeros((1, 1, width)), 1, engine.history.markets, terms)
    return replace(engine, history=history).solve(Program()).weights


def part_met_by_cash(rule: Constraint) -> Constraint:
    """A constraint without those of its parts that an empty book breaks, such as a budget's floor."""
    import cvxpy as cp

    def build(weights: cp.Expression) -> list[cp.Constraint]:
        at_cash = rule.model(cp.Constant(np.zeros(weights.size)))
        parts = zip(rule.model(weights), at_cash, strict=True)
        return [part for part, part_at_cash in parts if part_at_cash.variables() or part_at_cash.value()]

    return Custom(build, rule.name)
