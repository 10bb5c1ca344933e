"""The mix: the weights at full size that research gives the account. When it is refitted, and how far it then moves."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from cdar_dagster.analysis.banding import buffered
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.run import Run
from cdar_dagster.curves.feed import differ
from cdar_dagster.optimize.deleveraging import deleveraged
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.base import Table
from cdar_dagster.results.logs import MixWeight
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Study
from cdar_dagster.study.account import Refit

SLACK_PERIODS = 5
"""How much faster than its end a rolling window's start may move."""


@dataclass(frozen=True, eq=False)
class Mix:
    weights: Mapping[str, float]
    as_of: dt.date
    """The last period that it was fitted to."""
    expected_reward: float | None
    run_id: str
    run: Run | None
    """The run that fitted it, if that is kept. Its constraints round a smaller size to whole lots."""

    @classmethod
    def logged(cls, rows: Table[MixWeight], run: Run | None) -> "Mix":
        first = rows[0]
        return cls({row.market: row.weight for row in rows}, first.as_of, first.expected_reward, first.run_id, run)

    def at_size(self, size: float, new_names: Mapping[str, str]) -> dict[str, float]:
        """That share of the weights, in the order of the source."""
        if self.run is None:
            return {market: size * weight for market, weight in self.weights.items()}
        weights = deleveraged(self.run.inputs.engine.without_trade_limits(), self.in_order_of_fit(new_names), size)
        return dict(zip(self._markets(new_names), weights.tolist(), strict=True))

    def in_order_of_fit(self, new_names: Mapping[str, str]) -> Floats:
        """The weights (m,), by the markets of `run`."""
        return np.array([self.weights.get(market, 0.0) for market in self._markets(new_names)])

    def _markets(self, new_names: Mapping[str, str]) -> list[str]:
        return [new_names.get(market, market) for market in (self.run.record.markets if self.run else self.weights)]


def is_refit_due(tonight: FitInputs, fitted: FitInputs) -> bool:
    """Whether a mix that was fitted to `fitted` is due again: by the calendar, or since the problem has changed."""
    account = tonight.study.account
    if not account or account.refit == "night" or not _is_same_problem(tonight, fitted):
        return True
    now = tonight.curves.dates
    before = fitted.curves.dates
    gained = np.count_nonzero(now > before[-1])
    has_start_jumped = now[0] < before[0] or before.searchsorted(now[0]) > gained + SLACK_PERIODS
    periods = {_calendar_period(dates[-1].item(), account.refit) for dates in (now, before)}
    return has_start_jumped or len(periods) > 1


def next_mix(run: Run, last: Mix | None) -> Mix:
    """The mix that a run's feasible allocation gives. On the same problem, it moves only as far as the band needs."""
    if last and last.run_id == run.fit_id:
        return last
    allocation = run[Allocation]
    reward = allocation.outlook.reward if allocation.outlook else None
    mix = Mix(allocation.weights, run.record.last_date, reward, run.fit_id, run)
    band = run.study.account_rule.band
    if not band or not last or not last.run or not _is_same_problem(run.inputs, last.run.inputs):
        return mix
    markets = run.record.markets
    held = np.array([last.weights[market] for market in markets])
    weights = buffered(run.inputs, held, np.array([mix.weights[market] for market in markets]), band)
    return replace(mix, weights=dict(zip(markets, weights.tolist(), strict=True)))


def fits_alike(one: Study, other: Study) -> bool:
    """Whether two studies ask for the same research, wherever their data is and whatever is held."""
    not_asked = "source", "holdings", "current_weights", "account"
    rules = [replace(study.account_rule, drawdown=0, profit_target=None) for study in (one, other)]
    cadences = [study.account.refit if study.account else None for study in (one, other)]
    return (
        one.fit_settings(not_asked) == other.fit_settings(not_asked)
        and one.source.reads_like(other.source)
        and rules[0] == rules[1]
        and cadences[0] == cadences[1]
    )


def _is_same_problem(one: FitInputs, other: FitInputs) -> bool:
    if one.curves.markets != other.curves.markets or not fits_alike(one.study, other.study):
        return False
    benchmark = (one.study.benchmark,) if one.study.benchmark else ()
    then, now = (inputs.curves.feed.on(other.curves.dates, benchmark) for inputs in (other, one))
    return not differ(then, now).any()


def _calendar_period(date: dt.date, refit: Refit) -> tuple[int, int]:
    if refit == "week":
        year, week, _ = date.isocalendar()
        return year, week
    return date.year, (date.month - 1) // 3 if refit == "quarter" else date.month
