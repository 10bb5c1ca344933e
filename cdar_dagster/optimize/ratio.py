"""The objectives that price risk: the most utility, and the best ratio of reward to risk."""

import heapq
import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdar_dagster.errors import NoRewardError, UnboundedError
from cdar_dagster.optimize.growth import NEAR_RUIN
from cdar_dagster.optimize.objectives import most_reward, reward_ceiling, safest
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.optimize.solvers.program import EQUAL, Infeasible, Program, RiskLimits
from cdar_dagster.risk.measures import Measure
from cdar_dagster.risk.plausible import SAMPLE

_CUT_OFF = 100
"""Where an endless frontier is cut off, in multiples of the least risk."""
_LEAST_RISK_UNITS = 10
"""For that cut-off, the least risk counts as at least so many units."""
# A compounded risk ends at 1, which is ruin.
_ALL_BUT_RUIN = 1 - 1e-9
_STEP_SHARE = 0.5
"""Of the time that is left, what one step of Dinkelbach's method may take."""
_RATIO_TIE = 100 * EQUAL
_UTILITY_TIE = 10 * EQUAL
_MOST_SPLITS = 100
"""Where every size of a mix ties, no range can be ruled out. The search then stops, and tells its gap."""
_CASH_LOSSES = 0.02
"""Cash loses less than this share of what the other markets do."""


def most_utility(
    engine: Engine, measure: Measure, price: float, limits: RiskLimits, *, seeks_ratio: bool = False
) -> Portfolio:
    """The portfolio of the most reward − price × risk. `seeks_ratio` is passed on to the `Program`."""
    if not price:
        return most_reward(engine, {measure: math.inf, **limits}, reward_ceiling(engine))
    if not measure.is_homogeneous:
        return _branch_on_risk(engine, measure, price, limits)
    return engine.solve(Program(limits, risk_weight=price, measure=measure, seeks_ratio=seeks_ratio))


def best_ratio(engine: Engine, measure: Measure, limits: RiskLimits) -> Portfolio:
    """The portfolio of the best ratio of excess reward to risk.

    Wide bounds are left out unless they bind: a search that starts from them has lost its digits by the end.
    """
    if engine.without_wide_bounds:
        with suppress(UnboundedError):
            best = _best_ratio_uncapped(engine.without_wide_bounds, measure, limits)
            if engine.region.is_within_bounds(best.weights):
                return best
    with suppress(UnboundedError):
        return _dinkelbach(engine, measure, limits)
    return _best_ratio_uncapped(engine, measure, limits)


def cash_warning(engine: Engine, portfolio: Portfolio) -> str | None:
    """Why a best ratio says little, if markets that earn and hardly ever fall make up most of it."""
    returns = np.diff(engine.history.cumulative[0, :SAMPLE, : len(portfolio.markets)], axis=0)
    losses = np.maximum(-returns, 0).mean(axis=0)
    earns_more_than_it_loses = losses < returns.mean(axis=0)
    yardstick = np.where(earns_more_than_it_loses, losses.max(), np.median(losses))
    is_cash = losses < _CASH_LOSSES * yardstick
    sizes = np.abs(portfolio.weights)
    share = sizes[is_cash].sum() / (portfolio.leverage or 1)
    if share <= 0.5:
        return None
    market = portfolio.markets[np.argmax(sizes * is_cash)]
    return (
        f"The best ratio is {share:.1%} in {market!r}, which hardly moves, like cash: it wins any ratio. "
        "Leave it out, and give its rate as `risk_free`."
    )


def _best_ratio_uncapped(engine: Engine, measure: Measure, limits: RiskLimits) -> Portfolio:
    """Where nothing caps the weights, the search stops far out on the frontier, and looks at how it ends."""
    least = safest(engine, measure, limits=limits).risk(measure)
    cut_off = _CUT_OFF * max(least, _LEAST_RISK_UNITS * engine.units.risk)
    cap = cut_off if measure.is_homogeneous else min(cut_off, _ALL_BUT_RUIN)
    best = _dinkelbach(engine, measure, {measure: cap, **limits})
    risk = best.risk(measure)
    is_near_ruin = not measure.is_homogeneous and risk >= NEAR_RUIN
    if risk < cut_off / 2 and not is_near_ruin:
        return best

    # The search ran out to its cap. The ratio has an optimum only if a smaller portfolio ties with that one.
    risk_at_leverage_one = risk / best.leverage
    for limit in (risk_at_leverage_one, cut_off / 2):
        with suppress(Infeasible):
            smaller = engine.solve(Program({**limits, measure: limit}))
            if (smaller.ratio(measure) or math.inf) >= (best.ratio(measure) or 0) * (1 - _RATIO_TIE):
                return smaller
    raise UnboundedError("The ratio keeps improving as the weights grow. Add bounds, a gross limit or a risk limit.")


