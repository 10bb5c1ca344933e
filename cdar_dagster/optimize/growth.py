"""Compound growth: the portfolio of the most (Kelly's), and keeping the other objectives short of ruin."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from cdar_dagster.errors import InfeasibleError, SolverError, UnboundedError, warn_caller
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.optimize.solvers.program import OUT_OF_TIME, Infeasible, Program, RiskLimits, relative_gap
from cdar_dagster.risk.measures import CompoundedMaxDD, Measure
from cdar_dagster.risk.measures.drag import Drag

NEAR_RUIN = 0.99
"""A compounded fall this deep is as good as ruin."""
_AT_THE_CAP = 1e-6
_LARGEST_EXPONENT = 700


def most_growth(engine: Engine, limits: RiskLimits) -> Portfolio:
    """Raises `InfeasibleError` if every permitted portfolio is ruined."""
    history = engine.history
    drag = Drag(history.years * len(history.cumulative))
    fastest, log_shortfall = engine.search(Program(limits, risk_weight=1, measure=drag))
    shortfall = (1 + fastest.growth) * math.expm1(min(log_shortfall, _LARGEST_EXPONENT))
    return replace(require_solvent(fastest), gap=relative_gap(shortfall, fastest.growth))


def require_solvent(portfolio: Portfolio) -> Portfolio:
    if portfolio.risk(CompoundedMaxDD()) >= 1:
        if portfolio.gap:  # a longer search may find one that survives
            raise SolverError(OUT_OF_TIME)
        raise InfeasibleError(
            "These bounds and constraints permit only weights that lose all of the capital on this history, once "
            "returns are compounded. Lower the bounds, the budget or the reward that is asked for."
        )
    return portfolio


def cap_short_of_ruin(engine: Engine, measure: Measure, limits: RiskLimits) -> tuple[float | None, bool]:
    """A limit on a compounded risk, if the most reward within `limits` would be ruinous; and whether that is proven.

    That risk stops at 1 while the summed reward grows on, so ruin would win any ratio. The limit is the risk of the
    greatest growth, beyond which more risk only earns less; or `NEAR_RUIN`, if that is lower and can be met.
    """
    if measure.is_homogeneous or measure in limits:
        return None, True
    with engine.clock.share(1 / 3):
        is_proven = True
        with suppress(UnboundedError):
            richest = engine.solve(Program(limits))
            if richest.risk(measure) < NEAR_RUIN and not richest.growth < 0 < richest.reward:
                return None, True
            is_proven = not richest.gap
        fastest = most_growth(engine, limits)
        is_proven = is_proven and not fastest.gap
        if not is_proven:
            warn_caller(
                f"The time ran out on the search for the greatest growth, so the cap that it sets on {measure.name} "
                "may be off. Raise `time_limit`, or give a limit."
            )
        cap = fastest.risk(measure)
        if cap > NEAR_RUIN:
            with suppress(Infeasible):
                engine.solve(Program({**limits, measure: NEAR_RUIN}))
                cap = NEAR_RUIN
    return cap, is_proven


def short_of_ruin(
    engine: Engine, measure: Measure, limits: RiskLimits, solve: Callable[[Engine, Measure, RiskLimits], Portfolio]
) -> Portfolio:
    """What `solve` gives within the limits and any `cap_short_of_ruin`. It warns if that cap binds."""
    cap, is_proven = cap_short_of_ruin(engine, measure, limits)
    if cap is None:
        return solve(engine, measure, limits)
    best = solve(engine, measure, {**limits, measure: cap})
    if best.risk(measure) >= cap * (1 - _AT_THE_CAP):
        warn_caller(
            f"{measure.name} cannot exceed 100%, while the summed return keeps growing with leverage. "
            f"To avoid ruin, the drawdown was capped at {cap:.1%}. Give a limit, or ask for `max_growth`."
        )
    return best if is_proven else replace(best, gap=math.inf)  # nothing is known of what the right cap would allow
