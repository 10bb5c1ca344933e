"""The optimiser that users call."""

import copy
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import numpy as np

from cdar_dagster.errors import InfeasibleError, InputError
from cdar_dagster.optimize import constraints as rules
from cdar_dagster.optimize import frontier
from cdar_dagster.optimize.bounds import box
from cdar_dagster.optimize.calibration import Calibrated, calibrate
from cdar_dagster.optimize.diagnosis import explain
from cdar_dagster.optimize.engine import Engine
from cdar_dagster.optimize.history import History
from cdar_dagster.optimize.inputs import (
    LAZY,
    as_paths,
    checked_alpha,
    checked_limits,
    checked_number,
    checked_promise,
    checked_seed,
    checked_years,
    finite_per_market,
)
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.program import Infeasible, Program
from cdar_dagster.risk.resampling import Resampler
from cdar_dagster.risk.sizing import unsupported
from cdar_dagster.risk.unseen import RESAMPLES, resample

Limits = Mapping[float, float]


class Optimizer:
    """Finds constant weights under drawdown limits. Everything is an uncompounded fraction of capital.

    A value "by market" is one number for all, a sequence in column order, or a mapping by name. `limits` maps
    each α to the highest CDaR allowed at it; α = 1 is MaxDD and α = 0 is AvDD. Methods raise `InfeasibleError`,
    `UnboundedError` or `SolverError`. No call's answer depends on earlier calls.

    Args:
        returns: Period returns (N, m) or (paths, N, m), or a Polars or pandas frame with a column a market.
        years: The time that N periods cover. A frame's dates supply it.
        bounds: The lowest and the highest weight, each by market. None is no bound.
        budget: The sum of the weights, or a range (low, high) for it.
        market_bounds: (low, high) for named markets, in place of `bounds`.
        groups: Ranges for sums of weights, each as {"name": ..., "markets": [...], "min": ..., "max": ...}.
        max_gross: The highest sum of absolute weights.
        margins: The margin that a weight of 1 ties up, by market.
        max_margin: The highest margin-to-equity ratio.
        current_weights: What is held now, by market. A market that is not named is not held.
        max_turnover: The highest sum of absolute changes from `current_weights`.
        max_trade: The highest change in any one weight.
        constraints: A function from the CVXPY weights (m,) to a list of further constraints.
        expected_returns: Rewards a year by market, in place of the historical ones.
        solver: "lazy", or the name of an installed CVXPY solver for the full LP.
    """

    def __init__(
        self,
        returns: Any,
        years: float | None = None,
        bounds: Any = (0.2, 0.8),
        budget: float | tuple[float | None, float | None] | None = None,
        *,
        market_bounds: Mapping[Any, tuple[float | None, float | None]] | None = None,
        groups: Iterable[Mapping[str, Any]] | None = None,
        max_gross: float | None = None,
        margins: Any = None,
        max_margin: float | None = None,
        current_weights: Any = None,
        max_turnover: float | None = None,
        max_trade: float | None = None,
        constraints: Callable[[Any], list[Any]] | None = None,
        expected_returns: Any = None,
        solver: str = LAZY,
    ) -> None:
        paths, markets, dates = as_paths(returns)
        if (margins is None) != (max_margin is None):
            raise InputError("margins and max_margin go together. Give both, or neither.")
        if current_weights is None and (max_turnover, max_trade) != (None, None):
            raise InputError("max_turnover and max_trade need current_weights to measure from.")
        ones, zeros = np.ones(len(markets)), np.zeros(len(markets))
        held = zeros if current_weights is None else finite_per_market(current_weights, markets, "current_weights", 0)

        chosen = [rules.group(group, markets) for group in groups or ()]
        if budget is not None:
            chosen.append(rules.total("budget", ones, budget))
        if max_gross is not None:
            chosen.append(rules.absolute("max_gross", max_gross, ones, zeros))
        if max_margin is not None:
            rates = finite_per_market(margins, markets, "margins")
            checked_number(float(rates.min()), "Each margin", least=0)
            chosen.append(rules.absolute("max_margin", max_margin, rates, zeros))
        if max_turnover is not None:
            chosen.append(rules.absolute("max_turnover", max_turnover, ones, held))
        if max_trade is not None:
            chosen.append(rules.each_trade(max_trade, held))
        if constraints is not None:
            chosen.append(rules.callers_own(constraints, len(markets)))
        region = rules.Region(*box(bounds, market_bounds, markets), tuple(chosen))

        views = None if expected_returns is None else finite_per_market(expected_returns, markets, "expected_returns")
        self._years, self._views, self._solver = checked_years(years, dates), views, solver
        self._limits_trades = (max_turnover, max_trade) != (None, None)
        self._engine = Engine(History.of(paths, self._years, markets, views), region, solver)

    def max_reward(self, limits: Limits | None = None) -> Portfolio:
        """The most reward within all of `limits`: the paper's (5)."""
        with self._request(limits) as checked:
            if len(checked) == 1:
                return frontier.within(self._engine, *next(iter(checked.items())))
            return self._engine.solve(Program(checked))

    def calibrated(
        self, limits: Limits, confidence: float = 0.9, horizon_years: float = 1, seed: int = 0
    ) -> Calibrated:
        """Weights for which all of `limits` hold on unseen periods, with that chance, for that long from a peak.

        They are the mean of `max_reward` on 16 resamples, sized down on the periods that each resample left out.
        That may take them under their lower bounds or the budget; whatever an empty book meets still holds. The
        portfolio also has that `scale`, its `chance`, and the `unseen_reward` to expect.
        """
        started, history = time.perf_counter(), self._engine.history
        promise = checked_promise(limits, confidence, horizon_years)
        if self._limits_trades:
            raise InputError("calibrated may have to sell more than max_turnover or max_trade allows. Drop them.")
        if len(history.cumulative) > 1:
            raise InputError("calibrated draws its own paths. Give it the history, of shape (periods, markets).")
        resampler = Resampler(history.periods, self._years, checked_seed(seed))
        if reason := unsupported(resampler, promise):
            raise InputError(reason)

        returns, fits = history.returns, []
        for number in RESAMPLES:
            other, paths = copy.copy(self), returns[:, resample(resampler, number)]
            resampled = History.of(paths, self._years, history.markets, self._views)
            other._engine = Engine(resampled, self._engine.region, self._solver)
            try:
                fits.append(other.max_reward(promise.limits).weights)
            except InfeasibleError:
                fits.append(other.min_risk(next(iter(promise.limits))).weights)
        return calibrate(history, resampler, np.array(fits), promise, time.perf_counter() - started)

    def min_risk(self, alpha: float, min_reward: float | None = None, *, limits: Limits | None = None) -> Portfolio:
        """The least CDaR at `alpha`, among portfolios that earn `min_reward` or more."""
        floor = None if min_reward is None else checked_number(min_reward, "min_reward")
        with self._request(limits, floor) as checked:
            return frontier.least_risk(self._engine, checked_alpha(alpha), floor, checked)

    def max_ratio(self, alpha: float, *, limits: Limits | None = None) -> Portfolio:
        """The best reward over CDaR at `alpha`: where a line from the origin touches the frontier.

        Of equally good portfolios it returns the one that earns most or, if they have no end, the one of
        leverage 1. Earning with no drawdown beats every ratio. If nothing earns, it raises `NoRewardError`.
        """
        with self._request(limits) as checked:
            return frontier.best_ratio(self._engine, checked_alpha(alpha), checked)

    def max_utility(self, alpha: float, risk_aversion: float, *, limits: Limits | None = None) -> Portfolio:
        """The most reward − `risk_aversion` × CDaR at `alpha`."""
        price = checked_number(risk_aversion, "risk_aversion", least=0)
        with self._request(limits) as checked:
            return self._engine.solve(Program(checked, risk_weight=price, alpha=checked_alpha(alpha)))

    def risk_range(self, alpha: float) -> tuple[float, float]:
        """The least feasible CDaR at `alpha`, and the least at which reward stops growing."""
        with self._request(None):
            return frontier.risk_range(self._engine, checked_alpha(alpha))

    def frontier(self, alpha: float, levels: int | Iterable[float] = 14) -> list[Portfolio]:
        """The most reward at each of `levels` limits spread evenly over `risk_range`, or at listed limits."""
        alpha = checked_alpha(alpha)
        if isinstance(levels, Iterable):
            limits = [checked_number(limit, "A risk limit", least=0) for limit in levels]
        elif isinstance(levels, Integral) and levels >= 1:
            limits = np.linspace(*self.risk_range(alpha), levels).tolist()
        else:
            raise InputError(f"levels must be a count of 1 or more, or a list of limits, not {levels!r}.")
        with self._request({alpha: min(limits, default=0.0)}):
            return [frontier.within(self._engine, alpha, limit) for limit in limits]

    def evaluate(self, weights: Any) -> Portfolio:
        """The figures of any weights, by market, whether or not they meet the constraints."""
        history = self._engine.history
        return Portfolio(finite_per_market(weights, history.markets, "weights", 0), 0.0, history)

    @contextmanager
    def _request(self, limits: Limits | None, min_reward: float | None = None) -> Iterator[dict[float, float]]:
        checked = checked_limits(limits)
        self._engine.forget()
        try:
            yield checked
        except Infeasible:
            self._engine.forget()
            raise explain(self._engine, checked, min_reward) from None
