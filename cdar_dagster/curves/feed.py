"""All that the source holds, before any date or market is cut for the fit. The guards and the book read this."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from cdar_dagster.risk.drawdowns import Floats


@dataclass(frozen=True, eq=False)
class Feed:
    """Period returns (dates, markets). NaN is a period that the source does not have."""

    dates: np.ndarray
    markets: tuple[str, ...]
    returns: Floats

    def on(self, dates: np.ndarray, markets: tuple[str, ...]) -> Floats:
        """The returns on other rising dates, and of other markets."""
        place = {market: j for j, market in enumerate(self.markets)}
        columns = np.array([place.get(market, -1) for market in markets], int)
        rows = np.minimum(self.dates.searchsorted(dates), len(self.dates) - 1)
        known = (self.dates[rows] == dates)[:, None] & (columns >= 0)
        return np.where(known, self.returns[rows][:, columns], np.nan)

    def last_rows(self) -> np.ndarray:
        """Each market's last row with a return, or −1."""
        present = ~np.isnan(self.returns)
        return np.where(present.any(axis=0), len(self.dates) - 1 - present[::-1].argmax(axis=0), -1)

    def differences(self, other: Self) -> pl.DataFrame:
        """date, market and period_return, where this has a return and `other` has none, or the reverse."""
        rows, columns = (np.isnan(self.returns) != np.isnan(other.on(self.dates, self.markets))).nonzero()
        values = pl.Series(self.returns[rows, columns], nan_to_null=True)
        return pl.DataFrame(
            {"date": self.dates[rows], "market": pl.Series(self.markets).gather(columns), "period_return": values}
        )

    def changed(self, rows: pl.DataFrame) -> "Feed":
        """With the date, market and period_return of `rows` put in."""
        if rows.is_empty():
            return self
        dates = np.union1d(self.dates, rows["date"].to_numpy())
        markets = tuple(dict.fromkeys([*self.markets, *rows["market"].unique(maintain_order=True)]))
        returns, columns = self.on(dates, markets), rows["market"].cast(pl.Enum(markets)).to_physical().to_numpy()
        returns[dates.searchsorted(rows["date"].to_numpy()), columns] = rows["period_return"].to_numpy()
        return Feed(dates, markets, returns)
