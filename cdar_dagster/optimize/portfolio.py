"""A set of weights and its figures."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cdar_dagster.optimize.cuts import find_tail, tail_cuts
from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.inputs import checked_alpha
from cdar_dagster.risk import measures
from cdar_dagster.risk.measures import Floats

# A figure this small, beside the swings of the positions held, is rounding error.
_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Weights in column order. Every figure is computed from them, never read from a solver."""

    weights: Floats
    solve_seconds: float
    _history: History = field(repr=False)

    @property
    def markets(self) -> tuple[str, ...]:
        """The column names, in the order of `weights`."""
        return self._history.markets

    @property
    def reward(self) -> float:
        """Uncompounded return a year, as a fraction of capital."""
        return float(self._history.rewards @ self.weights)

    @property
    def leverage(self) -> float:
        """The sum of the absolute weights."""
        return float(np.abs(self.weights).sum())

    def risk(self, alpha: float) -> float:
        """CDaR at `alpha`: 1 gives MaxDD and 0 gives AvDD."""
        risk = measures.cdar(self._depths, checked_alpha(alpha))
        return risk if risk > _NOISE * (self._history.swings @ np.abs(self.weights)) else 0.0

    def threshold(self, alpha: float) -> float:
        """ζ, the drawdown-at-risk: the level above which the worst (1 − α)N drawdowns lie."""
        return measures.threshold(self._depths, checked_alpha(alpha))

    def ratio(self, alpha: float) -> float | None:
        """Reward over risk, or None where there is no risk."""
        risk = self.risk(alpha)
        return self.reward / risk if risk else None

    def contributions(self, alpha: float) -> Floats:
        """Each market's part of `risk(alpha)`: what it lost over the drawdowns that make up that risk.

        The parts sum to the risk. An optimum often has several equally deep drawdowns; they count equally.
        """
        depths, peaks = self._history.underwater(self.weights)
        zeta = self.threshold(alpha)
        tail = find_tail(self._history, np.where(np.abs(depths - zeta) <= _NOISE * zeta / 100, zeta, depths), alpha)
        return tail_cuts(self._history, peaks, tail, 1).slopes.sum(axis=0) * self.weights

    @cached_property
    def _depths(self) -> Floats:
        return measures.drawdowns(self._history.equity(self.weights)[:, 1:])
