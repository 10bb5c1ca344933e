"""Warns where the numbers do not look like what they were said to be."""

import datetime as dt

import numpy as np

from cdar_dagster.curves.cells import headers
from cdar_dagster.curves.model import Curves, Observations, frequency
from cdar_dagster.phrases import listed
from cdar_dagster.risk.plausible import SAMPLE, too_large, wrong_kind
from cdar_dagster.study import Source

_STRETCH = 12


def doubts(written: Observations, curves: Curves, source: Source) -> list[str]:
    found: dict[str, list[str]] = {}
    spacings: dict[str, list[str]] = {}
    closest = np.inf
    for market, column in zip(written.markets, written.values.T, strict=True):
        present = (~np.isnan(column[: 50 * SAMPLE])).nonzero()[0][:SAMPLE]
        if doubt := wrong_kind(column[present], source.values):
            found.setdefault(doubt, []).append(market)
        if len(present) > 2:
            spacings.setdefault(frequency(written.dates[present]), []).append(market)
            closest = min(closest, np.diff(written.dates[present]).astype(int).min())
    warnings = [f"{listed(markets)}: {doubt} Check --values." for doubt, markets in found.items()]

    if doubt := too_large(curves.returns, curves.markets):
        warnings.append(f"{doubt} Check --values and --capital.")
    if len(spacings) > 1:
        kinds = "; ".join(f"{name}: {listed(markets, 3)}" for name, markets in spacings.items())
        warnings.append(f"Frequencies are mixed ({kinds}). A slower market hides its drawdowns between dates.")
    elif "daily" not in spacings and spacings and np.diff(curves.dates[:SAMPLE]).astype(int).min() < closest:
        warnings.append(
            "The markets date the same periods differently, so they never move together. Give them one calendar."
        )
    elif stretches := _stretches(curves.dates):
        warnings.append(f"Frequencies are mixed over time ({', '.join(stretches)}). CDaR weighs every period alike.")
    return warnings + _odd_dates(curves.dates) + _odd_markets(curves)


def _odd_dates(dates: np.ndarray) -> list[str]:
    gaps, found = np.diff(dates).astype(int), []
    if gaps.max() > max(90, 10 * np.median(gaps)):
        before, after = dates[gaps.argmax()], dates[gaps.argmax() + 1]
        found.append(
            f"There is no period between {before} and {after}, which lowers the reward a year. Check the dates."
        )
    if dates[-1].item() > dt.date.today() + dt.timedelta(days=31):
        found.append(f"The last date, {dates[-1]}, is in the future. Check the dates.")
    return found


def _odd_markets(curves: Curves) -> list[str]:
    keys, found = {market: headers.key(market) for market in curves.markets}, []
    fields = [
        market
        for market, key in keys.items()
        if key in headers.FIELD | headers.NOT_A_CURVE or headers.key(market.rpartition(" ")[2]) in headers.BAR
    ]
    if len(fields) > 1 or (len(keys) > 1 and any(keys[market] in headers.NOT_A_CURVE for market in fields)):
        found.append(f"{listed(fields)}: taken as markets, but named like fields of one. Pick columns with --column.")
    if 12 <= len(keys) <= 14 and frequency(curves.dates) == "yearly":
        found.append(f"{listed(list(keys))}: taken as markets. If they are months, head them Jan to Dec.")
    returns = curves.returns[:SAMPLE]
    excess, size = np.abs(2 * returns - returns.sum(axis=1, keepdims=True)).sum(axis=0), np.abs(returns).sum(axis=0)
    if len(keys) > 2 and (sums := excess < 1e-3 * size).sum() == 1:
        found.append(f"{curves.markets[sums.argmax()]} is the sum of the other markets. Leave it out with --column.")
    return found


def _stretches(dates: np.ndarray) -> list[str]:
    """The densest and the sparsest run of dates, in words, if they differ much."""
    gaps = np.diff(dates).astype(int)
    usual = np.median(gaps[: len(gaps) // _STRETCH * _STRETCH].reshape(-1, _STRETCH), axis=1)
    if not len(usual) or usual.max() < 4 * usual.min() or usual.max() < 5:
        return []
    starts = sorted(_STRETCH * np.array([usual.argmin(), usual.argmax()]))
    return [f"{frequency(dates[start : start + _STRETCH + 1])} around {dates[start]}" for start in starts]
