"""Compound growth: the portfolio of the most (Kelly's), and keeping the other objectives short of ruin."""

from contextlib import suppress

from cdar_dagster.errors import InfeasibleError, UnboundedError, warn_caller
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.optimize.solvers.program import Infeasible, Program, RiskLimits
from cdar_dagster.risk.measures import CompoundedMaxDD, Measure
from cdar_dagster.risk.measures.drag import Drag

NEAR_RUIN = 0.99
"""A compounded fall this deep is as good as ruin."""


def most_growth(engine: Engine, limits: RiskLimits) -> Portfolio:
    """Raises `InfeasibleError` if every permitted portfolio is ruined."""
    history = engine.history
    drag = Drag(history.years * len(history.cumulative))
    return require_solvent(engine.solve(Program(limits, risk_weight=1, measure=drag)))


def require_solvent(portfolio: Portfolio) -> Portfolio:
    if portfolio.risk(CompoundedMaxDD()) >= 1:
        raise InfeasibleError(
            "These bounds and constraints permit only weights that lose all of the capital on this history, once "
            "returns are compounded. Lower the bounds, the budget or the reward that is asked for."
        )
    return portfolio


def short_of_ruin(engine: Engine, measure: Measure, limits: RiskLimits) -> RiskLimits:
    """The limits, with one on a compounded risk if the most reward within them would be ruinous.

    That risk stops at 1 while the summed reward grows on, so ruin would win any ratio. The limit is the risk of the
    greatest growth, beyond which more risk only earns less; or `NEAR_RUIN`, if that is lower and can be met.
    """
    if measure.is_homogeneous or measure in limits:
        return limits
    with engine.clock.share(1 / 3):
        with suppress(UnboundedError):
            richest = engine.solve(Program(limits))
            if richest.risk(measure) < NEAR_RUIN and not richest.growth < 0 < richest.reward:
                return limits
        fastest = most_growth(engine, limits)
        if fastest.gap:
            warn_caller(
                f"The time ran out on the search for the greatest growth, so the cap that it sets on {measure.name} "
                "may be off. Raise `time_limit`, or give a limit."
            )
        cap = fastest.risk(measure)
        if cap > NEAR_RUIN:
            with suppress(Infeasible):
                engine.solve(Program({**limits, measure: NEAR_RUIN}))
                cap = NEAR_RUIN
    return {**limits, measure: cap}
