"""`History`: the cumulative and expected returns that solvers and portfolios share."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cdar_dagster.errors import InputError, warn_caller
from cdar_dagster.optimize.argument_types import Returns
from cdar_dagster.optimize.costs import TradingCosts
from cdar_dagster.optimize.frames import as_benchmark, as_paths, warn_unless_returns
from cdar_dagster.optimize.labels import Labels
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures.cuts import Iterate
from cdar_dagster.risk.plausible import SAMPLE
from cdar_dagster.risk.years import years_between

_ALIKE = 0.1
"""Lengths of time that differ by under this share, as months do, count as the same."""
_RARE = 0.02
"""This share of the steps between dates, at either extreme, is unusual, as when an exchange closes for a week."""
_CASH_LOSSES = 0.02
"""Cash loses less than this share of what the other markets do."""


@dataclass(frozen=True, eq=False)
class Terms:
    """What reward and risk are reckoned against."""

    expected_returns: Floats | None = None
    """Each market's annual return, in place of its historical one."""
    costs: TradingCosts | None = None
    risk_free: float = 0.0


@dataclass(frozen=True, eq=False)
class History:
    """Cumulative returns, and what each column is expected to earn.

    The columns are the markets; then, if there is one, minus the benchmark, which is held at a weight of 1; then, if
    there are costs, a steady loss of 1 a year, which is held at a weight of the costs. So every figure is linear in the
    `lifted` weights, and no measure or solver needs to know of either.
    """

    cumulative: Floats
    """(paths, N + 1, columns). Each path starts with the zeros of time 0."""
    rewards: Floats
    """Each column's annual return."""
    mean_moves: Floats
    """Each column's mean absolute return of a period, which sets the scale of rounding errors."""
    markets: tuple[str, ...]
    years: float
    terms: Terms
    has_benchmark: bool
    labels: Labels

    @classmethod
    def of(
        cls,
        returns: Floats,
        years: float,
        markets: tuple[str, ...],
        terms: Terms,
        benchmark: Floats | None = None,
        labels: Labels | None = None,
    ) -> Self:
        """From period returns (paths, N, m) and the benchmark's (paths, N). Historical rewards are the paper's (15)."""
        paths, periods, width = returns.shape
        extra_columns = []
        if benchmark is not None:
            extra_columns.append(-benchmark)
        if terms.costs:
            extra_columns.append(np.full((paths, periods), -years / periods))
        if extra_columns:
            returns = np.dstack([returns, *extra_columns])

        cumulative = np.zeros((paths, periods + 1, returns.shape[2]))
        np.cumsum(returns, axis=1, out=cumulative[:, 1:])
        rewards = cumulative[:, -1].mean(axis=0) / years
        if terms.expected_returns is not None:
            rewards[:width] = terms.expected_returns
        mean_moves = sum(np.abs(path).mean(axis=0) for path in returns) / paths
        has_benchmark = benchmark is not None
        return cls(
            cumulative, rewards, np.asarray(mean_moves), markets, years, terms, has_benchmark, labels or Labels()
        )

    def on_periods(self, indices: np.ndarray, years: float, *, with_costs: bool = True) -> "History":
        """A history of the first path's periods at `indices`, (N,) or (paths, N), which cover `years`."""
        indices = np.atleast_2d(indices)
        width = len(self.markets)
        returns = self.cumulative[0, indices + 1] - self.cumulative[0, indices]
        terms = self.terms if with_costs else replace(self.terms, costs=None)
        benchmark = -returns[:, :, width] if self.has_benchmark else None
        return History.of(returns[:, :, :width], years, self.markets, terms, benchmark)

    def on_other_returns(self, returns: Returns, benchmark: ArrayLike | None) -> "History":
        """The same markets, costs and risk-free rate on a caller's other returns, which give their own rewards."""
        if self.has_benchmark and benchmark is None:
            raise InputError("These weights were fitted against a benchmark. Give its returns too, as `benchmark`.")
        paths, markets, labels = as_paths(returns, self.markets)
        years = self._years_of(paths.shape[1], labels)
        warn_unless_returns(paths[0], markets, years)
        of_benchmark = None if benchmark is None else as_benchmark(benchmark, returns, labels, paths.shape, years)
        return History.of(paths, years, markets, replace(self.terms, expected_returns=None), of_benchmark, labels)

    def _years_of(self, periods: int, labels: Labels) -> float:
        """The time that other periods cover, counted as this history's was: by their dates, or else by their number."""
        own_dates = self.labels.dates
        dates = labels.dates
        by_count = self.years * periods / (self.cumulative.shape[1] - 1)
        if periods < 2:
            return by_count
        if dates is None:
            if own_dates is not None and labels.is_pandas and not np.array_equal(labels.index, np.arange(periods)):
                raise InputError(
                    "The index of returns cannot be read as dates, so the length of its periods is unknown. Give it "
                    "dates or, if its periods are as long as the fitted ones, use `reset_index(drop=True)`."
                )
            return by_count
        if own_dates is None or len(own_dates) < 2:
            return years_between(dates)

        by_calendar = self.years * years_between(dates) / years_between(own_dates)
        if not _has_usual_steps(dates, own_dates) or math.isclose(by_calendar, by_count, rel_tol=_ALIKE):
            return by_calendar
        warn_caller(
            f"These {periods:,} periods are taken for {by_count:.3g} years, like the fitted ones, though their dates "
            f"span {by_calendar:.3g}. To go by the dates, use `Optimizer(returns).evaluate(weights)`."
        )
        return by_count

    @property
    def periods(self) -> int:
        """The number of periods of all paths together."""
        return self.cumulative.shape[0] * (self.cumulative.shape[1] - 1)

    @property
    def returns(self) -> Floats:
        """The period returns (paths, N, columns)."""
        return np.diff(self.cumulative, axis=1)

    @cached_property
    def is_cash(self) -> np.ndarray:
        """For each market, whether it hardly ever falls, next to the others."""
        returns = np.diff(self.cumulative[0, :SAMPLE, : len(self.markets)], axis=0)
        losses = np.maximum(-returns, 0).mean(axis=0)
        earns_more_than_it_loses = losses < returns.mean(axis=0)
        yardstick = np.where(earns_more_than_it_loses, losses.max(), np.median(losses))
        return losses < _CASH_LOSSES * yardstick

    def lifted(self, weights: Floats, *, with_costs: bool = True) -> Floats:
        """The weight of every column, from those of the markets."""
        extra_weights = []
        if self.has_benchmark:
            extra_weights.append(1.0)
        if self.terms.costs:
            extra_weights.append(self.terms.costs.to_reach(weights) if with_costs else 0.0)
        return np.concatenate([weights, extra_weights])

    def iterate(self, weights: Floats) -> Iterate:
        """The equity and drawdowns of the markets' weights (m,), after any costs and over any benchmark."""
        return Iterate(self.cumulative, self.lifted(weights))


def _has_usual_steps(dates: np.ndarray, own_dates: np.ndarray) -> bool:
    """Whether the typical step between `dates` is a usual one between `own_dates`: for weekdays, a day to a weekend."""
    day = np.timedelta64(1, "D")
    shortest, longest = np.quantile(np.diff(own_dates) / day, [_RARE, 1 - _RARE])
    step = np.median(np.diff(dates) / day)
    return bool(shortest * (1 - _ALIKE) <= step <= longest * (1 + _ALIKE))
