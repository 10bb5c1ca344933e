"""The settings of an `Optimizer`, as one value."""

from collections.abc import Iterable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from cdar_dagster.optimize.argument_types import Bounds, ByMarket, Group, MarketBounds, OwnConstraints, Range
from cdar_dagster.optimize.arguments import LAZY

DEFAULT_BOUNDS = (0.2, 0.8)
DEFAULT_TIME_LIMIT = 60


@dataclass(frozen=True, eq=False, kw_only=True)
class OptimizerSettings:
    """Every argument of `Optimizer` but the returns and their years, under the same names and with the same meanings.

    They are as the caller wrote them: `build_engine` checks them against the markets.
    """

    # Convex constraints.
    bounds: Bounds = DEFAULT_BOUNDS
    market_bounds: MarketBounds | None = None
    budget: float | Range | None = None
    groups: Iterable[Group] | None = None
    max_gross: float | None = None
    margins: ByMarket | None = None
    max_margin: float | None = None
    current_weights: ByMarket | None = None
    max_turnover: float | None = None
    max_trade: float | None = None
    constraints: OwnConstraints | None = None

    # Integer constraints.
    max_markets: int | None = None
    min_weight: ByMarket | None = None
    lot_sizes: ByMarket | None = None

    # What reward and risk are reckoned against.
    expected_returns: ByMarket | None = None
    trading_costs: ByMarket | None = None
    risk_free: float = 0
    benchmark: ArrayLike | None = None

    solver: str = LAZY
    time_limit: float = DEFAULT_TIME_LIMIT
