"""The one loader that reads a `Run` from the store."""

import datetime as dt
import json
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import polars as pl

from cdar_dagster.analysis.grid import cells
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.run import Run
from cdar_dagster.curves.holdings import latest
from cdar_dagster.curves.model import Curves, Equity, Notes
from cdar_dagster.results.base import R, Result, Table
from cdar_dagster.results.frontiers import OptimalPortfolios
from cdar_dagster.results.logs import TargetWeight
from cdar_dagster.results.runs import (
    BackfilledMarket,
    BackfilledReturn,
    CurvePoint,
    EquityReturn,
    Holding,
    RunRecord,
    SourceDifference,
)
from cdar_dagster.results.trading import TargetDecision
from cdar_dagster.results.validation import Strategy
from cdar_dagster.store import schema
from cdar_dagster.store.reader import Reader
from cdar_dagster.study import Study

_KEPT_READINGS = 3  # tonight's, the last trusted night's and the mix's
_kept: dict[tuple[str, dt.datetime, str], Run] = {}
"""Every step needs a run's inputs and research, which never change, so a process keeps those of the last few runs."""


def load_run(store: Reader, record: RunRecord, kinds: Iterable[type[Result]] = (), study: Study | None = None) -> Run:
    """A stored run with these kinds of results, under `study` or else the settings that it was made with.

    The study's standing target is loaded with `TargetDecision`, which tells of it.
    """
    reading = record.run_id, record.loaded_at, study.model_dump_json() if study else record.settings
    known = _kept.pop(reading, None) or _inputs_alone(store, record, study)
    study = known.study
    read = partial(_read_table, store, record, study)
    results = {kind: known.results.get(kind) or kind.read(read) for kind in kinds}
    _kept[reading] = known.with_results(*(result for result in results.values() if _is_final(result, study)))
    for oldest in list(_kept)[:-_KEPT_READINGS]:
        del _kept[oldest]
    skipped = {row.asset: row.skipped for row in store.progress(record) if row.skipped}
    run = replace(known, record=record, skipped=skipped, results=results)
    return with_target(store, run) if TargetDecision in results else run


def with_target(store: Reader, run: Run) -> Run:
    """The run with the study's standing target."""
    target = store.last_entry(TargetWeight, run.study.name)
    return replace(run, target=target.in_order({"market": run.record.markets}))


def _inputs_alone(store: Reader, record: RunRecord, study: Study | None) -> Run:
    study = study or Study.model_validate_json(record.settings)
    holdings = _read_table(store, record, study, Holding).frame if study.holdings else None
    inputs = FitInputs.of(study, _stored_curves(store, record, study), None if holdings is None else latest(holdings))
    if record.held_weights:
        inputs = replace(inputs, held=json.loads(record.held_weights))
    real_returns = _read_table(store, record, study, EquityReturn) if study.account else None
    return Run(record, inputs, holdings, Equity(real_returns.frame, record.equity_capital) if real_returns else None)


def _is_final(result: Result, study: Study) -> bool:
    """Research is written once, all in one transaction. Only the portfolios may come a few partitions at a time."""
    if isinstance(result, OptimalPortfolios):
        return len(result.portfolios) == len(cells(study))
    tables = result.tables()
    return all(map(schema.is_of_fit, tables)) and any(tables.values())


def _read_table(store: Reader, record: RunRecord, study: Study, kind: type[R]) -> Table[R]:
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
    backfilled = tuple(_read_table(store, record, study, BackfilledMarket))
    if backfilled:
        rows = pl.concat([rows, store.of_run(BackfilledReturn, record).frame], how="diagonal")
    return Curves.from_rows(
        rows,
        _read_table(store, record, study, SourceDifference).frame,
        tuple(record.markets),
        record.capital,
        Notes(record.remarks.splitlines(), record.warnings.splitlines()),
        backfilled,
    )
