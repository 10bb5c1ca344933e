"""Converts equity, prices, P&L or percentages to period returns, and cuts them to the span that is fitted."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from cdar_dagster.curves.backfilling import old_enough
from cdar_dagster.curves.choices import ChoiceError
from cdar_dagster.curves.feed import Feed
from cdar_dagster.curves.model import LEVELS, Curves, Notes, Observations
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import counted, listed
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.study import Source
from cdar_dagster.study.overrides import with_backfill_offer

MIN_PERIODS = 2

_DAYS_A_YEAR = 365.25
_HISTORY_SLACK_YEARS = 0.01  # a year's last trading day may come a few days early


@dataclass(frozen=True, eq=False)
class _Panel:
    """Returns (dates, markets) over all dates, with 0 where the source has no value."""

    dates: np.ndarray
    markets: tuple[str, ...]
    returns: Floats
    present: np.ndarray
    """Where the source has a value."""
    first_rows: np.ndarray
    """Each market's first row with a value."""
    last_rows: np.ndarray
    base_rows: int
    """1 if a market's first value is only the base of its next return, and else 0."""

    def with_markets(self, is_kept: np.ndarray) -> "_Panel":
        """Only these markets, on their dates: a dropped market's own dates are no periods of the others."""
        if is_kept.all():
            return self
        rows = self.present[:, is_kept].any(axis=1)
        new_row = rows.cumsum() - 1
        return replace(
            self,
            dates=self.dates[rows],
            markets=tuple(compress(self.markets, is_kept)),
            returns=self.returns[rows][:, is_kept],
            present=self.present[rows][:, is_kept],
            first_rows=new_row[self.first_rows[is_kept]],
            last_rows=new_row[self.last_rows[is_kept]],
        )


def align(joined: Observations, source: Source, notes: Notes) -> Curves:
    """Period returns for the markets and dates that the source's settings keep, with 0 in every gap."""
    panel, capital = _to_returns(joined, source, notes)
    end = _end_row(panel.dates, source)
    feed = _feed(panel, end)
    panel = panel.with_markets(_has_min_history(panel, end, source, notes))
    if source.span == "backfill":  # first, so that a market that is left out neither adds dates nor cuts any
        panel = panel.with_markets(old_enough(feed, panel.dates[_widest_span(panel, source)], panel.markets, notes))
    span = _span(joined.origin, panel, source, notes)

    is_complete = panel.present.all()
    if not is_complete:
        _note_missing_days(panel, span, notes)
    returns = panel.returns[span]
    if not np.isfinite(returns).all():
        raise InputError(f"{joined.origin}: a return is too large to compute. Check the numbers and --capital.")
    equals_feed = is_complete and feed.returns.shape == returns.shape
    return Curves(panel.dates[span], panel.markets, returns, capital, notes, uncut=None if equals_feed else feed)


def whole_feed(
    joined: Observations, source: Source, notes: Notes, *, with_base: bool = False
) -> tuple[Feed, float | None]:
    """Every return up to `source.end`, however few dates the markets share; and the capital, as `align` gives it.

    `with_base` keeps the date of a level's first value, with no return.
    """
    panel, capital = _to_returns(joined, source, notes)
    if with_base and panel.base_rows:
        panel.returns[panel.first_rows, np.arange(len(panel.markets))] = np.nan
        panel = replace(panel, base_rows=0)
    return _feed(panel, _end_row(panel.dates, source)), capital


def _to_returns(joined: Observations, source: Source, notes: Notes) -> tuple[_Panel, float | None]:
    """The returns on every date that has a value, and the capital if one figure holds for all markets."""
    dates = joined.dates
    values = joined.values
    present = ~np.isnan(values)
    has_value = present.any(axis=1)
    if not has_value.all():
        notes.remarks.append(f"Skipped {counted((~has_value).sum(), 'date')} with no value at all.")
        dates = dates[has_value]
        values = values[has_value]
        present = present[has_value]
    first_rows = present.argmax(axis=0)
    last_rows = len(dates) - 1 - present[::-1].argmax(axis=0)

    opening_values = values[first_rows, np.arange(len(joined.markets))]
    capital, divisor = _capital_and_divisor(joined, opening_values, source, notes)
    returns = _period_returns(values, present, source.values, divisor)
    base_rows = 1 if source.values in ("equity", "prices") else 0
    return _Panel(dates, joined.markets, returns, present, first_rows, last_rows, base_rows), capital


