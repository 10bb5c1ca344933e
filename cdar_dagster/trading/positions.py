"""Which weights were held when: by the holdings, else by each value of `current_weights`, else by each target."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self, TypeVar

import numpy as np

from cdar_dagster.analysis.run import Run
from cdar_dagster.curves.feed import Feed
from cdar_dagster.curves.holdings import latest
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.results.trading import BookKind
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study.policy import Policy
from cdar_dagster.trading.bookkeeping import Schedule
from cdar_dagster.trading.capital import CapitalHistory, rescaling
from cdar_dagster.trading.freshness import last_possible_date
from cdar_dagster.trading.record import Entry, Record, Target
from cdar_dagster.trading.weights import Weights, scaled

EntryT = TypeVar("EntryT", bound=Entry)

_ADOPTED_DIGITS = 10
"""Holdings that equal a target to this many places were adopted from it."""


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
    capital: float | None = None
    """The money that `held` are shares of. None is tonight's."""

    def on(self, capital: float | None) -> Self:
        """With what is held as shares of tonight's capital."""
        return replace(self, held=scaled(self.held, rescaling(self.capital, capital)), capital=None)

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


def positions_of(run: Run, record: Record, now: dt.datetime, read_to: dt.date, policy: Policy) -> Positions:
    """As they are stated. `read_to` is the last date that is known tonight.

    A book that holds positions goes on by its targets until holdings that were added to it have a row.
    """
    stated = stated_weights(run)
    is_awaited = run.holdings is not None and run.holdings.is_empty() and record.booked.weights.any()
    benchmark = policy.benchmark
    targets = _in_force(record.targets)
    capitals = CapitalHistory.of([(target.read_to, target.capital) for target in targets if policy.has_own_capital])
    if stated is None or is_awaited:
        changes = _changes(targets)
        schedule = Schedule(changes, benchmark, capitals, capitals.during(changes.dates + 1))
        # A target from an earlier run on tonight's data has not been traded yet.
        traded = next((target for target in reversed(record.targets) if target.read_to != read_to), None)
        capital = traded.capital if traded and policy.has_own_capital else None
        return Positions(BookKind.TARGETS, schedule, traded.weights if traded else {}, capital=capital)
    if run.holdings_by_date is not None:
        changes = run.holdings_by_date
        if not len(capitals.dates) or not len(changes.dates):
            return Positions(BookKind.HOLDINGS, Schedule(changes, benchmark), stated)
        adopted = _adopted_capitals(changes, record.targets)
        stated_on = np.where(np.isnan(adopted), capitals.during(changes.dates + 1), adopted)
        is_of_tonight = np.isnan(adopted[-1]) and changes.dates[-1].item() >= read_to > targets[-1].read_to
        capital = None if is_of_tonight else float(stated_on[-1])
        return Positions(BookKind.HOLDINGS, Schedule(changes, benchmark, capitals, stated_on), stated, capital=capital)

    entry = Entry(published_at=now, read_to=read_to, weights=stated or {run.record.markets[0]: 0.0})
    is_new = not record.stated or record.stated[-1].weights != entry.weights
    entries = [*record.stated, entry] if is_new else [*record.stated]
    if not run.study.account and not len(record.booked.dates):
        # Nothing says since when the first were held, so they are taken to have been held throughout.
        dates = run.inputs.curves.feed.dates
        entries[0] = replace(entries[0], read_to=(dates[0] - np.median(np.diff(dates))).item())
    schedule = Schedule(_changes(_in_force(entries)), benchmark)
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


def _adopted_capitals(holdings: Feed, targets: Sequence[Target]) -> Floats:
    """For each date of the holdings, the capital of the last target until then that they copy; else NaN."""

    def key(weights: Iterable[tuple[str, float]]) -> frozenset[tuple[str, float]]:
        return frozenset((market, round(weight, _ADOPTED_DIGITS)) for market, weight in weights if abs(weight) > 0)

    by_weights: dict[frozenset[tuple[str, float]], list[Target]] = {}
    for target in targets:
        by_weights.setdefault(key(target.weights.items()), []).append(target)
    capitals = []
    for date, weights in zip(holdings.dates.tolist(), holdings.returns.tolist(), strict=True):
        copied = by_weights.get(key(zip(holdings.markets, weights, strict=True)), [])
        capitals.append(next((target.capital for target in reversed(copied) if target.read_to <= date), None))
    return np.array(capitals, float)


def _in_force(log: Sequence[EntryT]) -> list[EntryT]:
    """Each entry counts from the last date known by then, unless a later entry counts from that date or before it."""
    in_force: list[EntryT] = []
    for entry in reversed(log):
        if not in_force or entry.read_to < in_force[-1].read_to:
            in_force.append(entry)
    return in_force[::-1]


def _changes(in_force: Sequence[Entry]) -> Feed:
    markets = tuple(dict.fromkeys(market for entry in in_force for market in entry.weights))
    weights = np.array([[entry.weights.get(market, 0.0) for market in markets] for entry in in_force])
    dates = np.array([entry.read_to for entry in in_force], "datetime64[D]")
    return Feed(dates, markets, weights.reshape(len(dates), len(markets)))
