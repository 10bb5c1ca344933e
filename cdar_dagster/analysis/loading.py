"""The one loader that reads a `Run` from the store."""

import json
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.run import ResultT, Run
from cdar_dagster.curves.holdings import latest
from cdar_dagster.curves.model import Curves, Equity, Notes
from cdar_dagster.results.base import R, Result, Table
from cdar_dagster.results.logs import TargetWeight
from cdar_dagster.results.runs import CurvePoint, EquityReturn, Holding, Progress, RunRecord, SourceDifference
from cdar_dagster.results.validation import Strategy
from cdar_dagster.store.reader import Reader
from cdar_dagster.study import Study

_KEPT_CURVES = 3  # tonight's, the last trusted night's and the mix's
_last_curves: dict[tuple[str, object], Curves] = {}
"""Every step needs a run's curves, which are large and never change, so a process keeps the last few that it read."""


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
        skipped={row.asset: row.skipped for row in store.of_run(Progress, record) if row.skipped},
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
    return store.of_run(kind, record, rankings)


def _stored_curves(store: Reader, record: RunRecord, study: Study) -> Curves:
    reading = record.run_id, record.loaded_at
    if reading not in _last_curves:
        for oldest in list(_last_curves)[: 1 - _KEPT_CURVES]:
            del _last_curves[oldest]
        _last_curves[reading] = Curves.from_rows(
            store.of_run(CurvePoint, record).frame,
            read_table(store, record, study, SourceDifference).frame,
            tuple(record.markets),
            record.capital,
            Notes(record.remarks.splitlines(), record.warnings.splitlines()),
        )
    return _last_curves[reading]
