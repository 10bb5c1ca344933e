"""A set of weights and its figures."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cdar_dagster.optimize.arguments import Risk, checked_measure
from cdar_dagster.optimize.history import History
from cdar_dagster.risk.drawdowns import Floats, threshold
from cdar_dagster.risk.measures.base import checked_alpha
from cdar_dagster.risk.measures.cuts import Trial

# A figure this small, beside the swings of the positions held, is rounding error.
_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Weights in column order. Every figure is computed from them, after costs and over any benchmark."""

    weights: Floats
    solve_seconds: float
    _history: History = field(repr=False)
    gap: float = field(default=0.0, kw_only=True)
    """With whole numbers: by what share of its objective a better portfolio may still exist. 0 is proven best."""

    @property
    def markets(self) -> tuple[str, ...]:
        """The column names, in the order of `weights`."""
        return self._history.markets

    @property
    def reward(self) -> float:
        """Uncompounded return a year, as a fraction of capital."""
        return float(self._history.rewards @ self._trial.weights)

    @property
    def leverage(self) -> float:
        """The sum of the absolute weights."""
        return float(np.abs(self.weights).sum())

    def risk(self, alpha: Risk) -> float:
        """A measure such as `Ulcer()`, or CDaR at `alpha`: 1 gives MaxDD and 0 gives AvDD."""
        risk = checked_measure(alpha).value(self._trial)
        return risk if risk > _NOISE * (self._history.swings @ np.abs(self._trial.weights)) else 0.0

    def threshold(self, alpha: float) -> float:
        """ζ, the drawdown-at-risk: the level above which the worst (1 − α)N drawdowns lie."""
        return threshold(self._trial.period_depths, checked_alpha(alpha))

    def ratio(self, alpha: Risk) -> float | None:
        """Reward, less the risk-free rate, over risk; or None where there is no risk."""
        risk = self.risk(alpha)
        return (self.reward - self._history.terms.risk_free) / risk if risk else None

    def contributions(self, alpha: Risk) -> Floats:
        """Each market's part of `risk(alpha)`: what it lost over the drawdowns that make up that risk.

        The parts sum to the risk, but for the parts of any costs and benchmark.
        """
        return checked_measure(alpha).contributions(self._trial)[: len(self.weights)]

    @cached_property
    def _trial(self) -> Trial:
        return self._history.trial(self.weights)
