"""Trade limits on a calibrated portfolio: it moves from the weights held towards its own, as far as they allow."""

from dataclasses import replace

import numpy as np

from cdar_dagster.errors import InfeasibleError
from cdar_dagster.optimize.constraints import AbsoluteSumCap, MaxTrade
from cdar_dagster.optimize.deleveraging import nearest_permitted, part_met_by_cash
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.risk.drawdowns import Floats

_TOLERANCE = 1e-9


def trade_limits(engine: Engine) -> list[AbsoluteSumCap | MaxTrade]:
    """`max_turnover` and `max_trade`, where they are set."""
    rules = engine.region.constraints
    return [rule for rule in rules if isinstance(rule, AbsoluteSumCap | MaxTrade) and rule.limits_trades]


def broken_trade_limits(engine: Engine, weights: Floats) -> list[str]:
    return [rule.name for rule in trade_limits(engine) if rule.excess(weights) > _TOLERANCE]


def step_towards(engine: Engine, wanted: Floats) -> Floats:
    """The furthest point on the way to `wanted` that the trade limits allow.

    Where that point would break a cap, as when the weights held lie far above one, safety comes first: it is `wanted`.
    """
    rules = trade_limits(engine)
    if not broken_trade_limits(engine, wanted):
        return wanted
    held = rules[0].held if isinstance(rules[0], MaxTrade) else rules[0].centre
    share = min(limit.allowed / limit.reached for rule in rules for limit in rule.limits(wanted) if limit.reached)
    step = held + share * (wanted - held)

    region = engine.region
    kept = [
        rule if rule.is_mixed_integer or rule.limits_trades else part_met_by_cash(rule) for rule in region.constraints
    ]
    capped = replace(
        region, lower=np.minimum(region.lower, 0), upper=np.maximum(region.upper, 0), constraints=tuple(kept)
    )
    if region.is_mixed_integer:
        try:
            return nearest_permitted(replace(engine, region=capped), step)
        except InfeasibleError:
            return wanted
    cash = np.zeros_like(step)
    breaks_a_cap = any(rule.excess(step) > rule.excess(cash) + _TOLERANCE for rule in region.constraints)
    is_outside = ((step < capped.lower - _TOLERANCE) | (step > capped.upper + _TOLERANCE)).any()
    return wanted if is_outside or breaks_a_cap else step
