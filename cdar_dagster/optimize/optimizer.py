"""The optimiser that users call. It checks each request, and leaves the rest to the modules beside it."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import TypeVar

from numpy.typing import ArrayLike

from cdar_dagster.errors import InfeasibleError, InputError, RisklessMixError, warn_caller
from cdar_dagster.optimize import growth, objectives, ratio, utility
from cdar_dagster.optimize.argument_types import (
    Bounds,
    ByMarket,
    Group,
    Limits,
    MarketBounds,
    OwnConstraints,
    Range,
    Returns,
    Risk,
)
from cdar_dagster.optimize.arguments import (
    LAZY,
    checked_integer,
    checked_limit,
    checked_limits,
    checked_measure,
    checked_number,
    checked_promise,
    finite_per_market,
)
from cdar_dagster.optimize.build import build_engine
from cdar_dagster.optimize.calibration import TOO_COARSE, CalibratedPortfolio, calibrate, fit_resamples
from cdar_dagster.optimize.diagnosis import explained, gap_warning
from cdar_dagster.optimize.frontier import Frontier
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.settings import DEFAULT_BOUNDS, DEFAULT_TIME_LIMIT, OptimizerSettings
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.optimize.solvers.program import RiskLimits
from cdar_dagster.optimize.trade_limits import broken_trade_limits
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures import Measure
from cdar_dagster.risk.plausible import limit_in_percent
from cdar_dagster.risk.resampling import Resampler
from cdar_dagster.risk.sizing import reason_unsupported

T = TypeVar("T")


class EngineOptimizer:
    """The methods of `Optimizer`, on an engine that is already built: on other periods or constraints, say."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def _checked_limits(self, limits: Limits | None) -> dict[Measure, float]:
        checked = checked_limits(limits)
        self._question(checked)
        return checked

    def _question(self, limits: RiskLimits) -> None:
        """Where a caller wrote the limits, warn of any that look mistaken. A study has done so already."""

    def _disclose(self, gap: float) -> None:
        """Where a caller gets the answer, warn if it is not proven best. A study has a check for that."""

    def max_reward(self, limits: Limits | None = None) -> Portfolio:
        """The portfolio of the most reward within all of `limits`, on the history: the paper's (5).

        Args:
            limits: From each α or measure to the highest risk allowed, as a fraction of capital.

        Returns:
            Of the portfolios that earn the most, the least risky.

        Raises:
            InfeasibleError: If no weights meet the limits. Its `least_risk` is the lowest limit that can be met
                or, if `time_limit` ended the search, that is known to be.
            UnboundedError: If nothing caps the weights.

        Example:
            >>> import numpy as np
            >>> from cdar_dagster import Optimizer
            >>> optimizer = Optimizer(np.random.RandomState(1).normal(0.002, 0.02, (260, 3)), years=5)
            >>> best = optimizer.max_reward({1: 0.08, 0.95: 0.06})
            >>> best.weights.round(2).tolist(), round(best.risk(0.95), 4)
            ([0.2, 0.56, 0.47], 0.06)
        """
        engine = self._engine
        checked = self._checked_limits(limits)
        with explained(engine, checked):
            best = objectives.most_reward(engine, checked, objectives.reward_ceiling(engine))
        self._disclose(best.gap)
        return best

    def max_growth(self, limits: Limits | None = None) -> Portfolio:
        """The portfolio of the greatest compound growth (Kelly's) within all of `limits`, on the history.

        With no limit it takes very deep falls, and is far too large for returns that are only estimated.

        Args:
            limits: From each α or measure to the highest risk allowed, as a fraction of capital.

        Returns:
            The portfolio whose `growth` is highest.

        Raises:
            InfeasibleError: If no weights meet the limits, or all that do lose the whole capital.
            UnboundedError: If nothing caps a mix that never loses.

        Example:
            >>> from cdar_dagster import Optimizer
            >>> even_money_bet = [[0.1], [0.1], [-0.1], [0.1], [-0.1]]  # won three times in five, so stake 20%
            >>> Optimizer(even_money_bet, years=1, bounds=(0, None)).max_growth().weights.round(3).tolist()
            [2.0]
        """
        checked = self._checked_limits(limits)
        with explained(self._engine, checked):
            best = growth.most_growth(self._engine, checked)
        self._disclose(best.gap)
        return best

    def calibrated(
        self,
        limits: Limits,
        confidence: float = 0.9,
        horizon_years: float = 1,
        seed: int = 0,
        block_days: float | None = None,
    ) -> CalibratedPortfolio:
        """Weights for which all of `limits` hold out of sample, with a given chance.

        They are the mean of `max_reward` on 16 resamples, sized down on the periods that each resample left out.
        That may take them under their lower bounds or the budget; every constraint that zero weights would meet still
        holds. `max_turnover` and `max_trade` bind the move to them, but a cut in risk overrides those, with a warning.

        Args:
            limits: From each α or measure to the highest risk allowed, as a fraction of capital. At least one.
            confidence: The chance that all limits hold together, from 0.5 to below 1.
            horizon_years: For how long the limits must hold, starting at a high-water mark.
            seed: An integer, 0 or more, that decides the resamples and the simulated paths.
            block_days: The mean length of the resampled blocks, in calendar days. By default 60, or more if the
                returns are smooth.

        Returns:
            A portfolio that also has its `scale`, its `chance`, and the `unseen_reward` to expect.

        Raises:
            InputError: If the history is too short for that chance and horizon, or the optimiser has several paths or
                a `benchmark`.
            InfeasibleError: If the constraints conflict, or the trading costs alone exceed a limit.

        Example:
            >>> import numpy as np
            >>> from cdar_dagster import Optimizer
            >>> optimizer = Optimizer(np.random.RandomState(1).normal(0.002, 0.02, (260, 3)), years=5)
            >>> safe = optimizer.calibrated({1: 0.1}, confidence=0.9)
            >>> safe.weights.round(2).tolist(), round(safe.chance, 2)
            ([0.33, 0.51, 0.4], 0.9)
        """
        started = time.perf_counter()
        engine = self._engine
        promise = checked_promise(limits, confidence, horizon_years)
        self._question(promise.limits)
        _require_calibratable(engine)
        history = engine.history
        resampler = Resampler.of(
            history.returns[0, :, : len(history.markets)],
            history.years,
            checked_integer(seed, "seed", least=0),
            None if block_days is None else checked_number(block_days, "block_days", least=0),
        )
        if reason := reason_unsupported(resampler, promise):
            raise InputError(reason)

        def fit(resampled: Engine) -> Floats:
            most_reward = partial(EngineOptimizer.max_reward, limits=promise.limits)
            return or_least_risk(EngineOptimizer(resampled), most_reward, next(iter(promise.limits))).weights

        portfolio = calibrate(engine, resampler, fit_resamples(engine.without_trade_limits(), resampler, fit), promise)
        if not portfolio.scale and engine.region.is_mixed_integer:
            warn_caller(TOO_COARSE)
        if broken := broken_trade_limits(engine, portfolio.weights):
            warn_caller(f"A cut in risk overrides {' and '.join(broken)}.")
        self._disclose(portfolio.gap)
        return replace(portfolio, solve_seconds=time.perf_counter() - started)

    def min_risk(self, alpha: Risk, min_reward: float | None = None, *, limits: Limits | None = None) -> Portfolio:
        """The portfolio of the least risk, among those that earn `min_reward` or more.

        Args:
            alpha: The risk to minimise: the α of a CDaR, or a measure.
            min_reward: The minimum annual return, as a fraction of capital.
            limits: From each α or measure to the highest risk allowed.

        Raises:
            InfeasibleError: If no weights earn `min_reward` within the limits and constraints.

        Example:
            >>> import numpy as np
            >>> from cdar_dagster import Optimizer
            >>> optimizer = Optimizer(np.random.RandomState(1).normal(0.002, 0.02, (260, 3)), years=5)
            >>> calm = optimizer.min_risk(0.95, min_reward=0.1)
            >>> round(calm.reward, 4), round(calm.risk(0.95), 3)
            (0.1, 0.033)
        """
        floor = None if min_reward is None else checked_number(min_reward, "min_reward")
        checked = self._checked_limits(limits)
        measure = checked_measure(alpha)
        with explained(self._engine, checked, floor):
            least = objectives.least_risk(self._engine, measure, floor, checked)
        self._disclose(least.gap)
        return least if measure.is_homogeneous else growth.require_solvent(least)

    def max_ratio(self, alpha: Risk, *, limits: Limits | None = None) -> Portfolio:
        """The best reward, less `risk_free`, over risk: where a line from that rate touches the frontier.

        It warns if the answer is mostly in a market that is like cash. A compounded ratio can be highest at almost zero
        size. It then warns, and gives a leverage of about 1, or less if that would cost over 0.5% of the ratio.

        Args:
            alpha: The risk to divide by: the α of a CDaR, or a measure.
            limits: From each α or measure to the highest risk allowed.

        Returns:
            Of equally good portfolios, the one that earns most or, if they have no end, the one of leverage 1. Earning
            with no drawdown beats every ratio.

        Raises:
            NoRewardError: If nothing earns more than `risk_free`.
            InfeasibleError: If no weights meet the limits and constraints.
            UnboundedError: If the ratio keeps improving as the weights grow.

        Example:
            >>> import numpy as np
            >>> from cdar_dagster import Optimizer
            >>> optimizer = Optimizer(np.random.RandomState(1).normal(0.002, 0.02, (260, 3)), years=5)
            >>> best = optimizer.max_ratio(0.95)
            >>> best.weights.round(2).tolist(), round(best.ratio(0.95), 2)
            ([0.26, 0.8, 0.66], 3.24)
        """
        checked = self._checked_limits(limits)
        measure = checked_measure(alpha)
        with explained(self._engine, checked):
            best = growth.short_of_ruin(self._engine, measure, checked, ratio.best_ratio)
        if doubt := ratio.cash_warning(self._engine, best):
            warn_caller(doubt)
        self._disclose(best.gap)
        return best

    def max_utility(self, alpha: Risk, risk_aversion: float, *, limits: Limits | None = None) -> Portfolio:
        """The portfolio of the most reward − `risk_aversion` × risk.

        Args:
            alpha: The risk to price: the α of a CDaR, or a measure.
            risk_aversion: The annual return that one unit of risk must earn, 0 or more.
            limits: From each α or measure to the highest risk allowed.

        Raises:
            InfeasibleError: If no weights meet the limits and constraints.
            UnboundedError: If the utility keeps growing with the weights.

        Example:
            >>> import numpy as np
            >>> from cdar_dagster import Optimizer
            >>> optimizer = Optimizer(np.random.RandomState(1).normal(0.002, 0.02, (260, 3)), years=5)
            >>> optimizer.max_utility(0.95, risk_aversion=2.5).weights.round(2).tolist()
            [0.35, 0.8, 0.8]
        """
        price = checked_number(risk_aversion, "risk_aversion", least=0)
        checked = self._checked_limits(limits)
        measure = checked_measure(alpha)
        with explained(self._engine, checked):
            best = growth.short_of_ruin(self._engine, measure, checked, partial(utility.most_utility, price=price))
        self._disclose(best.gap)
        return best

    def risk_parity(self, alpha: Risk, shares: ByMarket | None = None, *, limits: Limits | None = None) -> Portfolio:
        """Long weights in which each market has an equal part of the risk, or its part of `shares`.

        If the bounds or constraints rule that out, it warns, and gives the nearest weights that they allow.

        Args:
            alpha: The risk to share: the α of a CDaR, or any measure but `CompoundedMaxDD`.
            shares: Each market's part of the risk, by market. They are above 0, and need not sum to 1.
            limits: From each α or measure to the highest risk allowed.

        Returns:
            The largest such weights that the budget, the bounds and `limits` allow or, with no cap, those that sum
            to 1.

        Raises:
            InputError: With `max_markets`, `min_weight`, `lot_sizes`, `trading_costs` or a `benchmark`; if a market
                cannot be long; or if some long mix has no drawdown.
            InfeasibleError: If no size meets the limits and constraints.

        Example:
            >>> import numpy as np
            >>> from cdar_dagster import Optimizer
            >>> optimizer = Optimizer(np.random.RandomState(1).normal(0.002, 0.02, (260, 3)), years=5)
            >>> optimizer.risk_parity(0).weights.round(2).tolist()
            [0.54, 0.79, 0.8]
        """
        from cdar_dagster.optimize import risk_parity  # only here, as it imports CVXPY

        started = time.perf_counter()
        engine = self._engine
        measure = checked_measure(alpha)
        budgets = risk_parity.checked_shares(engine, measure, shares)
        with explained(engine):
            along_mix = risk_parity.along_parity_mix(engine, measure, budgets)
        checked = self._checked_limits(limits)
        with risk_parity.blaming_the_mix(), explained(along_mix, checked):
            weights = risk_parity.largest_multiple(along_mix, checked)
        return Portfolio(weights, time.perf_counter() - started, engine.history)

    def risk_range(self, alpha: Risk) -> tuple[float, float]:
        """The two ends of the efficient frontier. It warns if `time_limit` left either unproven.

        Args:
            alpha: The α of a CDaR, or a measure.

        Returns:
            The least feasible risk, and the least at which reward stops growing, as fractions of capital.

        Raises:
            InfeasibleError: If the constraints conflict.
            UnboundedError: If nothing caps the weights.

        Example:
            >>> import numpy as np
            >>> from cdar_dagster import Optimizer
            >>> optimizer = Optimizer(np.random.RandomState(1).normal(0.002, 0.02, (260, 3)), years=5)
            >>> [round(risk, 3) for risk in optimizer.risk_range(1)]
            [0.032, 0.127]
        """
        with explained(self._engine):
            return objectives.risk_range(self._engine, checked_measure(alpha))

    def frontier(self, alpha: Risk, levels: int | Iterable[float] = 14) -> Frontier:
        """The efficient frontier: the portfolio of the most reward at each of several risk limits.

        Args:
            alpha: The α of a CDaR, or a measure.
            levels: A count of limits, to be spread evenly over `risk_range`; or the limits, as fractions of capital.

        Returns:
            A list with one portfolio for each limit, in their order. It shows as a table in a notebook. It and
            its slices also have `plot(ax=None)`, for a Matplotlib figure of reward against risk, and `to_frame()`, with
            a row for each portfolio: `risk`, `reward`, `reward_risk`, any `gap`, and each market's weight.

        Raises:
            InfeasibleError: If the constraints conflict, or a listed limit is below the least risk.
            UnboundedError: If `levels` is a count, and nothing caps the weights.

        Example:
            >>> import numpy as np
            >>> from cdar_dagster import Optimizer
            >>> optimizer = Optimizer(np.random.RandomState(1).normal(0.002, 0.02, (260, 3)), years=5)
            >>> [round(portfolio.reward, 2) for portfolio in optimizer.frontier(1, levels=3)]
            [0.09, 0.23, 0.33]
        """
        engine = self._engine
        measure = checked_measure(alpha)
        if isinstance(levels, Iterable):
            limits = [checked_limit(measure, limit) for limit in levels]
            lowest = {measure: min(limits, default=0.0)}
            self._question(lowest)
            with explained(engine, lowest):
                portfolios = objectives.frontier(engine, measure, limits)
        elif isinstance(levels, Integral) and levels >= 1:
            with explained(engine):
                portfolios = objectives.even_frontier(engine, measure, int(levels))
        else:
            raise InputError(f"levels must be a count of 1 or more, or a list of limits, not {levels!r}.")
        self._disclose(max((portfolio.gap for portfolio in portfolios), default=0.0))
        return Frontier(portfolios, measure, engine.history)

    def evaluate(self, weights: ByMarket) -> Portfolio:
        """The portfolio of any weights, whether or not they meet the constraints.

        Args:
            weights: By market. A market that a mapping does not name is not held.

        Raises:
            InputError: If a weight is not finite, or names no market.

        Example:
            >>> import numpy as np
            >>> from cdar_dagster import Optimizer
            >>> optimizer = Optimizer(np.random.RandomState(1).normal(0.002, 0.02, (260, 3)), years=5)
            >>> round(optimizer.evaluate([0.5, 0.5, 0]).risk(1), 3)
            0.088
        """
        history = self._engine.history
        return Portfolio(finite_per_market(weights, history.markets, "weights", 0), 0.0, history)


