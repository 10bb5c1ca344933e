"""The book: what the weights that were held have made, over every date that their markets have."""

from pathlib import Path

import numpy as np
import polars as pl

from cdar_dagster.analysis.inputs import Inputs, Tables, frame
from cdar_dagster.curves.feed import Feed
from cdar_dagster.curves.holdings import latest
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.episodes import underwater
from cdar_dagster.trading.past import Past, last_entry, source_id

TABLES = ("book", "book_parts", "book_markets", "book_summary")


def require_known(inputs: Inputs, past: Past) -> None:
    """Refuse holdings that would give a book with a hole in it."""
    if not inputs.study.holdings or (holdings := inputs.holdings) is None:
        return
    name, feed = Path(inputs.study.holdings.path).name, _remembered(inputs.curves.feed, past)
    if unknown := sorted(set(holdings["market"]) - {*feed.markets, *past.book_markets["market"]}):
        raise InputError(
            f"{name} holds {listed([repr(market) for market in unknown])}, but the markets are "
            f"{listed([repr(market) for market in feed.markets], 8)}. Mend the name, or add that market to the source."
        )
    if holdings.is_empty() and len(past.book_markets.filter(kind="holdings")):
        raise InputError(f"{name} is missing or empty, but had holdings before. Restore it; write 0 for what was sold.")


def newly_stated(inputs: Inputs, past: Past) -> pl.DataFrame:
    """The rows to add to the log of `current_weights`: none, unless they have changed."""
    stated, log = inputs.stated_weights, past.current_weights
    if stated is None:
        return log.clear().select("read_to", "market", "weight")
    stated = stated or {inputs.curves.markets[0]: 0.0}
    rows = pl.DataFrame({"read_to": inputs.curves.feed.dates[-1].item(), "market": list(stated)})
    rows = rows.with_columns(weight=pl.Series(list(stated.values()), dtype=pl.Float64))
    return rows.clear() if dict(last_entry(log).select("market", "weight").iter_rows()) == stated else rows


def book(inputs: Inputs, past: Past) -> Tables:
    feed = _remembered(inputs.curves.feed, past)
    kind, holdings = _holdings(inputs, past, feed)
    summary: dict[str, object] = {"kind": kind, "source_id": source_id(inputs.study.source)}
    if holdings.is_empty():
        return {"book_summary": frame([summary])}

    if benchmark := inputs.study.benchmark:  # as if it were held short
        short = holdings.select("date").unique().with_columns(market=pl.lit(benchmark), weight=-1.0)
        holdings, held = (
            pl.concat([holdings, short])
            .group_by("date", "market", maintain_order=True)
            .sum()
            .sort("date", maintain_order=True),
            holdings,
        )
    else:
        held = holdings
    markets = tuple(holdings["market"].unique(maintain_order=True))
    changes = Feed(holdings["date"].head(1).to_numpy(), markets, np.full((1, len(markets)), np.nan))
    changes = changes.changed(holdings.rename({"weight": "period_return"}))
    start = max(changes.dates[0], np.datetime64(inputs.study.mandate.fresh_start or changes.dates[0]))
    dates = feed.dates[feed.dates > start]
    weights, returns = np.nan_to_num(changes.returns)[changes.dates.searchsorted(dates) - 1], feed.on(dates, markets)
    is_period = ((weights != 0) & ~np.isnan(returns)).any(axis=1) | ~weights.any(axis=1)
    dates, weights, returns = dates[is_period], weights[is_period], returns[is_period]

    parts = weights * np.nan_to_num(returns)
    depths = underwater(parts.sum(axis=1)) if len(dates) else np.zeros(0)
    since = np.maximum.accumulate(np.where(depths > 0, 0, np.arange(1, len(dates) + 1)))  # the periods up to the peak
    days = (dates - np.r_[start, dates][since]).astype(int)
    # A target is held only from its next period, so until then the one before it is.
    now = latest(held.filter(pl.col("date") < feed.dates[-1].item()) if kind == "targets" else held)
    last = dict(zip(feed.markets, feed.last_rows().tolist(), strict=True))
    rows, columns = weights.nonzero()
    curve = {"date": dates, "period_return": parts.sum(axis=1), "cumulative_return": parts.sum(axis=1).cumsum()}
    curve |= {"drawdown": depths, "underwater_days": days, "expected_return": _expected(inputs, past, dates)}
    if len(dates):
        summary |= {"start": start.item(), "last_date": dates[-1].item(), "cumulative_return": parts.sum()}
        summary |= {"drawdown": depths[-1], "max_drawdown": depths.max(), "underwater_days": days[-1]}
    return {
        "book": pl.DataFrame(curve, nan_to_null=True),
        "book_parts": pl.DataFrame(
            {"date": dates[rows], "market": pl.Series(markets).gather(columns)}
            | {"weight": weights[rows, columns], "market_return": returns[rows, columns]},
            nan_to_null=True,
        ),
        "book_markets": pl.DataFrame(
            {
                "market": markets,
                "weight": [now.get(market, 0.0) for market in markets],
                "cumulative_return": parts.sum(axis=0),
                "drawdown": 0.0 - parts[since.max(initial=0) :].sum(axis=0),
                "last_date": [feed.dates[last[m]].item() if last.get(m, -1) >= 0 else None for m in markets],
            }
        ),
        "book_summary": frame([summary]),
    }


def _holdings(inputs: Inputs, past: Past, feed: Feed) -> tuple[str, pl.DataFrame]:
    """What the book is made from, and its rows of date, market and weight."""
    if inputs.holdings is not None:
        return "holdings", inputs.holdings
    if inputs.stated_weights is None:
        return "targets", _as_holdings(past.targets)
    new = newly_stated(inputs, past).with_columns(published_at=pl.datetime(9999, 1, 1))
    log = pl.concat([past.current_weights, new], how="diagonal_relaxed")
    # Nothing says since when the first were held, so they are taken to have been held throughout.
    first, before_all = pl.col("published_at") == pl.col("published_at").min(), feed.dates[0] - _usual_gap(feed)
    backdated = pl.when(first).then(pl.lit(before_all.item())).otherwise("read_to")
    return "current_weights", _as_holdings(log.with_columns(read_to=backdated))


def _as_holdings(log: pl.DataFrame) -> pl.DataFrame:
    """An entry counts from the last date known by then, so that none can change what had already happened."""
    dated = log.with_columns(date=pl.col("read_to").cum_max())
    return dated.filter(pl.col("published_at") == pl.col("published_at").max().over("date")).select(
        "date", "market", "weight"
    )


def _remembered(feed: Feed, past: Past) -> Feed:
    """A loss stays in the book when its market leaves the source, or its date falls off the source's start."""
    gone = ~pl.col("market").is_in(feed.markets) | (pl.col("date") < feed.dates[0].item())
    return feed.changed(past.book_parts.filter(gone).select("date", "market", period_return="market_return"))


def _expected(inputs: Inputs, past: Past, dates: np.ndarray) -> Floats:
    stood = past.targets.unique("published_at", maintain_order=True)
    rewards = np.r_[np.nan, stood["expected_reward"].to_numpy()]
    return rewards[stood["read_to"].cum_max().to_numpy().searchsorted(dates)] / inputs.resampler.per_year


def _usual_gap(feed: Feed) -> np.timedelta64:
    return np.median(np.diff(feed.dates))
