"""Conditional drawdown-at-risk (CDaR), with MaxDD and AvDD at its ends; and mixes of CDaRs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from cdar_dagster.errors import InputError
from cdar_dagster.risk.drawdowns import Floats, cdar, cdar_by_path, drawdowns, measure_name, tail_size, threshold
from cdar_dagster.risk.measures.base import Measure, PortfolioModel, checked_alpha
from cdar_dagster.risk.measures.cuts import Cuts, Iterate, Tangent, aggregated_cuts, trough_cuts

if TYPE_CHECKING:
    import cvxpy as cp

_TIE_TOLERANCE = 1e-11
"""An optimum often has several drawdowns that are this close, relatively. They count equally in its contributions."""


@dataclass(frozen=True)
class CDaR(Measure):
    """The mean of the worst (1 − α)N drawdowns."""

    alpha: float

    @property
    def name(self) -> str:
        return measure_name(self.alpha)

    @property
    def meaning(self) -> str:
        ends = {1.0: "deepest drawdown", 0.0: "average drawdown"}
        return ends.get(self.alpha, f"average of the worst {100 * self.tail_share:,g}% of drawdowns")

    @property
    def cdar_alpha(self) -> float:
        return self.alpha

    @property
    def tail_share(self) -> float:
        return 1 - self.alpha

    def by_path(self, equity: Floats) -> Floats:
        return cdar_by_path(drawdowns(equity), self.alpha)

    def value(self, iterate: Iterate) -> float:
        return cdar(iterate.period_depths, self.alpha)

    def model(self, portfolio: PortfolioModel) -> cp.Expression:
        """The risk in the paper's three linear programs."""
        import cvxpy as cp

        depths: cp.Expression = portfolio.depths
        if self.alpha == 1:
            return cp.max(depths)  # (16)
        if self.alpha == 0:
            return cp.mean(depths)  # (17)
        zeta = cp.Variable(nonneg=True)
        return zeta + cp.sum(cp.pos(depths - zeta)) / tail_size(self.alpha, depths.size)  # (18)

    def tangent(self, iterate: Iterate, tie_tolerance: float = 0.0) -> Tangent:
        """The worst drawdowns. Those at ζ, to within the relative `tie_tolerance`, share what is left of the tail."""
        size = tail_size(self.alpha, iterate.period_depths.size)
        zeta = threshold(iterate.period_depths, self.alpha)
        is_in_tail = iterate.depths >= zeta * (1 - tie_tolerance) if zeta > 0 else iterate.depths > 0
        times = is_in_tail.nonzero()[0]
        worst = iterate.depths[times]
        shares = np.full(len(times), 1 / size)
        is_at_zeta = worst <= zeta * (1 + tie_tolerance)
        if tied := np.count_nonzero(is_at_zeta):
            above_zeta = len(times) - tied
            shares[is_at_zeta] *= (size - above_zeta) / tied
        return Tangent(float(shares @ worst), times, shares, shares[:, None])

    def cuts(self, iterate: Iterate, tangent: Tangent, block_count: int) -> Cuts:
        if tail_size(self.alpha, iterate.period_depths.size) == 1:
            return trough_cuts(iterate, block_count)
        return aggregated_cuts(iterate, tangent, block_count)

    def contributions(self, iterate: Iterate) -> Floats:
        cut = aggregated_cuts(iterate, self.tangent(iterate, _TIE_TOLERANCE), block_count=1)
        return cut.slopes.sum(axis=0) * iterate.weights


MAXDD = CDaR(1.0)
AVDD = CDaR(0.0)


@dataclass(frozen=True, init=False)
class MixedCDaR(Measure):
    """A weighted mean of CDaRs at several α, as a fraction of capital.

    Args:
        mix: From each α, between 0 (AvDD) and 1 (MaxDD), to its weight. The weights are 0 or more, and sum to 1.

    Raises:
        InputError: If an α or the weights are out of range.

    Example:
        >>> import numpy as np
        >>> from cdar_dagster import MixedCDaR
        >>> measure = MixedCDaR({1: 0.6, 0: 0.4})
        >>> measure.name
        '0.6 × MaxDD + 0.4 × AvDD'
        >>> round(measure.of(np.array([0.02, -0.03, -0.01, 0.05])), 4)  # the drawdowns are 0, 3%, 4% and 0
        0.031
    """

    mix: tuple[tuple[float, float], ...]
    """Pairs of an α and its weight, from the highest α down."""

    def __init__(self, mix: Mapping[float, float]) -> None:
        if not _has_weights_that_sum_to_one(mix):
            raise InputError(f"A mixed CDaR takes weights that sum to 1, such as {{0.95: 0.7, 0.5: 0.3}}, not {mix!r}.")
        pairs = [(checked_alpha(alpha), float(weight)) for alpha, weight in mix.items() if weight]
        object.__setattr__(self, "mix", tuple(sorted(pairs, reverse=True)))

    @property
    def parts(self) -> tuple[tuple[float, Measure], ...]:
        return tuple((weight, CDaR(alpha)) for alpha, weight in self.mix)

    @property
    def name(self) -> str:
        return " + ".join(f"{weight:g} × {part.name}" for weight, part in self.parts)

    @property
    def meaning(self) -> str:
        return "weighted mix of drawdown measures"

    def by_path(self, equity: Floats) -> Floats:
        return np.sum([weight * part.by_path(equity) for weight, part in self.parts], axis=0)

    def model(self, portfolio: PortfolioModel) -> cp.Expression:
        return sum(weight * part.model(portfolio) for weight, part in self.parts)

    def contributions(self, iterate: Iterate) -> Floats:
        return np.sum([weight * part.contributions(iterate) for weight, part in self.parts], axis=0)


def _has_weights_that_sum_to_one(mix: object) -> bool:
    if not isinstance(mix, Mapping):
        return False
    are_weights = all(isinstance(weight, Real) and float(weight) >= 0 for weight in mix.values())
    return are_weights and math.isclose(sum(mix.values()), 1)
