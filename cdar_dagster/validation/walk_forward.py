"""The walk-forward test: fit on a window, hold until the next refit, and set the promise against the outcome."""

from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np
import polars as pl

from cdar_dagster.analysis.forecast import Forecast
from cdar_dagster.analysis.frontiers import weight_table
from cdar_dagster.analysis.inputs import FitInputs, replay_costs
from cdar_dagster.analysis.mandate import CONFLICT, mandate_optimizer, solve_or_least_risk
from cdar_dagster.analysis.outlook import calibrated
from cdar_dagster.curves.feed import cell_indices
from cdar_dagster.errors import InfeasibleError
from cdar_dagster.optimize.calibration import CalibratedPortfolio
from cdar_dagster.optimize.deleveraging import deleveraged
from cdar_dagster.results.base import Table, concat
from cdar_dagster.results.frontiers import Status
from cdar_dagster.results.validation import (
    BrakeOutcome,
    Coverage,
    LimitOutcome,
    Outcome,
    OutOfSamplePoint,
    Strategy,
    WalkForwardFits,
    WalkForwardTest,
    WindowFit,
    WindowWeight,
)
from cdar_dagster.risk.account_size import Sizing, worst_loss
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.years import years_between
from cdar_dagster.validation import account_replay
from cdar_dagster.validation.coverage import coverage
from cdar_dagster.validation.strategies import Contender, contenders, followed_strategy
from cdar_dagster.validation.windows import FEWEST_WINDOWS, Window, reason_to_skip, windows

_TIME_SHARE = 1 / 6
"""Of `time_limit`, for a strategy's mixed-integer searches in all windows together."""


def fits_needed(inputs: FitInputs) -> list[tuple[Window, list[Contender]]]:
    """Each window, with the contenders that are refitted there."""
    needed: dict[Window, list[Contender]] = {}
    for contender in contenders(inputs):
        for window in windows(inputs, contender.refit_months):
            needed.setdefault(window, []).append(contender)
    return list(needed.items())


def fit_window(inputs: FitInputs, window: Window, fitted: list[Contender]) -> WalkForwardFits:
    """These contenders' weights, from the window's training periods alone. Empty if the constraints conflict.

    With a backfill, a market that was too young then has no weight.
    """
    dates = inputs.curves.dates
    past = inputs.during(window.train)
    if inputs.engine.region.is_mixed_integer:
        past = past.hurried(_TIME_SHARE / len(windows(inputs)))
    relaxed = past.optimizer_on(np.arange(len(past.curves.dates)), relaxed=True)
    fits = []
    weights = []
    for contender in fitted:
        try:
            if contender.is_calibrated:
                sized = calibrated(past)
                size = _confident_size(past, sized) if contender.strategy is Strategy.ACCOUNT else 1.0
                status = Status.OPTIMAL
                portfolio = past.optimizer.evaluate(deleveraged(past.engine, sized.weights, size))
                reward = size * sized.unseen_reward
                gap = sized.gap
            else:
                if contender.strategy is Strategy.BEST_RATIO:
                    solved = solve_or_least_risk(relaxed, contender.mandate)
                else:
                    solved = solve_or_least_risk(mandate_optimizer(past), past.mandate)
                status = solved.status
                portfolio = past.optimizer.evaluate(solved.portfolio.weights)
                reward = portfolio.reward
                gap = solved.portfolio.gap
        except InfeasibleError:
            return WalkForwardFits()
        fit = WindowFit(
            strategy=contender.strategy,
            alpha=contender.alpha,
            train_start=dates[window.start].item(),
            train_end=dates[window.split - 1].item(),
            test_start=dates[window.split].item(),
            test_end=dates[window.stop - 1].item(),
            status=status,
            promised_years=past.years,
            promised_reward=reward,
            promised_risk=portfolio.risk(contender.mandate.main_measure),
            leverage=portfolio.leverage,
            gap=gap,
        )
        fits.append(fit)
        keys = {"strategy": fit.strategy.value, "alpha": fit.alpha, "test_start": fit.test_start}
        weights.append(weight_table(WindowWeight, portfolio, **keys))
    return WalkForwardFits(fits=Table(WindowFit, fits), weights=concat(WindowWeight, weights))


