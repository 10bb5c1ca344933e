"""Reward against priced risk: the most utility, and the best ratio."""

import heapq
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cdar_dagster.errors import NoRewardError, UnboundedError
from cdar_dagster.optimize.objectives import most_reward, reward_ceiling, safest
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.optimize.solvers.program import EQUAL, Infeasible, Limits, Program
from cdar_dagster.risk.measures import Measure
from cdar_dagster.risk.plausible import SAMPLE

_FAR = 100
"""Where an endless frontier is cut off, in multiples of the least risk."""
_NEAR_RUIN = 1 - 1e-9
_CALM = 0.02
"""Cash loses less than this share of what the other markets do."""


def most_utility(engine: Engine, measure: Measure, price: float, limits: Limits, *, ratio: bool = False) -> Portfolio:
    if not price:
        return most_reward(engine, {measure: math.inf, **limits}, reward_ceiling(engine))
    if not measure.scales:
        return _on_chords(engine, measure, price, limits)
    return engine.solve(Program(limits, risk_weight=price, measure=measure, seeks_ratio=ratio))


def best_ratio(engine: Engine, measure: Measure, limits: Limits) -> Portfolio:
    """Wide bounds are left out unless they bind: a search that starts from them has lost its digits by the end."""
    if engine.opened:
        with suppress(UnboundedError):
            if engine.is_in_bounds(best := _open_ended(engine.opened, measure, limits)):
                return best
    with suppress(UnboundedError):
        return _climb(engine, measure, limits)
    return _open_ended(engine, measure, limits)


def _open_ended(engine: Engine, measure: Measure, limits: Limits) -> Portfolio:
    """Where nothing caps the weights, the search stops far out on the frontier, and looks at how it ends."""
    cap = _FAR * max(safest(engine, measure, limits=limits).risk(measure), 10 * engine.units.risk)
    best = _climb(engine, measure, {measure: cap if measure.scales else min(cap, _NEAR_RUIN), **limits})
    if (risk := best.risk(measure)) < cap / 2 and (measure.scales or risk < 0.99):
        return best
    for limit in (risk / best.leverage, cap / 2):
        with suppress(Infeasible):
            nearer = engine.solve(Program({**limits, measure: limit}))
            if (nearer.ratio(measure) or math.inf) >= (best.ratio(measure) or 0) * (1 - 100 * EQUAL):
                return nearer
    raise UnboundedError("The ratio keeps improving as the weights grow. Add bounds, a gross limit or a risk limit.")


def cash_heavy(engine: Engine, portfolio: Portfolio) -> str | None:
    """Why a best ratio says little, if markets that earn and hardly ever fall make up most of it."""
    head = np.diff(engine.history.cumulative[0, :SAMPLE, : len(portfolio.markets)], axis=0)
    losses = np.maximum(-head, 0).mean(axis=0)
    calm = losses < _CALM * np.where(losses < head.mean(axis=0), losses.max(), np.median(losses))
    if (share := np.abs(portfolio.weights[calm]).sum() / (portfolio.leverage or 1)) <= 0.5:
        return None
    market = portfolio.markets[np.argmax(np.abs(portfolio.weights) * calm)]
    return (
        f"The best ratio is {share:.1%} in {market!r}, which hardly moves, like cash: it wins any ratio. "
        "Leave it out, and give its rate as `risk_free`."
    )


def _climb(engine: Engine, measure: Measure, limits: Limits) -> Portfolio:
    """Dinkelbach's method: maximise reward − λ × risk, with λ the best ratio so far, until that gains nothing.

    It needs no change of variables, so it takes any constraint and reuses the rows found. It comes down the
    frontier from the top, so of several portfolios with the best ratio it returns the one that earns most.
    """
    history, hurdle = engine.history, engine.history.terms.risk_free
    best = engine.solve(Program(limits, measure=measure))
    if best.reward - hurdle <= EQUAL * (np.abs(history.rewards) @ np.abs(history.lifted(best.weights))):
        earns = f"beats the risk-free rate of {hurdle:.2%}" if hurdle else "earns"
        raise NoRewardError(
            f"No permitted portfolio {earns}: the greatest reward is {best.reward:.2%} a year, so none has a best "
            "ratio. Widen the bounds, or ask for the least risk."
        )
    while (ratio := best.ratio(measure)) is not None:
        trial = most_utility(engine, measure, ratio, limits, ratio=True)
        if trial.reward - hurdle - ratio * trial.risk(measure) <= EQUAL * (best.reward - hurdle):
            return replace(best, gap=trial.gap)
        best = trial
    return best


def _on_chords(engine: Engine, measure: Measure, price: float, limits: Limits) -> Portfolio:
    """The most reward − price × risk, for a risk that is a concave function of a convex one.

    Over any range the risk lies above its chord, and a program on the chord is convex and bounds that range. So the
    most promising range is split at its answer, until none can beat the best.
    """

    best = engine.solve(Program(limits, measure=measure))

    def utility(portfolio: Portfolio) -> float:
        return portfolio.reward - price * portfolio.risk(measure)

    def bounded(low: float, high: float) -> tuple[float, float, float, float]:
        nonlocal best
        slope = (high - low) / (measure.convex(high) - measure.convex(low))
        found = engine.solve(Program({**limits, measure: high}, risk_weight=price * slope, measure=measure))
        best, risk = max(best, found, key=utility), found.risk(measure)
        chord = low + slope * (measure.convex(min(risk, high)) - measure.convex(low))
        return price * chord - found.reward, low, risk, high

    least, most = safest(engine, measure, limits=limits).risk(measure), min(best.risk(measure), _NEAR_RUIN)
    ranges = [bounded(least, most)] if most > least * (1 + EQUAL) else []
    while ranges:
        minus_bound, low, middle, high = heapq.heappop(ranges)
        if -minus_bound <= utility(best) + 10 * EQUAL * max(abs(best.reward), engine.units.reward):
            break
        if low * (1 + EQUAL) < middle < high * (1 - EQUAL):
            for ends in ((low, middle), (middle, high)):
                heapq.heappush(ranges, bounded(*ends))
    return best
