"""Ties a Dagster step to its rows in the store.

Rows are filed under a hash of the curves, the settings and the code that made them. So a step finds work
that is already done, and can never pick up rows that came from other data.
"""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import dagster as dg
import polars as pl

from cdar_dagster.analysis.frontiers import cells
from cdar_dagster.analysis.inputs import SOURCE_TABLES, Inputs
from cdar_dagster.errors import CdarError, LockedError, OutOfDateError, StoreError
from cdar_dagster.package import code_version
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.work import Work, open_work
from cdar_dagster.study import Study

CURVES, PORTFOLIOS = "equity_curves", "optimal_portfolios"
WHOLE = ""
"""The partition key of an asset that has no partitions."""
NO_CONFIG: dict[str, Any] = {"to_try_other_settings_launch_the_try_job": dg.Field({}, is_required=False)}
"""With no schema, a step accepts any config and ignores it. With this one Dagster refuses, and names the field."""

_last_source: dict[tuple[str, object], dict[str, pl.DataFrame]] = {}
"""Every step needs a run's curves, which are large and never change, so a process keeps the last that it read."""


@dataclass(frozen=True)
class Run:
    """A study's current run, in an open store."""

    study: Study
    work: Work
    record: Mapping[str, Any]

    @property
    def id(self) -> str:
        return self.record["run_id"]

    def read(self, tables: Iterable[str]) -> dict[str, pl.DataFrame]:
        return {table: self.work.read(self.id, table) for table in tables}

    def inputs(self, tables: Iterable[str]) -> Inputs:
        loading = self.id, self.record["loaded_at"]
        if (source := _last_source.get(loading)) is None:
            _last_source.clear()
            source = _last_source[loading] = self.read(SOURCE_TABLES)
        return Inputs.stored(self.study, self.record, source | self.read(tables))

    def missing(self, asset: str) -> list[str]:
        """The partition keys of `asset` that this run has yet to compute."""
        done = set(self.work.read(self.id, "progress").filter(asset=asset)["partition_key"])
        keys = [cell.key for cell in cells(self.study)] if asset == PORTFOLIOS else [WHOLE]
        return [key for key in keys if key not in done]

    def require(self, assets: Iterable[str]) -> None:
        stale = []
        for asset in assets:
            if asset != CURVES and (keys := self.missing(asset)):
                stale.append(
                    asset if keys == [WHOLE] else f"{len(keys)} partitions of {asset} ({_ranges(self.study, keys)})"
                )
        if stale:
            raise OutOfDateError(
                f"Out of date with the current curves and settings: {'; '.join(stale)}. Nothing was published. "
                f"Materialize them, or run the job {self.study.name}_refresh."
            )


def begin_run(work: Work, study: Study, inputs: Inputs, dagster_run_id: str) -> str:
    """Store the curves and the holdings, and return the id of the run that they belong to."""
    curves, held = inputs.curves, [] if inputs.holdings is None else [inputs.holdings.write_csv()]
    fingerprint = curves.fingerprint()
    run_id = _hash(fingerprint, code_version(), study.fit_settings(exclude=["source"]), *held)
    record = {
        "run_id": run_id,
        "study": study.name,
        "dagster_run_id": dagster_run_id,
        "code_version": code_version(),
        "input_fingerprint": fingerprint,
        "settings": study.model_dump_json(),
        "settings_fingerprint": _settings_fingerprint(study),
        "first_date": curves.dates[0].item(),
        "last_date": curves.dates[-1].item(),
        "periods": len(curves.dates),
        "years": curves.years(study.periods_per_year),
        "markets": list(curves.markets),
        "capital": curves.capital,
        "remarks": "\n".join(curves.notes.remarks),
        "warnings": "\n".join(curves.notes.warnings),
    }
    work.begin_run(record, inputs.source_tables)
    return run_id


def stored_run(work: Work, run_id: str) -> Run:
    """A kept run, under the settings that it was made with."""
    record = work.record("runs", run_id=run_id).row(0, named=True)
    return Run(Study.model_validate_json(record["settings"]), work, record)


@contextmanager
def current_run(study: Study, dagster_run_id: str, run_id: str | None = None) -> Iterator[Run]:
    """The run `run_id`, if given. This holds the store's lock, so solve outside it."""
    with open_work(Layout(study.folder)) as work:
        if run_id:
            record = next(work.record("runs", run_id=run_id).iter_rows(named=True), None)
        else:
            record = work.find_run(_settings_fingerprint(study), dagster_run_id)
        if record is None:
            raise StoreError(
                f"Out of date: {CURVES} has not been read with the current settings and code. "
                f"Materialize it, or run the job {study.name}_refresh."
            )
        yield Run(study, work, record)


@contextmanager
def plain_failures() -> Iterator[None]:
    """Show this package's errors in Dagster as their message, marked with their kind. Only a lock is retried."""
    try:
        yield
    except CdarError as error:
        passes = isinstance(error, LockedError)
        raise dg.Failure(str(error), metadata={"error": type(error).__name__}, allow_retries=passes) from None


@contextmanager
def skipped_if_early(context: dg.OpExecutionContext | dg.AssetExecutionContext) -> Iterator[None]:
    """Automation conditions ask for an asset as each of its parents is made, so all but the last ask come too soon."""
    try:
        yield
    except OutOfDateError as error:
        if "dagster/from_automation_condition" not in context.run.tags:
            raise
        context.log.info(f"Skipped until all that it is made from is ready. {str(error).partition('. ')[0]}.")


def _settings_fingerprint(study: Study) -> str:
    return _hash(code_version(), study.fit_settings())


def _hash(*parts: str) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _ranges(study: Study, keys: list[str]) -> str:
    """Runs of neighbouring partition keys, as `first to last`."""
    order = {cell.key: place for place, cell in enumerate(cells(study))}
    places = {order[key] for key in keys}
    firsts = [key for key in keys if order[key] - 1 not in places]
    lasts = [key for key in keys if order[key] + 1 not in places]
    return ", ".join(a if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True))
