"""Gathers what a night is decided on: its own inputs, and from the store what earlier nights have left."""

import polars as pl

from cdar_dagster.analysis.checks import require_usable
from cdar_dagster.analysis.inputs import Inputs
from cdar_dagster.curves.holdings import read_holdings
from cdar_dagster.curves.read import read_curves
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.pipeline.runs import Run, begin_run, stored_run
from cdar_dagster.store.work import Work
from cdar_dagster.study import Study
from cdar_dagster.trading.book import require_known
from cdar_dagster.trading.past import Past, last_entry, reads_alike, source_id
from cdar_dagster.trading.target import Night


def read_inputs(study: Study) -> Inputs:
    """The source and the holdings as they are now. Raises `InputError` if they cannot be used."""
    curves = read_curves(study.source)
    if study.benchmark and (study.benchmark not in curves.markets or len(curves.markets) == 1):
        raise InputError(
            f"benchmark must name one of several columns that are read, not {study.benchmark!r}. "
            f"They are {listed([repr(market) for market in curves.markets], 12)}."
        )
    inputs = Inputs.of(study, curves, {}, read_holdings(study.holdings) if study.holdings else None)
    require_usable(inputs)
    return inputs


def begin(work: Work, study: Study, inputs: Inputs, dagster_run_id: str) -> str:
    if study.holdings:
        require_known(inputs, past_of(study, work))
    return begin_run(work, study, inputs, dagster_run_id)


def past_of(study: Study, work: Work) -> Past:
    same = {"study": study.name, "source_id": source_id(study.source)}
    summary = work.last_book(**same)
    run_id = next(iter(summary["run_id"]), "")
    markets = work.read(run_id, "book_markets").with_columns(kind=pl.lit(next(iter(summary["kind"]), "")))
    logs = work.record("target_log", **same), work.record("current_weights_log", **same)
    return Past(*logs, work.read(run_id, "book_parts"), markets)


def night_of(run: Run, inputs: Inputs) -> Night:
    past, standing = past_of(run.study, run.work), last_entry(run.work.record("target_log", study=run.study.name))
    return Night(inputs, run.id, past, _last_good(run, inputs, past), standing, run.work.is_latest(run.id))


def _last_good(run: Run, inputs: Inputs, past: Past) -> tuple[str, Inputs] | None:
    """The last run that gave a target from the same source, read in the same way."""
    if run.study.source.is_sample:
        return None
    kept = set(run.work.record("runs", study=run.study.name)["run_id"])
    for run_id in past.targets["run_id"].reverse().unique(maintain_order=True):
        if run_id == run.id:
            return run_id, inputs
        if run_id in kept and reads_alike((earlier := stored_run(run.work, run_id)).study.source, run.study.source):
            return run_id, earlier.inputs(["allocation"])
    return None
