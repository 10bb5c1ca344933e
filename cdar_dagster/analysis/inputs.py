"""What a fit is computed from: the settings, the curves and the weights held."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from cdar_dagster.curves.backfilling import with_backfill
from cdar_dagster.curves.model import Curves, Notes
from cdar_dagster.optimize.arguments import per_market
from cdar_dagster.optimize.bounds import checked_bounds
from cdar_dagster.optimize.build import build_engine
from cdar_dagster.optimize.costs import TradingCosts
from cdar_dagster.optimize.frames import CheckedReturns
from cdar_dagster.optimize.optimizer import EngineOptimizer
from cdar_dagster.optimize.settings import OptimizerSettings
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.resampling import Resampler
from cdar_dagster.study import Bootstrap, Mandate, Study, WalkForward
from cdar_dagster.study.constraints import Constraints
from cdar_dagster.study.policy import Costs

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class FitInputs:
    """A study's settings and data, and the solver that follows from them."""

    study: Study
    curves: Curves
    held: Mapping[str, float] | None = None
    """The weights held now in the fitted markets, where the study tells them. Trades are measured from these."""
    given_engine: Engine | None = None
    """In place of the one that the study's settings would give."""

    @classmethod
    def of(cls, study: Study, curves: Curves, holdings: Mapping[str, float] | None = None) -> FitInputs:
        """From curves as they were read, and the latest holdings if the study keeps any."""
        if study.benchmark in curves.markets:
            curves = curves.without(study.benchmark)
        if holdings is None:
            return cls(study, curves, _without_unfitted(study.current_weights, curves))
        return cls(study, curves, {market: weight for market, weight in holdings.items() if market in curves.markets})

    @cached_property
    def mandate(self) -> Mandate:
        """The study's mandate, with no share of risk for a market that is left out of the fit."""
        mandate = self.study.mandate
        return mandate.model_copy(update={"shares": _without_unfitted(mandate.shares, self.curves)})

    @property
    def years(self) -> float:
        """The time that the curves cover."""
        return self.curves.years(self.study.periods_per_year)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lowest and the highest weight (m,) of each market."""
        market_bounds = _without_unfitted(self.study.market_bounds, self.curves)
        return checked_bounds(self.study.bounds, market_bounds, self.curves.markets)

    @property
    def current_weights(self) -> Floats | None:
        """`held` as an array (m,)."""
        return None if self.held is None else per_market(self.held, self.curves.markets, "current_weights", 0)

    @property
    def bootstrap(self) -> Bootstrap:
        """The bootstrap's settings, or the defaults where it is turned off."""
        return self.study.bootstrap or Bootstrap()

    @property
    def walk_forward(self) -> WalkForward:
        """The walk-forward test's settings, or the defaults where it is turned off."""
        return self.study.walk_forward or WalkForward()

    @cached_property
    def resampler(self) -> Resampler:
        settings = self.bootstrap
        block_days = settings.block_days if settings.states("block_days") else None
        return Resampler.of(self.curves.returns, self.years, settings.seed, block_days)

    @cached_property
    def engine(self) -> Engine:
        """The solver on the whole history, under all of the study's constraints."""
        return self.given_engine or self.build_engine()[0]

    @property
    def optimizer(self) -> EngineOptimizer:
        return EngineOptimizer(self.engine)

    def hurried(self, share: float) -> FitInputs:
        """The same, with that share of `time_limit` for each call."""
        return replace(self, given_engine=self.engine.hurried(share))

    def build_engine(self) -> tuple[Engine, list[str]]:
        """A new engine, and the optimiser's warnings about the data. Raises `InputError` for unusable settings."""
        returns = CheckedReturns(self.curves.returns, self.curves.markets)
        return with_warnings(lambda: build_engine(returns, self.years, self._optimizer_settings()))

    def _optimizer_settings(self) -> OptimizerSettings:
        curves = self.curves
        settings = self.study.model_dump(include={*Constraints.model_fields, "solver"})
        arguments = {name: _without_unfitted(value, curves) for name, value in settings.items()}
        arguments["current_weights"] = self.held
        for group in arguments["groups"]:
            group["markets"] = [market for market in group["markets"] if market not in curves.unfitted_markets]
        if self.study.benchmark:
            arguments["benchmark"] = np.nan_to_num(curves.feed.on(curves.dates, (self.study.benchmark,)))
        return OptimizerSettings(**arguments)

    def optimizer_on(self, periods: np.ndarray, *, relaxed: bool = False) -> EngineOptimizer:
        """An optimiser on the periods with these indices, (N,) or (paths, N). `relaxed` drops integer constraints."""
        engine = self.engine.relaxed() if relaxed else self.engine
        return EngineOptimizer(engine.on_periods(periods))

    def unheld(self) -> FitInputs:
        """As if nothing were held: with no limit on trades, and no cost of reaching the weights."""
        periods = np.arange(len(self.curves.dates))
        engine = self.engine.without_trade_limits().on_periods(periods, with_costs=False)
        return FitInputs(self.study, self.curves, given_engine=engine)

    def during(self, span: slice) -> FitInputs:
        """As if the history held this span of periods alone, and nothing were held.

        Today's weights were chosen knowing the whole history, so no limit on trades and no cost is measured from them.
        """
        curves = self.curves_during(span)
        if self.curves.backfilled:  # the span has other estimates, and perhaps fewer markets
            return FitInputs.of(self.study, curves, self.held).unheld()
        periods = np.arange(len(self.curves.dates))[span]
        years = curves.years(self.study.periods_per_year)
        engine = self.engine.without_trade_limits().on_periods(periods, years, with_costs=False)
        return FitInputs(self.study.model_copy(update={"mandate": self.mandate}), curves, given_engine=engine)

    def curves_during(self, span: slice) -> Curves:
        """Those of a span alone. Any backfill is made again from its own rows, without markets too young by its end."""
        whole = self.curves
        dates = whole.dates[span]
        if not whole.backfilled:
            return replace(whole, dates=dates, returns=whole.returns[span], uncut=None)
        benchmark = self.study.benchmark
        markets = (*whole.markets, benchmark) if benchmark else whole.markets
        real_returns = np.nan_to_num(whole.feed.on(dates, markets))
        curves = with_backfill(
            Curves(dates, markets, real_returns, whole.capital, Notes(), whole.feed), self.study.seed
        )
        return curves.without(benchmark) if benchmark else curves

    def portfolio_returns(self, weights: Floats) -> Floats:
        """The period returns (N,) of weights, after any costs and over any benchmark."""
        return np.diff(self.engine.history.iterate(weights).equity[0])

    @cached_property
    def benchmark_returns(self) -> Floats:
        """The benchmark's period returns (N,); zeros if there is none."""
        history = self.engine.history
        if not history.has_benchmark:
            return np.zeros(history.periods)
        return -np.diff(history.cumulative[0, :, len(history.markets)])

    def contracts(self, weights: Mapping[str, float]) -> dict[str, int | None]:
        """How many lots each weight is; None for a market with no lot size."""
        return dict(zip(weights, self.engine.region.lots.contracts(weights), strict=True))


def replay_costs(inputs: FitInputs, *, only_stated: bool) -> TradingCosts:
    """What trades cost in the walk-forward test, or with `only_stated` costs, in an account."""
    markets = inputs.curves.markets
    rates = Costs.of(inputs.study, only_stated=only_stated).rates(markets)
    return TradingCosts(np.array(rates, float), np.zeros(len(markets)))


def with_warnings(work: Callable[[], T]) -> tuple[T, list[str]]:
    """The result of `work`, and the optimiser's warnings during it, which a study stores rather than prints."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = work()
    messages = [str(warning.message) for warning in caught if warning.category is UserWarning]
    return result, list(dict.fromkeys(messages))


def _without_unfitted(setting: Any, curves: Curves) -> Any:
    """A setting by market, less the source's markets that are not in the fit. Other settings pass as they are."""
    if not isinstance(setting, dict):
        return setting
    unfitted = curves.unfitted_markets
    return {market: value for market, value in setting.items() if market not in unfitted}
