"""Reads a study's record from the logs of the store. `log_entries` writes what a night adds to it."""

import datetime as dt
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from cdar_dagster.analysis.loading import load_run
from cdar_dagster.analysis.run import Run
from cdar_dagster.curves.feed import Feed
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.base import R, Table
from cdar_dagster.results.logs import Booking, LoggedNight, Loss, MixWeight, StatedWeight, TargetWeight
from cdar_dagster.risk.measures import MAXDD
from cdar_dagster.store.reader import Reader
from cdar_dagster.study import Source, Study
from cdar_dagster.study.mandate import USUAL_SHUTDOWN
from cdar_dagster.study.policy import Costs, Policy
from cdar_dagster.trading.booked_days import BookedDays
from cdar_dagster.trading.mix import Mix
from cdar_dagster.trading.record import Entry, LastPeriod, Record, Reference, Target
from cdar_dagster.trading.standing import Origin
from cdar_dagster.trading.weights import with_new_names

_PLACE = {"path", "table", "query", "sheet"}


@dataclass(frozen=True, eq=False)
class Ledger:
    """A record, and where it stands in the logs."""

    record: Record
    last_night: LoggedNight | None = None
    first_name: str | None = None
    """The study's name when the record began, once it has had another."""
    record_start: dt.datetime | None = None
    """Earlier entries of the logs are of other data, and are left out."""


def ledger_for(store: Reader, study: Study, feed: Feed | None) -> Ledger:
    """The ledger that a study's night goes on from: its own, or that of the account which it has taken over.

    A study that is new under its name takes over an account of the same folder that binds, and has some of the markets
    of its `feed`. So a change of `name` erases no drawdown. Research that has run beside that account is left alone.
    """
    own = _read_ledger(store, study, study.name)
    if (own.record.policy and own.record.policy.is_live) or feed is None or not len(feed.dates):
        return own
    for name in store.table(LoggedNight).frame["study"].reverse().unique(maintain_order=True):
        other = own if name == study.name else _read_ledger(store, study, name)
        record = other.record.renamed(study.renamed)
        if not record.binds(feed.dates[-1].item()) or not set(record.targets[-1].weights) & set(feed.markets):
            continue
        if other is own:
            return own
        if study.is_live or not _has_run_beside(own, record):
            return replace(other, first_name=other.first_name or name)
    return own


def _has_run_beside(research: Ledger, account: Record) -> bool:
    """Whether it has had a night since the account's first, or has had no second night in which to do so."""
    if research.last_night is None:
        return False
    first = account.targets[0]
    has_account_moved_on = account.last_period is not None and account.last_period.date > first.read_to
    return research.last_night.published_at > first.published_at or not has_account_moved_on


def _read_ledger(store: Reader, study: Study, name: str) -> Ledger:
    """The ledger of the record that the last night of this name went into, under all the names that it has had."""
    every_night = store.table(LoggedNight).frame
    own = _last(Table(LoggedNight, every_night.filter(study=name)))
    if own is None:
        return Ledger(Record(targets=_targets(store.table(TargetWeight, "study = ?", name))))
    first_name = own.first_name or own.study
    nights = Table(LoggedNight, every_night.filter(pl.coalesce("first_name", "study") == first_name))
    last_night = _last(nights) or own
    record_start = last_night.record_start or dt.datetime.min
    joined_at = dict(nights.frame.group_by("study").agg(pl.col("published_at").min()).iter_rows())
    joined_at[first_name] = record_start

    in_record = " OR ".join(["(study = ? AND published_at >= ?)"] * len(joined_at))
    names_and_times = [value for each, since in joined_at.items() for value in (each, max(since, record_start))]

    def log(kind: type[R]) -> Table[R]:
        return store.table(kind, in_record, *names_and_times)

    trusted = _last(Table(LoggedNight, nights.frame.filter("is_trusted")))
    reference = _load(store, trusted.run_id) if trusted else None
    policy = _policy(last_night, reference, study)
    losses = tuple(row.date for row in log(Loss))
    origin = None
    if policy:
        origin = Origin(policy.rule, last_night.fresh_start, last_night.rule_since, losses, policy.capital)
    record = Record(
        policy=policy,
        origin=origin,
        booked=BookedDays.logged(log(Booking)),
        reference=Reference.of(reference) if reference else None,
        mix=_mix(store, _last_entry(log(MixWeight))),
        targets=_targets(log(TargetWeight)),
        stated=tuple(entry for entry, _ in _entries(log(StatedWeight))),
        last_period=_last_period(nights, last_night),
    )
    return Ledger(record, last_night, last_night.first_name, last_night.record_start)


