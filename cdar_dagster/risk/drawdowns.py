"""Drawdowns and conditional drawdown-at-risk (CDaR) of arrays.

Time is the last axis. Over several paths, the periods of all are pooled.
"""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_ROUNDING = 1e-12


def drawdowns(equity: Floats) -> Floats:
    """The fall from the running peak of cumulative returns (..., N): the paper's (14).

    The peak starts at 0, so a first loss counts.
    """
    return np.maximum(np.maximum.accumulate(equity, axis=-1), 0.0) - equity


def tail_size(alpha: float, periods: int) -> float:
    """How many of the worst drawdowns CDaR averages: (1 − α)N, and at least the single worst."""
    size = (1.0 - alpha) * periods
    if math.isclose(size, round(size), rel_tol=_ROUNDING):  # (1 − 0.9) × 10 is 0.999… in floating point
        size = round(size)
    return max(size, 1.0)


def threshold(depths: Floats, alpha: float) -> float:
    """ζ, the drawdown-at-risk: the smallest value ≥ 0 that minimises the paper's (4)."""
    is_tail_under_one_period = (1.0 - alpha) * depths.size < 1 - _ROUNDING
    if is_tail_under_one_period:
        return float(depths.max())
    rank = depths.size - 1 - int(tail_size(alpha, depths.size))
    if rank < 0:  # the tail is every period
        return 0.0
    return float(np.partition(depths, rank, axis=None)[rank])


def cdar(depths: Floats, alpha: float) -> float:
    """The mean of the worst (1 − α)N drawdowns, the last counted by its fraction: the paper's (4)."""
    zeta = threshold(depths, alpha)
    excess = float(np.maximum(depths - zeta, 0.0).sum())
    return zeta + excess / tail_size(alpha, depths.size)


def cdar_by_path(depths: Floats, alpha: float) -> Floats:
    """The CDaR (paths,) of each path of drawdowns (paths, N) on its own."""
    periods = depths.shape[1]
    size = tail_size(alpha, periods)
    if size == 1:
        return depths.max(axis=1)
    counted_from_worst = np.clip(size - np.arange(periods), 0, 1)
    return np.sort(depths, axis=1) @ (counted_from_worst[::-1] / size)


def problem_type(alpha: float) -> str:
    """Which of the paper's three problems this α gives."""
    return {1.0: "maxdd", 0.0: "avdd"}.get(alpha, "cdar")


def measure_name(alpha: float) -> str:
    """What CDaR at this α is called: MaxDD, AvDD or, say, 0.95-CDaR."""
    return {1.0: "MaxDD", 0.0: "AvDD"}.get(alpha, f"{alpha:.10g}-CDaR")
