"""A share of some weights, in whole lots and few enough markets."""

from dataclasses import replace

import numpy as np

from cdar_dagster.optimize.constraints import Constraint, Own
from cdar_dagster.optimize.history import Costs, History, Terms
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.optimize.solvers.program import Program
from cdar_dagster.risk.drawdowns import Floats


def shrunk(engine: Engine, weights: Floats, share: float) -> Floats:
    """`share × weights`; with whole numbers, rounded towards 0 by as little as keeps all that an empty book meets."""
    wanted = share * weights + 0.0
    if not engine.region.is_whole or share == 1:
        return wanted
    kept = tuple(rule if rule.is_whole else _towards_cash(rule) for rule in engine.region.constraints)
    room = wanted * (1 + 1e-12)  # so that an exact number of lots is not rounded down
    region = replace(engine.region, lower=np.minimum(room, 0), upper=np.maximum(room, 0), constraints=kept)
    history = History.of(np.sign(wanted)[None, None], 1, engine.history.markets, Terms(), None)
    return replace(engine, history=history, region=region).solve(Program()).weights


def nearest(engine: Engine, weights: Floats) -> Floats:
    """The permitted weights that take the least trading to reach from these, as from an average of fits."""
    if not engine.region.is_whole:
        return weights

    terms = Terms(costs=Costs(np.ones(len(weights)), weights))
    history = History.of(np.zeros((1, 1, len(weights))), 1, engine.history.markets, terms, None)
    return replace(engine, history=history).solve(Program()).weights


def _towards_cash(rule: Constraint) -> Constraint:
    import cvxpy as cp

    def rows(weights: cp.Expression) -> list[cp.Constraint]:
        at_cash = rule.rows(cp.Constant(np.zeros(weights.size)))
        return [
            row for row, empty in zip(rule.rows(weights), at_cash, strict=True) if empty.variables() or empty.value()
        ]

    return Own(rows, rule.name)
