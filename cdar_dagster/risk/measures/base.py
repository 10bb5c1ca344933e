"""The base class of the measures of risk."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from cdar_dagster.errors import InputError
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures.cuts import Cuts, Iterate, Tangent, aggregated_cuts
from cdar_dagster.risk.series import as_series

if TYPE_CHECKING:
    import cvxpy as cp


@dataclass(frozen=True)
class PortfolioModel:
    """A portfolio in a CVXPY model, in multiples of `unit`."""

    gains: cp.Expression
    """The period returns (paths, N)."""
    depths: cp.Expression | None
    """Upper bounds (paths, N) on the drawdowns. None unless some measure of the model is homogeneous."""
    unit: float
    constraints: list[cp.Constraint]
    """The model's constraints, to which a measure adds those that it needs."""


class Measure:
    """A measure of drawdown risk: the base class of `Ulcer`, `EDaR`, `MixedCDaR` and `CompoundedMaxDD`.

    A measure goes wherever an α does: as an objective's risk, as a key of `limits`, and in `Portfolio.risk`. It is a
    convex function of a portfolio's drawdowns, which never falls as one deepens. Its value is a fraction of capital.
    Measures are immutable, and equal if their parameters are.

    `name`, `meaning`, `of` and `by_path` are for callers. The other members serve the solvers, and may change.

    Example:
        >>> import numpy as np
        >>> from cdar_dagster import EDaR, Ulcer
        >>> returns = np.array([0.02, -0.03, -0.01, 0.05])
        >>> {measure.name: round(measure.of(returns), 4) for measure in (Ulcer(), EDaR(0.75))}
        {'Ulcer index': 0.025, '0.75-EDaR': 0.04}
    """

    # A subclass is a frozen dataclass that gives `name`, `meaning`, `by_path`, `model`, and `tangent` or `parts`.

    is_homogeneous: ClassVar[bool] = True
    """Whether twice the weights have twice the risk."""
    is_linear: ClassVar[bool] = True
    """Whether its model is a linear program."""
    auxiliary_costs: ClassVar[tuple[float, ...]] = (1.0,)
    """Objective coefficients of the auxiliary variables of its cuts, such as CDaR's ζ."""

    @property
    def name(self) -> str:
        """What tables and messages call the measure, such as "0.95-EDaR"."""
        raise NotImplementedError

    @property
    def meaning(self) -> str:
        """What it measures, in a client's words."""
        raise NotImplementedError

    @property
    def cdar_alpha(self) -> float | None:
        """The α of a plain CDaR, MaxDD or AvDD, and None for any other measure. The SQL column `alpha` holds it."""
        return None

    def of(self, returns: ArrayLike) -> float:
        """The risk of one series of period returns (N,), both as fractions of capital. Raises `InputError`."""
        series, _ = as_series(returns, self.name)
        return float(self.by_path(series.cumsum()[None])[0])

    def by_path(self, equity: Floats) -> Floats:
        """The risk (paths,) of each path of cumulative returns (paths, N), on its own."""
        raise NotImplementedError

    def model(self, portfolio: PortfolioModel) -> cp.Expression:
        """The risk as a CVXPY expression, on the scale of `to_convex_scale`."""
        raise NotImplementedError

    def tangent(self, iterate: Iterate) -> Tangent:
        """The linearisation at an iterate, on the scale of `to_convex_scale`, with the periods of all paths pooled."""
        raise NotImplementedError

    def cuts(self, iterate: Iterate, tangent: Tangent, block_count: int) -> Cuts:
        """The cutting planes at an iterate: at most one for each block of time."""
        return aggregated_cuts(iterate, tangent, block_count)

    @property
    def parts(self) -> tuple[tuple[float, Measure], ...]:
        """The weights and the measures that it is a weighted sum of. Only these need a tangent."""
        return ((1.0, self),)

    @property
    def tail_share(self) -> float:
        """About what share of the periods counts towards the risk."""
        return 1.0

    def refusal_of(self, limit: float) -> str | None:
        """Why this number cannot be a limit on the measure, or None if it can."""
        return None

    def to_convex_scale(self, risk: float) -> float:
        """A risk on the scale on which it is convex in the weights."""
        return risk

    def value(self, iterate: Iterate) -> float:
        """The risk of an iterate, over all of its paths."""
        return sum(share * part.tangent(iterate).risk for share, part in self.parts)

    def contributions(self, iterate: Iterate) -> Floats:
        """What each column lost over the drawdowns that make up the risk. They sum to it."""
        tangent = self.tangent(iterate)
        falls = iterate.levels[iterate.peaks[tangent.times]] - iterate.levels[tangent.times]
        return tangent.shares @ falls * iterate.weights

    def max_scale(self, equity: Floats, limit: float) -> Floats:
        """For each path of cumulative returns (paths, N), the largest multiple of it, up to 1, that keeps the limit."""
        return scale_within(limit, self.by_path(equity))


def scale_within(limit: float, risks: Floats) -> Floats:
    """For risks that grow in step with the size, the largest multiple of each, up to 1, that keeps the limit."""
    return np.divide(limit, risks, out=np.ones(len(risks)), where=risks > limit)


def checked_alpha(alpha: object) -> float:
    if not isinstance(alpha, Real) or not 0 <= float(alpha) <= 1:
        raise InputError(f"alpha must lie between 0 (AvDD) and 1 (MaxDD), such as 0.95, not {alpha!r}.")
    return float(alpha)
