"""The optimiser that users call. It checks what it is given, and leaves the rest to the modules beside it."""

import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from cdar_dagster.errors import InfeasibleError, InputError
from cdar_dagster.optimize import objectives, ratio
from cdar_dagster.optimize.arguments import (
    LAZY,
    Risk,
    checked_limits,
    checked_measure,
    checked_number,
    checked_promise,
    checked_seed,
    checked_solver,
    checked_years,
    finite_per_market,
    sizes_per_market,
)
from cdar_dagster.optimize.calibration import Calibrated, calibrate
from cdar_dagster.optimize.diagnosis import explained
from cdar_dagster.optimize.frames import Named, as_benchmark, as_paths
from cdar_dagster.optimize.history import Costs, History, Terms
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.settings import held_weights, region_of
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.optimize.twins import without_near_twins
from cdar_dagster.risk.plausible import doubtful_returns
from cdar_dagster.risk.resampling import Resampler
from cdar_dagster.risk.sizing import unsupported
from cdar_dagster.risk.unseen import RESAMPLES, resample

Limits = Mapping[Any, float]
"""From an α or a measure to the highest risk allowed."""
_TIME_LIMIT = 60


class Optimizer:
    """Finds constant weights under drawdown limits. Everything is an uncompounded fraction of capital.

    A value "by market" is one number for all, a sequence in column order, or a mapping by name. `limits` maps
    each α to the highest CDaR allowed at it; α = 1 is MaxDD and α = 0 is AvDD. A measure such as `Ulcer()` goes
    wherever an α does. Methods raise `InfeasibleError`, `UnboundedError` or `SolverError`. No call's answer depends on
    earlier calls.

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
        max_markets: The most weights that are not 0.
        min_weight: The least size of a weight that is not 0, by market.
        lot_sizes: The weight of one contract, by market. Weights are whole multiples of it, unless it is 0.
        time_limit: The most seconds for each search over whole numbers. A portfolio's `gap` is what was left.
        trading_costs: The cost of moving a weight by 1 from `current_weights`, by market. It is paid once a year,
            spread evenly over the periods.
        risk_free: A rate a year, which a ratio takes off the reward.
        benchmark: Period returns (N,). Every figure is then of the portfolio less the benchmark.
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
        max_markets: int | None = None,
        min_weight: Any = None,
        lot_sizes: Any = None,
        time_limit: float = _TIME_LIMIT,
        trading_costs: Any = None,
        risk_free: float = 0,
        benchmark: Any = None,
    ) -> None:
        given = dict(locals())
        if solver != LAZY and time_limit != _TIME_LIMIT:
            raise InputError("time_limit applies to the default solver; a named one runs to its end. Drop one.")
        paths, markets, dates = as_paths(returns)
        years = checked_years(years, dates)
        if not isinstance(returns, Named):
            for doubt in doubtful_returns(paths[0], markets, years):
                warnings.warn(f"{doubt} Pass period returns, such as 0.012 for 1.2%.", stacklevel=2)
        region, costs = region_of(markets, given), None
        if trading_costs is not None:
            costs = Costs(sizes_per_market(trading_costs, markets, "trading_costs"), held_weights(markets, given))
        views = None if expected_returns is None else finite_per_market(expected_returns, markets, "expected_returns")
        history = History.of(
            without_near_twins(paths, markets, region.lower < 0),
            years,
            markets,
            Terms(views, costs, checked_number(risk_free, "risk_free")),
            None if benchmark is None else as_benchmark(benchmark, returns, paths.shape),
        )
        self._engine = Engine(
            history, region, checked_solver(solver), checked_number(time_limit, "time_limit", least=0)
        )

    def max_reward(self, limits: Limits | None = None) -> Portfolio:
        """The most reward within all of `limits`: the paper's (5)."""
        with explained(engine := self._engine, checked := checked_limits(limits)):
            return objectives.most_reward(engine, checked, objectives.reward_ceiling(engine))

    def calibrated(
        self, limits: Limits, confidence: float = 0.9, horizon_years: float = 1, seed: int = 0
    ) -> Calibrated:
        """Weights for which all of `limits` hold on unseen periods, with that chance, for that long from a peak.

        They are the mean of `max_reward` on 16 resamples, sized down on the periods that each resample left out.
        That may take them under their lower bounds or the budget; whatever an empty book meets still holds. The
        portfolio also has that `scale`, its `chance`, and the `unseen_reward` to expect.
        """
        started, engine, history = time.perf_counter(), self._engine, self._engine.history
        promise = checked_promise(limits, confidence, horizon_years)
        if any(rule.limits_trades for rule in engine.region.constraints):
            raise InputError("calibrated may have to sell more than max_turnover or max_trade allows. Drop them.")
        if history.has_benchmark:
            raise InputError("calibrated sizes down into cash, which adds risk against a benchmark. Drop one.")
        if len(history.cumulative) > 1:
            raise InputError("calibrated draws its own paths. Give it the history, of shape (periods, markets).")
        resampler = Resampler(history.periods, history.years, checked_seed(seed))
        if reason := unsupported(resampler, promise):
            raise InputError(reason)

        relaxed, fits = engine.region.without(whole=True), []
        for number in RESAMPLES:
            other = on(
                replace(engine, history=history.taken(resample(resampler, number), history.years), region=relaxed)
            )
            try:
                fits.append(other.max_reward(promise.limits).weights)
            except InfeasibleError:
                fits.append(other.min_risk(next(iter(promise.limits))).weights)
        with explained(engine, {}):
            found = calibrate(engine, resampler, np.array(fits), promise)
        return replace(found, solve_seconds=time.perf_counter() - started)

    def min_risk(self, alpha: Risk, min_reward: float | None = None, *, limits: Limits | None = None) -> Portfolio:
        """The least risk, among portfolios that earn `min_reward` or more."""
        floor = None if min_reward is None else checked_number(min_reward, "min_reward")
        with explained(self._engine, checked := checked_limits(limits), floor):
            return objectives.least_risk(self._engine, checked_measure(alpha), floor, checked)

    def max_ratio(self, alpha: Risk, *, limits: Limits | None = None) -> Portfolio:
        """The best reward, less `risk_free`, over risk: where a line from that rate touches the frontier.

        Of equally good portfolios it returns the one that earns most or, if they have no end, the one of
        leverage 1. Earning with no drawdown beats every ratio. If nothing earns, it raises `NoRewardError`.
        """
        with explained(self._engine, checked := checked_limits(limits)):
            best = ratio.best_ratio(self._engine, checked_measure(alpha), checked)
        if doubt := ratio.cash_heavy(self._engine, best):
            warnings.warn(doubt, stacklevel=2)
        return best

    def max_utility(self, alpha: Risk, risk_aversion: float, *, limits: Limits | None = None) -> Portfolio:
        """The most reward − `risk_aversion` × risk."""
        price = checked_number(risk_aversion, "risk_aversion", least=0)
        with explained(self._engine, checked := checked_limits(limits)):
            return ratio.most_utility(self._engine, checked_measure(alpha), price, checked)

    def risk_parity(self, alpha: Risk, shares: Any = None, *, limits: Limits | None = None) -> Portfolio:
        """Long weights in which each market has an equal part of the risk, or its part of `shares`, by market.

        They are the largest that the budget, the bounds and `limits` allow or, with no cap, those that sum to 1.
        """
        from cdar_dagster.optimize import parity

        started, engine, measure = time.perf_counter(), self._engine, checked_measure(alpha)
        with explained(engine, {}):
            sized = parity.along_parity(engine, measure, parity.checked_shares(engine, measure, shares))
        with explained(sized, checked := checked_limits(limits)):
            return Portfolio(parity.largest(sized, checked), time.perf_counter() - started, engine.history)

    def risk_range(self, alpha: Risk) -> tuple[float, float]:
        """The least feasible risk, and the least at which reward stops growing."""
        with explained(self._engine, {}):
            return objectives.risk_range(self._engine, checked_measure(alpha))

    def frontier(self, alpha: Risk, levels: int | Iterable[float] = 14) -> list[Portfolio]:
        """The most reward at each of `levels` limits spread evenly over `risk_range`, or at listed limits."""
        measure, engine = checked_measure(alpha), self._engine
        if isinstance(levels, Iterable):
            limits = [checked_number(limit, "A risk limit", least=0) for limit in levels]
            with explained(engine, {measure: min(limits, default=0.0)}):
                return objectives.frontier(engine, measure, limits)
        if not isinstance(levels, Integral) or levels < 1:
            raise InputError(f"levels must be a count of 1 or more, or a list of limits, not {levels!r}.")
        with explained(engine, {}):
            return objectives.even_frontier(engine, measure, int(levels))

    def evaluate(self, weights: Any) -> Portfolio:
        """The figures of any weights, by market, whether or not they meet the constraints."""
        history = self._engine.history
        return Portfolio(finite_per_market(weights, history.markets, "weights", 0), 0.0, history)


def engine_of(optimizer: Optimizer) -> Engine:
    return optimizer._engine


def on(engine: Engine) -> Optimizer:
    """An optimiser on an engine that was made from another's, with other periods or constraints."""
    optimizer = Optimizer.__new__(Optimizer)
    optimizer._engine = engine
    return optimizer
