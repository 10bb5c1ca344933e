"""The objectives along the efficient frontier: the most reward, the least risk, and the frontier itself.

Where several portfolios tie, the answer is an efficient one: no other has both more reward and less risk.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cdar_dagster.errors import SolverError, UnboundedError, warn_caller
from cdar_dagster.optimize.growth import cap_short_of_ruin
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.optimize.solvers.program import EQUAL, Infeasible, Program, RiskLimits, relative_gap
from cdar_dagster.risk.measures import MAXDD, Measure

_INEXACT_SLACK = 1e-7
"""How far, relatively, the full model or a curved measure may miss the least risk."""
_LARGEST_SLACK = 1e-6
_SMALLER_SLACKS = (0, EQUAL, 1e-8, _INEXACT_SLACK)
"""At an end of the frontier a program has no interior, so a solver may need a little room, relatively."""
_REWARD_TIE = 1e-7
_CURVED_REWARD_TIE = 1e-3
"""A curved frontier starts upright, so there the solver's own slack in risk buys this much reward."""
_RISK_TIE = 1e-5
_FEW_MARKETS = 12


def safest(
    engine: Engine, measure: Measure, min_reward: float | None = None, limits: RiskLimits | None = None
) -> Portfolio:
    """Any portfolio of the least risk. Where holding nothing will do, no solver is asked."""
    if engine.region.permits_cash:
        cash = Portfolio(np.zeros(len(engine.history.markets)), 0.0, engine.history)
        if not cash.risk(MAXDD) and (min_reward is None or cash.reward >= min_reward):  # costs or a benchmark may fall
            return cash
    return engine.solve(Program(limits or {}, reward_weight=0, risk_weight=1, measure=measure, min_reward=min_reward))


def least_risk(engine: Engine, measure: Measure, min_reward: float | None, limits: RiskLimits) -> Portfolio:
    """Of the portfolios of the least risk, the one that earns most."""
    first = safest(engine, measure, min_reward, limits)
    risk = first.risk(measure)
    if not _is_worth_breaking_ties(engine, measure, first):
        return first
    with suppress(Infeasible, SolverError, UnboundedError):
        richer = engine.solve(Program({**limits, measure: risk}))
        is_exact = not risk or (measure.is_linear and not engine.full_solver)
        tie = _REWARD_TIE if is_exact else _CURVED_REWARD_TIE
        if richer.reward > first.reward + tie * max(abs(first.reward), engine.units.reward):
            return _superseded(first, richer)
    return first


def most_reward(engine: Engine, limits: RiskLimits, ceiling: float) -> Portfolio:
    """Of the portfolios of the most reward within the limits, the least risky.

    `ceiling` is the `reward_ceiling`. Short of that a limit has a price, and then no tie is less risky.
    """
    best = _any_of_most_reward(engine, limits)
    if best.reward < ceiling - EQUAL * engine.units.reward:
        return best
    measure = next(iter(limits), MAXDD)
    with suppress(Infeasible, SolverError):
        calmer = _safest_at_reward(engine, measure, best.reward, limits)
        if calmer.risk(measure) < best.risk(measure) * (1 - _RISK_TIE):
            return _superseded(best, calmer)
    return best


def reward_ceiling(engine: Engine) -> float:
    """The greatest reward with no risk limit, to spot ties by. It is infinite if unknown, which fails no request."""
    history = engine.history
    region = engine.region
    has_narrow_bounds = np.isfinite([region.lower, region.upper]).all() and not engine.without_wide_bounds
    if has_narrow_bounds and not (region.constraints or history.terms.costs):  # each weight then goes to a bound
        earns = history.rewards[: len(history.markets)] > 0
        return float(history.rewards @ history.lifted(np.where(earns, region.upper, region.lower)))
    with suppress(SolverError, UnboundedError):
        richest, shortfall = engine.search(Program())
        return richest.reward + shortfall
    return math.inf


def frontier(engine: Engine, measure: Measure, limits: list[float], known: Portfolio | None = None) -> list[Portfolio]:
    """The portfolio of the most reward at each limit.

    Where a mixed-integer search finds nothing in its time, the `known` portfolio stands in if it meets the limit.
    """
    if not limits:
        return []
    with engine.clock.share(1 / (len(limits) + 1)):
        ceiling = reward_ceiling(engine)
    portfolios = []
    for done, limit in enumerate(limits):
        with engine.clock.share(1 / (len(limits) - done)):
            try:
                portfolios.append(most_reward(engine, {measure: limit}, ceiling))
            except SolverError:
                if known is None or known.risk(measure) > limit * (1 + EQUAL):
                    raise
                portfolios.append(_with_reward_gap(engine, known, {measure: limit}))
    return portfolios


def even_frontier(engine: Engine, measure: Measure, levels: int) -> list[Portfolio]:
    """The frontier at limits spread evenly over the `risk_range`."""
    with engine.clock.share(max(2 / (levels + 2), 1 / 3)):
        first, low, high = safest_and_range(engine, measure)
    limits = np.linspace(low, high, levels).tolist()
    if engine.region.is_mixed_integer:  # each search starts from the choice of the one before, which is feasible
        lowest, *rest = frontier(engine, measure, limits, first)
        return [replace(lowest, gap=max(lowest.gap, first.gap)), *rest]  # its limit may not be the least
    breaks_ties = _is_worth_breaking_ties(engine, measure, first)
    engine.reset()
    if breaks_ties:
        return frontier(engine, measure, limits)
    from_top = frontier(engine, measure, list(reversed(limits[1:])))  # the fewest cuts bind at the top
    return [first, *reversed(from_top)]


