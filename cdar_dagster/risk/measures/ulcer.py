"""The Ulcer index."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cdar_dagster.risk.drawdowns import Floats, drawdowns
from cdar_dagster.risk.measures.base import Measure, Underwater
from cdar_dagster.risk.measures.cuts import Tangent, Trial

if TYPE_CHECKING:
    import cvxpy as cp


@dataclass(frozen=True)
class Ulcer(Measure):
    """The root mean square drawdown, √mean(D²)."""

    is_linear = False
    name = "Ulcer index"
    meaning = "root mean square drawdown"

    def by_path(self, equity: Floats) -> Floats:
        return np.sqrt(np.mean(drawdowns(equity) ** 2, axis=1))

    def model(self, portfolio: Underwater) -> cp.Expression:
        import cvxpy as cp

        return cp.norm(portfolio.depths, "fro") / portfolio.gains.size**0.5

    def tangent(self, trial: Trial) -> Tangent:
        """The index is the least of ζ + Σ D² / (4Nζ), and each of those terms lies above its tangent plane."""
        rows, periods = trial.depths.nonzero()[0], trial.period_depths.size
        risk = float(np.linalg.norm(trial.depths)) / periods**0.5
        shares = trial.depths[rows] / (periods * risk or 1)
        return Tangent(risk, rows, shares, periods * shares[:, None] ** 2)
