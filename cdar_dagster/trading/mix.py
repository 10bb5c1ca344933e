"""The mix: the weights at full size that research gives the account. When it is refitted, and how far it then moves."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cdar_dagster.analysis.banding import buffered
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.run import Run
from cdar_dagster.curves.feed import differ
from cdar_dagster.optimize.deleveraging import deleveraged
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study.account import Refit
from cdar_dagster.study.base import Role, differ_in
from cdar_dagster.trading.weights import Weights, with_new_names

SLACK_PERIODS = 5
"""How much faster than its end a rolling window's start may move."""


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

    @property
    def lot_sizes(self) -> dict[str, float]:
        """By market, the weight of one contract, or 0 for none. Empty if the fit is not kept."""
        if self.fit is None:
            return {}
        sizes = self.fit.inputs.engine.region.lots.sizes.tolist() or [0.0] * len(self.weights)
        return dict(zip(self.weights, sizes, strict=True))

    def at_size(self, size: float) -> dict[str, float]:
        """That share of the weights."""
        if self.fit is None:
            return {market: size * weight for market, weight in self.weights.items()}
        weights = deleveraged(self.fit.inputs.engine.without_trade_limits(), self.as_array, size)
        return dict(zip(self.weights, weights.tolist(), strict=True))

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