def risk_range(engine: Engine, measure: Measure) -> tuple[float, float]:
    """The least feasible risk, and the least risk at which the greatest reward is reached."""
    first, low, high = safest_and_range(engine, measure)
    if first.gap:
        warn_caller(
            f"The time ran out, and the least {measure.name} may be as low as {max(1 - first.gap, 0) * low:.3g}, not "
            f"{low:.3g}. Raise `time_limit`."
        )
    return low, high


def safest_and_range(engine: Engine, measure: Measure) -> tuple[Portfolio, float, float]:
    """A portfolio of the least risk, and the two ends of the `risk_range`. It warns if the top is not proven."""
    top, _ = cap_short_of_ruin(engine, measure, {})
    if top is None:
        top = _saturation_risk(engine, measure)
    if engine.clock.has_cut_a_search:
        warn_caller(
            f"The time ran out, and the frontier may end at another {measure.name} than {top:.3g}. Raise `time_limit`."
        )
    first = safest(engine, measure)
    bottom = first.risk(measure)
    return first, min(bottom, top), max(bottom, top)


def _saturation_risk(engine: Engine, measure: Measure) -> float:
    """The least risk at which the greatest reward is reached."""
    try:
        with engine.clock.share(1 / 3):
            richest = engine.solve(Program())
    except UnboundedError:
        raise UnboundedError(
            "Nothing caps the weights, so the frontier has no upper end. "
            "Add bounds, or list the risk limits as `levels`."
        ) from None
    try:
        with engine.clock.share(1 / 2):
            return _safest_at_reward(engine, measure, richest.reward, {}).risk(measure)
    except SolverError:
        if not engine.region.is_mixed_integer:
            raise
    return richest.risk(measure)  # the time ran out before a safer one of that reward was found


def _is_worth_breaking_ties(engine: Engine, measure: Measure, first: Portfolio) -> bool:
    """Whether to solve again at the least risk: if that is quick, or where ties are the rule."""
    if first.gap:
        return False
    history = engine.history
    if not first.risk(measure) or history.terms.expected_returns is not None:
        return True
    if engine.region.is_mixed_integer:
        return len(history.markets) <= _FEW_MARKETS or _has_idle_market(engine, measure, first)
    return engine.has_warm_start


def _has_idle_market(engine: Engine, measure: Measure, portfolio: Portfolio) -> bool:
    """Whether some market stood still in the falls that make up the risk, so that its weight may be free to grow."""
    iterate = engine.history.iterate(portfolio.weights)
    times = np.concatenate([part.tangent(iterate).times for _, part in measure.parts])
    falls = iterate.levels[iterate.peaks[times]] - iterate.levels[times]
    return not falls[:, : len(portfolio.weights)].any(axis=0).all()


def _safest_at_reward(engine: Engine, measure: Measure, reward: float, limits: RiskLimits) -> Portfolio:
    """A portfolio of the least risk, for a reward that is known to be feasible."""
    size = max(abs(reward), engine.units.reward)
    for slack in _SMALLER_SLACKS:
        with suppress(Infeasible, SolverError):
            return safest(engine, measure, reward - slack * size, limits)
    return safest(engine, measure, reward - _LARGEST_SLACK * size, limits)


def _any_of_most_reward(engine: Engine, limits: RiskLimits) -> Portfolio:
    """Any portfolio of the most reward, even where one limit alone is the least feasible risk itself."""
    try:
        return engine.solve(Program(limits))
    except (Infeasible, SolverError) as error:
        if len(limits) != 1:
            raise
        failure = error
    [(measure, limit)] = limits.items()
    least = least_risk(engine, measure, None, {})
    risk = least.risk(measure)
    is_exact = measure.is_linear and not engine.full_solver and engine.region.standard_form(engine.history) is not None
    slack = EQUAL if is_exact else _INEXACT_SLACK
    if risk > limit * (1 + slack):
        raise failure if least.gap else Infeasible
    is_at_least_risk = risk >= limit * (1 - _LARGEST_SLACK)
    if engine.region.is_mixed_integer and (least.gap or engine.is_out_of_time or not is_at_least_risk):
        return _with_reward_gap(engine, least, limits)
    if is_at_least_risk:
        return least
    raise SolverError("The solver failed on a feasible limit. Try another `solver`.")


def _with_reward_gap(engine: Engine, stand_in: Portfolio, limits: RiskLimits) -> Portfolio:
    """A whole portfolio that was not found for its reward, with its gap to the most that fractions could earn."""
    shortfall = math.inf
    with suppress(Infeasible, SolverError, UnboundedError):
        shortfall = engine.for_a_bound().solve(Program(limits)).reward - stand_in.reward
    is_proven = shortfall <= EQUAL * engine.units.reward
    return replace(stand_in, gap=0.0 if is_proven else relative_gap(shortfall, stand_in.reward))


def _superseded(first: Portfolio, second: Portfolio) -> Portfolio:
    """The portfolio that broke a tie, with the time of both solves and the gap of the first."""
    return replace(second, solve_seconds=first.solve_seconds + second.solve_seconds, gap=first.gap)
