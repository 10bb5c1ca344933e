"""The feed: all returns that a source holds, before any date or market is cut for the fit."""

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
        column_of = {market: j for j, market in enumerate(self.markets)}
        columns = np.array([column_of.get(market, -1) for market in markets], int)
        rows = np.minimum(self.dates.searchsorted(dates), len(self.dates) - 1)
        is_known = (self.dates[rows] == dates)[:, None] & (columns >= 0)
        return np.where(is_known, self.returns[rows][:, columns], np.nan)

    def last_dates(self) -> dict[str, np.datetime64]:
        """The date of each market's last return. A market with none is left out."""
        is_present = ~np.isnan(self.returns)
        last_rows = len(self.dates) - 1 - is_present[::-1].argmax(axis=0)
        return {self.markets[j]: self.dates[last_rows[j]] for j in np.flatnonzero(is_present.any(axis=0))}

    def differences(self, other: Self) -> pl.DataFrame:
        """Rows of date, market and period_return, where this has a return and `other` has none, or the reverse."""
        theirs = other.on(self.dates, self.markets)
        rows, columns = (np.isnan(self.returns) != np.isnan(theirs)).nonzero()
        return pl.DataFrame(
            {
                "date": self.dates[rows],
                "market": pl.Series(self.markets).gather(columns),
                "period_return": pl.Series(self.returns[rows, columns], nan_to_null=True),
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


def cell_indices(rows: pl.DataFrame, dates: np.ndarray, markets: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Where each row's date and market lie in an array (dates, markets)."""
    columns = rows["market"].cast(pl.Enum(markets)).to_physical().to_numpy()
    return dates.searchsorted(rows["date"].to_numpy()), columns
