"""Risk measures. Time is the last axis; over several paths, the periods of all are pooled."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def drawdowns(equity: Floats) -> Floats:
    """The paper's (14) for cumulative returns (..., N). The peak starts at 0, so a first loss counts."""
    return np.maximum(np.maximum.accumulate(equity, axis=-1), 0.0) - equity


def tail_size(alpha: float, periods: int) -> float:
    """How many of the worst drawdowns CDaR averages: (1 − α)N, and at least the single worst."""
    size = (1.0 - alpha) * periods
    if math.isclose(size, round(size), rel_tol=1e-12):  # (1 − 0.9) × 10 is 0.999… in floating point
        size = round(size)
    return max(size, 1.0)


def threshold(depths: Floats, alpha: float) -> float:
    """ζ, the drawdown-at-risk: the smallest value ≥ 0 that minimises the paper's (4)."""
    if alpha == 1 or (1.0 - alpha) * depths.size < 1 - 1e-12:
        return float(depths.max())
    rank = depths.size - 1 - int(tail_size(alpha, depths.size))
    return float(np.partition(depths, rank, axis=None)[rank]) if rank >= 0 else 0.0


def cdar(depths: Floats, alpha: float) -> float:
    """The mean of the worst (1 − α)N drawdowns, the last counted by its fraction: the paper's (4)."""
    zeta = threshold(depths, alpha)
    return zeta + float(np.maximum(depths - zeta, 0.0).sum()) / tail_size(alpha, depths.size)


def cdar_by_path(depths: Floats, alpha: float) -> Floats:
    """The CDaR (paths,) of each path of drawdowns (paths, N) on its own."""
    if (size := tail_size(alpha, depths.shape[1])) == 1:
        return depths.max(axis=1)
    return np.sort(depths, axis=1) @ (np.clip(size - np.arange(depths.shape[1]), 0, 1)[::-1] / size)


def problem_type(alpha: float) -> str:
    """Which of the paper's three problems this α gives."""
    return "maxdd" if alpha == 1 else "avdd" if alpha == 0 else "cdar"


def measure_name(alpha: float) -> str:
    """MaxDD, AvDD or, say, 0.95-CDaR."""
    return "MaxDD" if alpha == 1 else "AvDD" if alpha == 0 else f"{alpha:.10g}-CDaR"
