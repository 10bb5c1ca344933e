"""Volatility drag: by how much compound growth falls short of the summed reward. The solvers price it as a risk."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures.base import Measure, PortfolioModel
from cdar_dagster.risk.measures.compounded import RUIN
from cdar_dagster.risk.measures.cuts import Cuts, Iterate, Tangent

if TYPE_CHECKING:
    import cvxpy as cp

_FAR_GAIN = 1e3


@dataclass(frozen=True)
class Drag(Measure):
    """Σ (g − ln(1 + g)) a year, over the period returns g. The reward less this is the logarithm of growth."""

    years: float
    """The time that all paths together cover."""

    name = "volatility drag"
    is_homogeneous = False
    is_linear = False
    auxiliary_costs = ()

    def model(self, portfolio: PortfolioModel) -> cp.Expression:
        import cvxpy as cp

        return cp.sum(portfolio.gains - cp.log1p(portfolio.unit * portfolio.gains) / portfolio.unit) / self.years

    def tangent(self, iterate: Iterate) -> Tangent:
        gains, slopes, intercepts = self._tangent_lines(iterate)
        drag = slopes @ gains + (0.0 if iterate.is_ray else intercepts.sum())
        return Tangent(float(drag), np.arange(len(gains)), slopes, np.zeros((len(gains), 0)))

    def cuts(self, iterate: Iterate, tangent: Tangent, block_count: int) -> Cuts:
        gains, slopes, intercepts = self._tangent_lines(iterate)
        returns = np.diff(iterate.cumulative, axis=1).reshape(len(gains), -1)
        starts = np.arange(block_count) * len(gains) // block_count
        by_block = np.add.reduceat(returns * slopes[:, None], starts)
        return Cuts(np.arange(block_count), by_block, np.zeros((block_count, 0)), -np.add.reduceat(intercepts, starts))

    def _tangent_lines(self, iterate: Iterate) -> tuple[Floats, Floats, Floats]:
        """Each period's return, and the slope and intercept of its term there; for a ray, far out along it."""
        gains = np.diff(iterate.equity, axis=1).ravel()
        touching = np.where(gains < 0, RUIN, _FAR_GAIN) if iterate.is_ray else np.maximum(gains, RUIN)
        slopes = touching / (1 + touching)
        return gains, slopes / self.years, (slopes - np.log1p(touching)) / self.years
