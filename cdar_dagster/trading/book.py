"""The book: what the weights that were held have made, over every date that their markets have."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.run import last_entry
from cdar_dagster.curves.feed import Feed
from cdar_dagster.curves.holdings import latest
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.results.base import Table, concat
from cdar_dagster.results.trading import Book, BookKind, BookMarket, BookPart, BookPeriod, BookSummary, StatedWeight
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.episodes import underwater
from cdar_dagster.trading.ledger import Ledger, source_id


def require_known(inputs: FitInputs, holdings: pl.DataFrame | None, ledger: Ledger) -> None:
    """Refuse holdings that would give a book with a hole in it."""
    if not inputs.study.holdings or holdings is None:
        return
    name = Path(inputs.study.holdings.path).name
    feed = _with_booked_returns(inputs.curves.feed, ledger)
    known = {*feed.markets, *(row.market for row in ledger.last_book.markets)}
    if unknown := sorted(set(holdings["market"]) - known):
        raise InputError(
            f"{name} holds {listed([repr(market) for market in unknown])}, but the markets are "
            f"{listed([repr(market) for market in feed.markets], 8)}. Mend the name, or add that market to the source."
        )
    last = ledger.last_book
    if holdings.is_empty() and last.markets and last.summary and last.summary.kind is BookKind.HOLDINGS:
        raise InputError(f"{name} is missing or empty, but had holdings before. Restore it; write 0 for what was sold.")


def newly_stated(inputs: FitInputs, ledger: Ledger, now: dt.datetime) -> Table[StatedWeight]:
    """The entry to add to the log of `current_weights`: empty, unless they have changed."""
    study = inputs.study
    if study.current_weights is None:
        return Table(StatedWeight)
    stated = study.current_weights or {inputs.curves.markets[0]: 0.0}
    if stated == {row.market: row.weight for row in last_entry(ledger.stated_weights)}:
        return Table(StatedWeight)
    rows = [
        StatedWeight(
            published_at=now,
            read_to=inputs.curves.feed.dates[-1].item(),
            market=market,
            weight=weight,
            study=study.name,
            source_id=source_id(study.source),
        )
        for market, weight in stated.items()
    ]
    return Table(StatedWeight, rows)


def book(inputs: FitInputs, holdings: pl.DataFrame | None, ledger: Ledger) -> Book:
    """The book up to the feed's last date, from the holdings, else `current_weights`, else the targets."""
    feed = _with_booked_returns(inputs.curves.feed, ledger)
    kind, held = _held(inputs, holdings, ledger, feed)
    summary = BookSummary(kind=kind, source_id=source_id(inputs.study.source))
    if held.is_empty():
        return Book(summary=summary)

    exposures = _short_the_benchmark(held, inputs.study.benchmark)
    markets = tuple(exposures["market"].unique(maintain_order=True))
    changes = Feed.from_rows(exposures.rename({"weight": "period_return"}), markets)
    start = max(changes.dates[0], np.datetime64(inputs.study.mandate.fresh_start or changes.dates[0]))
    dates = feed.dates[feed.dates > start]
    weights = np.nan_to_num(changes.returns)[changes.dates.searchsorted(dates) - 1]
    returns = feed.on(dates, markets)
    is_period = ((weights != 0) & ~np.isnan(returns)).any(axis=1) | ~weights.any(axis=1)
    dates = dates[is_period]
    weights = weights[is_period]
    returns = returns[is_period]

    parts = weights * np.nan_to_num(returns)
    earned = parts.sum(axis=1)
    depths = underwater(earned) if len(dates) else np.zeros(0)
    periods_to_peak = np.maximum.accumulate(np.where(depths > 0, 0, np.arange(1, len(dates) + 1)))
    underwater_days = (dates - np.r_[start, dates][periods_to_peak]).astype(int)
    if len(dates):
        summary = replace(
            summary,
            start=start.item(),
            last_date=dates[-1].item(),
            cumulative_return=parts.sum(),
            drawdown=depths[-1],
            max_drawdown=depths.max(),
            underwater_days=int(underwater_days[-1]),
        )
    periods = {
        "date": dates,
        "period_return": earned,
        "cumulative_return": earned.cumsum(),
        "drawdown": depths,
        "underwater_days": underwater_days,
        "expected_return": _expected_returns(inputs, ledger, dates),
    }
    rows, columns = weights.nonzero()
    cells = {
        "date": dates[rows],
        "market": pl.Series(markets).gather(columns),
        "weight": weights[rows, columns],
        "market_return": returns[rows, columns],
    }
    # A target is held only from its next period, so until then the one before it is.
    held_now = latest(held.filter(pl.col("date") < feed.dates[-1].item()) if kind is BookKind.TARGETS else held)
    last_dates = feed.last_dates()
    by_market = {
        "market": markets,
        "weight": [held_now.get(market, 0.0) for market in markets],
        "cumulative_return": parts.sum(axis=0),
        "drawdown": 0.0 - parts[periods_to_peak.max(initial=0) :].sum(axis=0),
        "last_date": [last_dates[market].item() if market in last_dates else None for market in markets],
    }
    return Book(
        periods=Table(BookPeriod, pl.DataFrame(periods, nan_to_null=True)),
        parts=Table(BookPart, pl.DataFrame(cells, nan_to_null=True)),
        markets=Table(BookMarket, pl.DataFrame(by_market)),
        summary=summary,
    )


