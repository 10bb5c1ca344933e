"""The best ratio of reward to risk."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cdar_dagster.display.formats import share
from cdar_dagster.errors import NoRewardError, SolverError, UnboundedError, warn_caller
from cdar_dagster.optimize.growth import NEAR_RUIN
from cdar_dagster.optimize.objectives import safest
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.optimize.solvers.program import EQUAL, Infeasible, Program, RiskLimits, relative_gap
from cdar_dagster.optimize.utility import ALL_BUT_RUIN, RiskInterval, search_utility
from cdar_dagster.risk.measures import MAXDD, Measure

_CUT_OFF = 100
"""Where an endless frontier is cut off, in multiples of the least risk."""
_LEAST_RISK_UNITS = 10
"""For that cut-off, the least risk counts as at least so many units."""
_STEP_SHARE = 0.5
"""Of the time that is left, what one step of Dinkelbach's method may take."""
_RATIO_TIE = 100 * EQUAL
_NO_SIZE_TIE = 1e-6
"""A search starts this far below the ratio of no size, so that it finds the largest portfolio that ties with it."""
_VANISHING_SIZE = 0.01
"""A portfolio is of no use with under this share of the risk that its mix has at a leverage of 1."""
_PRICE_OF_A_USABLE_SIZE = 0.005
"""The share of the best ratio that is given up, at most, for a size that can be traded."""


