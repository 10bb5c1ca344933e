"""The objective that prices risk: the most utility, reward − price × risk."""

import math
from dataclasses import dataclass, replace

from cdar_dagster.errors import SolverError
from cdar_dagster.optimize.objectives import most_reward, reward_ceiling, safest
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.optimize.solvers.program import EQUAL, Infeasible, Program, RiskLimits, relative_gap
from cdar_dagster.risk.measures import Measure

ALL_BUT_RUIN = 1 - 1e-9
"""A compounded risk ends at 1, which is ruin."""
_UTILITY_TIE = 10 * EQUAL
_MOST_SPLITS = 100
"""Where every size of a mix ties, no range can be ruled out. The search then stops, and tells its gap."""


@dataclass(frozen=True)
class RiskInterval:
    """A range of risk, and the most utility that a portfolio in it can have."""

    utility_bound: float
    low: float = 0.0
    high: float = math.inf
    split: float | None = None
    """The risk of the portfolio that gave the bound, if that lies inside the range."""


@dataclass(frozen=True)
class UtilitySearch:
    best: Portfolio
    utility: float
    unsettled: list[RiskInterval]
    """Where a better portfolio may still lie. Empty if `best` is proven."""


def most_utility(engine: Engine, measure: Measure, limits: RiskLimits, price: float) -> Portfolio:
    """The portfolio of the most reward − price × risk."""
    if not price:
        return most_reward(engine, {measure: math.inf, **limits}, reward_ceiling(engine))
    found = search_utility(engine, measure, limits, price)
    bound = max((interval.utility_bound for interval in found.unsettled), default=found.utility)
    return replace(found.best, gap=relative_gap(bound - found.utility, found.utility))


def search_utility(
    engine: Engine, measure: Measure, limits: RiskLimits, price: float, *, seeks_ratio: bool = False
) -> UtilitySearch:
    """For a price above 0. `seeks_ratio` is as for a `Program`."""
    if not measure.is_homogeneous:
        return _branch_on_risk(engine, measure, limits, price, seeks_ratio=seeks_ratio)
    best, shortfall = engine.search(Program(limits, risk_weight=price, measure=measure, seeks_ratio=seeks_ratio))
    utility = best.reward - price * best.risk(measure)
    return UtilitySearch(best, utility, [RiskInterval(utility + shortfall)] if shortfall else [])


def _branch_on_risk(
    engine: Engine, measure: Measure, limits: RiskLimits, price: float, *, seeks_ratio: bool
) -> UtilitySearch:
    """Branch and bound, for a risk that is a concave function of a convex one.

    Over any range the risk lies above its chord, and a program on the chord is convex and bounds that range. So the
    most promising range is split at its answer, until none can beat the best.
    """
    convex = measure.to_convex_scale

    def utility(portfolio: Portfolio) -> float:
        return portfolio.reward - price * portfolio.risk(measure)

    with engine.clock.share(1 / 3):
        richest, more_reward = engine.search(Program(limits, measure=measure))
    with engine.clock.share(1 / 3):
        calmest = safest(engine, measure, limits=limits)
    best = max(richest, calmest, key=utility)

    def bounded(low: float, high: float) -> RiskInterval:
        nonlocal best
        slope = (high - low) / (convex(high) - convex(low))
        found, shortfall = engine.search(Program({**limits, measure: high}, risk_weight=price * slope, measure=measure))
        best = max(best, found, key=utility)
        risk = found.risk(measure)
        chord = low + slope * (convex(min(risk, high)) - convex(low))
        is_inside = low * (1 + EQUAL) < risk < high * (1 - EQUAL)
        bound = found.reward - price * chord + shortfall if is_inside or shortfall else utility(found)
        return RiskInterval(bound, low, high, risk if is_inside else None)

    def unsettled(intervals: list[RiskInterval]) -> list[RiskInterval]:
        tie = _UTILITY_TIE * max(abs(best.reward), engine.units.reward)
        return [interval for interval in intervals if interval.utility_bound > utility(best) + tie]

    def promise(interval: RiskInterval) -> float:
        """The same gain in utility does more for a ratio where the risk is low."""
        return (interval.utility_bound - utility(best)) / (interval.high if seeks_ratio else 1)

    least = calmest.risk(measure) * (1 - min(calmest.gap, 1))
    most = min(richest.risk(measure) + more_reward / price, limits.get(measure, 1), ALL_BUT_RUIN)
    intervals = unsettled([bounded(least, most)] if most > least * (1 + EQUAL) else [])
    for _ in range(_MOST_SPLITS):
        chosen = max(intervals, key=promise, default=None)
        if chosen is None or chosen.split is None or engine.is_out_of_time:
            break
        try:
            halves = [bounded(chosen.low, chosen.split), bounded(chosen.split, chosen.high)]
        except (Infeasible, SolverError):  # the time ran out, or the range is too narrow for a solver
            break
        intervals.remove(chosen)
        intervals = unsettled([*intervals, *halves])
    return UtilitySearch(best, utility(best), intervals)