def _held(
    inputs: FitInputs, holdings: pl.DataFrame | None, ledger: Ledger, feed: Feed
) -> tuple[BookKind, pl.DataFrame]:
    """What the book is made from, and its rows of date, market and weight."""
    if holdings is not None:
        return BookKind.HOLDINGS, holdings
    if inputs.study.current_weights is None:
        return BookKind.TARGETS, _as_holdings(ledger.targets.frame)
    log = concat(StatedWeight, [ledger.stated_weights, newly_stated(inputs, ledger, dt.datetime.max)]).frame
    # Nothing says since when the first were held, so they are taken to have been held throughout.
    is_first = pl.col("published_at") == pl.col("published_at").min()
    before_all = feed.dates[0] - np.median(np.diff(feed.dates))
    backdated = pl.when(is_first).then(pl.lit(before_all.item())).otherwise("read_to")
    return BookKind.CURRENT_WEIGHTS, _as_holdings(log.with_columns(read_to=backdated))


def _as_holdings(log: pl.DataFrame) -> pl.DataFrame:
    """An entry counts from the last date known by then, so that none can change what had already happened."""
    dated = log.with_columns(date=pl.col("read_to").cum_max())
    is_last_of_its_date = pl.col("published_at") == pl.col("published_at").max().over("date")
    return dated.filter(is_last_of_its_date).select("date", "market", "weight")


def _short_the_benchmark(held: pl.DataFrame, benchmark: str | None) -> pl.DataFrame:
    """Figures are of the portfolio less its benchmark, as if that were held short."""
    if not benchmark:
        return held
    short = held.select("date").unique().with_columns(market=pl.lit(benchmark), weight=-1.0)
    return pl.concat([held, short]).group_by("date", "market", maintain_order=True).sum()


def _with_booked_returns(feed: Feed, ledger: Ledger) -> Feed:
    """A loss stays in the book when its market leaves the source, or its date falls off the source's start."""
    is_gone = ~pl.col("market").is_in(feed.markets) | (pl.col("date") < feed.dates[0].item())
    return feed.changed(ledger.last_book.parts.frame.filter(is_gone).rename({"market_return": "period_return"}))


def _expected_returns(inputs: FitInputs, ledger: Ledger, dates: np.ndarray) -> Floats:
    """For each date, its share of the expected reward of the target that stood; NaN where there was none."""
    entries = ledger.targets.frame.unique("published_at", maintain_order=True)
    rewards = np.r_[np.nan, entries["expected_reward"].to_numpy()]
    return rewards[entries["read_to"].cum_max().to_numpy().searchsorted(dates)] / inputs.resampler.per_year