class Optimizer(EngineOptimizer):
    """Finds constant weights under drawdown limits. Everything is an uncompounded fraction of capital.

    A value "by market" is one number for all, a sequence in column order, or a mapping by name. The methods' `limits`
    map each α to the highest CDaR allowed at it; α = 1 is MaxDD and α = 0 is AvDD. A measure such as `Ulcer()` goes
    wherever an α does. No call's answer depends on earlier calls. Any method raises `InputError` for a bad argument,
    and `SolverError` if the solver gives up.

    Args:
        returns: Period returns, such as 0.012 for 1.2%: an array (N, m) or (paths, N, m) of N periods and m markets,
            or a Polars or pandas frame with a column a market.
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
        expected_returns: Expected annual returns by market, in place of the historical ones.
        solver: "lazy", or the name of an installed CVXPY solver for the full LP.
        max_markets: The largest number of markets to hold (a cardinality constraint).
        min_weight: The smallest size of a non-zero weight, by market.
        lot_sizes: The weight of one contract, by market. Weights are whole multiples of it, unless it is 0.
        time_limit: The seconds that all of a call's mixed-integer searches share. When they run out, the call still
            finds one feasible portfolio. Its `gap`, and a warning, say how much better the optimum may be. It does not
            apply to a named `solver`.
        trading_costs: The cost of moving a weight by 1 from `current_weights`, by market. It is paid once a year,
            spread evenly over the periods.
        risk_free: The annual risk-free rate, which a ratio subtracts from the reward.
        benchmark: Period returns (N,). Every figure is then of the portfolio less the benchmark.

    Raises:
        InputError: If an argument cannot be used. Input that only looks wrong gets a `UserWarning`.

    Example:
        >>> import numpy as np
        >>> from cdar_dagster import Optimizer
        >>> returns = np.random.RandomState(1).normal(0.002, 0.02, (260, 3))  # five years of weeks
        >>> optimizer = Optimizer(returns, years=5, bounds=(0, 1), budget=1)
        >>> calm = optimizer.min_risk(1)
        >>> calm.weights.round(2).tolist(), round(calm.risk(1), 3)
        ([0.32, 0.32, 0.36], 0.05)
    """

    def __init__(
        self,
        returns: Returns,
        years: float | None = None,
        bounds: Bounds = DEFAULT_BOUNDS,
        budget: float | Range | None = None,
        *,
        market_bounds: MarketBounds | None = None,
        groups: Iterable[Group] | None = None,
        max_gross: float | None = None,
        margins: ByMarket | None = None,
        max_margin: float | None = None,
        current_weights: ByMarket | None = None,
        max_turnover: float | None = None,
        max_trade: float | None = None,
        constraints: OwnConstraints | None = None,
        expected_returns: ByMarket | None = None,
        solver: str = LAZY,
        max_markets: int | None = None,
        min_weight: ByMarket | None = None,
        lot_sizes: ByMarket | None = None,
        time_limit: float = DEFAULT_TIME_LIMIT,
        trading_costs: ByMarket | None = None,
        risk_free: float = 0,
        benchmark: ArrayLike | None = None,
    ) -> None:
        settings = OptimizerSettings(
            bounds=bounds,
            budget=budget,
            market_bounds=market_bounds,
            groups=groups,
            max_gross=max_gross,
            margins=margins,
            max_margin=max_margin,
            current_weights=current_weights,
            max_turnover=max_turnover,
            max_trade=max_trade,
            constraints=constraints,
            expected_returns=expected_returns,
            solver=solver,
            max_markets=max_markets,
            min_weight=min_weight,
            lot_sizes=lot_sizes,
            time_limit=time_limit,
            trading_costs=trading_costs,
            risk_free=risk_free,
            benchmark=benchmark,
        )
        super().__init__(build_engine(returns, years, settings))

    def _question(self, limits: RiskLimits) -> None:
        for measure, limit in limits.items():
            if doubt := limit_in_percent(f"limit on {measure.name}", limit):
                warn_caller(f"Limits are fractions. {doubt}")

    def _disclose(self, gap: float) -> None:
        if gap:
            warn_caller(gap_warning(self._engine, gap))


def _require_calibratable(engine: Engine) -> None:
    if engine.history.has_benchmark:
        raise InputError(
            "calibrated moves part of the portfolio into cash, which adds risk against a benchmark. Drop one."
        )
    if len(engine.history.cumulative) > 1:
        raise InputError("calibrated draws its own paths. Give it the history, of shape (periods, markets).")


def or_least_risk(optimizer: EngineOptimizer, solve: Callable[[EngineOptimizer], T], measure: Measure) -> T | Portfolio:
    """What `solve` gives or, if its request cannot be met, the least risk: a resample or a window must hold something.

    If the constraints themselves conflict, which they then do on any returns, it raises `InfeasibleError`.
    """
    try:
        return solve(optimizer)
    except (InfeasibleError, RisklessMixError):
        return optimizer.min_risk(measure)
