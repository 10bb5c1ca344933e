"""The Ulcer index: the root mean square drawdown."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cdar_dagster.risk.drawdowns import Floats, drawdowns
from cdar_dagster.risk.measures.base import Measure, PortfolioModel
from cdar_dagster.risk.measures.cuts import Iterate, Tangent

if TYPE_CHECKING:
    import cvxpy as cp


@dataclass(frozen=True)
class Ulcer(Measure):
    """The Ulcer index: the root mean square drawdown, √mean(D²), as a fraction of capital.

    It takes no parameters. It counts every period, as AvDD does, but weighs deep drawdowns more.

    Example:
        >>> import numpy as np
        >>> from cdar_dagster import Ulcer
        >>> round(Ulcer().of(np.array([0.02, -0.03, -0.01, 0.05])), 4)  # the drawdowns are 0, 3%, 4% and 0
        0.025
    """

    is_linear = False
    name = "Ulcer index"
    meaning = "root mean square drawdown"

    def by_path(self, equity: Floats) -> Floats:
        return np.sqrt(np.mean(drawdowns(equity) ** 2, axis=1))

    def model(self, portfolio: PortfolioModel) -> cp.Expression:
        import cvxpy as cp

        return cp.norm(portfolio.depths, "fro") / portfolio.gains.size**0.5

    def tangent(self, iterate: Iterate) -> Tangent:
        """The index is the least of ζ + Σ D² / (4Nζ), and each of those terms lies above its tangent plane."""
        times = iterate.depths.nonzero()[0]
        periods = iterate.period_depths.size
        risk = float(np.linalg.norm(iterate.depths)) / periods**0.5
        shares = iterate.depths[times] / (periods * risk or 1)
        return Tangent(risk, times, shares, periods * shares[:, None] ** 2)
