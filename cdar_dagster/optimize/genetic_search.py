"""A genetic search for the best ratio: the paper's cross-check, which shares nothing with the LP."""

import numpy as np
from scipy.optimize import differential_evolution

from cdar_dagster.risk.drawdowns import Floats, cdar_by_path, drawdowns

_POPULATION = 96
_GENERATIONS = 1500
_LEAST_RISK = 1e-100


def searched_ratio(returns: Floats, years: float, lower: Floats, upper: Floats, alpha: float) -> float:
    """The best reward/risk that SciPy's differential evolution finds within the bounds. It is seeded."""
    cumulative = returns.cumsum(axis=0)

    def loss(candidates: Floats) -> Floats:
        """Minus the ratio of each of the weights (m, population)."""
        equity = candidates.T @ cumulative.T
        risk = cdar_by_path(drawdowns(equity), alpha)
        return -equity[:, -1] / years / np.maximum(risk, _LEAST_RISK)

    rng = np.random.default_rng(0)
    found = differential_evolution(
        loss,
        np.c_[lower, upper],
        strategy="randtobest1bin",
        init=rng.uniform(lower, upper, (_POPULATION, len(lower))),
        recombination=0.9,
        mutation=(0.4, 0.9),
        maxiter=_GENERATIONS,
        tol=1e-5,
        rng=rng,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    return float(-found.fun)
