"""Scales weights down, rounding so that lots and other integer constraints still hold."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cdar_dagster.optimize.constraints import Constraint, Custom, SumRange
from cdar_dagster.optimize.costs import TradingCosts
from cdar_dagster.optimize.history import History, Terms
from cdar_dagster.optimize.region import Region
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.optimize.solvers.program import Program
from cdar_dagster.optimize.whole_portfolios import EXACT_SUM, Granularity
from cdar_dagster.risk.drawdowns import Floats

if TYPE_CHECKING:
    import cvxpy as cp

_ROUNDING_ROOM = 1 + 1e-12
"""Lets an exact number of lots stand, which floating point might round down."""
_MET = 2 * EXACT_SUM


def scales_exactly(engine: Engine) -> bool:
    """Whether a share of the weights has just that share of their returns: it is not rounded, and costs nothing."""
    return not engine.region.is_mixed_integer and not engine.history.terms.costs


def deleveraged(engine: Engine, weights: Floats, share: float) -> Floats:
    """`share × weights`. Whole ones are cut a lot at a time, until they have no more than that share of their risk.

    The cut keeps every other constraint that an empty portfolio meets. Weights that are not whole lots are made so.
    """
    is_whole = np.allclose(engine.region.lots.rounded(weights), weights, rtol=_MET, atol=0)
    if not engine.region.is_mixed_integer or (share == 1 and is_whole):
        return share * weights + 0.0  # + 0.0 clears −0.0
    part = Granularity.of(engine).stepped_down(weights, share)
    region = with_cash_permitted(engine.region)
    within_bounds = np.clip(part, region.lower, region.upper)  # only weights that were not whole can be rounded past
    if _is_known_to_meet_constraints(engine, within_bounds):
        return within_bounds
    furthest = within_bounds * _ROUNDING_ROOM
    region = replace(region, lower=np.minimum(furthest, 0), upper=np.maximum(furthest, 0))
    # On one period in which each position earns its size, the most reward is the largest book.
    history = History.of(np.sign(part)[None, None], 1, engine.history.markets, Terms())
    return replace(engine, history=history, region=region).solve(Program()).weights


def tracking_lots(engine: Engine, wanted: Floats) -> Floats:
    """The whole lots that track these weights best. They keep every constraint that an empty portfolio meets."""
    region = with_cash_permitted(engine.region)
    nearest = _tracked(engine, wanted, region)
    if _is_known_to_meet_constraints(engine, nearest):
        return nearest
    return nearest_permitted(replace(engine, region=region), nearest)


def exact_sums(engine: Engine) -> list[SumRange]:
    """The budget or groups that lots of unequal sizes must meet exactly, which few whole portfolios do."""
    sizes = engine.region.lots.sizes
    if not sizes.all() or len(set(sizes)) < 2:
        return []
    return [rule for rule in engine.region.constraints if isinstance(rule, SumRange) and rule.low == rule.high]


def _tracked(engine: Engine, wanted: Floats, region: Region) -> Floats:
    granularity = Granularity.of(engine)
    weights = granularity.tracking(wanted, region.lower, region.upper)
    for rule in exact_sums(engine):
        if rule.excess(wanted) < _MET:
            weights = granularity.balanced(weights, rule, region.lower, region.upper)
    return with_cash_permitted(region).snapped(weights, engine.units.weight)


def with_cash_permitted(region: Region) -> Region:
    """The region without the bounds, and the parts of constraints, that an empty portfolio breaks."""
    constraints = tuple(rule if rule.is_mixed_integer else part_met_by_cash(rule) for rule in region.constraints)
    return Region(np.minimum(region.lower, 0), np.maximum(region.upper, 0), constraints)


def _is_known_to_meet_constraints(engine: Engine, weights: Floats) -> bool:
    """Only a solver can tell for a caller's own."""
    return all(not isinstance(rule, Custom) and rule.excess(weights) < _MET for rule in engine.region.constraints)


def nearest_permitted(engine: Engine, weights: Floats) -> Floats:
    """The permitted weights that take the least trading to reach from an average of relaxed fits."""
    if not engine.region.is_mixed_integer:
        return weights
    if exact_sums(engine):
        tracked = _tracked(engine, weights, engine.region)
        if engine.region.is_within_bounds(tracked) and _is_known_to_meet_constraints(engine, tracked):
            return tracked
    # On one period with no returns and equal costs, the most reward is the least trading.
    width = len(weights)
    terms = Terms(costs=TradingCosts(rates=np.ones(width), held=weights))
    history = History.of(np.zeros((1, 1, width)), 1, engine.history.markets, terms)
    return replace(engine, history=history).solve(Program()).weights


def part_met_by_cash(rule: Constraint) -> Constraint:
    """A constraint without those of its parts that an empty portfolio breaks, such as a budget's floor."""
    import cvxpy as cp

    def build(weights: cp.Expression) -> list[cp.Constraint]:
        at_cash = rule.model(cp.Constant(np.zeros(weights.size)))
        parts = zip(rule.model(weights), at_cash, strict=True)
        return [part for part, part_at_cash in parts if part_at_cash.variables() or part_at_cash.value()]

    return Custom(build, rule.name)
