"""EDaR as the interior-point method sees it: MaxDD's tail, softened by one more variable, the temperature τ ≥ 0.

EDaR is the highest mean drawdown under shares q whose entropy is at least ln((1 − α)N). Those shares, times the risk's
price, are the duals of the tail's rows, and τ is the multiplier of that bound on their entropy. So the rows become

    ζ − d[k] + τ × ln((1 − α)N × q[k] / price) ≥ 0.

Unlike EDaR's own formula, these stay smooth where τ is 0 and EDaR equals MaxDD, as it often does with many markets.
"""

from dataclasses import dataclass

import numpy as np

from cdar_dagster.risk.drawdowns import Floats


@dataclass(eq=False)
class Entropy:
    """Where an EDaR is in a `Problem`, and its rows' coefficients at the present duals."""

    zeta: int
    """The place in v of ζ, which at the optimum is the EDaR."""
    temperature: int
    """The place of τ in v."""
    rows: slice
    floor_row: int
    """The row τ ≥ 0."""
    tail_share: float
    price: float
    log_shares: Floats
    """The coefficient of τ in each of `rows`."""

    def linearise(self, duals: Floats, costs: Floats) -> None:
        """Bring the coefficients of τ, in the rows and in `costs`, up to date with the duals."""
        shares = duals[self.rows]
        self.log_shares = np.log(shares * self.tail_share * len(shares) / self.price)
        costs[self.temperature] = shares.sum() - self.price

    def softness(self, point: Floats, duals: Floats) -> Floats:
        """How fast each row of the problem grows with its own dual."""
        softness = np.zeros(len(duals))
        softness[self.rows] = max(point[self.temperature], 0) / duals[self.rows]
        return softness

    def start_cold(self, point: Floats, slacks: Floats, duals: Floats) -> None:
        """Put τ near 0, with the dual that equal shares give it. While they are equal, nothing else holds it back."""
        mean_product = slacks @ duals / len(duals)
        duals[self.floor_row] = -self.price * np.log(self.tail_share)
        slacks[self.floor_row] = point[self.temperature] = mean_product / duals[self.floor_row]
