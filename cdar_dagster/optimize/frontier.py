"""The efficient frontier of one α, and its point of best reward/risk."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from cdar_dagster.errors import NoRewardError, SolverError, UnboundedError
from cdar_dagster.optimize.engine import Engine
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.program import EQUAL, Infeasible, Program

# Where an endless frontier is cut off, in multiples of the least risk.
_FAR = 100


def least_risk(
    engine: Engine, alpha: float, min_reward: float | None = None, limits: Mapping[float, float] | None = None
) -> Portfolio:
    return engine.solve(Program(limits or {}, reward_weight=0, risk_weight=1, alpha=alpha, min_reward=min_reward))


def risk_range(engine: Engine, alpha: float) -> tuple[float, float]:
    """The least feasible risk, and the least risk at which the greatest reward is reached."""
    try:
        richest = engine.solve(Program(alpha=alpha))
    except UnboundedError:
        raise UnboundedError(
            "Nothing caps the weights, so the frontier has no top. Add bounds, or list the risk limits as `levels`."
        ) from None
    try:
        top = least_risk(engine, alpha, richest.reward)
    except (Infeasible, SolverError):  # only by rounding, as `richest` itself qualifies
        top = least_risk(engine, alpha, richest.reward - EQUAL * engine.units.reward)
    low = least_risk(engine, alpha).risk(alpha)
    return low, max(low, top.risk(alpha))


def within(engine: Engine, alpha: float, limit: float) -> Portfolio:
    """The most reward under one limit, which may be the least feasible risk itself."""
    try:
        return engine.solve(Program({alpha: limit}))
    except (Infeasible, SolverError):
        safest = least_risk(engine, alpha)
        if safest.risk(alpha) > limit * (1 + EQUAL):
            raise Infeasible from None
        if safest.risk(alpha) < limit * (1 - EQUAL):
            raise SolverError("The solver failed on a feasible limit. Try another `solver`.") from None
        return safest


def best_ratio(engine: Engine, alpha: float, limits: Mapping[float, float]) -> Portfolio:
    """Where nothing caps the weights, the search stops far out on the frontier, and looks at how it ends."""
    with suppress(UnboundedError):
        return _climb(engine, alpha, limits)
    cap = _FAR * max(least_risk(engine, alpha, limits=limits).risk(alpha), 10 * engine.units.risk)
    best = _climb(engine, alpha, {alpha: cap, **limits})
    if best.risk(alpha) < cap / 2:
        return best
    for limit in (best.risk(alpha) / best.leverage, cap / 2):
        with suppress(Infeasible):
            nearer = engine.solve(Program({**limits, alpha: limit}))
            if nearer.reward / limit >= best.reward / best.risk(alpha) * (1 - 100 * EQUAL):
                return nearer
    raise UnboundedError("The ratio keeps improving as the weights grow. Add bounds, a gross limit or a risk limit.")


def _climb(engine: Engine, alpha: float, limits: Mapping[float, float]) -> Portfolio:
    """Dinkelbach's method: maximise reward − λ × risk, with λ the best ratio so far, until that gains nothing.

    It needs no change of variables, so it takes any constraint and reuses the rows found. It comes down the
    frontier from the top, so of several portfolios with the best ratio it returns the one that earns most.
    """
    best = engine.solve(Program(limits, alpha=alpha))
    if best.reward <= EQUAL * (np.abs(engine.history.rewards) @ np.abs(best.weights)):
        raise NoRewardError(
            f"No permitted portfolio earns: the greatest reward is {best.reward:.2%} a year, so none has a best "
            "ratio. Widen the bounds, or ask for the least risk."
        )
    while (ratio := best.ratio(alpha)) is not None:
        trial = engine.solve(Program(limits, risk_weight=ratio, alpha=alpha, seeks_ratio=True))
        if trial.reward - ratio * trial.risk(alpha) <= EQUAL * best.reward:
            break
        best = trial
    return best
