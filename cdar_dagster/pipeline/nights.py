"""Gathers what a night is decided on: its own inputs, and from the store what earlier nights have left."""

import polars as pl

from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.preflight import vetted
from cdar_dagster.analysis.run import Run, load_result, load_run
from cdar_dagster.curves.holdings import latest, read_holdings
from cdar_dagster.curves.read import read_curves
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.pipeline.runs import StagedRun, begin_run
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.trading import Book, StatedWeight, TargetWeight
from cdar_dagster.store.staging import StagingStore
from cdar_dagster.study import Study
from cdar_dagster.trading.book import require_known
from cdar_dagster.trading.ledger import Ledger, reads_alike, source_id
from cdar_dagster.trading.target import Night


def read_inputs(study: Study) -> tuple[FitInputs, pl.DataFrame | None]:
    """The source and the holdings as they are now. Raises `InputError` if they cannot be used."""
    curves = read_curves(study.source)
    if study.benchmark and (study.benchmark not in curves.markets or len(curves.markets) == 1):
        raise InputError(
            f"benchmark must name one of several columns that are read, not {study.benchmark!r}. "
            f"They are {listed([repr(market) for market in curves.markets], 12)}."
        )
    holdings = read_holdings(study.holdings) if study.holdings else None
    return vetted(FitInputs.of(study, curves, None if holdings is None else latest(holdings))), holdings


def begin(store: StagingStore, inputs: FitInputs, holdings: pl.DataFrame | None, dagster_run_id: str) -> StagedRun:
    """Begin a run on inputs that were just read, unless the holdings do not fit the book."""
    if holdings is not None:
        require_known(inputs, holdings, read_ledger(store, inputs.study))
    return begin_run(store, inputs, holdings, dagster_run_id)


def read_ledger(store: StagingStore, study: Study) -> Ledger:
    source = source_id(study.source)
    last = store.last_booked_run(study.name, source)
    return Ledger(
        targets=store.table(TargetWeight, study=study.name, source_id=source),
        stated_weights=store.table(StatedWeight, study=study.name, source_id=source),
        last_book=load_result(store, last, study, Book) if last else Book(),
    )


def night_of(store: StagingStore, run: Run) -> Night:
    ledger = read_ledger(store, run.study)
    return Night(run, ledger, _last_good(store, run, ledger), store.is_latest(run.record))


def _last_good(store: StagingStore, run: Run, ledger: Ledger) -> Run | None:
    """The last run that gave a target from the same source, read in the same way."""
    if run.study.source.is_sample:
        return None
    for run_id in ledger.targets.frame["run_id"].reverse().unique(maintain_order=True):
        if run_id == run.id:
            return run
        record = store.run(run_id)
        if record and reads_alike(Study.model_validate_json(record.settings).source, run.study.source):
            return load_run(store, record, [Allocation])
    return None
