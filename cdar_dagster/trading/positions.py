"""Which weights were held when: by the holdings, else by each value of `current_weights`, else by each target."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from cdar_dagster.analysis.run import Run, last_entry
from cdar_dagster.curves.feed import Feed
from cdar_dagster.curves.holdings import latest
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.results.base import Table, concat
from cdar_dagster.results.logs import StatedWeight
from cdar_dagster.results.trading import BookKind
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.trading.comparison import last_possible_date
from cdar_dagster.trading.ledger import Ledger, source_id


@dataclass(frozen=True, eq=False)
class Positions:
    kind: BookKind
    rows: pl.DataFrame
    """date, market and weight. A date's rows are the whole book from the first period after it."""
    benchmark: str | None = None

    @cached_property
    def _changes(self) -> Feed:
        markets = tuple(self.rows["market"].unique(maintain_order=True))
        return Feed.from_rows(self.rows.rename({"weight": "period_return"}), markets)

    @property
    def start(self) -> dt.date | None:
        """The date after which something was first held."""
        return self._changes.dates[0].item() if len(self.rows) else None

    @property
    def markets(self) -> tuple[str, ...]:
        if self.rows.is_empty():
            return ()
        return tuple(dict.fromkeys([*self._changes.markets, *([self.benchmark] if self.benchmark else [])]))

    def weights_on(self, dates: np.ndarray, markets: tuple[str, ...]) -> Floats:
        """The weights (dates, markets) held in those periods. A benchmark counts as held short."""
        if self.rows.is_empty():
            return np.zeros((len(dates), len(markets)))
        changes = np.nan_to_num(self._changes.on(self._changes.dates, markets))
        if self.benchmark:
            changes[:, markets.index(self.benchmark)] -= 1
        nothing = np.zeros((1, len(markets)))
        return np.vstack([nothing, changes])[self._changes.dates.searchsorted(dates)]

    def held_at(self, date: dt.date) -> dict[str, float]:
        """What is held once that period has ended. A target is held only from its next period."""
        return latest(self.rows.filter(pl.col("date") < date) if self.kind is BookKind.TARGETS else self.rows)


def positions_of(run: Run, ledger: Ledger, newly_stated: Table[StatedWeight]) -> Positions:
    """`newly_stated` is tonight's entry in the log of `current_weights`, if it has one."""
    benchmark = run.study.benchmark
    if run.holdings is not None:
        return Positions(BookKind.HOLDINGS, run.holdings, benchmark)
    if run.study.current_weights is None:
        return Positions(BookKind.TARGETS, _as_holdings(ledger.targets.frame), benchmark)
    log = concat(StatedWeight, [ledger.stated_weights, newly_stated]).frame
    if not run.study.account and not ledger.bookings:
        # Nothing says since when the first were held, so they are taken to have been held throughout.
        dates = run.inputs.curves.feed.dates
        before_all = (dates[0] - np.median(np.diff(dates))).item()
        is_first = pl.col("published_at") == pl.col("published_at").min()
        log = log.with_columns(read_to=pl.when(is_first).then(before_all).otherwise("read_to"))
    return Positions(BookKind.CURRENT_WEIGHTS, _as_holdings(log), benchmark)


def without_doubted(positions: Positions, largest: float, instead: Mapping[str, float]) -> Positions:
    """With the weights `instead` in place of any that is larger than is plausible."""
    usual = pl.col("market").replace_strict(dict(instead), default=0.0, return_dtype=pl.Float64)
    weight = pl.when(pl.col("weight").abs() > largest).then(usual).otherwise("weight")
    return Positions(positions.kind, positions.rows.with_columns(weight=weight), positions.benchmark)


def newly_stated(run: Run, ledger: Ledger, read_to: dt.date, now: dt.datetime) -> Table[StatedWeight]:
    """The entry to add to the log of `current_weights`: empty, unless they have changed."""
    study = run.study
    if study.current_weights is None:
        return Table(StatedWeight)
    stated = study.current_weights or {run.record.markets[0]: 0.0}
    if stated == {row.market: row.weight for row in last_entry(ledger.stated_weights)}:
        return Table(StatedWeight)
    source = source_id(study.source)
    rows = [
        StatedWeight(
            published_at=now, read_to=read_to, market=market, weight=weight, study=study.name, source_id=source
        )
        for market, weight in stated.items()
    ]
    return Table(StatedWeight, rows)


def require_usable_holdings(run: Run, ledger: Ledger) -> None:
    """Refuse holdings that would give a book with a hole in it, or orders from weights that are not held."""
    if not run.study.holdings or run.holdings is None:
        return
    name = Path(run.study.holdings.path).name
    markets = run.inputs.curves.feed.markets
    known = {*markets, *ledger.bookings.frame["market"].unique(), *ledger.targets.frame["market"].unique()}
    if unknown := sorted(set(run.holdings["market"]) - known):
        raise InputError(
            f"{name} holds {listed([repr(market) for market in unknown])}, but the markets are "
            f"{listed([repr(market) for market in markets], 8)}. Mend the name, or add that market to the source."
        )
    if len(run.holdings):
        last = run.holdings["date"][-1]
        if last > last_possible_date(run, run.record.loaded_at.date()).item():
            raise InputError(f"{name} has a row dated {last}, which is in the future. Mend it.")
    before = ledger.reference.holdings if ledger.reference else None
    if run.holdings.is_empty() and before is not None and len(before):
        raise InputError(f"{name} is missing or empty, but had holdings before. Restore it; write 0 for what was sold.")


def _as_holdings(log: pl.DataFrame) -> pl.DataFrame:
    """Each entry counts from the last date known by then, unless a later entry counts from that date or before it."""
    entries = log.unique("published_at", maintain_order=True)
    earliest_later = pl.col("read_to").shift(-1).cum_min(reverse=True)
    in_force = entries.filter(earliest_later.is_null() | (pl.col("read_to") < earliest_later))
    rows = log.join(in_force, on="published_at", how="semi", maintain_order="left")
    return rows.select(pl.col("read_to").alias("date"), "market", "weight")
