"""Entropic drawdown-at-risk."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cdar_dagster.risk.drawdowns import Floats, drawdowns
from cdar_dagster.risk.measures.base import Measure, Underwater, checked_alpha
from cdar_dagster.risk.measures.cdar import CDaR
from cdar_dagster.risk.measures.cuts import Tangent, Trial

if TYPE_CHECKING:
    import cvxpy as cp

_STEEPEST, _STEPS = 25.0, 60


@dataclass(frozen=True)
class EDaR(Measure):
    """The least of z·ln(Σ exp(D/z) / ((1 − α)N)) over z > 0. It lies between CDaR at the same α and MaxDD."""

    alpha: float = 0.95

    is_linear = False
    prices = (1.0, -1.0)

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", checked_alpha(self.alpha))

    @property
    def name(self) -> str:
        return f"{self.alpha:.10g}-EDaR"

    @property
    def meaning(self) -> str:
        return f"cautious bound on the worst {100 * self.tail:,g}% of drawdowns"

    @property
    def tail(self) -> float:
        return 1 - self.alpha

    @property
    def parts(self) -> tuple[tuple[float, Measure], ...]:
        return ((1.0, CDaR(self.alpha) if self.alpha in (0, 1) else self),)

    def by_path(self, equity: Floats) -> Floats:
        if self.alpha in (0, 1):
            return CDaR(self.alpha).by_path(equity)
        depths = drawdowns(equity)
        return np.vecdot(self._tilted(depths), depths)

    def model(self, portfolio: Underwater) -> cp.Expression:
        import cvxpy as cp

        if self.alpha in (0, 1):
            return CDaR(self.alpha).model(portfolio)
        depths = cp.vec(portfolio.depths, order="C")
        level, z, terms = cp.Variable(), cp.Variable(nonneg=True), cp.Variable(depths.size)
        portfolio.rows.extend([cp.ExpCone(depths - level, z * np.ones(depths.size), terms), cp.sum(terms) <= z])
        return level - z * math.log(self.tail * depths.size)

    def tangent(self, trial: Trial) -> Tangent:
        """It is the least of t − z + Σ z·exp((D − t)/z) / ((1 − α)N), and each term lies above its tangent plane."""
        periods = trial.period_depths
        shares = np.zeros(trial.equity.shape)
        shares[:, 1:] = self._tilted(periods.reshape(1, -1)).reshape(periods.shape)
        rows = (shares.ravel() > 1e-16).nonzero()[0]
        kept = shares.ravel()[rows]
        helpers = np.stack([kept, kept * (np.log(kept * self.tail * periods.size) - 1)], axis=1)
        return Tangent(float(kept @ trial.depths[rows]), rows, kept, helpers)

    def contributions(self, trial: Trial) -> Floats:
        return CDaR(self.alpha).contributions(trial) if self.alpha in (0, 1) else super().contributions(trial)

    def _tilted(self, depths: Floats) -> Floats:
        """For each row, the shares ∝ exp(D/z) whose entropy is ln((1 − α)N). The risk is the mean under them.

        Newton's method finds ln(1/z), within a bracket. If even the deepest periods alone have that entropy, z is 0.
        """
        deepest = depths.max(axis=1, keepdims=True)
        below, entropy = depths / np.where(deepest > 0, deepest, 1) - 1, math.log(self.tail * depths.shape[1])
        low, high, steepness = (np.full(deepest.shape, start) for start in (-_STEEPEST, _STEEPEST, 2.0))
        for _ in range(_STEPS):
            exponents = np.exp(steepness) * below
            shares = np.exp(exponents - exponents.max(axis=1, keepdims=True))
            total = shares.sum(axis=1, keepdims=True)
            shares /= total
            centred = exponents - np.vecdot(shares, exponents)[:, None]
            excess = np.log(total) + centred.max(axis=1, keepdims=True) - entropy
            if ((np.abs(excess) < 1e-13) | (low > _STEEPEST - 1)).all():
                break
            low, high = np.where(excess > 0, steepness, low), np.where(excess > 0, high, steepness)
            newton = steepness + excess / np.maximum(np.vecdot(shares, centred**2)[:, None], 1e-100)
            steepness = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
        return shares
