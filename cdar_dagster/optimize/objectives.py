"""What can be asked of an engine: the most reward, the least risk, and the best balance of the two.

Where several portfolios tie, the answer is an efficient one: no other has both more reward and less risk.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cdar_dagster.errors import SolverError, UnboundedError
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.optimize.solvers.program import EQUAL, Infeasible, Limits, Program
from cdar_dagster.risk.measures import MAXDD, Measure

_SLACKS = (0, EQUAL, 1e-8, 1e-7, 1e-6)
"""At an end of the frontier a program has no interior, so a solver may need a little room, relatively."""
_TIE = 1e-7
_CURVED_TIE = 1e-3
"""A curved frontier starts upright, so there the solver's own slack in risk buys this much reward."""


def safest(
    engine: Engine, measure: Measure, min_reward: float | None = None, limits: Limits | None = None
) -> Portfolio:
    """Any portfolio of the least risk."""
    return engine.solve(Program(limits or {}, reward_weight=0, risk_weight=1, measure=measure, min_reward=min_reward))


def least_risk(engine: Engine, measure: Measure, min_reward: float | None, limits: Limits) -> Portfolio:
    first = safest(engine, measure, min_reward, limits)
    risk = first.risk(measure)
    if not first.gap and _may_tie(engine, risk):
        with suppress(Infeasible, SolverError, UnboundedError):
            richer = engine.solve(Program({**limits, measure: risk}))
            tie = _TIE if not risk or (measure.is_linear and not engine.full_solver) else _CURVED_TIE
            if richer.reward > first.reward + tie * max(abs(first.reward), engine.units.reward):
                return _after(first, richer)
    return first


def most_reward(engine: Engine, limits: Limits, richest: float) -> Portfolio:
    """`richest` is the `reward_ceiling`. Short of that a limit has a price, and then no tie is less risky."""
    best = _within(engine, limits)
    if best.reward < richest - EQUAL * engine.units.reward:
        return best
    measure = next(iter(limits), MAXDD)
    with suppress(Infeasible, SolverError):
        calmer = _safest_at(engine, measure, best.reward, limits)
        if calmer.risk(measure) < best.risk(measure) * (1 - _CURVED_TIE / 100):
            return _after(best, calmer)
    return best


def greatest_reward(engine: Engine) -> float:
    try:
        return engine.solve(Program()).reward
    except UnboundedError:
        return float("inf")


def reward_ceiling(engine: Engine) -> float:
    """The `greatest_reward`, where it serves only to spot ties: a request need not fail for want of it."""
    with suppress(SolverError):
        return greatest_reward(engine)
    return float("inf")


def frontier(engine: Engine, measure: Measure, limits: list[float]) -> list[Portfolio]:
    richest = reward_ceiling(engine) if limits else 0.0
    return [most_reward(engine, {measure: limit}, richest) for limit in limits]


def even_frontier(engine: Engine, measure: Measure, levels: int) -> list[Portfolio]:
    """At limits spread evenly over the `risk_range`."""
    first, ends = _range_from(engine, measure)
    limits = np.linspace(*ends, levels).tolist()
    may_tie = _may_tie(engine, ends[0])
    engine.forget()
    if may_tie:
        return frontier(engine, measure, limits)
    return [first, *frontier(engine, measure, limits[:0:-1])[::-1]]  # from the top, where the fewest rows bind


def risk_range(engine: Engine, measure: Measure) -> tuple[float, float]:
    """The least feasible risk, and the least risk at which the greatest reward is reached."""
    return _range_from(engine, measure)[1]


def _range_from(engine: Engine, measure: Measure) -> tuple[Portfolio, tuple[float, float]]:
    if (richest := greatest_reward(engine)) == float("inf"):
        raise UnboundedError(
            "Nothing caps the weights, so the frontier has no top. Add bounds, or list the risk limits as `levels`."
        )
    top = _safest_at(engine, measure, richest, {}).risk(measure)
    low = (first := safest(engine, measure)).risk(measure)
    return first, (min(low, top), max(low, top))


def _may_tie(engine: Engine, risk: float) -> bool:
    """Where a second solve is as long as the first, it is kept for where ties are the rule."""
    return not (engine.region.is_whole or engine.is_crowded) or not risk or engine.history.terms.views is not None


def _safest_at(engine: Engine, measure: Measure, reward: float, limits: Limits) -> Portfolio:
    """For a reward that is known to be feasible."""
    size = max(abs(reward), engine.units.reward)
    for slack in _SLACKS[:-1]:
        with suppress(Infeasible, SolverError):
            return safest(engine, measure, reward - slack * size, limits)
    return safest(engine, measure, reward - _SLACKS[-1] * size, limits)


def _within(engine: Engine, limits: Limits) -> Portfolio:
    """One limit alone may be the least feasible risk itself."""
    try:
        return engine.solve(Program(limits))
    except (Infeasible, SolverError):
        if len(limits) != 1:
            raise
    [(measure, limit)] = limits.items()
    least = least_risk(engine, measure, None, {})
    exact = measure.is_linear and not engine.full_solver and engine.region.form(engine.history)
    if least.risk(measure) > limit * (1 + (EQUAL if exact else _SLACKS[-2])):
        raise Infeasible
    if least.risk(measure) < limit * (1 - _SLACKS[-1]):
        if engine.region.is_whole:  # the time ran out first, and nothing is known of how much more could be earned
            return replace(least, gap=1.0)
        raise SolverError("The solver failed on a feasible limit. Try another `solver`.")
    return least


def _after(first: Portfolio, second: Portfolio) -> Portfolio:
    return replace(second, solve_seconds=first.solve_seconds + second.solve_seconds, gap=first.gap)
