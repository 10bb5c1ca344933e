"""Each library's way to the most reward under one limit, with weights in [0.2, 0.8] and no budget.

A contender takes returns (N, m), a list of (α, limit) and a solver's name. It imports its library, and returns
the work to time, which gives each problem's weights, or None where the library fails.
"""

import contextlib
import io
import warnings
from collections.abc import Callable
from itertools import groupby

import numpy as np

LOW, HIGH = 0.2, 0.8
Problems = list[tuple[float, float]]
Work = Callable[[], list[np.ndarray | None]]


def warm_up() -> None:
    """The solvers are imported on first use, and no library's imports are timed."""
    from cdar_dagster import Optimizer

    Optimizer(np.diag([0.01, -0.01]), years=1).min_risk(1)


def ours(returns: np.ndarray, problems: Problems, solver: str) -> Work:
    from cdar_dagster import Optimizer

    warm_up()

    def work() -> list[np.ndarray | None]:
        optimizer = Optimizer(returns, years=1, bounds=(LOW, HIGH), solver=solver)
        frontiers = groupby(problems, key=lambda problem: problem[0])
        return [p.weights for alpha, group in frontiers for p in optimizer.frontier(alpha, [v for _, v in group])]

    return work


def skfolio(returns: np.ndarray, problems: Problems, solver: str) -> Work:
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk, ObjectiveFunction

    def solve(alpha: float, limit: float) -> np.ndarray:
        risk = {
            1: {"risk_measure": RiskMeasure.MAX_DRAWDOWN, "max_max_drawdown": limit},
            0: {"risk_measure": RiskMeasure.AVERAGE_DRAWDOWN, "max_average_drawdown": limit},
        }.get(alpha, {"risk_measure": RiskMeasure.CDAR, "max_cdar": limit, "cdar_beta": alpha})
        settings = {"min_weights": LOW, "max_weights": HIGH, "budget": None, "solver": solver}
        return MeanRisk(objective_function=ObjectiveFunction.MAXIMIZE_RETURN, **settings, **risk).fit(returns).weights_

    return _each(solve, problems)


def riskfolio(returns: np.ndarray, problems: Problems, solver: str) -> Work:
    import pandas as pd
    from riskfolio import Portfolio

    padded, scale, bounds = with_cash(returns)

    def solve(alpha: float, limit: float) -> np.ndarray:
        measure, cap = {1: ("MDD", "uppermdd"), 0: ("ADD", "upperadd")}.get(alpha, ("CDaR", "upperCDaR"))
        model = Portfolio(pd.DataFrame(padded), alpha=1 - alpha if measure == "CDaR" else 0.05, **{cap: limit / scale})
        model.lowerlng, model.upperlng, model.solvers = bounds[:, :1], bounds[:, 1:], [solver]
        model.mu, model.cov = pd.DataFrame(padded.mean(axis=0)[None] * 252), pd.DataFrame(np.eye(len(bounds)))
        return model.optimization(rm=measure, obj="MaxRet").to_numpy()[:-1, 0] * scale

    return _each(solve, problems)


def pypfopt(returns: np.ndarray, problems: Problems, solver: str) -> Work:
    import pandas as pd
    from pypfopt import EfficientCDaR

    padded, scale, bounds = with_cash(returns)

    def solve(alpha: float, limit: float) -> np.ndarray:
        beta = min(alpha, 1 - 1 / len(returns))  # a tail of one period is MaxDD
        model = EfficientCDaR(padded.mean(axis=0) * 252, pd.DataFrame(padded), beta, list(map(tuple, bounds)), solver)
        model.efficient_risk(limit / scale)
        return model.weights[:-1] * scale

    return _each(solve, problems)


PEERS = {"skfolio": skfolio, "Riskfolio-Lib": riskfolio, "PyPortfolioOpt": pypfopt}


def with_cash(returns: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """For libraries that insist on a budget of 1: scale the weights down, and let a flat market take the rest."""
    scale = HIGH * returns.shape[1]
    bounds = np.array([(LOW / scale, HIGH / scale)] * returns.shape[1] + [(0, 1)])
    return np.c_[returns, np.zeros(len(returns))], scale, bounds


def _each(solve: Callable[[float, float], np.ndarray], problems: Problems) -> Work:
    def attempt(alpha: float, limit: float) -> np.ndarray | None:
        # Each library fails in its own way: some raise, and one prints and returns None.
        with (
            contextlib.suppress(Exception),
            contextlib.redirect_stdout(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
        ):
            return solve(alpha, limit)
        return None

    return lambda: [attempt(*problem) for problem in problems]
