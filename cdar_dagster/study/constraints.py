"""Settings that constrain the weights, risk limits aside, and the costs and benchmark that a reward is net of."""

from typing import Annotated

from pydantic import Field

from cdar_dagster.study.base import NonNegative, Positive, Range, Settings


class Group(Settings):
    """A range for the summed weights of some markets."""

    name: str
    markets: Annotated[tuple[str, ...], Field(min_length=1)]
    min: float | None = None
    max: float | None = None


class Constraints(Settings):
    """The settings of a study that `Optimizer` takes under the same names."""

    bounds: Range = (0.2, 0.8)
    """The lowest and highest weight of a market."""
    budget: float | Range | None = None
    """The sum of the weights, or a range for it. With none, the optimiser picks the leverage."""
    market_bounds: dict[str, Range] = Field(default_factory=dict)
    """The bounds of named markets, in place of `bounds`."""
    groups: tuple[Group, ...] = ()
    max_gross: NonNegative | None = None
    """The highest sum of absolute weights."""
    margins: NonNegative | dict[str, NonNegative] | None = None
    """The margin that a weight of 1 ties up, as a fraction of capital: for all markets, or for each."""
    max_margin: NonNegative | None = None
    """The highest margin-to-equity ratio."""
    current_weights: dict[str, float] | None = None
    """What is held now. A market that is not named is not held."""
    max_turnover: NonNegative | None = None
    """The highest sum of absolute changes from `current_weights`."""
    max_trade: NonNegative | None = None
    """The highest change in any one weight."""
    max_markets: Annotated[int, Field(ge=1)] | None = None
    """The most weights that are not 0."""
    min_weight: NonNegative | dict[str, NonNegative] | None = None
    """The least size of a weight that is not 0: for all markets, or for those named."""
    lot_sizes: NonNegative | dict[str, NonNegative] | None = None
    """The weight of one contract: for all markets, or for each. Weights are whole multiples of it, unless it is 0."""
    time_limit: Positive = 60
    """The most seconds for each search over whole numbers."""
    trading_costs: NonNegative | dict[str, NonNegative] | None = None
    """The cost of moving a weight by 1 from `current_weights`, paid once a year: for all markets, or for each."""
    risk_free: Annotated[float, Field(gt=-1, lt=1)] = 0
    """A rate a year, which a ratio takes off the reward."""
    benchmark: str | None = None
    """A column of the source. It is not held, and every figure is of the portfolio less it."""
