"""Settings that constrain the weights, risk limits aside, and the costs and benchmark that a reward is net of."""

from typing import Annotated

from pydantic import Field

from cdar_dagster.study.base import NonNegative, Positive, Range, Role, Settings


class Group(Settings):
    """A range for the summed weights of some markets."""

    name: str
    """What the group is called."""
    markets: Annotated[tuple[str, ...], Field(min_length=1)]
    """The markets whose weights are summed."""
    min: float | None = None
    """The lowest sum."""
    max: float | None = None
    """The highest sum."""


class Constraints(Settings):
    """The settings of a study that `Optimizer` takes under the same names."""

    bounds: Range = (0.2, 0.8)
    """The lowest and highest weight of a market. It may be negative. Like every constraint, it holds for the frontiers
    and for the allocation."""
    budget: float | Range | None = None
    """The sum of the weights, or a range for it. With none, the optimiser picks the leverage."""
    market_bounds: dict[str, Range] = Field(default_factory=dict)
    """The bounds of named markets, in place of `bounds`."""
    groups: tuple[Group, ...] = ()
    """Ranges for the summed weights of some markets."""
    max_gross: NonNegative | None = None
    """The highest sum of absolute weights."""
    margins: NonNegative | dict[str, NonNegative] | None = None
    """The margin that a weight of 1 ties up, as a fraction of capital: for all markets, or for each."""
    max_margin: NonNegative | None = None
    """The highest margin-to-equity ratio: the total of `margins` that the weights tie up."""
    current_weights: Annotated[dict[str, float] | None, Role.NIGHTLY] = None
    """What is held now. A market that is not named is not held. `holdings` supplies it instead."""
    max_turnover: NonNegative | None = None
    """The highest sum of absolute changes from `current_weights`."""
    max_trade: NonNegative | None = None
    """The highest change in any one weight."""
    max_markets: Annotated[int, Field(ge=1)] | None = None
    """The largest number of markets to hold (a cardinality constraint).

    A market can be left out only if its bounds allow 0, and the default bounds do not.
    """
    min_weight: NonNegative | dict[str, NonNegative] | None = None
    """The smallest size of a non-zero weight: for all markets, or for those named."""
    lot_sizes: NonNegative | dict[str, NonNegative] | None = None
    """The weight of one contract: for all markets, or for each. Weights are whole multiples of it, unless it is 0. The
    column `contracts` of `allocation` and `target` counts them.

    It is a weight at the source's capital, as `allocation` is. Where the account has another capital, the target is
    rounded again, to whole contracts at that capital.

    The brake removes one contract at a time, and keeps the positions that best track the mix. At a size of 50%, what is
    left has at most half of the mix's volatility and half of its gross weight. Contracts of different sizes seldom sum
    to an exact budget, which can make a cut much deeper, so give the budget a range.
    """
    time_limit: Positive = 60
    """The time limit, in seconds, for the mixed-integer searches that `max_markets`, `min_weight` and `lot_sizes` need.

    On the default solver, the searches of one call share this time. When it runs out, the call still finds one feasible
    portfolio, by quick rounding, and a bound on the optimum. A search that ran out of time may end differently on
    another machine.

    A `gap` is how much better the optimum may be, as a share of the objective that was reached. It is infinite
    if that is 0, or if no bound is known. The check `answer_is_beyond_doubt` warns if the allocation has one.

    In a study, the allocation gets the whole limit, the frontiers and best ratios share a third of it, and the
    walk-forward windows a sixth. Their tables show each gap. If a frontier's search cannot reach the least risk that
    was found earlier, its lowest limits are raised to what it did reach.
    """
    trading_costs: NonNegative | dict[str, NonNegative] | None = None
    """The cost of moving a weight by 1 from `current_weights`, or from nothing: for all markets, or for each. It is
    paid once a year and spread evenly over the periods, so it is in the reward and in the drawdown. Walk-forward pays
    it at each refit instead, in place of its `cost`."""
    risk_free: Annotated[float, Field(gt=-1, lt=1)] = 0
    """The annual risk-free rate. Ratios are (reward − `risk_free`) / risk.

    With a `benchmark`, the reward is already an excess return, and this rate is subtracted as well. So leave it at 0.
    """
    benchmark: str | None = None
    """A column of the source. It is never held, and every figure, including the book, is measured in excess of it."""