def mix_before(store: Reader, study: Study, date: dt.date) -> dict[str, float]:
    """The weights of the last mix that was fitted to data ending before this date."""
    earlier = store.table(MixWeight, "study = ? AND as_of < ?", study.name, date)
    return with_new_names({row.market: row.weight for row in _last_entry(earlier)}, study.renamed)


def is_other_research(run: Run, record: Record) -> bool:
    """Whether a study that nobody trades has turned to other data, so that its record starts again.

    That is so if no market is left, or if the files are read in another way before any night has passed.
    """
    feed = run.inputs.curves.feed
    if run.study.is_live or run.study.holdings or record.reference is None or record.binds(feed.dates[-1].item()):
        return False
    before = record.reference.run
    if not set(feed.markets) & set(before.inputs.curves.feed.markets):
        return True
    last_dates = {*(target.read_to for target in record.targets), before.inputs.curves.feed.dates[-1].item()}
    has_night_passed = len(last_dates) > 1 or feed.dates[-1].item() > max(last_dates)
    is_same_file = run.study.source.paths == before.study.source.paths
    return is_same_file and not has_night_passed and not run.study.source.reads_like(before.study.source)


def source_id(source: Source) -> str:
    """A hash of where curves are read from. The logs note it; nothing is filed under it."""
    return hashlib.sha256(source.model_dump_json(include=_PLACE).encode()).hexdigest()[:16]


def _last(nights: Table[LoggedNight]) -> LoggedNight | None:
    return Table(LoggedNight, nights.frame.tail(1)).first()


def _last_entry(log: Table[R]) -> Table[R]:
    """The rows of a log that were published last."""
    return Table(log.kind, log.frame.filter(pl.col("published_at") == pl.col("published_at").max()))


def _load(store: Reader, run_id: str, *kinds: type[Allocation]) -> Run | None:
    """None if that run is not kept."""
    record = store.run(run_id)
    return load_run(store, record, kinds) if record else None


def _policy(last_night: LoggedNight, reference: Run | None, study: Study) -> Policy | None:
    """Before format 8 no policy was logged, and that of the last trusted night was the accepted one."""
    if last_night.policy:
        return Policy.model_validate_json(last_night.policy)
    if reference is None:
        return None
    policy = reference.asked_policy()
    # Orders were on the source's capital then. And the default cost was stored as if it were stated.
    policy = policy.model_copy(update={"capital": reference.record.capital or reference.record.equity_capital})
    if policy.is_account and policy.costs == Costs.of(study, only_stated=False):
        policy = policy.model_copy(update={"costs": Costs.of(study, only_stated=True)})
    # Format 6, which has no held weights, holds the usual levels as if they were stated. They followed no limit then.
    had_usual_level = reference.record.held_weights is None and policy.max_drawdown == USUAL_SHUTDOWN
    if had_usual_level and study.shutdown_level == policy.limits.get(MAXDD.name):
        return policy.model_copy(update={"max_drawdown": study.shutdown_level})
    return policy


def _mix(store: Reader, rows: Table[MixWeight]) -> Mix | None:
    first = rows.first()
    if first is None:
        return None
    fit = _load(store, first.run_id, Allocation)
    weights = {row.market: row.weight for row in rows}
    in_order = {market: weights.get(market, 0.0) for market in fit.record.markets} if fit else weights
    return Mix(in_order, first.as_of, first.expected_reward, first.run_id, fit)


def _entries(log: Table[StatedWeight] | Table[TargetWeight]) -> Iterator[tuple[Entry, dict[str, Any]]]:
    """Each entry of a log, with its rows as lists by column."""
    for rows in log.frame.group_by("published_at", maintain_order=True).agg(pl.all()).iter_rows(named=True):
        weights = dict(zip(rows["market"], rows["weight"], strict=True))
        yield Entry(published_at=rows["published_at"], read_to=rows["read_to"][0], weights=weights), rows


def _targets(log: Table[TargetWeight]) -> tuple[Target, ...]:
    return tuple(
        Target(
            **vars(entry),
            study=rows["study"][0],
            size=rows["brake"][0],
            as_of=rows["as_of"][0],
            expected_reward=rows["expected_reward"][0],
            lot_sizes={
                market: entry.weights[market] / count
                for market, count in zip(rows["market"], rows["contracts"], strict=True)
                if count
            },
            capital=rows["capital"][0],
        )
        for entry, rows in _entries(log)
    )


def _last_period(nights: Table[LoggedNight], last_night: LoggedNight) -> LastPeriod | None:
    """None after a migration, until a night has logged its last date."""
    if last_night.last_date is None:
        return None
    is_since = pl.col("last_date").eq_missing(last_night.last_date).cum_min(reverse=True)
    return LastPeriod(last_night.last_date, nights.frame.filter(is_since)["published_at"][0])
