"""Compounded MaxDD: the deepest fall of an account whose gains and losses are reinvested."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cdar_dagster.risk.drawdowns import Floats, drawdowns
from cdar_dagster.risk.measures.base import Measure, PortfolioModel
from cdar_dagster.risk.measures.cdar import MAXDD
from cdar_dagster.risk.measures.cuts import Cuts, Iterate, Tangent, peak_times, trough_times

if TYPE_CHECKING:
    import cvxpy as cp

RUIN = -0.999
"""Below this return the logarithm goes on as its tangent, so that an iterate that is ruined can still be cut off."""
_BISECTIONS = 29


@dataclass(frozen=True)
class CompoundedMaxDD(Measure):
    """The deepest fall from a peak of Π(1 + r·x), as a share of that peak: the figure on a client's statement.

    It takes no parameters, and runs from 0 to 1, which is ruin. Over several paths it is that of the worst. It is not
    convex, but the drawdown of Σ ln(1 + r·x) is, and rises with it, so optima are exact. Twice the weights do not have
    twice this risk, so it cannot be the measure of `Optimizer.risk_parity`.

    Example:
        >>> import numpy as np
        >>> from cdar_dagster import CompoundedMaxDD
        >>> round(CompoundedMaxDD().of(np.array([0.05, -0.1, -0.1])), 4)  # 1 − 0.9 × 0.9
        0.19
    """

    name = "Compounded MaxDD"
    meaning = "deepest compounded fall from a peak"
    is_homogeneous = False
    is_linear = False
    tail_share = 0.0

    def refusal_of(self, limit: float) -> str | None:
        hint = f"For {limit:g}%, write {limit / 100:g}."
        return (
            f"A limit on {self.name} must be below 1, since 1 is the loss of all capital. {hint}"
            if limit >= 1
            else None
        )

    def to_convex_scale(self, risk: float) -> float:
        return -math.log1p(-risk) if risk < 1 else math.inf

    def by_path(self, equity: Floats) -> Floats:
        gains = np.diff(equity, axis=1, prepend=0)
        is_ruined = (gains <= -1).any(axis=1)
        with np.errstate(all="ignore"):  # a ruined path has no logarithm
            log_depths = drawdowns(np.log1p(gains).cumsum(axis=1))
            falls = -np.expm1(-log_depths.max(axis=1))
        return np.where(is_ruined, 1.0, falls)

    def value(self, iterate: Iterate) -> float:
        return float(self.by_path(iterate.equity[:, 1:]).max())

    def max_scale(self, equity: Floats, limit: float) -> Floats:
        """For each path, the largest multiple of it, up to 1, that keeps the limit. It is found by bisection."""
        scales = np.ones(len(equity))
        breached = (self.by_path(equity) > limit).nonzero()[0]
        if not len(breached):
            return scales
        scales[breached] = 0
        for step in 0.5 ** np.arange(1, _BISECTIONS + 1):
            larger = scales[breached] + step
            holds = self.by_path(equity[breached] * larger[:, None]) <= limit
            scales[breached[holds]] = larger[holds]
        return scales

    def model(self, portfolio: PortfolioModel) -> cp.Expression:
        import cvxpy as cp

        paths, periods = portfolio.gains.shape
        depths = cp.Variable((paths, periods + 1), nonneg=True)
        log_gains = cp.log1p(portfolio.unit * portfolio.gains) / portfolio.unit
        portfolio.constraints.extend([depths[:, 0] == 0, depths[:, 1:] >= depths[:, :-1] - log_gains])
        return cp.max(depths)

    def tangent(self, iterate: Iterate) -> Tangent:
        depths, _ = _log_drawdowns(iterate)
        return Tangent(float(depths.max()), np.array([depths.argmax()]), np.ones(1), np.ones((1, 1)))

    def cuts(self, iterate: Iterate, tangent: Tangent, block_count: int) -> Cuts:
        """MaxDD's cuts, for the returns with each logarithm replaced by its tangent at the iterate."""
        depths, log_slopes = _log_drawdowns(iterate)
        levels = iterate.levels
        troughs = trough_times(depths, block_count)
        peaks = peak_times(depths)[troughs]
        slopes = np.empty((block_count, levels.shape[1]))
        for block, (peak, trough) in enumerate(zip(peaks, troughs, strict=True)):
            fall = slice(peak + 1, trough + 1)
            slopes[block] = log_slopes[fall] @ (levels[peak:trough] - levels[fall])
        rhs = slopes @ iterate.weights - depths[troughs]
        return Cuts(np.arange(block_count), slopes, np.ones((block_count, 1)), rhs)

    def contributions(self, iterate: Iterate) -> Floats:
        """The risk, split in proportion to what each column lost over the deepest fall, period by period."""
        depths, _ = _log_drawdowns(iterate)
        trough = int(depths.argmax())
        peak = peak_times(depths)[trough]
        losses = -np.diff(iterate.levels[peak : trough + 1], axis=0) * iterate.weights
        growth = np.maximum(1 - losses.sum(axis=1), 0)
        wealth_before = np.cumprod(np.r_[1, growth])[:-1]
        lost = wealth_before @ losses
        if lost.sum() > 0:
            return lost * (self.value(iterate) / lost.sum())
        return MAXDD.contributions(iterate)


def _log_drawdowns(iterate: Iterate) -> tuple[Floats, Floats]:
    """At each time: the drawdown of the summed logarithms, and the logarithm's slope. A ray is linearised at 0."""
    gains = np.diff(iterate.equity, axis=1, prepend=0)
    touching = np.zeros_like(gains) if iterate.is_ray else np.maximum(gains, RUIN)
    logs = np.log1p(touching) + (gains - touching) / (1 + touching)
    return drawdowns(logs.cumsum(axis=1)).ravel(), 1 / (1 + touching.ravel())
