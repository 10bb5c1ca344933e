"""The ledger: what a study's earlier nights have left for this one, under today's market names."""

import datetime as dt
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from cdar_dagster.analysis.run import Run, last_entry, load_run
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.base import R, Table
from cdar_dagster.results.logs import Booking, LoggedNight, MixWeight, StatedWeight, TargetWeight
from cdar_dagster.store.reader import Reader
from cdar_dagster.study import Source, Study
from cdar_dagster.trading.mix import Mix

_PLACE = {"path", "table", "query", "sheet"}


@dataclass(frozen=True, eq=False)
class Ledger:
    """The logs are in order of time. A study's first night has an empty ledger."""

    last_night: LoggedNight | None = None
    reference: Run | None = None
    """The last run whose data was trusted, which the guards compare with. It keeps its own market names."""
    mix: Mix | None = None
    targets: Table[TargetWeight] = Table(TargetWeight)
    stated_weights: Table[StatedWeight] = Table(StatedWeight)
    bookings: Table[Booking] = Table(Booking)
    """Under the names that they were booked with."""
    record_start: dt.datetime | None = None
    """Earlier entries of the logs are of other data, and are left out."""


def read_ledger(store: Reader, run: Run) -> Ledger:
    """The ledger of a run's study, from wherever its curves were read."""
    study = run.study
    nights = store.table(LoggedNight, study=study.name)
    if not nights:
        return Ledger(targets=_renamed(store.table(TargetWeight, study=study.name), study.renamed))
    last_night = Table(LoggedNight, nights.frame.tail(1))[0]

    def load(run_id: str | None) -> Run | None:
        if run_id == run.id:
            return run
        record = store.run(run_id) if run_id else None
        return load_run(store, record, [Allocation]) if record else None

    def log(kind: type[R]) -> Table[R]:
        rows = store.table(kind, study=study.name).frame
        return Table(kind, rows.filter(pl.col("published_at") >= (last_night.record_start or dt.datetime.min)))

    trusted = Table(LoggedNight, nights.frame.filter("is_trusted").tail(1)).first()
    reference = load(trusted.run_id if trusted else None)
    weights = _renamed(store.last_entry(MixWeight, study.name), study.renamed)
    mix = None
    if weights and weights[0].published_at >= (last_night.record_start or dt.datetime.min):
        fit_id = weights[0].run_id
        mix = Mix.logged(weights, reference if reference and reference.id == fit_id else load(fit_id))
    return Ledger(
        last_night=last_night,
        reference=reference,
        mix=mix,
        targets=_renamed(log(TargetWeight), study.renamed),
        stated_weights=_renamed(log(StatedWeight), study.renamed),
        bookings=log(Booking),
        record_start=last_night.record_start,
    )


def mix_before(store: Reader, study: Study, date: dt.date) -> dict[str, float]:
    """The weights of the last mix that was fitted to data ending before this date."""
    earlier = store.table(MixWeight, study=study.name).frame.filter(pl.col("as_of") < date)
    return {row.market: row.weight for row in _renamed(last_entry(Table(MixWeight, earlier)), study.renamed)}


def is_other_research(run: Run, ledger: Ledger) -> bool:
    """Whether a study that nobody trades has turned to other data, so that its record starts again.

    That is so if no market is left, or if the files are read in another way before any night has passed.
    """
    before = ledger.reference
    if run.study.is_live or run.study.holdings or before is None:
        return False
    feed = run.inputs.curves.feed
    if not set(feed.markets) & set(before.inputs.curves.feed.markets):
        return True
    last_dates = {*ledger.targets.frame["read_to"], before.inputs.curves.feed.dates[-1].item()}
    has_night_passed = len(last_dates) > 1 or feed.dates[-1].item() > max(last_dates)
    is_same_file = run.study.source.paths == before.study.source.paths
    return is_same_file and not has_night_passed and not run.study.source.reads_like(before.study.source)


def source_id(source: Source) -> str:
    """A hash of where curves are read from. The logs note it; nothing is filed under it."""
    return hashlib.sha256(source.model_dump_json(include=_PLACE).encode()).hexdigest()[:16]


def _renamed(log: Table[R], new_names: Mapping[str, str]) -> Table[R]:
    if not new_names:
        return log
    rows = log.frame.with_columns(pl.col("market").replace(new_names))
    # While a market was being sold under one name and bought under the other, both stood in one entry.
    entry = "published_at", "market"
    return Table(log.kind, rows.with_columns(pl.col("weight").sum().over(entry)).unique(entry, maintain_order=True))
