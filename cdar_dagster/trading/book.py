"""The book's tables: its curve and drawdown, and each market's part, from the booked days."""

import datetime as dt
from dataclasses import replace

import numpy as np
import polars as pl

from cdar_dagster.curves.feed import Feed
from cdar_dagster.curves.model import EQUITY
from cdar_dagster.results.base import Table
from cdar_dagster.results.trading import Book, BookMarket, BookPart, BookPeriod, BookSummary
from cdar_dagster.risk.account_state import cumulative
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.trading.booked_days import BookedDays
from cdar_dagster.trading.bookkeeping import changed_dates
from cdar_dagster.trading.decision import AccountState, Decision
from cdar_dagster.trading.ledger import source_id
from cdar_dagster.trading.positions import Positions
from cdar_dagster.trading.record import Target


def book_tables(decision: Decision, account: AccountState) -> Book:
    run = decision.run
    past = decision.comparison.record
    days = account.days
    origin = account.origin
    summary = BookSummary(
        kind=account.positions.kind, source_id=source_id(run.study.source), drawdown=account.standing.drawdown or None
    )
    if not days.markets:
        return Book(summary=summary)
    is_base = (np.arange(len(days.dates)) == 0) & ~days.is_real & ~days.weights.any(axis=1) & (days.real_returns == 0)
    is_counted = ~is_base & origin.is_counted(days.dates)
    earned = days.period_returns[is_counted]
    is_compared = (days.is_real & (np.cumsum(days.weights.any(axis=1)) > 0))[is_counted]
    counted = days.on(days.dates[is_counted], tuple(market for market in days.markets if market != EQUITY))
    dates = counted.dates
    modelled = counted.parts.sum(axis=1)

    after_periods = account.standing.drawdowns[~is_base[origin.is_counted(days.dates)]]
    depths = np.r_[origin.rule.drawdown, after_periods]  # at the start, and after each period
    totals = cumulative(origin.rule.kind, earned)
    periods_to_peak = np.maximum.accumulate(np.where(depths > 0, 0, np.arange(len(depths))))
    periods = Table(BookPeriod)
    if len(dates):
        start = _start(days.dates[~is_counted], dates, account)
        provisional = days.dates[:0] if decision.is_booked else days.dates[changed_dates(past.booked, days)]
        underwater_days = (dates - np.r_[np.datetime64(start), dates][periods_to_peak[1:]]).astype(int)
        summary = replace(
            summary,
            start=start,
            last_date=dates[-1].item(),
            cumulative_return=totals[-1],
            drawdown=depths[-1],
            max_drawdown=depths.max(),
            underwater_days=underwater_days[-1],
            model_gap=(earned - modelled)[is_compared].sum() if is_compared.any() else None,
        )
        columns = {
            "date": dates,
            "period_return": earned,
            "cumulative_return": totals,
            "drawdown": depths[1:],
            "underwater_days": underwater_days,
            "expected_return": _expected_rewards(past.targets, dates) / run.inputs.resampler.per_year,
            "model_return": modelled,
            "cost": counted.costs.sum(axis=1),
            "is_final": ~np.isin(dates, provisional),
        }
        periods = Table(BookPeriod, pl.DataFrame(columns, nan_to_null=True))
    markets = _markets(counted, periods_to_peak[-1], account.positions, decision.comparison.feed)
    return Book(periods=periods, parts=_parts(counted), markets=markets, summary=summary)


def _start(uncounted: np.ndarray, dates: np.ndarray, account: AccountState) -> dt.date:
    """The date after which the book earns: the last one known to lie before its first period."""
    first: dt.date = dates[0].item()
    known = [*uncounted[-1:].tolist(), account.positions.schedule.start, account.origin.fresh_start]
    usual_gap = np.median(np.diff(dates)).item() if len(dates) > 1 else dt.timedelta(days=1)
    return max((date for date in known if date and date < first), default=first - usual_gap)


def _parts(days: BookedDays) -> Table[BookPart]:
    cells = days.weights.nonzero()
    columns = {
        "date": days.dates[cells[0]],
        "market": pl.Series(days.markets, dtype=pl.String).gather(cells[1]),
        "weight": days.weights[cells],
        "market_return": days.returns[cells],
    }
    return Table(BookPart, pl.DataFrame(columns, nan_to_null=True))


def _markets(days: BookedDays, periods_to_peak: int, positions: Positions, feed: Feed) -> Table[BookMarket]:
    last_dates = Feed(days.dates, days.markets, days.returns).last_dates() | feed.last_dates()
    parts = days.parts
    rows = [
        BookMarket(
            market=market,
            weight=positions.held.get(market, 0.0),
            cumulative_return=parts[:, j].sum(),
            drawdown=0.0 - parts[periods_to_peak:, j].sum(),
            last_date=last_dates.get(market),
        )
        for j, market in enumerate(days.markets)
    ]
    return Table(BookMarket, rows)


def _expected_rewards(targets: tuple[Target, ...], dates: np.ndarray) -> Floats:
    """For each date, the annual return that the target of that time was expected to earn; NaN where there was none."""
    rewards = np.array([None, *(target.expected_reward for target in targets)], float)
    read_to = np.array([target.read_to for target in targets], "datetime64[D]")
    return rewards[np.minimum.accumulate(read_to[::-1])[::-1].searchsorted(dates)]
