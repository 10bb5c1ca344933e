"""Lots: the constraint that weights are whole numbers of contracts, and rounding and counting by it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cdar_dagster.optimize.constraints import Constraint
from cdar_dagster.risk.drawdowns import Floats

if TYPE_CHECKING:
    import cvxpy as cp


@dataclass(frozen=True, eq=False)
class Lots(Constraint):
    """Each market's weight is an integer multiple of its lot size, where that is not 0."""

    markets: tuple[str, ...]
    sizes: Floats
    """The weight (m,) of one contract. A market of size 0 is not traded in lots."""

    name = "lot_sizes"
    is_mixed_integer = True

    def model(self, weights: cp.Expression) -> list[cp.Constraint]:
        import cvxpy as cp

        columns = self.sizes.nonzero()[0]
        counts = cp.Variable(len(columns), integer=True)
        return [weights[columns] == cp.multiply(self.sizes[columns], counts)]

    def excess(self, weights: Floats) -> float:
        return float(np.abs(weights - self.rounded(weights)).max())

    def rounded(self, weights: Floats) -> Floats:
        """The weights (..., m), each at its nearest number of lots."""
        has_lots = self.sizes > 0
        if not has_lots.any():
            return weights
        counts = np.round(weights / np.where(has_lots, self.sizes, 1))
        return np.where(has_lots, counts * self.sizes, weights)

    def contracts(self, weights: Mapping[str, float]) -> list[int | None]:
        """For each market named, the nearest number of lots to its weight or trade; None if it has no lot size."""
        sizes = dict(zip(self.markets, self.sizes.tolist(), strict=True))
        return [contracts(weight, sizes.get(market)) for market, weight in weights.items()]


def contracts(weight: float, lot_size: float | None) -> int | None:
    """The nearest number of lots to a weight or a trade; None for a market that is not traded in lots."""
    return round(weight / lot_size) if lot_size else None


NO_LOTS = Lots((), np.zeros(0))
"""The lots of a region that has none: they round nothing, and count no contracts."""
