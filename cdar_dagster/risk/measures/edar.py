"""Entropic drawdown-at-risk (EDaR)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cdar_dagster.risk.drawdowns import Floats, drawdowns
from cdar_dagster.risk.measures.base import Measure, PortfolioModel, checked_alpha
from cdar_dagster.risk.measures.cdar import CDaR
from cdar_dagster.risk.measures.cuts import Iterate, Tangent

if TYPE_CHECKING:
    import cvxpy as cp

# The search for the steepness, ln(deepest drawdown / z).
_FIRST_STEEPNESS = 2.0
_MAX_STEEPNESS = 25.0
_MAX_NEWTON_STEPS = 60
_ENTROPY_TOLERANCE = 1e-13
_LEAST_VARIANCE = 1e-100

_NEGLIGIBLE_SHARE = 1e-16


@dataclass(frozen=True)
class EDaR(Measure):
    """Entropic drawdown-at-risk, as a fraction of capital. It lies between CDaR at the same α and MaxDD.

    For N drawdowns D, it is the least of z·ln(Σ exp(D/z) / ((1 − α)N)) over z > 0.

    Args:
        alpha: From 0, which gives AvDD, to 1, which gives MaxDD.

    Raises:
        InputError: If `alpha` is out of range.

    Example:
        >>> import numpy as np
        >>> from cdar_dagster import EDaR
        >>> returns = np.array([0.02, -0.03, -0.01, 0.05])  # the drawdowns are 0, 3%, 4% and 0
        >>> [round(EDaR(alpha).of(returns), 4) for alpha in (0, 0.5, 1)]
        [0.0175, 0.0365, 0.04]
    """

    alpha: float = 0.95

    is_linear = False
    auxiliary_costs = (1.0, -1.0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", checked_alpha(self.alpha))

    @property
    def name(self) -> str:
        return f"{self.alpha:.10g}-EDaR"

    @property
    def meaning(self) -> str:
        return f"cautious bound on the worst {100 * self.tail_share:,g}% of drawdowns"

    @property
    def tail_share(self) -> float:
        return 1 - self.alpha

    @property
    def _equals_cdar(self) -> bool:
        return self.alpha in (0, 1)

    @property
    def parts(self) -> tuple[tuple[float, Measure], ...]:
        return ((1.0, CDaR(self.alpha) if self._equals_cdar else self),)

    def by_path(self, equity: Floats) -> Floats:
        if self._equals_cdar:
            return CDaR(self.alpha).by_path(equity)
        depths = drawdowns(equity)
        return np.vecdot(self._tilted_shares(depths), depths)

    def model(self, portfolio: PortfolioModel) -> cp.Expression:
        import cvxpy as cp

        if self._equals_cdar:
            return CDaR(self.alpha).model(portfolio)
        depths = cp.vec(portfolio.depths, order="C")
        level = cp.Variable()
        z = cp.Variable(nonneg=True)
        terms = cp.Variable(depths.size)
        portfolio.constraints.append(cp.ExpCone(depths - level, z * np.ones(depths.size), terms))
        portfolio.constraints.append(cp.sum(terms) <= z)
        return level - z * math.log(self.tail_share * depths.size)

    def tangent(self, iterate: Iterate) -> Tangent:
        """EDaR is the least of t − z + Σ z·exp((D − t)/z) / ((1 − α)N), and each term lies above its tangent plane."""
        depths = iterate.period_depths
        all_shares = np.zeros(iterate.equity.shape)
        all_shares[:, 1:] = self._tilted_shares(depths.reshape(1, -1)).reshape(depths.shape)
        times = (all_shares.ravel() > _NEGLIGIBLE_SHARE).nonzero()[0]
        shares = all_shares.ravel()[times]
        on_z = shares * (np.log(shares * self.tail_share * depths.size) - 1)
        return Tangent(float(shares @ iterate.depths[times]), times, shares, np.stack([shares, on_z], axis=1))

    def contributions(self, iterate: Iterate) -> Floats:
        if self._equals_cdar:
            return CDaR(self.alpha).contributions(iterate)
        return super().contributions(iterate)

    def _tilted_shares(self, depths: Floats) -> Floats:
        """For each path of drawdowns (paths, N), the shares ∝ exp(D/z) whose entropy is ln((1 − α)N).

        The risk is the mean under them. Newton's method finds ln(1/z), within a bracket. If even the deepest periods
        alone have that entropy, z is 0.
        """
        deepest = depths.max(axis=1, keepdims=True)
        below_deepest = depths / np.where(deepest > 0, deepest, 1) - 1
        wanted_entropy = math.log(self.tail_share * depths.shape[1])
        low = np.full(deepest.shape, -_MAX_STEEPNESS)
        high = np.full(deepest.shape, _MAX_STEEPNESS)
        steepness = np.full(deepest.shape, _FIRST_STEEPNESS)
        for _ in range(_MAX_NEWTON_STEPS):
            exponents = np.exp(steepness) * below_deepest
            shares = np.exp(exponents - exponents.max(axis=1, keepdims=True))
            total = shares.sum(axis=1, keepdims=True)
            shares /= total
            centred = exponents - np.vecdot(shares, exponents)[:, None]
            excess_entropy = np.log(total) + centred.max(axis=1, keepdims=True) - wanted_entropy
            is_solved = np.abs(excess_entropy) < _ENTROPY_TOLERANCE
            is_z_zero = low > _MAX_STEEPNESS - 1
            if (is_solved | is_z_zero).all():
                break
            is_too_flat = excess_entropy > 0
            low = np.where(is_too_flat, steepness, low)
            high = np.where(is_too_flat, high, steepness)
            variance = np.vecdot(shares, centred**2)[:, None]
            newton = steepness + excess_entropy / np.maximum(variance, _LEAST_VARIANCE)
            steepness = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
        return shares
