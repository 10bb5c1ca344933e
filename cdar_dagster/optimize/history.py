"""The data of a problem, in the form that solvers and portfolios share."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cdar_dagster.risk.measures import Floats


@dataclass(frozen=True, eq=False)
class History:
    """Cumulative returns, and what each market is expected to earn."""

    cumulative: Floats
    """(paths, N + 1, m). Each path starts with the zero row of time 0."""
    rewards: Floats
    """(m,), a year."""
    swings: Floats
    """(m,): the mean absolute return of a period, which sets the scale of rounding errors."""
    markets: tuple[str, ...]

    @classmethod
    def of(cls, returns: Floats, years: float, markets: tuple[str, ...], rewards: Floats | None) -> Self:
        """From returns (paths, N, m). Unless they are given, rewards are the paper's (15)."""
        paths, periods, width = returns.shape
        cumulative = np.zeros((paths, periods + 1, width))
        np.cumsum(returns, axis=1, out=cumulative[:, 1:])
        if rewards is None:
            rewards = cumulative[:, -1].mean(axis=0) / years
        swings = sum(np.abs(path).mean(axis=0) for path in returns) / paths
        return cls(cumulative, rewards, np.asarray(swings), markets)

    @property
    def periods(self) -> int:
        """The periods of all paths together."""
        return self.cumulative.shape[0] * (self.cumulative.shape[1] - 1)

    @property
    def returns(self) -> Floats:
        """(paths, N, m)."""
        return np.diff(self.cumulative, axis=1)

    @property
    def rows(self) -> Floats:
        """`cumulative`, with the paths one after another."""
        return self.cumulative.reshape(-1, len(self.markets))

    def equity(self, weights: Floats) -> Floats:
        """A portfolio's cumulative return (paths, N + 1)."""
        return (self.rows @ weights).reshape(self.cumulative.shape[:2])

    def underwater(self, weights: Floats) -> tuple[Floats, np.ndarray]:
        """For each of `rows`: the portfolio's drawdown, and the row of the peak that it is measured from."""
        equity = self.equity(weights)
        depths = (np.maximum.accumulate(equity, axis=1) - equity).ravel()
        return depths, np.maximum.accumulate(np.where(depths == 0, np.arange(depths.size), 0))
