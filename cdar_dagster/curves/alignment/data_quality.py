"""Data-quality checks on the finished curves: warns where the numbers, dates or markets look misread."""

import datetime as dt
from collections.abc import Iterator
from itertools import pairwise, permutations

import numpy as np

from cdar_dagster.curves.cells import headers, trade_vocabulary
from cdar_dagster.curves.model import Curves, Notes, Observations, frequency
from cdar_dagster.phrases import listed
from cdar_dagster.risk.plausible import SAMPLE, too_large, wrong_kind
from cdar_dagster.study import Source

_SEARCHED_ROWS = 50 * SAMPLE
"""How far down a market's column its sample of values is looked for."""

# The frequency has changed if the median gap of one window of periods is long, and several times that of another.
_WINDOW_PERIODS = 12
_MIN_SPARSE_GAP_DAYS = 5
_MIN_GAP_RATIO = 4

# A gap is a hole in the history if it is longer than both of these.
_MAX_GAP_DAYS = 90
_MAX_GAP_OVER_MEDIAN = 10

_MAX_FUTURE = dt.timedelta(days=31)
_MONTH_GRID_WIDTHS = range(12, 15)  # twelve months, and up to two totals
_SUM_TOLERANCE = 1e-3
_BAR_WIDTHS = range(4, 10)
_WIDEST_BAR = 1.25


def check_quality(observations: Observations, curves: Curves, source: Source, notes: Notes) -> None:
    """Note the warnings for `curves`, which were aligned from `observations`."""
    sample_rows = [(~np.isnan(values[:_SEARCHED_ROWS])).nonzero()[0][:SAMPLE] for values in observations.values.T]
    for warning in _value_warnings(observations, sample_rows, source):
        notes.suspect(warning)
    if problem := too_large(curves.returns, curves.markets):
        notes.warnings.append(f"{problem} Check --values and --capital.")
    notes.warnings.extend([*_frequency_warnings(observations, sample_rows, curves), *_date_warnings(curves.dates)])
    for warning in (*_market_warnings(curves), *_bar_warnings(observations, source)):
        notes.suspect(warning)


def _value_warnings(observations: Observations, sample_rows: list[np.ndarray], source: Source) -> Iterator[str]:
    """Warn of numbers that look like another kind of value."""
    markets_by_problem: dict[str, list[str]] = {}
    for market, values, rows in zip(observations.markets, observations.values.T, sample_rows, strict=True):
        if problem := wrong_kind(values[rows], source.values):
            markets_by_problem.setdefault(problem, []).append(market)
    for problem, markets in markets_by_problem.items():
        yield f"{listed(markets)}: {problem} Check --values."


def _frequency_warnings(observations: Observations, sample_rows: list[np.ndarray], curves: Curves) -> Iterator[str]:
    """Warn, at most once, of frequencies or calendars that differ between markets or over time."""
    markets_by_frequency: dict[str, list[str]] = {}
    shortest_own_gap = np.inf
    for market, rows in zip(observations.markets, sample_rows, strict=True):
        if len(rows) > 2:
            dates = observations.dates[rows]
            markets_by_frequency.setdefault(frequency(dates), []).append(market)
            shortest_own_gap = min(shortest_own_gap, _gaps_in_days(dates).min())

    is_slower_than_daily = bool(markets_by_frequency) and "daily" not in markets_by_frequency
    if len(markets_by_frequency) > 1:
        groups = "; ".join(f"{name}: {listed(markets, 3)}" for name, markets in markets_by_frequency.items())
        yield f"Frequencies are mixed ({groups}). A slower market hides its drawdowns between dates."
    elif is_slower_than_daily and _gaps_in_days(curves.dates[:SAMPLE]).min() < shortest_own_gap:
        yield "The markets date the same periods differently, so they never move together. Give them one calendar."
    elif extremes := _extreme_frequencies(curves.dates):
        yield f"Frequencies are mixed over time ({', '.join(extremes)}). CDaR weighs every period alike."