def _confident_size(past: FitInputs, sized: CalibratedPortfolio) -> float:
    """The share of a calibrated fit at which the account's own chance meets the confidence."""
    forecast = Forecast(past, sized.weights, sized._out_of_bag_returns, [past.mandate.horizon_years])
    return forecast.sizing(past.study.account_rule).confident_size


def reason_to_skip_outcomes(inputs: FitInputs, fitted: WalkForwardFits) -> str | None:
    if reason := reason_to_skip(inputs):
        return reason
    if all(len(contender.rows_of(fitted.fits)) >= FEWEST_WINDOWS for contender in contenders(inputs)):
        return None
    return "Too few markets had started to meet the constraints." if inputs.curves.backfilled else CONFLICT


@dataclass(frozen=True, eq=False)
class _Backtest:
    """What one weight vector for each window made over the test periods."""

    gross: Floats
    """The period returns before costs."""
    net: Floats
    turnover: float
    """The weight traded a year. The first purchase is not counted."""


class _TestPeriods:
    """The test periods of all the windows in which a contender was fitted, joined. Their returns are all real."""

    def __init__(self, inputs: FitInputs, contender: Contender, fitted: WalkForwardFits) -> None:
        curves = inputs.curves
        self.inputs = inputs
        self.is_account = contender.strategy is Strategy.ACCOUNT
        rows = contender.rows_of(fitted.weights).frame.rename({"test_start": "date"})
        starts = rows["date"].unique().sort().to_numpy()
        self.windows = [each for each in windows(inputs, contender.refit_months) if curves.dates[each.split] in starts]

        cells = cell_indices(rows, starts, curves.markets)
        self.is_fitted = np.zeros((len(starts), len(curves.markets)), bool)
        """Whether each window's fit had each market."""
        self.is_fitted[cells] = True
        self.fits = np.zeros(self.is_fitted.shape)
        """The weights (windows, m) that were fitted."""
        self.fits[cells] = rows["weight"].to_numpy()

        self.lengths = [window.test_periods for window in self.windows]
        periods = np.concatenate([np.arange(window.split, window.stop) for window in self.windows])
        self.dates = curves.dates[periods]
        self.returns = curves.real_returns[periods]
        self.benchmark = inputs.benchmark_returns[periods]
        self.years = years_between(self.dates, inputs.study.periods_per_year)
        self.costs = replay_costs(inputs, only_stated=self.is_account)

    def equal_weights(self, weights: Floats) -> Floats:
        """Long weights (windows, m) of the same leverage, spread evenly over the markets of each fit."""
        return self.is_fitted * np.abs(weights).mean(axis=1, keepdims=True, where=self.is_fitted)

    def in_sample(self, weights: Floats) -> list[Floats]:
        """For each window, the period returns of its weights on the curves that they were fitted to."""
        return [
            self.inputs.curves_during(window.train).returns @ fit[is_fitted]
            for window, fit, is_fitted in zip(self.windows, weights, self.is_fitted, strict=True)
        ]

    def sizings(self, weights: Floats) -> dict[int, Sizing]:
        """By the number of its first test period, the account's rule for each window, with its fit's worst period."""
        rule = replace(self.inputs.study.account_rule, drawdown=0)
        firsts = accumulate(self.lengths[:-1], initial=0)
        fitted_returns = zip(firsts, self.in_sample(weights), strict=True)
        return {first: Sizing(rule, worst_loss(returns)) for first, returns in fitted_returns}

    def by_period(self, weights: Floats) -> Floats:
        """The weights (periods, m) held in each period, from those (windows, m) of each window."""
        return np.repeat(weights, self.lengths, axis=0)

    def full_size_returns(self, weights: Floats) -> Floats:
        return np.vecdot(self.by_period(weights), self.returns) - self.benchmark

    def backtest(self, weights: Floats) -> _Backtest:
        gross = self.full_size_returns(weights)
        if self.is_account:
            mix = self.by_period(weights)
            life = account_replay.replay(self.sizings(weights), mix, gross, self.costs)
            return _Backtest(life.sizes[0] * gross, life.returns[0], account_replay.turnover(life, mix, self.years))
        trades = np.diff(weights, axis=0)
        refits = np.cumsum(self.lengths[:-1])
        net = gross.copy()
        net[refits] -= self.costs.of_trades(trades)
        return _Backtest(gross, net, np.abs(trades).sum() / self.years)

    def mean(self, by_window: list[float]) -> float:
        """The mean of a figure over the windows, weighted by the time that each was held."""
        return float(np.average(by_window, weights=self.lengths))


