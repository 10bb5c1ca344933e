"""The paper's measures: CDaR, with MaxDD and AvDD at its ends; and mixes of them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from cdar_dagster.errors import InputError
from cdar_dagster.risk.drawdowns import Floats, cdar, cdar_by_path, drawdowns, measure_name, tail_size, threshold
from cdar_dagster.risk.measures.base import Measure, Underwater, checked_alpha
from cdar_dagster.risk.measures.cuts import Cuts, Tangent, Trial, deepest, summed

if TYPE_CHECKING:
    import cvxpy as cp

_TIED = 1e-11


@dataclass(frozen=True)
class CDaR(Measure):
    """The mean of the worst (1 − α)N drawdowns."""

    alpha: float

    def model(self, portfolio: Underwater) -> cp.Expression:
        """The paper's three linear programs."""
        import cvxpy as cp

        depths: cp.Expression = portfolio.depths
        if self.alpha == 1:
            return cp.max(depths)  # (16)
        if self.alpha == 0:
            return cp.mean(depths)  # (17)
        zeta = cp.Variable(nonneg=True)
        return zeta + cp.sum(cp.pos(depths - zeta)) / tail_size(self.alpha, depths.size)  # (18)

    @property
    def name(self) -> str:
        return measure_name(self.alpha)

    @property
    def meaning(self) -> str:
        ends = {1.0: "deepest drawdown", 0.0: "average drawdown"}
        return ends.get(self.alpha, f"average of the worst {100 * self.tail:,g}% of drawdowns")

    @property
    def cdar_alpha(self) -> float:
        return self.alpha

    @property
    def tail(self) -> float:
        return 1 - self.alpha

    def by_path(self, equity: Floats) -> Floats:
        return cdar_by_path(drawdowns(equity), self.alpha)

    def value(self, trial: Trial) -> float:
        return cdar(trial.period_depths, self.alpha)

    def tangent(self, trial: Trial, tied: float = 0.0) -> Tangent:
        """The worst drawdowns. Those at ζ, or relatively within `tied` of it, share what is left of the tail."""
        size, zeta = tail_size(self.alpha, trial.period_depths.size), threshold(trial.period_depths, self.alpha)
        rows = (trial.depths >= zeta * (1 - tied) if zeta > 0 else trial.depths > 0).nonzero()[0]
        worst, shares = trial.depths[rows], np.full(len(rows), 1 / size)
        at_zeta = worst <= zeta * (1 + tied)
        if ties := np.count_nonzero(at_zeta):
            shares[at_zeta] *= (size - (len(rows) - ties)) / ties
        return Tangent(float(shares @ worst), rows, shares, shares[:, None])

    def cuts(self, trial: Trial, tangent: Tangent, count: int) -> Cuts:
        is_worst_alone = tail_size(self.alpha, trial.period_depths.size) == 1
        return deepest(trial, count) if is_worst_alone else summed(trial, tangent, count)

    def contributions(self, trial: Trial) -> Floats:
        """An optimum often has several equally deep drawdowns, which count equally."""
        return summed(trial, self.tangent(trial, _TIED), 1).slopes.sum(axis=0) * trial.weights


MAXDD, AVDD = CDaR(1.0), CDaR(0.0)


@dataclass(frozen=True, init=False)
class MixedCDaR(Measure):
    """A weighted mean of CDaRs, from each α to its weight: `MixedCDaR({0.95: 0.7, 0.5: 0.3})`."""

    mix: tuple[tuple[float, float], ...]

    def __init__(self, mix: Mapping[float, float]) -> None:
        weights = list(mix.values()) if isinstance(mix, Mapping) else [None]
        if not all(isinstance(w, Real) and float(w) >= 0 for w in weights) or not math.isclose(sum(mix.values()), 1):
            raise InputError(f"A mixed CDaR takes weights that sum to 1, such as {{0.95: 0.7, 0.5: 0.3}}, not {mix!r}.")
        pairs = sorted(((checked_alpha(alpha), float(weight)) for alpha, weight in mix.items() if weight), reverse=True)
        object.__setattr__(self, "mix", tuple(pairs))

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

    def model(self, portfolio: Underwater) -> cp.Expression:
        return sum(weight * part.model(portfolio) for weight, part in self.parts)

    def contributions(self, trial: Trial) -> Floats:
        return np.sum([weight * part.contributions(trial) for weight, part in self.parts], axis=0)
