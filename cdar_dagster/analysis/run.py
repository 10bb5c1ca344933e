"""`Run`, one run's inputs and results as a typed value."""

import datetime as dt
import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypeVar, cast

import polars as pl

from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.curves.feed import Feed
from cdar_dagster.curves.model import Equity
from cdar_dagster.results.base import Result, Table
from cdar_dagster.results.logs import TargetWeight
from cdar_dagster.results.runs import RunRecord
from cdar_dagster.study import Study
from cdar_dagster.study.policy import Policy

ResultT = TypeVar("ResultT", bound=Result)


@dataclass(frozen=True, eq=False)
class Run:
    """One run's inputs, and those of its results that have been loaded: `run[Allocation].summary.status`."""

    record: RunRecord
    inputs: FitInputs
    holdings: pl.DataFrame | None = None
    """Rows of date, market and weight, where the study has `holdings`."""
    equity: Equity | None = None
    """Where the study has `account.equity`."""
    skipped: Mapping[str, str] = field(default_factory=dict)
    """By the name of each asset that was skipped, the reason."""
    results: Mapping[type[Result], Result] = field(default_factory=dict)
    target: Table[TargetWeight] = Table(TargetWeight)
    """The study's standing target, which an earlier run may have given. It is loaded with the `TargetDecision`."""

    @property
    def id(self) -> str:
        return self.record.run_id

    @property
    def study(self) -> Study:
        return self.inputs.study

    @property
    def fit_id(self) -> str:
        """The run that solved this one's fit: itself, except between an account's refits."""
        return self.record.fit_run_id or self.id

    @property
    def data_date(self) -> dt.date:
        """The last date in the source."""
        return self.inputs.curves.feed.dates[-1].item()

    @cached_property
    def feed(self) -> Feed:
        """All that the source holds, and the account's own returns beside it."""
        feed = self.inputs.curves.feed
        return feed.beside(self.equity.feed()) if self.equity else feed

    @cached_property
    def holdings_by_date(self) -> Feed | None:
        """The holdings as a table of dates and markets, with weights in the place of returns."""
        if self.holdings is None:
            return None
        markets = tuple(dict.fromkeys(self.holdings["market"]))
        return Feed.from_rows(self.holdings.rename({"weight": "period_return"}), markets)

    @property
    def target_id(self) -> str | None:
        """A hash of the target's positions, in money where the capital is known; None if there is no target."""
        return self._hash_of_target(lambda row: f"{row.weight * row.capital:.9g}" if row.capital else row.weight)

    @property
    def target_weights_id(self) -> str | None:
        """A hash of the target's weights alone."""
        return self._hash_of_target(lambda row: row.weight)

    def _hash_of_target(self, position: Callable[[TargetWeight], object]) -> str | None:
        positions = sorted((row.market, position(row)) for row in self.target if row.weight)
        return hashlib.sha256(repr(positions).encode()).hexdigest()[:16] if self.target else None

    def asked_policy(self, study: Study | None = None) -> Policy:
        """The one that the run's settings ask for, or those of `study`, with the capitals that the run has read."""
        return Policy.of(study or self.study, self.record.capital, self.record.equity_capital, self.record.markets)

    def __getitem__(self, kind: type[ResultT]) -> ResultT:
        return cast(ResultT, self.results[kind])

    def with_results(self, *results: Result) -> Self:
        return replace(self, results={**self.results, **{type(result): result for result in results}})
