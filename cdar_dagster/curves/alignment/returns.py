"""Turns numbers as written into period returns, over the span that is kept."""

from itertools import compress

import numpy as np

from cdar_dagster.curves.feed import Feed
from cdar_dagster.curves.model import Curves, Notes, Observations
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import counted, listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source

LEVELS = ("equity", "cumulative-pnl", "prices")
MIN_PERIODS = 2


def align(joined: Observations, source: Source, notes: Notes) -> Curves:
    dates, markets, values = joined.dates, joined.markets, joined.values
    present = ~np.isnan(values)
    if not (filled := present.any(axis=1)).all():
        notes.remarks.append(f"Skipped {counted((~filled).sum(), 'date')} with no value at all.")
        dates, values, present = dates[filled], values[filled], present[filled]
    first, last = present.argmax(axis=0), len(dates) - 1 - present[::-1].argmax(axis=0)

    capital, divisor = _capital(joined, values[first, np.arange(len(markets))], source, notes)
    returns = _returns(values, present, source.values, divisor)
    has_base = int(source.values in ("equity", "prices"))
    end = int(dates.searchsorted(np.datetime64(source.end), side="right")) if source.end else len(dates)
    feed = Feed(dates[has_base:end], markets, returns[has_base:end])
    if not present.all():
        known = present & (np.arange(len(dates))[:, None] >= first + has_base)
        rows, columns = known[:end].any(axis=1), known[:end].any(axis=0)
        names = tuple(compress(markets, columns))
        feed = Feed(dates[:end][rows], names, np.where(known, returns, np.nan)[:end][rows][:, columns])

    if not (grown := _grown(dates[:end], markets, first, last, source, notes)).all():
        markets, first, last = tuple(compress(markets, grown)), first[grown], last[grown]
        rows = present[:, grown].any(axis=1)  # a young market's own dates are no periods of the others
        first, last = rows.cumsum()[first] - 1, rows.cumsum()[last] - 1
        dates, returns, present = dates[rows], returns[rows][:, grown], present[rows][:, grown]
    start, stop = _span(joined.origin, dates, markets, first + has_base, last + 1, source, notes)

    if not present.all():
        rows = np.arange(start, stop)[:, None]
        gaps = (~present[start:stop] & (rows > first) & (rows < last)).sum(axis=0)
        if counts := [f"{market} {count:,}" for market, count in zip(markets, gaps, strict=True) if count]:
            notes.remarks.append(f"Missing days count as no gain or loss: {listed(counts)}.")
    if not np.isfinite(returns[start:stop]).all():
        raise InputError(f"{joined.origin}: a return is too large to compute. Check the numbers and --capital.")
    is_whole = feed.returns.shape == returns[start:stop].shape and present.all()
    return Curves(dates[start:stop], markets, returns[start:stop], capital, notes, None if is_whole else feed)


def _grown(
    dates: np.ndarray, markets: tuple[str, ...], first: np.ndarray, last: np.ndarray, source: Source, notes: Notes
) -> np.ndarray:
    """Which markets have the least history, from their first and last rows."""
    if source.min_history_years is None or len(dates) < MIN_PERIODS:
        return np.ones(len(markets), bool)
    days = np.append(dates, dates[-1] + np.median(np.diff(dates)))
    years = (days[np.minimum(last + 1, len(dates))] - days[np.minimum(first, len(dates))]).astype(int) / 365.25
    grown = years >= source.min_history_years - 0.01  # a year's last trading day may come a few days early
    if not grown.any():
        raise InputError(f"No market has `min_history_years`: the longest has {years.max():.2f}. Lower it.")
    if young := [f"{market} ({age:.2f})" for market, age in compress(zip(markets, years, strict=True), ~grown)]:
        notes.warnings.append(
            f"Left out of the fit, with under {source.min_history_years:g} years of history: {listed(young, 20)}."
        )
    return grown


def _capital(file: Observations, opening: Floats, source: Source, notes: Notes) -> tuple[float | None, float | Floats]:
    """The capital, where one figure holds for all markets, and what each market's numbers are divided by."""
    if source.values in ("returns", "percent", "prices"):
        return source.capital, 100.0 if source.values == "percent" else 1.0
    if source.capital is not None:
        return source.capital, source.capital
    if (opening <= 0).any():
        raise InputError(
            f"{file.origin}: {file.markets[opening.argmin()]!r} starts at {opening.min():g}, which cannot be "
            "its capital. Give --capital; for running P&L also use --values cumulative-pnl."
        )
    shared = float(opening[0]) if (opening == opening[0]).all() else None
    amount = "" if shared is None else f" ({shared:,.10g})"
    notes.remarks.append(f"No capital was given, so each curve's first value{amount} is its capital.")
    return shared, opening


def _returns(values: Floats, present: np.ndarray, kind: str | None, divisor: float | Floats) -> Floats:
    complete = present.all()
    if kind not in LEVELS:
        returns = values / divisor
    else:
        if not complete:  # a level carries forward
            latest = np.maximum.accumulate(present * np.arange(len(values))[:, None], axis=0)
            values = np.take_along_axis(values, latest, axis=0)
        if kind == "cumulative-pnl" and not complete:
            values = np.nan_to_num(values)
        returns = np.empty_like(values)
        returns[0] = values[0] / divisor
        np.subtract(values[1:], values[:-1], out=returns[1:])
        returns[1:] /= values[:-1] if kind == "prices" else divisor
    return returns if complete else np.where(np.isnan(returns), 0.0, returns)


def _span(
    origin: str,
    dates: np.ndarray,
    markets: tuple[str, ...],
    starts: np.ndarray,
    stops: np.ndarray,
    source: Source,
    notes: Notes,
) -> tuple[int, int]:
    """The rows to keep, from each market's first period and the row after its last."""
    start, stop = int(starts.min()), int(stops.max())
    if source.start:
        start = max(start, int(dates.searchsorted(np.datetime64(source.start))))
    if source.end:
        stop = min(stop, int(dates.searchsorted(np.datetime64(source.end), side="right")))
    late, early = np.maximum(starts - start, 0), np.maximum(stop - stops, 0)
    ragged = [
        f"{markets[j]} {verb} {counted(cut[j], 'period')} {when}"
        for cut, verb, when in ((late, "starts", "late"), (early, "ends", "early"))
        for j in np.argsort(-cut, kind="stable")
        if cut[j]
    ]
    fix = "Widen `start` and `end`." if source.start or source.end else "Give a longer history."
    if ragged and source.span == "common":
        whole = stop - start
        start, stop = start + int(late.max()), stop - int(early.max())
        fix = f"That is all that the markets share: {listed(ragged)}. Use --span all, or --min-history-years."
        notes.warnings.append(
            f"Kept the {stop - start:,} of {whole:,} periods that all markets cover: {listed(ragged)}. "
            "--span all keeps every date."
            + " --min-history-years leaves young markets out instead."
            * bool(late.max() > whole / 5)
        )
    elif ragged:
        notes.remarks.append(f"A market is flat outside its life: {listed(ragged)}.")
    if stop - start < MIN_PERIODS:
        raise InputError(f"{origin}: too few periods ({max(stop - start, 0)}; the least is {MIN_PERIODS}). {fix}")
    return start, stop
