"""Finds or begins the stored run that a Dagster step works on.

Rows are filed under a hash of the curves, the settings and the code that made them. So a step finds work
that is already done, and can never pick up rows that came from other data.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from cdar_dagster.analysis.grid import cells
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.loading import load_run
from cdar_dagster.analysis.run import Run
from cdar_dagster.curves.model import Equity
from cdar_dagster.errors import OutOfDateError, StoreError
from cdar_dagster.package import code_version
from cdar_dagster.results.base import Result, Table
from cdar_dagster.results.runs import (
    BackfilledMarket,
    BackfilledReturn,
    CurvePoint,
    EquityReturn,
    Holding,
    RunRecord,
    SourceDifference,
)
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.staging import StagingStore, open_staging, utc_now
from cdar_dagster.study import Study
from cdar_dagster.workflow.stages import CURVES, PORTFOLIOS

UNPARTITIONED = ""
"""The partition key of an asset that has no partitions."""


@dataclass(frozen=True)
class StagedRun:
    """A run in the open staging store."""

    study: Study
    store: StagingStore
    record: RunRecord

    def load(self, kinds: Iterable[type[Result]] = ()) -> Run:
        return load_run(self.store, self.record, kinds, self.study)

    def missing(self, assets: Iterable[str]) -> dict[str, list[str]]:
        """For each of these assets that this run has yet to finish, the keys of the partitions that it lacks."""
        computed = [asset for asset in assets if asset != CURVES]
        if not computed:
            return {}
        finished = {(row.asset, row.partition_key) for row in self.store.progress(self.record)}
        lacking = {}
        for asset in computed:
            every_key = [cell.key for cell in cells(self.study)] if asset == PORTFOLIOS else [UNPARTITIONED]
            if keys := [key for key in every_key if (asset, key) not in finished]:
                lacking[asset] = keys
        return lacking

    def require(self, assets: Iterable[str]) -> None:
        """Raise `OutOfDateError` unless this run has computed all of these assets."""
        stale = []
        for asset, keys in self.missing(assets).items():
            if keys == [UNPARTITIONED]:
                stale.append(asset)
            else:
                stale.append(f"{len(keys)} partitions of {asset} ({_key_ranges(self.study, keys)})")
        if stale:
            raise OutOfDateError(
                f"Out of date with the current curves and settings: {'; '.join(stale)}. Nothing was published. "
                f"Materialize them, or run the job {self.study.name}_refresh."
            )


@dataclass(frozen=True)
class Launch:
    """The Dagster run that reads a study's inputs."""

    dagster_run_id: str = ""
    dagster_home: str | None = None
    """The folder of its instance, so that `cdar accept` can tell the same one."""


def layout_of(study: Study) -> Layout:
    return Layout(study.folder, study.remote)


def new_run(
    inputs: FitInputs, launch: Launch, holdings: pl.DataFrame | None = None, equity: Equity | None = None
) -> Run:
    """The run that these inputs, just read, belong to. It is not stored yet."""
    study = inputs.study
    curves = inputs.curves
    fingerprint = curves.fingerprint()
    held_weights = json.dumps(inputs.held, sort_keys=True)
    tables = [rows.write_csv() for rows in (holdings, equity.rows if equity else None) if rows is not None]
    record = RunRecord(
        run_id=_hash(fingerprint, code_version(), study.fit_settings(exclude=["source"]), held_weights, *tables),
        study=study.name,
        loaded_at=utc_now(),
        dagster_run_id=launch.dagster_run_id,
        dagster_home=launch.dagster_home,
        code_version=code_version(),
        input_fingerprint=fingerprint,
        settings=study.model_dump_json(),
        settings_fingerprint=_settings_fingerprint(study),
        first_date=curves.dates[0].item(),
        last_date=curves.dates[-1].item(),
        periods=len(curves.dates),
        years=inputs.years,
        markets=list(curves.markets),
        capital=curves.capital,
        remarks="\n".join(curves.notes.remarks),
        warnings="\n".join(curves.notes.warnings),
        held_weights=held_weights,
        equity_capital=equity.capital if equity else None,
    )
    return Run(record, inputs, holdings, equity)


def repeating(fit: Run, run: Run) -> Run:
    """The run, pointing to the research of an earlier one. Its id differs from that of a run which solves its own."""
    if run.id == fit.id:
        return run
    record = replace(run.record, run_id=_hash(run.id, fit.id), fit_run_id=fit.id, fit_rows_id=fit.record.fit_key)
    return replace(run, record=record)


def begin_run(store: StagingStore, run: Run) -> StagedRun:
    """Store a new run's inputs. One that repeats an earlier fit shares that run's research."""
    curves = run.inputs.curves

    def fit_tables() -> Iterator[Table[Any]]:
        yield Table(CurvePoint, curves.long())
        if curves.backfilled:
            yield Table(BackfilledMarket, curves.backfilled)
            yield Table(BackfilledReturn, curves.estimates())

    def own_tables() -> Iterator[Table[Any]]:
        if curves.uncut:
            yield Table(SourceDifference, curves.uncut.differences(curves.real))
        if run.holdings is not None:
            yield Table(Holding, run.holdings)
        if run.equity:
            yield Table(EquityReturn, run.equity.rows)

    record = store.begin_run(run.record, fit_tables(), own_tables())
    return StagedRun(run.study, store, record)


@contextmanager
def current_run(study: Study, dagster_run_id: str, run_id: str | None = None) -> Iterator[StagedRun]:
    """The run that this Dagster run works on, or the run `run_id`. This holds the store's lock, so solve outside it."""
    with open_staging(layout_of(study)) as store:
        record = store.run(run_id) if run_id else store.find_run(_settings_fingerprint(study), dagster_run_id)
        if record is None:
            raise StoreError(
                f"Out of date: {CURVES} has not been read with the current settings and code. "
                f"Materialize it, or run the job {study.name}_refresh. If each run gets a new disk, set `remote`."
            )
        yield StagedRun(study, store, record)


def _settings_fingerprint(study: Study) -> str:
    return _hash(code_version(), study.fit_settings())


def _hash(*parts: str) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _key_ranges(study: Study, keys: list[str]) -> str:
    """Runs of neighbouring partition keys, each as `first to last`."""
    position = {cell.key: place for place, cell in enumerate(cells(study))}
    positions = {position[key] for key in keys}
    firsts = [key for key in keys if position[key] - 1 not in positions]
    lasts = [key for key in keys if position[key] + 1 not in positions]
    return ", ".join(a if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True))
