"""Which weights were held when: by the holdings, else by each value of `current_weights`, else by each target."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import polars as pl

from cdar_dagster.analysis.run import Run
from cdar_dagster.curves.feed import Feed
from cdar_dagster.curves.holdings import latest
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.results.trading import BookKind
from cdar_dagster.trading.bookkeeping import Schedule
from cdar_dagster.trading.freshness import last_possible_date
from cdar_dagster.trading.record import Entry, Record
from cdar_dagster.trading.weights import Weights


@dataclass(frozen=True, eq=False)
class Positions:
    kind: BookKind
    schedule: Schedule
    held: Weights
    """What is held before tonight's orders."""
    suspect: frozenset[str] = frozenset()
    """The markets whose holding cannot be believed. They get no order."""
    newly_stated: Entry | None = None
    """Tonight's entry in the log of `current_weights`, if they have changed."""

    def capped(self, largest: float, instead: Weights) -> Self:
        """With the weights `instead` in place of any that is larger than is plausible."""
        changes = self.schedule.changes
        usual = np.array([instead.get(market, 0.0) for market in changes.markets])
        capped = replace(changes, returns=np.where(np.abs(changes.returns) > largest, usual, changes.returns))
        suspect = frozenset(market for market, weight in self.held.items() if abs(weight) > largest)
        held = {**self.held, **{market: instead.get(market, 0.0) for market in suspect}}
        return replace(self, schedule=replace(self.schedule, changes=capped), held=held, suspect=suspect)


def stated_weights(run: Run) -> Weights | None:
    """What the holdings or `current_weights` say is held now; None if the study has neither."""
    return run.study.current_weights if run.holdings is None else latest(run.holdings)


def positions_of(run: Run, record: Record, now: dt.datetime, read_to: dt.date, benchmark: str | None) -> Positions:
    """As they are stated. `read_to` is the last date that is known tonight.

    A book that holds positions goes on by its targets until holdings that were added to it have a row.
    """
    stated = stated_weights(run)
    is_awaited = run.holdings is not None and run.holdings.is_empty() and record.booked.weights.any()
    if stated is None or is_awaited:
        return Positions(BookKind.TARGETS, Schedule(_changes(record.targets), benchmark), _traded(record, read_to))
    if run.holdings is not None:
        markets = tuple(run.holdings["market"].unique(maintain_order=True))
        changes = Feed.from_rows(run.holdings.select("date", "market", period_return=pl.col("weight")), markets)
        return Positions(BookKind.HOLDINGS, Schedule(changes, benchmark), stated)

    entry = Entry(published_at=now, read_to=read_to, weights=stated or {run.record.markets[0]: 0.0})
    is_new = not record.stated or record.stated[-1].weights != entry.weights
    entries = [*record.stated, entry] if is_new else [*record.stated]
    if not run.study.account and not len(record.booked.dates):
        # Nothing says since when the first were held, so they are taken to have been held throughout.
        dates = run.inputs.curves.feed.dates
        entries[0] = replace(entries[0], read_to=(dates[0] - np.median(np.diff(dates))).item())
    schedule = Schedule(_changes(entries), benchmark)
    return Positions(BookKind.CURRENT_WEIGHTS, schedule, stated, newly_stated=entry if is_new else None)


def require_usable_holdings(run: Run, record: Record) -> None:
    """Refuse holdings that would give a book with a hole in it, or orders from weights that are not held."""
    if not run.study.holdings or run.holdings is None:
        return
    name = Path(run.study.holdings.path).name
    markets = run.inputs.curves.feed.markets
    known = {*markets, *record.booked.markets, *(market for target in record.targets for market in target.weights)}
    known |= {run.study.renamed.get(market, market) for market in known}
    if unknown := sorted(set(run.holdings["market"]) - known):
        raise InputError(
            f"{name} holds {listed([repr(market) for market in unknown])}, but the markets are "
            f"{listed([repr(market) for market in markets], 8)}. Fix the name, or add that market to the source."
        )
    if len(run.holdings):
        last = run.holdings["date"][-1]
        if last > last_possible_date(run, run.record.loaded_at).item():
            raise InputError(f"{name} has a row dated {last}, which is in the future. Fix it.")
    before = record.reference.run.holdings if record.reference else None
    if run.holdings.is_empty() and before is not None and len(before):
        raise InputError(f"{name} is missing or empty, but had holdings before. Restore it; write 0 for what was sold.")


def _traded(record: Record, read_to: dt.date) -> Weights:
    """The last target that was given on other data. One from an earlier run on tonight's has not been traded yet."""
    return next((target.weights for target in reversed(record.targets) if target.read_to != read_to), {})


def _changes(log: Sequence[Entry]) -> Feed:
    """Each entry counts from the last date known by then, unless a later entry counts from that date or before it."""
    in_force: list[Entry] = []
    for entry in reversed(log):
        if not in_force or entry.read_to < in_force[-1].read_to:
            in_force.append(entry)
    in_force.reverse()
    markets = tuple(dict.fromkeys(market for entry in in_force for market in entry.weights))
    weights = np.array([[entry.weights.get(market, 0.0) for market in markets] for entry in in_force])
    dates = np.array([entry.read_to for entry in in_force], "datetime64[D]")
    return Feed(dates, markets, weights.reshape(len(dates), len(markets)))