def _capital_and_divisor(
    joined: Observations, opening_values: Floats, source: Source, notes: Notes
) -> tuple[float | None, float | Floats]:
    """The capital, where one figure holds for all markets, and what each market's numbers are divided by."""
    if source.is_of_assets:
        return source.capital, 100.0 if source.values == "percent" else 1.0
    if source.capital is not None:
        return source.capital, source.capital
    if (opening_values <= 0).any():
        market = joined.markets[opening_values.argmin()]
        others = tuple(compress(joined.markets, opening_values <= 0))
        curves = [{"columns": (each,)} for each in compress(joined.markets, opening_values > 0)]
        raise ChoiceError(
            f"{joined.origin}: {market!r} starts at {opening_values.min():g}, which cannot be its capital. If it is "
            "not an equity curve, pick the curves with --column. Otherwise give --capital; for running P&L also use "
            "--values cumulative-pnl.",
            [{"flow_columns": others}, *curves] if len(curves) == 1 else [],
        )
    shared = float(opening_values[0]) if (opening_values == opening_values[0]).all() else None
    amount = "" if shared is None else f" ({shared:,.10g})"
    notes.remarks.append(f"No capital was given, so each curve's first value{amount} is its capital.")
    return shared, opening_values


def _period_returns(values: Floats, present: np.ndarray, kind: str | None, divisor: float | Floats) -> Floats:
    """Uncompounded returns, with 0 where a value is missing. A level carries forward over a gap."""
    is_complete = present.all()
    if kind in LEVELS:
        if not is_complete:
            values = _forward_fill(values, present)
            if kind == "cumulative-pnl":
                values = np.nan_to_num(values)
        returns = np.empty_like(values)
        returns[0] = values[0] / divisor
        np.subtract(values[1:], values[:-1], out=returns[1:])
        returns[1:] /= values[:-1] if kind == "prices" else divisor
    else:
        returns = values / divisor
    return returns if is_complete else np.where(np.isnan(returns), 0.0, returns)


def _forward_fill(values: Floats, present: np.ndarray) -> Floats:
    latest_rows = np.maximum.accumulate(present * np.arange(len(values))[:, None], axis=0)
    return np.take_along_axis(values, latest_rows, axis=0)


def _end_row(dates: np.ndarray, source: Source) -> int:
    """The row after the last one that `source.end` allows."""
    if not source.end:
        return len(dates)
    return int(dates.searchsorted(np.datetime64(source.end), side="right"))


def _feed(panel: _Panel, end: int) -> Feed:
    """Every return that the source has before the row `end`, with NaN where it has none."""
    if panel.present.all():
        periods = slice(panel.base_rows, end)
        return Feed(panel.dates[periods], panel.markets, panel.returns[periods])
    is_past_base = np.arange(end)[:, None] >= panel.first_rows + panel.base_rows
    is_known = panel.present[:end] & is_past_base
    return Feed(panel.dates[:end], panel.markets, np.where(is_known, panel.returns[:end], np.nan)).trimmed()


def _has_min_history(panel: _Panel, end: int, source: Source, notes: Notes) -> np.ndarray:
    """Whether each market has `source.min_history_years` before the row `end`."""
    if source.min_history_years is None or end < MIN_PERIODS:
        return np.ones(len(panel.markets), bool)
    dates = panel.dates[:end]
    boundaries = np.append(dates, dates[-1] + np.median(np.diff(dates)))  # the last date gets a period too
    starts = boundaries[np.minimum(panel.first_rows, end)]
    stops = boundaries[np.minimum(panel.last_rows + 1, end)]
    years = (stops - starts).astype(int) / _DAYS_A_YEAR
    has_history = years >= source.min_history_years - _HISTORY_SLACK_YEARS
    if not has_history.any():
        raise InputError(f"No market has `min_history_years`: the longest has {years.max():.2f}. Lower it.")
    if not has_history.all():
        young = [f"{panel.markets[column]} ({years[column]:.2f})" for column in (~has_history).nonzero()[0]]
        notes.warnings.append(
            f"Left out of the fit, with under {source.min_history_years:g} years of history: {listed(young, 20)}."
        )
    return has_history


