"""Which weights are permitted, risk aside."""

from typing import Annotated

from pydantic import Field

from cdar_dagster.study.base import NonNegative, Range, Settings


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
