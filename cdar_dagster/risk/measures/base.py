"""What every measure of risk can do."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from cdar_dagster.errors import InputError
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures.cuts import Cuts, Tangent, Trial, summed

if TYPE_CHECKING:
    import cvxpy as cp


@dataclass(frozen=True)
class Underwater:
    """A portfolio in a CVXPY model, in multiples of `unit`. A measure adds the rows that it needs."""

    gains: cp.Expression
    """(paths, N)."""
    depths: cp.Expression | None
    """(paths, N): at least the drawdowns, if any measure scales."""
    unit: float
    rows: list[cp.Constraint]


class Measure:
    """A convex function of a portfolio's drawdowns, which never falls as one deepens. It goes wherever an α does."""

    scales: ClassVar[bool] = True
    """Whether twice the weights have twice the risk."""
    is_linear: ClassVar[bool] = True
    """Whether its model is a linear program."""
    prices: ClassVar[tuple[float, ...]] = (1.0,)
    """Of its helper variables, as in `cuts`."""

    @property
    def name(self) -> str:
        raise NotImplementedError

    @property
    def meaning(self) -> str:
        """In a client's words."""
        raise NotImplementedError

    @property
    def cdar_alpha(self) -> float | None:
        """What the SQL column `alpha` holds: null for every measure but the paper's."""
        return None

    def by_path(self, equity: Floats) -> Floats:
        """The risk (paths,) of each path of cumulative returns (paths, N), on its own."""
        raise NotImplementedError

    def model(self, portfolio: Underwater) -> cp.Expression:
        """The risk, on the `convex` scale."""
        raise NotImplementedError

    def tangent(self, trial: Trial) -> Tangent:
        """With the risk on the `convex` scale, and the periods of all paths pooled."""
        raise NotImplementedError

    def cuts(self, trial: Trial, tangent: Tangent, count: int) -> Cuts:
        return summed(trial, tangent, count)

    @property
    def parts(self) -> tuple[tuple[float, Measure], ...]:
        """The measures that it is a weighted sum of. Only these need a tangent."""
        return ((1.0, self),)

    @property
    def tail(self) -> float:
        """About what share of the periods counts."""
        return 1.0

    def convex(self, risk: float) -> float:
        """A risk on the scale on which it is convex in the weights."""
        return risk

    def value(self, trial: Trial) -> float:
        return sum(share * part.tangent(trial).risk for share, part in self.parts)

    def of(self, returns: Floats) -> float:
        """The risk of one series of period returns (N,)."""
        return float(self.by_path(returns.cumsum()[None])[0])

    def contributions(self, trial: Trial) -> Floats:
        """What each column lost over the drawdowns that make up the risk. They sum to it."""
        tangent = self.tangent(trial)
        return tangent.shares @ (trial.rows[trial.peaks[tangent.rows]] - trial.rows[tangent.rows]) * trial.weights

    def room(self, equity: Floats, limit: float) -> Floats:
        """For each path, the largest multiple of it, up to 1, that keeps the limit."""
        risks = self.by_path(equity)
        return np.divide(limit, risks, out=np.ones(len(risks)), where=risks > limit)


def checked_alpha(alpha: Any) -> float:
    if not isinstance(alpha, Real) or not 0 <= float(alpha) <= 1:
        raise InputError(f"alpha must lie between 0 (AvDD) and 1 (MaxDD), such as 0.95, not {alpha!r}.")
    return float(alpha)