def _widest_span(panel: _Panel, source: Source) -> slice:
    """The rows on which some market has a return, within the source's `start` and `end`."""
    start = int(panel.first_rows.min()) + panel.base_rows
    if source.start:
        start = max(start, int(panel.dates.searchsorted(np.datetime64(source.start))))
    return slice(start, min(int(panel.last_rows.max()) + 1, _end_row(panel.dates, source)))


def _span(origin: str, panel: _Panel, source: Source, notes: Notes) -> slice:
    """The rows to keep, by the source's `start`, `end` and `span`."""
    widest = _widest_span(panel, source)
    all_periods = widest.stop - widest.start
    periods_late = np.maximum(panel.first_rows + panel.base_rows - widest.start, 0)
    periods_early = np.maximum(widest.stop - panel.last_rows - 1, 0)
    if source.span == "backfill":
        periods_late[:] = 0  # they will be filled
    ragged = [
        *_describe_shortfalls(panel.markets, periods_late, "starts", "late"),
        *_describe_shortfalls(panel.markets, periods_early, "ends", "early"),
    ]
    span = widest
    fix = "Widen `start` and `end`." if source.start or source.end else "Give a longer history."
    choices = []
    if ragged and source.span == "all":
        notes.remarks.append(f"A market is flat outside its life: {listed(ragged)}.")
    elif ragged:
        span = slice(widest.start + int(periods_late.max()), widest.stop - int(periods_early.max()))
        fix = f"That is all that the markets share: {listed(ragged)}. Use another --span, or --min-history-years."
        choices = [{"span": "backfill"}, {"span": "all"}] if periods_late.any() else [{"span": "all"}]
        kept = f"Kept the {span.stop - span.start:,} of {all_periods:,} periods that all markets cover"
        notes.warnings.append(_with_other_spans(f"{kept}: {listed(ragged)}.", periods_late.max() / max(all_periods, 1)))
    periods = max(span.stop - span.start, 0)
    if periods < MIN_PERIODS:
        raise ChoiceError(f"{origin}: too few periods ({periods}; the minimum is {MIN_PERIODS}). {fix}", choices)
    return span


def _with_other_spans(warning: str, share_cut_from_start: float) -> str:
    """A warning that periods were cut, with the ways to keep them. The more a young market cuts, the more is said."""
    warning += " --span all keeps every date, with a market flat outside its life."
    if share_cut_from_start <= 1 / 5:
        return warning
    warning += " --min-history-years leaves young markets out instead."
    if share_cut_from_start <= 1 / 2:
        return f"{warning} --span backfill estimates their early returns."
    return with_backfill_offer(warning)


def _describe_shortfalls(markets: tuple[str, ...], periods: np.ndarray, verb: str, adverb: str) -> list[str]:
    """Phrases such as "B starts 3 periods late", the largest shortfall first."""
    order = np.argsort(-periods, kind="stable")
    return [f"{markets[j]} {verb} {counted(periods[j], 'period')} {adverb}" for j in order if periods[j]]


def _note_missing_days(panel: _Panel, span: slice, notes: Notes) -> None:
    """Say how many days each market lacks between its first and last values."""
    rows = np.arange(span.start, span.stop)[:, None]
    is_alive = (rows > panel.first_rows) & (rows < panel.last_rows)
    missing = (~panel.present[span] & is_alive).sum(axis=0)
    counts = [f"{count:,} in {market}" for market, count in zip(panel.markets, missing, strict=True) if count]
    if counts:
        notes.remarks.append(f"Missing days count as no gain or loss: {listed(counts)}.")