def _dinkelbach(engine: Engine, measure: Measure, limits: RiskLimits) -> Portfolio:
    """Dinkelbach's method: maximise reward − λ × risk, with λ the best ratio so far, until that gains nothing.

    It needs no change of variables, so it takes any constraint and reuses the cuts found. It comes down the
    frontier from the top, so of several portfolios with the best ratio it returns the one that earns most.
    """
    history = engine.history
    risk_free = history.terms.risk_free
    with engine.clock.share(_STEP_SHARE):
        best = engine.solve(Program(limits, measure=measure))
    gross_reward = np.abs(history.rewards) @ np.abs(history.lifted(best.weights))
    if best.reward - risk_free <= EQUAL * gross_reward:
        earns = f"beats the risk-free rate of {risk_free:.2%}" if risk_free else "earns"
        raise NoRewardError(
            f"No permitted portfolio {earns}: the greatest reward is {best.reward:.2%} a year, so none has a best "
            "ratio. Widen the bounds, or ask for the least risk."
        )
    while True:
        ratio = best.ratio(measure)
        if ratio is None:  # earning with no drawdown beats any ratio
            return best
        with engine.clock.share(_STEP_SHARE):
            candidate = most_utility(engine, measure, ratio, limits, seeks_ratio=True)
        gain = candidate.reward - risk_free - ratio * candidate.risk(measure)
        if gain <= EQUAL * (best.reward - risk_free):
            return replace(best, gap=candidate.gap)
        best = candidate


class _RiskInterval(NamedTuple):
    """A range of risk that has been bounded. The most promising sorts first."""

    minus_utility_bound: float
    low: float
    split: float
    """The risk of the portfolio that gave the bound."""
    high: float


def _branch_on_risk(engine: Engine, measure: Measure, price: float, limits: RiskLimits) -> Portfolio:
    """The most reward − price × risk by branch and bound, for a risk that is a concave function of a convex one.

    Over any range the risk lies above its chord, and a program on the chord is convex and bounds that range. So the
    most promising range is split at its answer, until none can beat the best.
    """
    convex = measure.to_convex_scale
    best = engine.solve(Program(limits, measure=measure))

    def utility(portfolio: Portfolio) -> float:
        return portfolio.reward - price * portfolio.risk(measure)

    def bounded(low: float, high: float) -> _RiskInterval:
        nonlocal best
        slope = (high - low) / (convex(high) - convex(low))
        found = engine.solve(Program({**limits, measure: high}, risk_weight=price * slope, measure=measure))
        best = max(best, found, key=utility)
        risk = found.risk(measure)
        chord = low + slope * (convex(min(risk, high)) - convex(low))
        return _RiskInterval(price * chord - found.reward, low, risk, high)

    least = safest(engine, measure, limits=limits).risk(measure)
    most = min(best.risk(measure), _ALL_BUT_RUIN)
    intervals = [bounded(least, most)] if most > least * (1 + EQUAL) else []
    splits = 0
    while intervals:
        interval = heapq.heappop(intervals)
        gap = (-interval.minus_utility_bound - utility(best)) / max(abs(best.reward), engine.units.reward)
        if gap <= _UTILITY_TIE:
            break
        if splits == _MOST_SPLITS:
            return replace(best, gap=gap)
        splits += 1
        if interval.low * (1 + EQUAL) < interval.split < interval.high * (1 - EQUAL):
            heapq.heappush(intervals, bounded(interval.low, interval.split))
            heapq.heappush(intervals, bounded(interval.split, interval.high))
    return best
