"""The deepest fall of an account whose gains and losses are reinvested."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cdar_dagster.risk.drawdowns import Floats, drawdowns
from cdar_dagster.risk.measures.base import Measure, Underwater
from cdar_dagster.risk.measures.cdar import MAXDD
from cdar_dagster.risk.measures.cuts import Cuts, Tangent, Trial, peaks_of, troughs

if TYPE_CHECKING:
    import cvxpy as cp

_RUIN = -0.999
"""Below this return the logarithm goes on as its tangent, so that a trial that is ruined can still be cut off."""
_HALVINGS = 30


@dataclass(frozen=True)
class CompoundedMaxDD(Measure):
    """The deepest fall from a peak of Π(1 + r·x), as a share of that peak: the figure on a client's statement.

    It is not convex, but the drawdown of Σ ln(1 + r·x) is, and rises with it. Ruin is 1.
    """

    scales = is_linear = False
    name = "Compounded MaxDD"
    meaning = "deepest compounded fall from a peak"
    tail = 0.0

    def convex(self, risk: float) -> float:
        return -math.log1p(-risk) if risk < 1 else math.inf

    def by_path(self, equity: Floats) -> Floats:
        gains = np.diff(equity, axis=1, prepend=0)
        with np.errstate(all="ignore"):
            falls = -np.expm1(-drawdowns(np.log1p(gains).cumsum(axis=1)).max(axis=1))
        return np.where((gains <= -1).any(axis=1), 1.0, falls)

    def value(self, trial: Trial) -> float:
        return float(self.by_path(trial.equity[:, 1:]).max())

    def room(self, equity: Floats, limit: float) -> Floats:
        room = np.ones(len(equity))
        over = (self.by_path(equity) > limit).nonzero()[0]
        room[over] = 0
        for step in 0.5 ** np.arange(1, _HALVINGS if len(over) else 0):
            room[over] += step * (self.by_path(equity[over] * (room[over] + step)[:, None]) <= limit)
        return room

    def model(self, portfolio: Underwater) -> cp.Expression:
        import cvxpy as cp

        paths, periods = portfolio.gains.shape
        depths, logs = cp.Variable((paths, periods + 1), nonneg=True), cp.log1p(portfolio.unit * portfolio.gains)
        portfolio.rows.extend([depths[:, 0] == 0, depths[:, 1:] >= depths[:, :-1] - logs / portfolio.unit])
        return cp.max(depths)

    def tangent(self, trial: Trial) -> Tangent:
        depths = _logs(trial)[0]
        return Tangent(float(depths.max()), np.array([depths.argmax()]), np.ones(1), np.ones((1, 1)))

    def cuts(self, trial: Trial, tangent: Tangent, count: int) -> Cuts:
        """MaxDD's rows, for the returns with each logarithm replaced by its tangent at the trial."""
        depths, slopes = _logs(trial)
        ends = troughs(depths, count)
        starts, rows = peaks_of(depths)[ends], trial.rows
        falls = np.array(
            [slopes[a + 1 : b + 1] @ (rows[a:b] - rows[a + 1 : b + 1]) for a, b in zip(starts, ends, strict=True)]
        )
        return Cuts(np.arange(count), falls, np.ones((count, 1)), falls @ trial.weights - depths[ends])

    def contributions(self, trial: Trial) -> Floats:
        """In proportion to what each column lost over that fall, period by period."""
        depths = _logs(trial)[0]
        end = int(depths.argmax())
        parts = -np.diff(trial.rows[peaks_of(depths)[end] : end + 1], axis=0) * trial.weights
        left = np.cumprod(np.r_[1, np.maximum(1 - parts.sum(axis=1), 0)])[:-1]
        lost = left @ parts
        return lost * (self.value(trial) / lost.sum()) if lost.sum() > 0 else MAXDD.contributions(trial)


def _logs(trial: Trial) -> tuple[Floats, Floats]:
    """At each row: the drawdown of the summed logarithms, and the logarithm's slope. A ray is judged from 0."""
    gains = np.diff(trial.equity, axis=1, prepend=0)
    touch = np.zeros_like(gains) if trial.is_ray else np.maximum(gains, _RUIN)
    logs = np.log1p(touch) + (gains - touch) / (1 + touch)
    return drawdowns(logs.cumsum(axis=1)).ravel(), 1 / (1 + touch.ravel())
