"""A portfolio: a set of weights, and its figures."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cdar_dagster.display import plots
from cdar_dagster.display.formats import number, percent
from cdar_dagster.display.tables import html_table
from cdar_dagster.optimize.argument_types import Returns, Risk
from cdar_dagster.optimize.arguments import checked_measure
from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.labels import ByPeriod, Frame
from cdar_dagster.risk.drawdowns import Floats, threshold
from cdar_dagster.risk.measures import MAXDD, CDaR, CompoundedMaxDD, Measure
from cdar_dagster.risk.measures.base import checked_alpha
from cdar_dagster.risk.measures.cuts import Iterate

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROUNDING = 1e-9
"""A risk this small, beside the moves of the positions held, is rounding error."""


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Weights, and their figures on the returns of the `Optimizer` that gave them.

    Every figure is computed from the weights, after any costs and over any benchmark, as a fraction of capital. Each
    method raises `InputError` for an α outside 0 to 1. To get the figures of your own weights, use
    `Optimizer.evaluate`.

    Labelled results are pandas objects if the returns were a pandas frame, and else Polars ones.

    Attributes:
        weights: An array (m,), in column order. It is read-only: copy it to change it.
        solve_seconds: How long the solver took.
        gap: How much better than this a portfolio may still be, as a share of this one's objective: its reward, risk,
            ratio, utility or growth, whichever was asked for. 0 is proven best, and infinity says that no bound is
            known. There is one if `time_limit` ended a search, or if many portfolio sizes are almost equally good under
            compounding.

    Example:
        >>> from cdar_dagster import Optimizer
        >>> returns = [[0.04, 0.00], [-0.04, -0.02], [-0.04, 0.02], [0.08, 0.04]]
        >>> portfolio = Optimizer(returns, years=1).evaluate([0.5, 0.5])  # its drawdowns are 0, 3%, 4% and 0
        >>> round(portfolio.reward, 4), portfolio.leverage
        (0.04, 1.0)
        >>> round(portfolio.risk(1), 4), round(portfolio.risk(0.5), 4), round(portfolio.ratio(1), 4)
        (0.04, 0.035, 1.0)
        >>> portfolio.contributions(1).round(4).tolist()
        [0.04, 0.0]
    """

    weights: Floats
    solve_seconds: float
    _history: History = field(repr=False)
    gap: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        self._freeze_weights()

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._freeze_weights()  # an array that is unpickled or copied is writeable again

    def _freeze_weights(self) -> None:
        """Keep a read-only copy of the weights, since figures that are computed from them are cached."""
        weights = np.array(self.weights, dtype=float)
        weights.flags.writeable = False
        object.__setattr__(self, "weights", weights)

    @property
    def markets(self) -> tuple[str, ...]:
        """The column names, in the order of `weights`. An array's columns are "0", "1" and so on."""
        return self._history.markets

    @property
    def reward(self) -> float:
        """The uncompounded annual return, as a fraction of capital."""
        return float(self._history.rewards @ self._iterate.weights)

    @property
    def returns(self) -> ByPeriod:
        """The return of each period, with its date: a pandas series, or a Polars frame of the date and `return`.

        Without dates, the Polars result is a series. For several paths, it is a frame with a column for each.
        """
        return self._history.labels.by_period("return", np.diff(self._iterate.equity, axis=1))

    @property
    def drawdowns(self) -> ByPeriod:
        """How far the summed return is below its peak after each period, 0 or more. It is labelled like `returns`."""
        return self._history.labels.by_period("drawdown", self._iterate.period_depths)

    @property
    def growth(self) -> float:
        """The compound annual return, with gains and losses reinvested. It is −1 if the capital was lost."""
        gains = np.diff(self._iterate.equity, axis=1)
        if gains.min() <= -1:
            return -1.0
        drag = (gains - np.log1p(gains)).sum() / (len(gains) * self._history.years)
        return float(np.expm1(self.reward - drag))

    @property
    def volatility(self) -> float:
        """The standard deviation of the period returns, annualised, as a fraction of capital."""
        gains = np.diff(self._iterate.equity, axis=1)
        periods_per_year = gains.shape[1] / self._history.years
        return float(gains.std(ddof=min(1, gains.size - 1)) * np.sqrt(periods_per_year))

    @property
    def sharpe(self) -> float | None:
        """The reward, less the risk-free rate, over the volatility; or None where the returns never vary.

        With a benchmark, that takes the place of the risk-free rate, which makes this the information ratio.
        """
        history = self._history
        excess = self.reward if history.has_benchmark else self.reward - history.terms.risk_free
        return excess / self.volatility if self.volatility > _ROUNDING * abs(self.reward) else None

    @property
    def leverage(self) -> float:
        """The sum of the absolute weights."""
        return float(np.abs(self.weights).sum())

    def risk(self, alpha: Risk) -> float:
        """The risk, as a fraction of capital.

        Args:
            alpha: The α of a CDaR, where 1 gives MaxDD and 0 gives AvDD; or a measure such as `Ulcer()`.
        """
        measure = checked_measure(alpha)
        if measure not in self._risks:
            risk = measure.value(self._iterate)
            typical_move = self._history.mean_moves @ np.abs(self._iterate.weights)
            self._risks[measure] = risk if risk > _ROUNDING * typical_move else 0.0
        return self._risks[measure]

    def threshold(self, alpha: float) -> float:
        """ζ, the drawdown-at-risk: the level, as a fraction of capital, above which the worst (1 − α)N drawdowns lie.

        Args:
            alpha: From 0 to 1. A measure has no threshold.
        """
        return threshold(self._iterate.period_depths, checked_alpha(alpha))

    def ratio(self, alpha: Risk) -> float | None:
        """The reward, less the risk-free rate, over the risk; or None where there is no risk.

        Args:
            alpha: The α of a CDaR, or a measure.
        """
        risk = self.risk(alpha)
        return (self.reward - self._history.terms.risk_free) / risk if risk else None

    def contributions(self, alpha: Risk) -> Floats:
        """Each market's part of the risk: what it lost over the drawdowns that make up that risk.

        Args:
            alpha: The α of a CDaR, or a measure.

        Returns:
            An array (m,), in column order. It sums to `risk(alpha)`, but for the parts of any costs and benchmark.
        """
        return checked_measure(alpha).contributions(self._iterate)[: len(self.weights)]

    def to_frame(self) -> Frame:
        """The weights, with the columns `market` and `weight`."""
        return self._history.labels.frame({"market": list(self.markets), "weight": self.weights.copy()})

    def evaluate(self, returns: Returns, *, benchmark: ArrayLike | None = None) -> Portfolio:
        """The same weights on other returns, such as a test set. Costs and the risk-free rate stay as they were.

        Args:
            returns: As for `Optimizer`. Columns are matched by name, and any others are ignored. An array's are matched
                by place. Its periods are taken to be as long as those that were fitted if it has no dates, and, with a
                warning, if its dates are as far apart as those but have long gaps or span only a few days.
            benchmark: Its returns in those periods. It is needed if the weights were fitted against one.

        Returns:
            A portfolio whose figures are all of those returns, its reward too: `expected_returns` play no part.

        Raises:
            InputError: If a market has no column, a return is missing, or the dates cannot be read.

        Example:
            >>> import numpy as np
            >>> from cdar_dagster import Optimizer
            >>> returns = np.random.RandomState(1).normal(0.002, 0.02, (260, 3))  # five years of weeks
            >>> fitted = Optimizer(returns[:208], years=4).max_ratio(0.95)
            >>> round(fitted.sharpe, 2), round(fitted.evaluate(returns[208:]).sharpe, 2)
            (2.0, 0.89)
        """
        return Portfolio(self.weights, 0.0, self._history.on_other_returns(returns, benchmark))

    def plot(self, ax: Axes | None = None) -> Figure:
        """A Matplotlib figure of the cumulative return over its drawdown, less any benchmark.

        It is by date if the returns had dates. Of several paths, it shows the first.

        Args:
            ax: Axes of your own to draw both in. By default, a new figure is made.
        """
        equity = self._iterate.equity[0]
        drawdowns = self._iterate.depths[: len(equity)]
        dates = self._history.labels.dates
        if dates is None or len(dates) < 2:
            years = np.linspace(0, self._history.years, len(equity))
            return plots.equity_over_drawdown(years, equity, drawdowns, "Years", axes=ax)
        start = dates[0] - np.median(np.diff(dates))
        return plots.equity_over_drawdown(np.append(start, dates), equity, drawdowns, axes=ax)

    def _repr_html_(self) -> str:
        weights = [(market, number(weight, 3)) for market, weight in zip(self.markets, self.weights, strict=True)]
        return html_table(("Figure", "Value"), self._figures().items()) + html_table(("Market", "Weight"), weights)

    def _figures(self) -> dict[str, str]:
        """What a notebook shows above the weights."""
        basis = "over the benchmark, on the history" if self._history.has_benchmark else "on the history"
        measures = MAXDD, CDaR(0.95), CompoundedMaxDD()
        figures = {
            f"Annual return, {basis}": percent(self.reward, 2),
            **{f"{measure.name}, {basis}": percent(self.risk(measure), 2) for measure in measures},
            "Leverage": number(self.leverage),
        }
        return figures | ({"Gap": percent(self.gap)} if self.gap else {})

    @cached_property
    def _risks(self) -> dict[Measure, float]:
        """Those that have been asked for."""
        return {}

    @cached_property
    def _iterate(self) -> Iterate:
        return self._history.iterate(self.weights)
