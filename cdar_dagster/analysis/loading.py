"""The one loader that reads a `Run` from the store."""

import json
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import polars as pl

from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.run import ResultT, Run
from cdar_dagster.curves.holdings import latest
from cdar_dagster.curves.model import Curves, Equity, Notes
from cdar_dagster.results.base import R, Result, Table
from cdar_dagster.results.logs import TargetWeight
from cdar_dagster.results.runs import (
    BackfilledMarket,
    BackfilledReturn,
    CurvePoint,
    EquityReturn,
    Holding,
    Progress,
    RunRecord,
    SourceDifference,
)
from cdar_dagster.results.validation import Strategy
from cdar_dagster.store import schema
from cdar_dagster.store.reader import Reader
from cdar_dagster.study import Study

T = TypeVar("T")

_KEPT_READINGS = 3  # tonight's, the last trusted night's and the mix's
_kept: dict[tuple[str, object], dict[type, Any]] = {}
"""Every step needs a run's curves and research, which never change, so a process keeps those of the last few runs."""


def load_run(store: Reader, record: RunRecord, kinds: Iterable[type[Result]] = (), study: Study | None = None) -> Run:
    """A stored run with these kinds of results, under `study` or else the settings that it was made with."""
    study = study or Study.model_validate_json(record.settings)
    holdings = read_table(store, record, study, Holding).frame if study.holdings else None
    curves = _once(record, Curves, partial(_stored_curves, store, record, study))
    inputs = FitInputs.of(study, curves, None if holdings is None else latest(holdings))
    if record.held_weights:
        inputs = replace(inputs, held=json.loads(record.held_weights))
    real_returns = read_table(store, record, study, EquityReturn) if study.account else None
    return Run(
        record,
        inputs,
        holdings,
        equity=Equity(real_returns.frame, record.equity_capital) if real_returns else None,
        skipped=dict(store.of_run(Progress, record).frame.select("asset", "skipped").drop_nulls().iter_rows()),
        results={kind: load_result(store, record, study, kind) for kind in kinds},
        target=store.last_entry(TargetWeight, study.name).in_order({"market": record.markets}),
    )


def load_result(store: Reader, record: RunRecord, study: Study, kind: type[ResultT]) -> ResultT:
    read = partial(kind.read, partial(read_table, store, record, study))
    is_research = all(schema.is_of_fit(row.table) for row in kind.row_classes().values())
    is_complete = record.fit_run_id is not None or record.finished_at is not None
    return _once(record, kind, read) if is_research and is_complete else read()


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
    return store.of_run(kind, record, rankings)


def _stored_curves(store: Reader, record: RunRecord, study: Study) -> Curves:
    rows = store.of_run(CurvePoint, record).frame
    backfilled = tuple(read_table(store, record, study, BackfilledMarket))
    if backfilled:
        rows = pl.concat([rows, store.of_run(BackfilledReturn, record).frame], how="diagonal")
    return Curves.from_rows(
        rows,
        read_table(store, record, study, SourceDifference).frame,
        tuple(record.markets),
        record.capital,
        Notes(record.remarks.splitlines(), record.warnings.splitlines()),
        backfilled,
    )


def _once(record: RunRecord, kind: type[T], read: Callable[[], T]) -> T:
    """What `read` gave for this reading of the run, if it is still kept."""
    reading = record.run_id, record.loaded_at
    values = _kept[reading] = _kept.pop(reading, {})  # now the last that was used
    for oldest in list(_kept)[:-_KEPT_READINGS]:
        del _kept[oldest]
    if kind not in values:
        values[kind] = read()
    return values[kind]
