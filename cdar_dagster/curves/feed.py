"""The feed: all returns that a source holds, before any date or market is cut for the fit."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from cdar_dagster.risk.drawdowns import Floats


@dataclass(frozen=True, eq=False)
class Feed:
    """Period returns (dates, markets), as the guards and the book read them. NaN is a period that the source lacks."""

    dates: np.ndarray
    markets: tuple[str, ...]
    returns: Floats

    @classmethod
    def from_rows(cls, rows: pl.DataFrame, markets: tuple[str, ...]) -> Self:
        """From rows of date, market and period_return, in any order."""
        dates = rows["date"].unique().sort().to_numpy()
        returns = np.full((len(dates), len(markets)), np.nan, order="F")
        returns[cell_indices(rows, dates, markets)] = rows["period_return"].to_numpy()
        return cls(dates, markets, returns)

    def on(self, dates: np.ndarray, markets: tuple[str, ...]) -> Floats:
        """The returns on other rising dates, and of other markets."""
        if not self.returns.size:
            return np.full((len(dates), len(markets)), np.nan)
        column_of = {market: j for j, market in enumerate(self.markets)}
        columns = np.array([column_of.get(market, -1) for market in markets], int)
        rows = np.minimum(self.dates.searchsorted(dates), len(self.dates) - 1)
        is_known = (self.dates[rows] == dates)[:, None] & (columns >= 0)
        return np.where(is_known, self.returns[rows][:, columns], np.nan)

    def leading_gaps(self, dates: np.ndarray, markets: tuple[str, ...]) -> np.ndarray:
        """For each market, how many of these rising dates come before its first return."""
        periods_before = np.logical_and.accumulate(np.isnan(self.on(self.dates, markets))).sum(axis=0)
        return np.append(dates.searchsorted(self.dates), len(dates))[periods_before]

    def last_dates(self) -> dict[str, dt.date]:
        """The date of each market's last return. A market with none is left out."""
        is_present = ~np.isnan(self.returns)
        last_rows = (is_present * np.arange(len(self.dates))[:, None]).max(axis=0, initial=0)
        return {self.markets[j]: self.dates[last_rows[j]].item() for j in np.flatnonzero(is_present.any(axis=0))}

    def differences(self, other: Self) -> pl.DataFrame:
        """Rows of date, market and period_return, wherever `other` differs from this. A null is no return."""
        dates = np.union1d(self.dates, other.dates)
        markets = tuple(dict.fromkeys([*self.markets, *other.markets]))
        own = self.on(dates, markets)
        rows, columns = differ(own, other.on(dates, markets)).nonzero()
        return pl.DataFrame(
            {
                "date": dates[rows],
                "market": pl.Series(markets).gather(columns),
                "period_return": pl.Series(own[rows, columns], nan_to_null=True),
            }
        )

    def changed(self, rows: pl.DataFrame) -> "Feed":
        """With the date, market and period_return of `rows` put in."""
        if rows.is_empty():
            return self
        dates = np.union1d(self.dates, rows["date"].to_numpy())
        markets = tuple(dict.fromkeys([*self.markets, *rows["market"].unique(maintain_order=True)]))
        returns = self.on(dates, markets)
        returns[cell_indices(rows, dates, markets)] = rows["period_return"].to_numpy()
        return Feed(dates, markets, returns)

    def trimmed(self) -> "Feed":
        """Without the dates and the markets that have no return."""
        is_present = ~np.isnan(self.returns)
        dates = self.dates[is_present.any(axis=1)]
        markets = tuple(self.markets[j] for j in np.flatnonzero(is_present.any(axis=0)))
        return Feed(dates, markets, self.on(dates, markets))

    def until(self, last_date: np.datetime64) -> "Feed":
        """Without the dates after this one."""
        kept = self.dates <= last_date
        return self if kept.all() else Feed(self.dates[kept], self.markets, self.returns[kept])

    def beside(self, other: "Feed") -> "Feed":
        """With the markets of `other` too, on the dates of either."""
        dates = np.union1d(self.dates, other.dates)
        returns = np.hstack([self.on(dates, self.markets), other.on(dates, other.markets)])
        return Feed(dates, (*self.markets, *other.markets), returns)

    def renamed(self, new_names: Mapping[str, str]) -> "Feed":
        """Where an old name and its new one are both there, they become one market, and the new one's returns win."""
        if not new_names.keys() & set(self.markets):
            return self
        markets = tuple(dict.fromkeys(new_names.get(market, market) for market in self.markets))
        returns = self.on(self.dates, markets)
        for old, column in zip(self.markets, self.returns.T, strict=True):
            merged = returns[:, markets.index(new_names.get(old, old))]
            np.copyto(merged, column, where=np.isnan(merged))
        return Feed(self.dates, markets, returns)


def differ(one: Floats, other: Floats) -> np.ndarray:
    """Where two arrays differ, with NaN equal to NaN."""
    return (one != other) & ~(np.isnan(one) & np.isnan(other))


def cell_indices(rows: pl.DataFrame, dates: np.ndarray, markets: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Where each row's date and market lie in an array (dates, markets)."""
    columns = rows["market"].cast(pl.Enum(markets)).to_physical().to_numpy()
    return dates.searchsorted(rows["date"].to_numpy()), columns
