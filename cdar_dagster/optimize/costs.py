"""The model of trading costs, for the fit and for every replay of trades."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cdar_dagster.risk.drawdowns import Floats


@dataclass(frozen=True, eq=False)
class TradingCosts:
    """Costs in proportion to the size of each trade, as fractions of capital.

    A fit pays once a year to reach its weights from those held.
    """

    rates: Floats
    """The cost (m,) of moving each market's weight by 1."""
    held: Floats
    """The weights (m,) that are held now."""

    @classmethod
    def uniform(cls, rate: float, market_count: int) -> Self:
        """One rate for every market, with nothing held."""
        return cls(np.full(market_count, float(rate)), np.zeros(market_count))

    def of_trades(self, trades: Floats) -> Floats:
        """The costs (...) of changes in the weights (..., m), of either sign."""
        return np.abs(trades) @ self.rates

    def to_reach(self, weights: Floats) -> float:
        """The cost of trading from the weights held to these (m,)."""
        return float(self.of_trades(weights - self.held))
