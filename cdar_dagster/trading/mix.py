"""The mix: the weights at full size that research gives the account. When it is refitted, and how far it then moves."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cdar_dagster.analysis.banding import buffered
from cdar_dagster.analysis.forecast import Forecast
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.run import Run
from cdar_dagster.curves.feed import differ
from cdar_dagster.optimize.deleveraging import deleveraged
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.risk.account import Account
from cdar_dagster.risk.account_size import Sizing
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.out_of_bag import rescaled
from cdar_dagster.risk.survival import LONG_RUN_YEARS, reason_for_no_survival
from cdar_dagster.study.account import Refit
from cdar_dagster.study.base import Role, differ_in
from cdar_dagster.trading.capital import rescaling
from cdar_dagster.trading.weights import Weights, scaled, with_new_names

SLACK_PERIODS = 5
"""How much faster than its end a rolling window's start may move."""
_USUAL_HORIZONS = (1.0, 3.0, LONG_RUN_YEARS)


@dataclass(frozen=True, eq=False)
class Mix:
    weights: Weights
    """In the order of the fit's markets."""
    as_of: dt.date
    """The last period that it was fitted to."""
    expected_reward: float | None
    run_id: str
    fit: Run | None
    """The run that fitted it, if that is kept. Its constraints round a smaller size to whole lots."""

    @property
    def as_array(self) -> Floats:
        return np.array(list(self.weights.values()))

    @cached_property
    def forecast(self) -> Forecast | None:
        """None if the fit is not kept."""
        if self.fit is None:
            return None
        inputs = self.fit.inputs
        allocation = self.fit[Allocation]
        if not (inputs.study.account and allocation.out_of_bag):
            return Forecast(inputs, self.as_array, np.zeros(0), horizons=[])
        of_allocation = inputs.portfolio_returns(np.array(list(allocation.weights.values())))
        out_of_bag = allocation.out_of_bag.frame["period_return"].to_numpy()
        returns = rescaled(out_of_bag, of_allocation, inputs.portfolio_returns(self.as_array))
        wanted = sorted({inputs.mandate.horizon_years, *_USUAL_HORIZONS})
        horizons = [years for years in wanted if not reason_for_no_survival(inputs.resampler, years)]
        return Forecast(inputs, self.as_array, returns, horizons)

    def sizing(self, rule: Account) -> Sizing:
        return self.forecast.sizing(rule) if self.forecast else Sizing(rule)

    def lot_sizes(self, capital: float | None) -> dict[str, float]:
        """By market, the weight of one contract at that capital, or 0 for none. Empty if the fit is not kept."""
        if self.fit is None:
            return {}
        sizes = self._engine(self.fit, capital).region.lots.sizes.tolist() or [0.0] * len(self.weights)
        return dict(zip(self.weights, sizes, strict=True))

    def at_size(self, size: float, capital: float | None) -> dict[str, float]:
        """That share of the weights, in whole contracts at that capital."""
        if self.fit is None:
            return scaled(self.weights, size)
        weights = deleveraged(self._engine(self.fit, capital), self.as_array, size)
        return dict(zip(self.weights, weights.tolist(), strict=True))

    def holds_as(self, other: Self) -> bool:
        """Whether both have the same weights, and the same contracts."""
        return self.weights == other.weights and self.lot_sizes(1.0) == other.lot_sizes(1.0)

    @staticmethod
    def _engine(fit: Run, capital: float | None) -> Engine:
        """The fit's lots are weights at the capital that its curves are quoted on."""
        engine = fit.inputs.engine.without_trade_limits()
        factor = rescaling(fit.record.capital or fit.record.equity_capital, capital)
        return replace(engine, region=engine.region.with_lots_scaled(factor))

    def renamed(self, new_names: Mapping[str, str]) -> Self:
        """If two of its markets become one, its fit no longer describes it."""
        weights = with_new_names(self.weights, new_names)
        return replace(self, weights=weights, fit=self.fit if len(weights) == len(self.weights) else None)


def is_refit_due(tonight: FitInputs, fitted: FitInputs) -> bool:
    """Whether a mix that was fitted to `fitted` is due again: by the calendar, or since the research has changed."""
    account = tonight.study.account
    if not account or account.refit == "night" or not _is_same_problem(tonight, fitted):
        return True
    if differ_in(tonight.study, fitted.study, Role.EVIDENCE, Role.POLICY):
        return True
    now = tonight.curves.dates
    before = fitted.curves.dates
    gained = np.count_nonzero(now > before[-1])
    has_start_jumped = now[0] < before[0] or before.searchsorted(now[0]) > gained + SLACK_PERIODS
    periods = {_calendar_period(dates[-1].item(), account.refit) for dates in (now, before)}
    return has_start_jumped or len(periods) > 1


def next_mix(run: Run, last: Mix | None, band: float) -> Mix:
    """The mix that a run's feasible allocation gives. On the same problem, it moves only as far as the band needs."""
    if last and last.run_id == run.fit_id:
        return last
    allocation = run[Allocation]
    reward = allocation.outlook.reward if allocation.outlook else None
    mix = Mix(allocation.weights, run.record.last_date, reward, run.fit_id, run)
    if not band or not last or not last.fit or not _is_same_problem(run.inputs, last.fit.inputs):
        return mix
    weights = buffered(run.inputs, last.as_array, mix.as_array, band)
    return replace(mix, weights=dict(zip(mix.weights, weights.tolist(), strict=True)))


def _is_same_problem(one: FitInputs, other: FitInputs) -> bool:
    """Whether both ask for the same weights of the same markets, whichever dates they have and whatever is held."""
    if one.curves.markets != other.curves.markets or differ_in(one.study, other.study, Role.WEIGHTS):
        return False
    if not one.study.source.reads_like(other.study.source) or one.curves.capital != other.curves.capital:
        return False
    benchmark = (one.study.benchmark,) if one.study.benchmark else ()
    then, now = (inputs.curves.feed.on(other.curves.dates, benchmark) for inputs in (other, one))
    return not differ(then, now).any()


def _calendar_period(date: dt.date, refit: Refit) -> tuple[int, int]:
    if refit == "week":
        year, week, _ = date.isocalendar()
        return year, week
    return date.year, (date.month - 1) // 3 if refit == "quarter" else date.month