def _extreme_frequencies(dates: np.ndarray) -> list[str]:
    """The densest and the sparsest window of dates, in words, if they differ much."""
    gaps = _gaps_in_days(dates)
    window_count = len(gaps) // _WINDOW_PERIODS
    if not window_count:
        return []
    windows = gaps[: window_count * _WINDOW_PERIODS].reshape(window_count, _WINDOW_PERIODS)
    medians = np.median(windows, axis=1)
    if medians.max() < max(_MIN_GAP_RATIO * medians.min(), _MIN_SPARSE_GAP_DAYS):
        return []
    starts = sorted(_WINDOW_PERIODS * window for window in (medians.argmin(), medians.argmax()))
    return [f"{frequency(dates[start : start + _WINDOW_PERIODS + 1])} around {dates[start]}" for start in starts]


def _date_warnings(dates: np.ndarray) -> Iterator[str]:
    """Warn of a hole in the history, and of dates in the future."""
    gaps = _gaps_in_days(dates)
    if gaps.max() > max(_MAX_GAP_DAYS, _MAX_GAP_OVER_MEDIAN * np.median(gaps)):
        before = dates[gaps.argmax()]
        after = dates[gaps.argmax() + 1]
        yield f"There is no period between {before} and {after}, which lowers the annual return. Check the dates."
    if dates[-1].item() > dt.date.today() + _MAX_FUTURE:
        yield f"The last date, {dates[-1]}, is in the future. Check the dates."


def _market_warnings(curves: Curves) -> Iterator[str]:
    """Warn of columns that were taken as markets but seem to be fields, months or a total."""
    markets = list(dict.fromkeys(curves.markets))
    fields = [market for market in markets if _is_field_name(market)]
    has_non_curve = any(headers.key(field) in headers.NOT_A_CURVE for field in fields)
    if len(fields) > 1 or (len(markets) > 1 and has_non_curve):
        yield f"{listed(fields)}: read as markets, but named like the fields of one market. Pick columns with --column."
    if len(markets) in _MONTH_GRID_WIDTHS and frequency(curves.dates) == "yearly":
        yield f"{listed(markets)}: taken as markets. If they are months, name them Jan to Dec."

    returns = curves.returns[:SAMPLE]
    excess_over_others = 2 * returns - returns.sum(axis=1, keepdims=True)
    is_sum = np.abs(excess_over_others).sum(axis=0) < _SUM_TOLERANCE * np.abs(returns).sum(axis=0)
    if len(markets) > 2 and is_sum.sum() == 1:
        yield f"{curves.markets[is_sum.argmax()]} is the sum of the other markets. Leave it out with --column."


def _bar_warnings(observations: Observations, source: Source) -> Iterator[str]:
    """Warn of a price bar in any language: two columns that take turns to lead, always between a high and a low."""
    markets = observations.markets
    if (
        source.values not in ("prices", "equity")
        or len(markets) not in _BAR_WIDTHS
        or any(map(_is_field_name, markets))
    ):
        return
    values = observations.values[:SAMPLE]
    values = values[~np.isnan(values).any(axis=1)]
    is_above = np.asarray((values[:, :, None] >= values[:, None, :]).all(axis=0))
    for high, low in permutations(range(len(markets)), 2):
        between = [j for j in range(len(markets)) if j not in (high, low) and is_above[high, j] and is_above[j, low]]
        take_turns = any(not is_above[one, other] and not is_above[other, one] for one, other in pairwise(between))
        if take_turns and np.median(values[:, high] - _WIDEST_BAR * values[:, low]) < 0:
            names = listed([markets[j] for j in sorted([high, low, *between])])
            yield f"{names}: read as markets, but they look like one market's open, high, low and close. Give --column."
            return


def _is_field_name(market: str) -> bool:
    """Whether a name is like "Balance", "Quantity" or "MSFT Close"."""
    key = headers.key(market)
    last_word = market.rpartition(" ")[2]
    is_fee = bool(trade_vocabulary.COST.fullmatch(key)) and not trade_vocabulary.SWAP.match(key)
    return is_fee or key in headers.FIELD or key in headers.NOT_A_CURVE or headers.key(last_word) in headers.BAR


def _gaps_in_days(dates: np.ndarray) -> np.ndarray:
    return np.diff(dates).astype(int)
