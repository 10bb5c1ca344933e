"""The orders: the trades from what is held to the target, in weights, money and contracts."""

import math
from collections.abc import Sequence

from cdar_dagster.analysis.checks import TOLERANCE
from cdar_dagster.optimize.lots import contracts
from cdar_dagster.results.base import Table
from cdar_dagster.results.trading import Order
from cdar_dagster.study import Study
from cdar_dagster.trading.positions import Positions
from cdar_dagster.trading.record import Target
from cdar_dagster.trading.weights import Weights

_SAME_WEIGHT = 1e-12
"""A weight may lose its last digits as a percentage, or as a share of one capital after another."""


def orders_for(target: Target, positions: Positions, lot_sizes: Weights, *, are_holdings_known: bool) -> Table[Order]:
    """A row for each market that is in the target, or held. One whose holding is suspect gets no trade."""
    also_held = [market for market, weight in positions.held.items() if weight or market in positions.suspect]
    rows = []
    for market in dict.fromkeys([*target.weights, *also_held]):
        weight = target.weights.get(market, 0.0)
        if market in positions.suspect or not are_holdings_known:
            rows.append(Order(market=market, held=None, weight=weight, trade=None, amount=None, contracts=None))
            continue
        held = positions.held.get(market, 0.0)
        trade = 0.0 if math.isclose(weight, held, rel_tol=_SAME_WEIGHT) else weight - held
        amount = trade * target.capital if target.capital else None
        lots = contracts(trade, lot_sizes.get(market))
        rows.append(Order(market=market, held=held, weight=weight, trade=trade, amount=amount, contracts=lots))
    return Table(Order, rows)


def passed_trade_limits(study: Study, trades: Sequence[float]) -> list[str]:
    """The names of those that these trades pass."""
    sizes = [abs(trade) for trade in trades]
    reached = {
        "`max_turnover`": (sum(sizes), study.max_turnover),
        "`max_trade`": (max(sizes, default=0), study.max_trade),
    }
    return [name for name, (size, cap) in reached.items() if cap is not None and size > cap + TOLERANCE]
