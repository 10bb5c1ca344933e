"""`span: backfill`: fills the early history of the markets that start late, and says what was estimated."""

from dataclasses import replace
from itertools import compress

import numpy as np

from cdar_dagster.curves.feed import Feed
from cdar_dagster.curves.model import Curves, Notes, period_name
from cdar_dagster.display.formats import percent
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import counted, listed
from cdar_dagster.results.runs import BackfilledMarket
from cdar_dagster.risk.backfill import fill_leading_gaps
from cdar_dagster.risk.young_markets import SHORTEST_HISTORY, can_be_backfilled, check_young_markets
from cdar_dagster.study import Source

_MOST_NAMED = 20


def old_enough(feed: Feed, dates: np.ndarray, markets: tuple[str, ...], notes: Notes) -> np.ndarray:
    """Whether each market covers these dates from the first, or can be backfilled to do so. The others are noted."""
    is_real = ~np.isnan(feed.on(dates, markets))
    gaps = feed.leading_gaps(dates, markets)
    is_kept = np.array([not gap or can_be_backfilled(dates[rows]) for gap, rows in zip(gaps, is_real.T, strict=True)])
    if not is_kept.any():
        raise InputError(f"No market covers the dates from {dates[0]}, so none can be backfilled. Use --span all.")
    if young := [f"{markets[j]} ({counted(is_real[:, j].sum(), 'return')})" for j in np.flatnonzero(~is_kept)]:
        notes.warnings.append(
            f"Left out of the fit, as backfilling needs {SHORTEST_HISTORY} by the fit's last date, {dates[-1]}: "
            f"{listed(young, _MOST_NAMED)}."
        )
    return is_kept


def backfilled_source(curves: Curves, source: Source, seed: int) -> Curves:
    """A source's curves, `with_backfill`. Raises `InputError` where mixed frequencies would spoil the estimates."""
    filled = with_backfill(curves, seed)
    is_estimated = filled.is_estimated
    if source.values == "pnl":  # a period without a trade has a P&L of 0
        real = np.where(is_estimated, np.nan, filled.returns)
    else:
        real = filled.feed.on(filled.dates, filled.markets)
    filled.notes.warnings.extend(check_young_markets(real, is_estimated, filled.markets, filled.dates))
    return filled


def with_backfill(curves: Curves, seed: int) -> Curves:
    """The curves with each market's leading gap estimated from their own periods, and without those too young."""
    feed = curves.feed
    is_kept = old_enough(feed, curves.dates, curves.markets, curves.notes)
    markets = tuple(compress(curves.markets, is_kept))
    gaps = feed.leading_gaps(curves.dates, markets)
    filled = fill_leading_gaps(curves.returns[:, is_kept], gaps, seed)
    backfilled = tuple(
        BackfilledMarket(market=market, first_real_date=curves.dates[gap].item(), periods=gap, explained=explained)
        for market, gap, explained in zip(markets, gaps, filled.explained, strict=True)
        if gap
    )
    return replace(curves, markets=markets, returns=filled.returns, backfilled=backfilled).with_feed(feed)


def backfill_notice(curves: Curves) -> str | None:
    """Which returns are estimates, in a sentence or two; None if all are real."""
    if not curves.backfilled:
        return None
    gaps = [f"{row.market} before {row.first_real_date} ({row.explained:.0%})" for row in youngest_first(curves)]
    return (
        f"Returns from {curves.dates[0]} are estimated, not real, for {listed(gaps, _MOST_NAMED)}. "
        "In brackets is the share of the market's variance that the older markets explain."
    )


def backfill_table(curves: Curves, years: float) -> list[list[str]]:
    """A header, and a row for each backfilled market. `years` is the time that the curves cover."""
    periods = f"{period_name(curves.dates).capitalize()}s estimated"
    rows = [["Market", "Real from", periods, "Variance explained", "Real return", "Estimated return"]]
    for row in youngest_first(curves):
        estimated, real = np.split(curves.returns[:, curves.markets.index(row.market)], [row.periods])
        rewards = [percent(part.mean() * len(curves.dates) / years) for part in (real, estimated)]
        rows.append([row.market, str(row.first_real_date), f"{row.periods:,}", f"{row.explained:.0%}", *rewards])
    return rows


def youngest_first(curves: Curves) -> list[BackfilledMarket]:
    return sorted(curves.backfilled, key=lambda row: -row.periods)
