"""`Run`, one run's inputs and results as a typed value, and the one loader that reads it from the store."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Self, TypeVar, cast

import polars as pl

from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.curves.feed import Feed
from cdar_dagster.curves.holdings import latest
from cdar_dagster.curves.model import Curves, Equity, Notes
from cdar_dagster.results.base import R, Result, Table
from cdar_dagster.results.logs import TargetWeight
from cdar_dagster.results.runs import CurvePoint, EquityReturn, Holding, Progress, RunRecord, SourceDifference
from cdar_dagster.results.validation import Strategy
from cdar_dagster.store.reader import Reader
from cdar_dagster.study import Study

ResultT = TypeVar("ResultT", bound=Result)

_KEPT_CURVES = 3  # tonight's, the last trusted night's and the mix's
_last_curves: dict[tuple[str, object], Curves] = {}
"""Every step needs a run's curves, which are large and never change, so a process keeps the last few that it read."""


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
    """The study's standing target, which an earlier run may have given."""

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
    def capital(self) -> float | None:
        """The money behind a weight of 1: the source's capital, and else the account's."""
        return self.inputs.curves.capital or (self.equity.capital if self.equity else None)

    @cached_property
    def feed(self) -> Feed:
        """All that the source holds, and the account's own returns beside it."""
        feed = self.inputs.curves.feed
        return feed.beside(self.equity.feed) if self.equity else feed

    @property
    def target_id(self) -> str | None:
        """A hash of the target's weights; None if there is no target."""
        weights = sorted((row.market, row.weight) for row in self.target if row.weight)
        return hashlib.sha256(repr(weights).encode()).hexdigest()[:16] if self.target else None

    def __getitem__(self, kind: type[ResultT]) -> ResultT:
        return cast(ResultT, self.results[kind])

    def with_results(self, *results: Result) -> Self:
        return replace(self, results={**self.results, **{type(result): result for result in results}})


def load_run(store: Reader, record: RunRecord, kinds: Iterable[type[Result]] = (), study: Study | None = None) -> Run:
    """A stored run with these kinds of results, under `study` or else the settings that it was made with."""
    study = study or Study.model_validate_json(record.settings)
    holdings = read_table(store, record, study, Holding).frame if study.holdings else None
    inputs = FitInputs.of(study, _stored_curves(store, record, study), None if holdings is None else latest(holdings))
    if record.held_weights:
        inputs = replace(inputs, held=json.loads(record.held_weights))
    real_returns = read_table(store, record, study, EquityReturn) if study.account else None
    return Run(
        record,
        inputs,
        holdings,
        equity=Equity(real_returns.frame, record.equity_capital) if real_returns else None,
        skipped={row.asset: row.skipped for row in store.table(Progress, run_id=record.run_id) if row.skipped},
        results={kind: load_result(store, record, study, kind) for kind in kinds},
        target=store.last_entry(TargetWeight, study.name).in_order({"market": record.markets}),
    )


def load_result(store: Reader, record: RunRecord, study: Study, kind: type[ResultT]) -> ResultT:
    return kind.read(partial(read_table, store, record, study))


def read_table(store: Reader, record: RunRecord, study: Study, kind: type[R]) -> Table[R]:
    """A run's rows, with markets in the order of the source, and α and measures in that of the settings."""
    measures = sorted(study.mandate.measures, key=lambda measure: -(measure.cdar_alpha or 0))
    rankings: dict[str, list[object]] = {
        "market": [*record.markets],
        "alpha": [*study.grid],
        "measure_alpha": [*study.grid],
        "measure": [measure.name for measure in measures],
        "strategy": [strategy.value for strategy in Strategy],
    }
    return store.table(kind, rankings, run_id=record.run_id)


def last_entry(log: Table[R]) -> Table[R]:
    """The rows of a log that were published last."""
    return Table(log.kind, log.frame.filter(pl.col("published_at") == pl.col("published_at").max()))


def _stored_curves(store: Reader, record: RunRecord, study: Study) -> Curves:
    reading = record.run_id, record.loaded_at
    if reading not in _last_curves:
        for oldest in list(_last_curves)[: 1 - _KEPT_CURVES]:
            del _last_curves[oldest]
        _last_curves[reading] = Curves.from_rows(
            store.table(CurvePoint, run_id=record.run_id).frame,
            read_table(store, record, study, SourceDifference).frame,
            tuple(record.markets),
            record.capital,
            Notes(record.remarks.splitlines(), record.warnings.splitlines()),
        )
    return _last_curves[reading]
