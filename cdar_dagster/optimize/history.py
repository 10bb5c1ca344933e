"""The data of a problem, in the form that solvers and portfolios share."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures.cuts import Trial


@dataclass(frozen=True, eq=False)
class Costs:
    """What it costs, a year, to move each weight by 1 from those held."""

    rates: Floats
    held: Floats

    def of(self, weights: Floats) -> float:
        return float(self.rates @ np.abs(weights - self.held))


@dataclass(frozen=True, eq=False)
class Terms:
    """What reward and risk are reckoned against."""

    views: Floats | None = None
    """Each market's reward a year, in place of its historical one."""
    costs: Costs | None = None
    risk_free: float = 0.0


@dataclass(frozen=True, eq=False)
class History:
    """Cumulative returns, and what each column is expected to earn.

    The columns are the markets; then, if there is one, minus the benchmark, which is held at a weight of 1; then, if
    there are any, a steady loss of 1 a year, which is held at a weight of the costs. So every figure is linear in the
    `lifted` weights, and no measure or solver needs to know of either.
    """

    cumulative: Floats
    """(paths, N + 1, columns). Each path starts with the zero row of time 0."""
    rewards: Floats
    """(columns,), a year."""
    swings: Floats
    """(columns,): the mean absolute return of a period, which sets the scale of rounding errors."""
    markets: tuple[str, ...]
    years: float
    terms: Terms
    has_benchmark: bool

    @classmethod
    def of(
        cls, returns: Floats, years: float, markets: tuple[str, ...], terms: Terms, benchmark: Floats | None
    ) -> Self:
        """From returns (paths, N, m) and the benchmark's (paths, N). With no views, rewards are the paper's (15)."""
        paths, periods, width = returns.shape
        extras = [] if benchmark is None else [-benchmark]
        extras += [np.full((paths, periods), -years / periods)] if terms.costs else []
        returns = np.dstack([returns, *extras]) if extras else returns
        cumulative = np.zeros((paths, periods + 1, returns.shape[2]))
        np.cumsum(returns, axis=1, out=cumulative[:, 1:])
        rewards = cumulative[:, -1].mean(axis=0) / years
        if terms.views is not None:
            rewards[:width] = terms.views
        swings = sum(np.abs(path).mean(axis=0) for path in returns) / paths
        return cls(cumulative, rewards, np.asarray(swings), markets, years, terms, benchmark is not None)

    def taken(self, rows: np.ndarray, years: float, *, with_costs: bool = True) -> "History":
        """Of the one path's periods `rows`, of shape (N,) or (paths, N)."""
        rows, width = np.atleast_2d(rows), len(self.markets)
        returns = self.cumulative[0, rows + 1] - self.cumulative[0, rows]
        terms = self.terms if with_costs else replace(self.terms, costs=None)
        benchmark = -returns[:, :, width] if self.has_benchmark else None
        return History.of(returns[:, :, :width], years, self.markets, terms, benchmark)

    @property
    def periods(self) -> int:
        """The periods of all paths together."""
        return self.cumulative.shape[0] * (self.cumulative.shape[1] - 1)

    @property
    def returns(self) -> Floats:
        """(paths, N, columns)."""
        return np.diff(self.cumulative, axis=1)

    def lifted(self, weights: Floats, *, with_costs: bool = True) -> Floats:
        """The weight of every column, from those of the markets."""
        costs = [self.terms.costs.of(weights) * with_costs] if self.terms.costs else []
        return np.concatenate([weights, [1.0] * self.has_benchmark, costs])

    def trial(self, weights: Floats) -> Trial:
        return Trial(self.cumulative, self.lifted(weights))