def best_ratio(engine: Engine, measure: Measure, limits: RiskLimits) -> Portfolio:
    """The portfolio of the best ratio of excess reward to risk. Raises `NoRewardError` if that is never positive.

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
    is_cash = engine.history.is_cash
    sizes = np.abs(portfolio.weights)
    in_cash = sizes[is_cash].sum() / (portfolio.leverage or 1)
    if in_cash <= 0.5:
        return None
    market = portfolio.markets[np.argmax(sizes * is_cash)]
    return (
        f"The best ratio is {in_cash:.1%} in {market!r}, which hardly moves, like cash, and so wins on any ratio. "
        "Leave it out, and give its rate as `risk_free`."
    )


def clears_hurdle(risk_free: float, benchmark: str | None) -> str:
    """What is said of a portfolio whose reward is above this rate, as in "It has a positive return"."""
    if risk_free:
        return f"earns more{f' over {benchmark}' if benchmark else ''} than the risk-free rate of {share(risk_free)}"
    return f"beats {benchmark}" if benchmark else "has a positive return"


def nothing_earns(risk_free: float, benchmark: str | None, *, is_limited: bool = False) -> str:
    """That no portfolio clears this hurdle, as a sentence with no full stop."""
    within = " within the limits" if is_limited else ""
    return f"No permitted portfolio{within} {clears_hurdle(risk_free, benchmark)}"


def _hurdle(engine: Engine) -> tuple[float, str | None]:
    """The risk-free rate, and what a message calls the benchmark if there is one."""
    return engine.history.terms.risk_free, "the benchmark" if engine.history.has_benchmark else None


def _best_ratio_uncapped(engine: Engine, measure: Measure, limits: RiskLimits) -> Portfolio:
    """Where nothing caps the weights, the search stops far out on the frontier, and looks at how it ends."""
    least = safest(engine, measure, limits=limits).risk(measure)
    cut_off = _CUT_OFF * max(least, _LEAST_RISK_UNITS * engine.units.risk)
    cap = cut_off if measure.is_homogeneous else min(cut_off, ALL_BUT_RUIN)
    best = _dinkelbach(engine, measure, limits, cap)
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
                return replace(smaller, gap=best.gap)
    raise UnboundedError("The ratio keeps improving as the weights grow. Add bounds, a gross limit or a risk limit.")


def _dinkelbach(engine: Engine, measure: Measure, asked: RiskLimits, cap: float | None = None) -> Portfolio:
    """Dinkelbach's method: maximise reward − λ × risk, with λ the best ratio so far, until that gains nothing.

    It needs no change of variables, so it takes any constraint and reuses the cuts found. It comes down the
    frontier from the top, so of several portfolios with the best ratio it returns the one that earns most.

    `cap` bounds the risk where the limits that were `asked` for do not.
    """
    risk_free = engine.history.terms.risk_free
    limits = asked if cap is None else {measure: cap, **asked}
    best = richest = _richest(engine, measure, limits, is_limited=bool(asked))
    mix = _best_mix_at_small_sizes(engine, measure, limits)
    if mix and not mix.risk(MAXDD):
        return mix
    at_no_size = (mix.ratio(MAXDD) or 0) * (1 - _NO_SIZE_TIE) if mix else 0.0
    usable_risk = mix.risk(MAXDD) / mix.leverage * min(richest.leverage, 1) if mix else 0.0
    while (ratio := best.ratio(measure)) is not None:  # earning with no drawdown beats any ratio
        price = max(ratio, at_no_size)
        with engine.clock.share(_STEP_SHARE):
            step = search_utility(engine, measure, limits, price, seeks_ratio=True)
        has_gained = step.utility - risk_free > EQUAL * (best.reward - risk_free)
        if has_gained:
            best = step.best
        if mix and (best.risk(measure) < _VANISHING_SIZE * usable_risk or (ratio < price and not has_gained)):
            bound = _ratio_bound(engine, measure, limits, price, step.unsettled, richest)
            return _at_usable_size(engine, measure, limits, mix, usable_risk, bound)
        if not has_gained or engine.is_out_of_time:
            # A step that has gained has settled no range, though it has bounded them all.
            unsettled = [*step.unsettled, *([RiskInterval(step.utility)] if has_gained else [])]
            return _with_ratio_gap(best, measure, _ratio_bound(engine, measure, limits, price, unsettled, richest))
    return replace(best, gap=0.0)


def _best_mix_at_small_sizes(engine: Engine, measure: Measure, limits: RiskLimits) -> Portfolio | None:
    """Where a compounded ratio can shrink towards no size, the mix whose ratio to MaxDD it then approaches."""
    if measure.is_homogeneous or engine.region.is_mixed_integer or engine.history.terms.risk_free:
        return None
    calmest = safest(engine, MAXDD, limits=limits)
    never_moves = max(calmest.volatility, abs(calmest.reward)) <= engine.units.no_risk  # cash, or a perfect hedge
    return _dinkelbach(engine, MAXDD, limits) if never_moves else None


def _richest(engine: Engine, measure: Measure, limits: RiskLimits, *, is_limited: bool) -> Portfolio:
    """The portfolio of the most reward. Raises `NoRewardError` unless that is above the risk-free rate.

    `is_limited` says that the user set some of the limits, and so can raise them.
    """
    history = engine.history
    risk_free = history.terms.risk_free
    for time_share in (_STEP_SHARE, 1.0):  # there is no answer without a portfolio that earns, so it may take it all
        with engine.clock.share(time_share):
            richest, shortfall = engine.search(Program(limits, measure=measure))
        rounding = EQUAL * np.abs(history.rewards) @ np.abs(history.lifted(richest.weights))
        if richest.reward - risk_free > rounding:
            return richest
        if richest.reward + shortfall - risk_free <= rounding:
            fix = "Raise a limit, widen" if is_limited else "Widen"
            raise NoRewardError(
                f"{nothing_earns(*_hurdle(engine), is_limited=is_limited)}: the greatest reward is "
                f"{richest.reward:.2%} a year, so none has a best ratio. {fix} the bounds, or ask for the least risk."
            )
    earns = clears_hurdle(*_hurdle(engine))
    raise SolverError(
        f"The mixed-integer search ran out of time before it found a portfolio that {earns}. Raise `time_limit`."
    )


def _with_ratio_gap(portfolio: Portfolio, measure: Measure, bound: float) -> Portfolio:
    ratio = portfolio.ratio(measure)
    if ratio is None or bound <= ratio * (1 + _RATIO_TIE):
        return replace(portfolio, gap=0.0)
    return replace(portfolio, gap=relative_gap(bound - ratio, ratio))


def _ratio_bound(
    engine: Engine,
    measure: Measure,
    limits: RiskLimits,
    price: float,
    unsettled: list[RiskInterval],
    richest: Portfolio,
) -> float:
    """The highest ratio that a portfolio can have, from bounds on its reward − `price` × risk in each range of risk.

    A small gain in that utility is a large one in the ratio where the risk is small. There the best ratio without
    integer constraints is the tighter bound.
    """
    if not unsettled:
        return price
    risk_free = engine.history.terms.risk_free
    relaxed = engine.for_a_bound()
    least = _risk_floor(relaxed, measure, limits)
    riskiest_of_use = (richest.reward + richest.gap * abs(richest.reward) - risk_free) / price
    homogeneous_bound = _homogeneous_ratio(relaxed, measure, limits)

    def bound(interval: RiskInterval) -> float:
        low = max(interval.low, least)
        by_utility = price + (interval.utility_bound - risk_free) / low if low else math.inf
        return min(by_utility, homogeneous_bound * _convexity(measure, min(interval.high, riskiest_of_use)))

    return max(price, *map(bound, unsettled))


def _risk_floor(relaxed: Engine, measure: Measure, limits: RiskLimits) -> float:
    """A risk that no portfolio is below. For a compounded risk it comes from MaxDD, whose least is far quicker to find.

    The fall in the logarithm of the capital is never below the summed drawdown.
    """
    homogeneous = measure if measure.is_homogeneous else MAXDD
    with suppress(Infeasible, SolverError):
        least = safest(relaxed, homogeneous, limits=limits).risk(homogeneous)
        return least if measure.is_homogeneous else -math.expm1(-least)
    return 0.0


def _homogeneous_ratio(relaxed: Engine, measure: Measure, limits: RiskLimits) -> float:
    """The best ratio without integer constraints.

    For a compounded risk it is MaxDD's, which is its limit at small sizes.
    """
    homogeneous = measure if measure.is_homogeneous else MAXDD
    with suppress(Infeasible, SolverError, UnboundedError):
        return _dinkelbach(relaxed, homogeneous, limits).ratio(homogeneous) or math.inf
    return math.inf


def _convexity(measure: Measure, highest_risk: float) -> float:
    """By what factor a ratio can exceed the `_homogeneous_ratio`, at risks up to that.

    On its convex scale, a compounded drawdown is never below the summed one.
    """
    if measure.is_homogeneous:
        return 1.0
    risk = min(highest_risk, ALL_BUT_RUIN)
    return measure.to_convex_scale(risk) / risk


def _at_usable_size(
    engine: Engine, measure: Measure, limits: RiskLimits, mix: Portfolio, usable_risk: float, bound: float
) -> Portfolio:
    """For a compounded ratio that improves as the size goes to 0, and so has no optimum: one of about leverage 1.

    That has about `usable_risk`. If it costs too much of the ratio, the size is halved until it does not. `bound` is
    the highest ratio of any size that is of use.
    """
    at_no_size = mix.ratio(MAXDD) or 0
    least_risk = _VANISHING_SIZE * usable_risk
    risk = min(usable_risk, limits.get(measure, NEAR_RUIN))
    while True:
        usable = engine.solve(Program({**limits, measure: risk}))
        risk /= 2
        if (usable.ratio(measure) or math.inf) >= at_no_size * (1 - _PRICE_OF_A_USABLE_SIZE) or risk < least_risk:
            break
    warn_caller(
        f"The ratio to {measure.name} is highest for a portfolio of almost zero size, so a larger one is given, with "
        f"a leverage of {usable.leverage:.3g}. To choose the size, ask for the most reward within a limit."
    )
    return _with_ratio_gap(usable, measure, max(bound, at_no_size * _convexity(measure, least_risk)))
