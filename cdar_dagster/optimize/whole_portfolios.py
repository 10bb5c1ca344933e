"""Whole portfolios, which meet the integer constraints, near a continuous one.

They are judged by how well they track it. None needs a solver.
"""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from cdar_dagster.optimize.constraints import MinWeight, SumRange
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.risk.drawdowns import Floats

EXACT_SUM = 1e-8
"""How closely a sum of lots must meet a budget."""
_MOST_MOVERS = 20
_BISECTIONS = 40
_ROUNDING = 1e-9
_RIDGE = 1e-3
"""Each market also counts as having this share of its variance to itself, so that twins are told apart."""


@dataclass(frozen=True, eq=False)
class Granularity:
    """The steps in which each market is held, and how the markets move together."""

    lots: Floats
    """0 for a market that has none."""
    least: Floats
    """The smallest position, in whole lots; 0 where there is none."""
    moments: Floats
    """The mean products (m, m) of the markets' returns."""

    @classmethod
    def of(cls, engine: Engine) -> Self:
        width = len(engine.history.markets)
        lots = engine.region.lots.sizes if len(engine.region.lots.sizes) else np.zeros(width)
        rules = [rule.least for rule in engine.region.constraints if isinstance(rule, MinWeight)]
        least = np.max([lots, *rules], axis=0)
        steps = np.where(lots > 0, lots, 1)
        least = np.where(lots > 0, np.ceil(least / steps - _ROUNDING) * lots, least)
        returns = engine.history.returns[:, :, :width].reshape(-1, width)
        moments = returns.T @ returns / len(returns)
        own = _RIDGE * np.diag(moments) + _ROUNDING * (np.trace(moments) or 1) / width
        return cls(lots, least, moments + np.diag(own))

    def volatility(self, weights: Floats) -> float:
        return float(np.sqrt(weights @ self.moments @ weights))

    def stepped_down(self, weights: Floats, share: float) -> Floats:
        """The largest part of whole `weights` with at most `share` of their volatility and of their gross size.

        The parts form one chain, a lot at a time, so a smaller share never holds more of any market.
        """
        offsets = self._offsets(weights)
        most_volatility = share * self.volatility(weights) * (1 + _ROUNDING)
        most_gross = share * np.abs(weights).sum() * (1 + _ROUNDING)
        best = np.zeros_like(weights)
        reached = 0.0
        for step in 0.5 ** np.arange(1, _BISECTIONS + 1):
            part = self._apportioned((reached + step) * weights, offsets)
            if self.volatility(part) <= most_volatility and np.abs(part).sum() <= most_gross:
                best = part
                reached += step
        return best + 0.0  # + 0.0 clears −0.0

    def _apportioned(self, wanted: Floats, offsets: Floats) -> Floats:
        """Each weight rounded up if it lacks less than its offset, as a share of a step, and else down."""
        sizes = np.abs(wanted)
        steps = np.where(self.lots > 0, self.lots, 1)
        rounded = np.where(self.lots > 0, np.floor(sizes / steps + offsets) * self.lots, sizes)
        is_held = sizes >= (1 - offsets) * self.least
        return np.sign(wanted) * np.where(is_held, np.maximum(rounded, self.least), 0)

    def _offsets(self, weights: Floats) -> Floats:
        """Between 0 and 1: the highest for the position that tracks the whole best, and so on as each is added."""
        held = np.flatnonzero(weights)
        products = (self.moments * np.outer(weights, weights))[np.ix_(held, held)]
        with_whole = products.sum(axis=1)
        is_chosen = np.zeros(len(held), bool)
        offsets = np.zeros(len(weights))
        for rank in range(len(held)):
            with_chosen = products @ is_chosen
            variances = with_chosen @ is_chosen + 2 * with_chosen + np.diag(products)
            correlations = (with_whole @ is_chosen + with_whole) / np.sqrt(variances)
            best = np.where(is_chosen, -np.inf, correlations).argmax()
            is_chosen[best] = True
            offsets[held[best]] = 1 - (rank + 0.5) / len(held)
        return offsets

    def tracking(self, wanted: Floats, lower: Floats, upper: Floats) -> Floats:
        """Whole lots within the bounds, and on the side of `wanted`, that no one trade or swap brings nearer to it."""
        is_whole = self.lots > 0
        steps = np.where(is_whole, self.lots, 1)
        weights = np.where(is_whole, np.trunc(wanted / steps) * self.lots, wanted)
        lower = np.where(wanted < 0, lower, 0) - _ROUNDING
        upper = np.where(wanted > 0, upper, 0) + _ROUNDING
        # A move is a lot of one market, bought or sold. The first does nothing, so a pair may be a single move.
        markets = np.r_[0, np.tile(np.flatnonzero(is_whole), 2)]
        trades = np.r_[0, self.lots[is_whole], -self.lots[is_whole]]
        crossed = self.moments[np.ix_(markets, markets)] * np.outer(trades, trades)
        is_same_market = (markets[:, None] == markets) & (np.outer(trades, trades) != 0)
        while True:
            after = weights[markets] + trades
            is_allowed = ((lower[markets] <= after) & (after <= upper[markets])) | (trades == 0)
            alone = 2 * trades * (self.moments @ (weights - wanted))[markets] + np.diag(crossed)
            alone = np.where(is_allowed, alone, np.inf)
            changes = np.where(is_same_market, np.inf, alone[:, None] + alone + 2 * crossed)
            pair = np.unravel_index(changes.argmin(), changes.shape)
            if changes[pair] >= -_ROUNDING * np.diag(crossed).max():
                return weights + 0.0
            for move in pair:
                weights[markets[move]] += trades[move]

    def balanced(self, weights: Floats, rule: SumRange, lower: Floats, upper: Floats) -> Floats:
        """The weights with a lot more or less of some markets, so that an exact sum is met; as they are if none does.

        Unequal lots make that a subset sum, on which branch and bound is lost. So all the changes to one half of the
        markets are matched against those to the other half, and the smallest match is taken.
        """
        can_move = np.flatnonzero((self.lots > 0) & (rule.members != 0) & (upper - lower >= self.lots))
        movers = can_move[np.argsort(-np.abs(weights[can_move]), kind="stable")][:_MOST_MOVERS]
        halves = []
        for markets in (movers[::2], movers[1::2]):
            trades = np.array(list(product((0, -1, 1), repeat=len(markets)))) * self.lots[markets]
            after = weights[markets] + trades
            trades = trades[((lower[markets] - _ROUNDING <= after) & (after <= upper[markets] + _ROUNDING)).all(axis=1)]
            sums = (trades @ rule.members[markets]).round(12)
            variances = trades**2 @ np.diag(self.moments)[markets]
            order = np.lexsort((variances, sums))
            halves.append((markets, trades[order], sums[order], variances[order]))
        (markets, trades, sums, variances), (others, other_trades, other_sums, other_variances) = halves
        if not len(sums) or not len(other_sums):
            return weights
        needed = rule.low - rule.members @ weights - sums
        matches = np.minimum(other_sums.searchsorted(needed - EXACT_SUM), len(other_sums) - 1)
        is_match = np.abs(other_sums[matches] - needed) < EXACT_SUM
        if not is_match.any():
            return weights
        best = np.where(is_match, variances + other_variances[matches], np.inf).argmin()
        moved = weights.copy()
        moved[markets] += trades[best]
        moved[others] += other_trades[matches[best]]
        return moved