def outcomes(inputs: FitInputs, fitted: WalkForwardFits) -> WalkForwardTest:
    """Each contender's test periods as one curve, its figures, and how the mandate's limits held."""
    summaries = []
    curves = []
    limits: list[LimitOutcome] = []
    spans: list[Coverage] = []
    brakes: list[BrakeOutcome] = []
    for contender in contenders(inputs):
        test = _TestPeriods(inputs, contender, fitted)
        weights = test.fits
        if contender.strategy is Strategy.ACCOUNT:
            weights = account_replay.banded_mixes(inputs, test.windows, weights, test.is_fitted)
        own = test.backtest(weights)
        equal = test.backtest(test.equal_weights(weights))
        summaries.append(_outcome(test, contender, contender.rows_of(fitted.fits), own, equal))
        curves.append(_curve(test, contender, own, equal))
        if contender.strategy in (Strategy.MANDATE, Strategy.CALIBRATED):
            spans += coverage(inputs, contender.strategy, test.windows, weights)
        if contender.strategy is followed_strategy(inputs.study):
            limits = _limit_outcomes(inputs, test, weights, own)
            if inputs.study.is_live:
                rule = test.sizings(weights)
                full_size = test.full_size_returns(weights)
                brakes = account_replay.brake_outcomes(rule, test.by_period(weights), full_size, test.costs, test.years)
    return WalkForwardTest(
        outcomes=Table(Outcome, summaries),
        curves=concat(OutOfSamplePoint, curves),
        limits=Table(LimitOutcome, limits),
        coverage=Table(Coverage, spans),
        brake=Table(BrakeOutcome, brakes),
    )


def _outcome(
    test: _TestPeriods, contender: Contender, fits: Table[WindowFit], own: _Backtest, equal: _Backtest
) -> Outcome:
    measure = contender.mandate.main_measure
    return Outcome(
        strategy=contender.strategy,
        alpha=contender.alpha,
        measure=measure.name,
        measure_alpha=measure.cdar_alpha,
        windows=len(fits),
        fallback_windows=sum(fit.status is not Status.OPTIMAL for fit in fits),
        promised_years=test.mean([fit.promised_years for fit in fits]),
        promised_reward=test.mean([fit.promised_reward for fit in fits]),
        promised_risk=test.mean([fit.promised_risk for fit in fits]),
        delivered_years=test.years,
        delivered_reward=own.gross.sum() / test.years,
        delivered_risk=measure.of(own.gross),
        turnover=own.turnover,
        net_reward=own.net.sum() / test.years,
        net_risk=measure.of(own.net),
        equal_weight_reward=equal.gross.sum() / test.years,
        equal_weight_risk=measure.of(equal.gross),
        equal_weight_net_reward=equal.net.sum() / test.years,
        equal_weight_net_risk=measure.of(equal.net),
    )


def _curve(test: _TestPeriods, contender: Contender, own: _Backtest, equal: _Backtest) -> Table[OutOfSamplePoint]:
    columns = {
        "strategy": contender.strategy.value,
        "alpha": contender.alpha,
        "date": test.dates,
        "period_return": own.gross,
        "cumulative_return": own.gross.cumsum(),
        "net_cumulative_return": own.net.cumsum(),
        "equal_weight_cumulative_return": equal.gross.cumsum(),
    }
    return Table(OutOfSamplePoint, pl.DataFrame(columns))


def _limit_outcomes(inputs: FitInputs, test: _TestPeriods, weights: Floats, own: _Backtest) -> list[LimitOutcome]:
    in_sample = [
        returns - inputs.benchmark_returns[window.train]
        for window, returns in zip(test.windows, test.in_sample(weights), strict=True)
    ]
    return [
        LimitOutcome(
            name=measure.name,
            alpha=measure.cdar_alpha,
            allowed=limit,
            promised_risk=test.mean([measure.of(returns) for returns in in_sample]),
            delivered_risk=measure.of(own.gross),
            is_breached=measure.of(own.gross) > limit,
        )
        for measure, limit in inputs.mandate.caps.items()
    ]
